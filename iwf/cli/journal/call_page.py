"""A call and the ten minutes before it as one web page, for `iwf explain --html`."""

import itertools
import statistics
from collections import Counter
from collections.abc import Iterator

import shapely

from iwf.cli.archives.surroundings import Surroundings
from iwf.cli.journal.explanation import CHECK_WORDS
from iwf.cli.journal.whereabouts import (
    Whereabouts,
    along_the_track,
    finding,
    whereabouts,
    zone_text,
    zones_within,
)
from iwf.cli.pages.chart import Axis, Chart, Point
from iwf.cli.pages.map_view import MapView
from iwf.cli.pages.rendering import render, suffix_colour
from iwf.cli.shared.phrases import train_text
from iwf.earth import Bounds, Place, offset_m
from iwf.output.record import CallRecord
from iwf.state.history import SPAN_S, BaliseSample, Movements, WheelSample

_COLOURS = {
    "used": "#0969da",
    "refused": "#d1480b",
    "balise": "#8250df",
    "wheel": "#1a7f37",
    "sent": "#1c2430",
    "track": "#57606a",
}
_AROUND_M = 300.0  # shown on each side of the bound
_LEAST_M = 200.0
_GAP_S = 3.0
_PIECES_DRAWN = 5000
_LABELLED_UP_TO = 8  # zones
_BELOW_THE_AXIS = -0.04  # as a share of the chart's height


def call_page(
    number: int,
    call: CallRecord,
    told: list[str],
    movements: Movements | str,
    plan: Surroundings,
    losses: list[str],
) -> str:
    """`movements` may instead be the reason why there are none."""
    train = whereabouts(call, plan.tracks)
    known = None if isinstance(movements, str) else movements
    return render(
        "call.html",
        number=number,
        call=call,
        caller_name=train_text(call.functional_number),
        told=told,
        losses=losses,
        train=train,
        plan=plan,
        finding=finding(train, plan.zones) if train and plan.zones is not None else "",
        changed=[kind for kind, hash in plan.hashes.items() if call.hashes.get(kind, hash) != hash],
        press_view=train and _press_view(call, train, plan),
        movements=movements,
        fixes_view=known and _fixes_view(call, known, train, plan),
        speeds=known and _speeds(call, known),
        verdicts=Counter(fix.check for fix in known.fixes).most_common() if known else [],
        check_words=CHECK_WORDS,
        colours=_COLOURS,
    )


def _plan_view(bounds: Bounds, plan: Surroundings) -> MapView:
    """With the zones and the tracks."""
    view = MapView(bounds)
    reach_m = max(view.frame.for_a_page())
    beyond_the_frame = Bounds.of([bounds.middle]).grown(reach_m)
    zones = list(zones_within(plan.zones, beyond_the_frame)) if plan.zones else []
    for zone, area in zones:
        parts = shapely.get_parts(area.intersection(shapely.box(*beyond_the_frame)))
        rings = [[(y, x) for x, y in ring.coords] for ring in shapely.get_rings(parts)]
        view.area(rings, zone_text(zone), suffix_colour(zone.suffix))
        shown = area.intersection(shapely.box(*bounds))
        if shown.area and len(zones) <= _LABELLED_UP_TO:
            middle = shown.representative_point()
            view.label((middle.y, middle.x), f"{zone.suffix:02d} {zone.controller or zone.name}", "below")
    if plan.tracks:
        pieces = plan.tracks.around(bounds.middle, reach_m, _PIECES_DRAWN)
        view.lines("track", (piece.places() for piece in pieces), "Track", _COLOURS["track"])
    return view


def _press_view(call: CallRecord, train: Whereabouts, plan: Surroundings) -> MapView:
    assert call.location
    view = _plan_view(train.bounds.grown(_AROUND_M), plan)
    for name, place in plan.balises.items():
        if view.bounds.apart_m(Bounds.of([place])) < _AROUND_M:
            view.points("balise", [place], f"Balise {name}", _COLOURS["balise"])
    for place in train.places:
        view.circle(place, train.radius_m, "The train at the press, within its bound")
    view.points("mark", [call.location.place], "The position sent", _COLOURS["sent"])
    view.points("dot", train.places, "The train at the press", _COLOURS["used"])
    return view


