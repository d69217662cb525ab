"""The page of `iwf plan`: the map, and a strip diagram of each line by kilometre."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import shapely

from iwf.cli.pages.chart import round_step
from iwf.cli.pages.map_view import MapView
from iwf.cli.pages.rendering import render, suffix_colour
from iwf.earth import Bounds, Place
from iwf.planning.kilometres import km_text
from iwf.planning.plan import Plan
from iwf.planning.proof import CAUSES, Lacking, Proof
from iwf.planning.sections import Section
from iwf.planning.survey import STEP_M, Trial

_OPENED_UP_TO = 12  # lines
_LABELLED_UP_TO = 40  # controllers
_MOST_TICKS = 6  # which fit a phone
_DRAWN_WITHIN_M = 3.0
_CELL_COLOURS = ("#dde3ea", "#c3ccd6")
_RED = "#e0190a"
_GREY = "#8c959f"


class Bar(NamedTuple):
    """`left` and `width` are shares of the strip."""

    left: float
    width: float
    colour: str
    text: str
    title: str


class Lane(NamedTuple):
    name: str
    kind: str
    bars: list[Bar]


class Strip:
    """`lacking` has each stretch of the line with no suffix, under its id on the map."""

    def __init__(
        self, sections: list[tuple[Section, int]], trials: list[Trial], lacking: dict[str, Lacking]
    ) -> None:
        self.line = sections[0][0].line
        self.sections = sections
        self._from_km = min(section.from_km for section, _ in sections)
        self._to_km = max(section.to_km for section, _ in sections)
        self.needing_balises = [(id, stretch) for id, stretch in lacking.items() if stretch.needs_balise]
        self.cells: dict[Section | None, dict[str, None]] = defaultdict(dict)  # of each section, in order
        for trial in trials:
            self.cells[trial.section] |= dict.fromkeys(filter(None, trial.cells))
        lanes = [
            Lane("Controller", "", list(itertools.starmap(self._section_bar, sections))),
            Lane("Cell", "", list(self._cell_bars(trials))),
            Lane("No suffix", "lacking", list(map(self._lacking_bar, lacking.values()))),
            Lane("km", "axis", [self._bar(km, km, "none", km_text(km)) for km in self._ticks_km()]),
        ]
        self.lanes = [lane for lane in lanes if lane.bars or lane.kind]

    def _bar(self, from_km: float, to_km: float, colour: str, text: str, about: str = "") -> Bar:
        length_km = self._to_km - self._from_km
        title = f"{about or text}, km {km_text(from_km)} to {km_text(to_km)}"
        return Bar((from_km - self._from_km) / length_km, (to_km - from_km) / length_km, colour, text, title)

    def _section_bar(self, section: Section, suffix: int) -> Bar:
        colour = suffix_colour(suffix or None, 75)
        return self._bar(section.from_km, section.to_km, colour, f"{suffix:02d} {section.owner}")

    def _lacking_bar(self, stretch: Lacking) -> Bar:
        colour = _RED if stretch.needs_balise else _GREY
        return self._bar(stretch.from_km, stretch.to_km, colour, "", f"No suffix {CAUSES[stretch.cause]}")

    def _cell_bars(self, trials: list[Trial]) -> Iterator[Bar]:
        in_order = sorted(trials, key=lambda trial: trial.from_km)
        runs = itertools.groupby(in_order, lambda trial: " + ".join(trial.cells))
        for colour, (names, run) in zip(itertools.cycle(_CELL_COLOURS), runs):
            first, *rest = run
            if names:
                yield self._bar(first.from_km, (first, *rest)[-1].to_km, colour, names)

    def _ticks_km(self) -> list[float]:
        step_km = round_step((self._to_km - self._from_km) / _MOST_TICKS)
        counts = range(math.ceil(self._from_km / step_km), math.ceil(self._to_km / step_km - 0.3))
        return [count * step_km for count in counts]


def line_plan_page(name: str, plan: Plan, proof: Proof) -> str:
    lacking = {f"s{number}": stretch for number, stretch in enumerate(proof.lacking)}
    return render(
        "line_plan.html",
        name=name,
        proof=proof,
        causes=CAUSES,
        step_m=STEP_M,
        view=_view(plan, lacking),
        strips=_strips(plan, lacking),
        opened_up_to=_OPENED_UP_TO,
        warnings=plan.warnings,
        km=km_text,
    )


def _strips(plan: Plan, lacking: dict[str, Lacking]) -> list[Strip]:
    sections: dict[str, list[tuple[Section, int]]] = defaultdict(list)
    trials: dict[str, list[Trial]] = defaultdict(list)
    stretches: dict[str, dict[str, Lacking]] = defaultdict(dict)
    for section in plan.sections:
        sections[section.line].append((section, plan.suffixes.of(section)))
    for trial in plan.trials:
        trials[trial.part.span.line].append(trial)
    for id, stretch in lacking.items():
        stretches[stretch.line][id] = stretch
    return [
        Strip(sorted(each, key=lambda pair: pair[0].from_km), trials[line], stretches[line])
        for line, each in sections.items()
    ]


def _view(plan: Plan, lacking: dict[str, Lacking]) -> MapView:
    def places(shape: Any) -> list[Place]:
        degrees = plan.lines.plane.degrees(shapely.get_coordinates(shapely.simplify(shape, _DRAWN_WITHIN_M)))
        return [(latitude, longitude) for longitude, latitude in degrees.tolist()]

    planned = defaultdict(list)
    for part in plan.parts:
        if part.section:
            planned[part.section.owner, plan.suffixes.of(part.section)].append(part.shape)
    view = MapView(Bounds.of(place for shapes in planned.values() for place in places(shapes)))
    view.lines(
        "faint", (places(part.shape) for part in plan.parts if not part.section), "Track in no section"
    )
    for holder, polygon in plan.zones:
        title = f"{holder.controller}, suffix {holder.suffix:02d}"
        view.area(map(places, shapely.get_rings(polygon)), title, suffix_colour(holder.suffix))
    for (controller, suffix), shapes in planned.items():
        view.lines(
            "track",
            map(places, shapes),
            f"{controller}, suffix {suffix:02d}",
            suffix_colour(suffix or None, 35),
        )
        if len(planned) <= _LABELLED_UP_TO:
            middle = max(shapes, key=shapely.length).interpolate(0.5, normalized=True)
            view.label(places(middle)[0], f"{suffix:02d} {controller}")
    for id, stretch in lacking.items():
        if stretch.needs_balise:
            points = places([trial.point for trial in stretch.trials])
            title = f"Line {stretch.line}, km {stretch.from_km:.2f} to {stretch.to_km:.2f} needs a balise"
            view.lines("gap", [points + points[-1:]], title, id=id)
    return view
