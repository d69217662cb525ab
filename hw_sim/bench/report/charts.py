"""The report's two drawings: the line with its calls, and error against distance."""

import math
from collections import defaultdict
from typing import Any

import shapely

from hw_sim.bench.report.outcomes import WRONG, Outcome
from hw_sim.bench.sent_calls import bound_m
from iwf.cli.pages.chart import Axis, Chart, metres_text
from iwf.cli.pages.map_view import MapView
from iwf.earth import Bounds, Place

COLOURS = {"wrong": "#e0190a", "no_suffix": "#1c2430", "balise": "#8250df"}
FEW_CALLS = 12  # which can each have a label
_CONTROLLERS_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#6a51a3")
# The shares of the map's size that an area must span to be named on a wide screen, and on any.
_NAMED_WIDE = 0.05
_NAMED = 0.14


def line_view(document: dict[str, Any], calls: list[Outcome], balises: list[Place]) -> MapView:
    """`document` is a map of the ground's."""
    features = defaultdict(list)
    for feature in document["features"]:
        features[feature["properties"]["kind"]].append(feature)
    tracks = list(map(_places, features["track"]))
    view = MapView(Bounds.of(place for track in tracks for place in track))
    if len(features["cell"]) > 1:
        view.lines("faint", map(_places, features["cell"]), "The border of a cell")
    view.lines("tunnel", map(_places, features["tunnel"]), "A tunnel")
    view.lines("track", tracks, "Track with no controller", "#8c959f")
    colours: dict[str | None, str] = {}
    for segment in features["segment"]:
        name = segment["properties"]["controller"]
        places = _places(segment)
        if segment["properties"]["short_code"] != "1200":
            continue
        colour = colours.setdefault(name, _CONTROLLERS_COLOURS[len(colours) % len(_CONTROLLERS_COLOURS)])
        view.lines("area", [places], name, colour)
        span = Bounds.of(places[:1]).apart_m(Bounds.of(places[-1:])) / max(view.frame)
        if span > _NAMED_WIDE:
            middle = shapely.LineString(places).interpolate(0.5, normalized=True)
            view.label((middle.x, middle.y), name, "below" if span > _NAMED else "below wide")
    _draw_calls(view, calls, colours)
    view.points("balise", balises, "A balise", COLOURS["balise"])
    return view


def _draw_calls(view: MapView, calls: list[Outcome], colours: dict[str | None, str]) -> None:
    """Each is where the train truly was. One that was wrong or had no suffix is marked on its own."""
    are_few = len(calls) <= FEW_CALLS
    answered = defaultdict(list)
    for call in calls:
        answered[call.controller].append(call.true_point[:2])
    for count, call in sorted(enumerate(calls, 1), key=lambda pair: pair[1].result in WRONG):
        if are_few:
            view.label(call.true_point[:2], str(count))
        if call.result in (*WRONG, "no suffix"):
            title = f"{call.press.label or call.number}: {call.result}, answered by {call.controller}"
            colour = COLOURS["wrong" if call.result in WRONG else "no_suffix"]
            view.points("ring", [call.true_point[:2]], title, colour, f"c{count}")
    for controller, places in answered.items():
        view.points("halo", places, "A call", "#ffffff")
        view.points(
            "call", places, f"Answered by {controller or 'nobody'}", colours.get(controller, "#57606a")
        )


def error_chart(calls: list[Outcome]) -> Chart | None:
    points = {
        (round(call.report.distance_m or 0), round(abs(call.error_m), 2))
        for call in calls
        if call.report and call.error_m is not None
    }
    if not points:
        return None
    across = Axis.spanning(0, max(distance_m for distance_m, _ in points) or 1, metres_text)
    top_m = max(bound_m(across.high), *(error_m for _, error_m in points))
    chart = Chart(across, Axis.spanning(0, math.ceil(top_m), metres_text))
    chart.lines("limit", [[(0, bound_m(0)), (across.high, bound_m(across.high))]], "3 m + 0.3%")
    chart.points(
        "dot" if len(points) <= FEW_CALLS else "speck", sorted(points), "Calls", _CONTROLLERS_COLOURS[0]
    )
    return chart


def _places(feature: dict[str, Any]) -> list[Place]:
    corners = shapely.get_coordinates(shapely.geometry.shape(feature["geometry"]))
    return [(latitude, longitude) for longitude, latitude in corners.tolist()]
