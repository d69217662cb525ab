"""The zones, the tracks and the balises as a map in one web page, for `iwf check --map`."""

import itertools
from collections import defaultdict
from typing import TYPE_CHECKING

from iwf.cli.checks.files import Checked
from iwf.cli.pages.map_view import MapView
from iwf.cli.pages.rendering import render, suffix_colour
from iwf.earth import Bounds, Place

if TYPE_CHECKING:
    from iwf.cli.checks.coverage import Coverage

_LABELLED_UP_TO = 300  # more labels than this hide the map
_DRAWN_UP_TO = 20_000  # balises
_GAPS_LISTED = 500


def check_page(names: list[str], found: Checked) -> str:
    """`names` are those of the files."""
    placed = (each for each in found.table.placed() if each[0] not in found.strays) if found.table else ()
    balises = list(itertools.islice(placed, _DRAWN_UP_TO))
    return render(
        "check.html",
        names=names,
        found=found,
        hashes=", ".join(f"{kind} {digits}" for kind, digits in found.hashes.items() if kind != "config"),
        view=_view(found, balises),
        balises=len(balises),
        zones=[zone for zone, _ in found.zones.listed()] if found.zones else [],
        gaps=found.coverage.gaps[:_GAPS_LISTED] if found.coverage else [],
        trackless=set(found.coverage.trackless) if found.coverage else set(),
    )


def _view(found: Checked, balises: list[tuple[str, Place]]) -> MapView | None:
    listed = list(found.zones.listed()) if found.zones else []
    places = [place for _, place in balises] + [corner for _, bounds in listed for corner in bounds.corners]
    if found.coverage:
        places += [place for part in found.coverage.parts for place in part.piece.places()]
    if not places:
        return None
    view = MapView(Bounds.of(places))
    for zone, bounds in listed:
        assert found.zones
        title = f"Suffix {zone.suffix:02d}: {zone.name or zone.label}"
        view.area(found.zones.outlines(zone), title, suffix_colour(zone.suffix), f"z{zone.number}")
        if len(listed) <= _LABELLED_UP_TO:
            view.label(bounds.middle, f"{zone.suffix:02d}")
    if found.coverage:
        _draw_tracks(view, found.coverage)
    for name, place in balises:
        view.points("balise", [place], f"Balise {name}")
    return view


def _draw_tracks(view: MapView, coverage: "Coverage") -> None:
    by_suffix = defaultdict(list)
    for part in coverage.parts:
        by_suffix[part.suffix].append(part.places())
    for suffix, lines in by_suffix.items():
        title = "Track with no suffix" if suffix is None else f"Track with suffix {suffix:02d}"
        view.lines("track", lines, title, suffix_colour(suffix, 35))
    for number, gap in enumerate(coverage.gaps[:_GAPS_LISTED]):
        view.lines(
            "gap", (part.places() for part in gap.parts), f"A gap of {gap.length_m:,.0f} m", id=f"g{number}"
        )