def _fixes_view(
    call: CallRecord, movements: Movements, train: Whereabouts | None, plan: Surroundings
) -> MapView | None:
    """A refused fix that is far from all the others is left out, since it would shrink them to a dot."""
    used = [fix.position for fix in movements.fixes if fix.position and not fix.check]
    refused = [fix.position for fix in movements.fixes if fix.position and fix.check]
    sent = [call.location.place] if call.location else []
    core = [*used, *sent, *(train.places if train else [])] or refused
    if not core:
        return None
    latitude, longitude = map(statistics.median_low, zip(*core, strict=True))

    def out_m(place: Place) -> float:
        return abs(offset_m((latitude, longitude), place))

    reach_m = 2 * max(*map(out_m, core), _LEAST_M)
    refused = [place for place in refused if out_m(place) <= reach_m]
    passed = ((balise.name, _balise_place(balise, call, movements, plan)) for balise in movements.balises)
    balises = [(name, place) for name, place in passed if place and out_m(place) <= reach_m]
    view = _plan_view(Bounds.of([*core, *refused, *(place for _, place in balises)]), plan)
    view.labels.clear()
    view.points("speck", used, "Fixes that were used", _COLOURS["used"])
    view.points("speck", refused, "Fixes that were refused", _COLOURS["refused"])
    for name, place in balises:
        view.points("balise", [place], f"Balise {name}", _COLOURS["balise"])
    view.points("mark", sent, "The position sent", _COLOURS["sent"])
    return view


def _balise_place(
    balise: BaliseSample, call: CallRecord, movements: Movements, plan: Surroundings
) -> Place | None:
    """Where the table puts it, or else the fixes around it, or else the wheel and the map."""
    if balise.name in plan.balises:
        return plan.balises[balise.name]
    used = [(fix.at, fix.position) for fix in movements.fixes if fix.position and not fix.check]
    for (from_s, before), (to_s, after) in itertools.pairwise(used):
        if from_s <= balise.at < to_s:
            share = (balise.at - from_s) / (to_s - from_s)
            return before[0] + (after[0] - before[0]) * share, before[1] + (after[1] - before[1]) * share
    if used and abs(balise.at - used[-1][0]) <= 1:
        return used[-1][1]
    sent = call.location
    if not (sent and sent.distance_m):
        return None
    since = [sample for sample in movements.wheel if -sent.elapsed_s - 1 <= sample.at <= balise.at]
    way_m = sum(abs(a.speed_kmh) / 3.6 * (b.at - a.at) for a, b in itertools.pairwise(since))
    return next(iter(along_the_track(sent, way_m, plan.tracks)), None)


def _speeds(call: CallRecord, movements: Movements) -> Chart:
    fixes = movements.fixes
    wheel = movements.wheel
    first_s = min((samples[0].at for samples in (fixes, wheel) if samples), default=0)
    span_s = min(max(-first_s, 30), SPAN_S)
    speeds_kmh = [fix.speed_kmh or 0 for fix in fixes] + [sample.speed_kmh for sample in wheel]
    chart = Chart(
        Axis.spanning(-span_s, 0, lambda at: f"{at:g} s" if at else "press"),
        Axis.spanning(0, max([20, *speeds_kmh]), "{:g} km/h".format),
    )
    no_speed = _BELOW_THE_AXIS * chart.up.high
    points = [(fix, (fix.at, no_speed if fix.speed_kmh is None else fix.speed_kmh)) for fix in fixes]
    chart.points("speck", (point for fix, point in points if not fix.check), "GPS, used", _COLOURS["used"])
    chart.points("speck", (point for fix, point in points if fix.check), "GPS, refused", _COLOURS["refused"])
    chart.lines("track", _runs(wheel), "The wheel", _COLOURS["wheel"])
    chart.points("balise", ((balise.at, 0) for balise in movements.balises), "Balises", _COLOURS["balise"])
    if (sent := call.location) and sent.elapsed_s <= span_s:
        point = (-sent.elapsed_s, min(sent.speed_kmh, chart.up.high))
        chart.points("mark", [point], "The position sent", _COLOURS["sent"])
    return chart


def _runs(wheel: list[WheelSample]) -> Iterator[list[Point]]:
    """A line is broken where the wheel was not read."""
    run: list[Point] = []
    for sample in wheel:
        if run and sample.at - run[-1][0] > _GAP_S:
            yield run
            run = []
        run.append(sample)
    if run:
        yield run
