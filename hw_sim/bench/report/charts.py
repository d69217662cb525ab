"""The report's two charts, in SVG. Places are shares of the chart, so text keeps its size at any width."""

import math
from collections.abc import Iterable
from html import escape
from typing import Any

import shapely

from hw_sim.bench.report.outcomes import Outcome
from hw_sim.bench.sent_calls import bound_m
from hw_sim.world.line import Point, metres_per_degree

RED = "#d62728"
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#6a51a3")
_LABELLED_CALLS = 12
_WIDTH, _LEAST_HEIGHT, _MOST_HEIGHT = 860.0, 10.0, 420.0  # of the map, in its own units
# The shares of the map's width that an area must span to be named on a wide screen, and on any.
_NAMED_WIDE, _NAMED = 0.05, 0.14


class _Projection:
    def __init__(self, places: list[list[float]]) -> None:
        (self._west, east), (south, self._north) = (
            (min(axis), max(axis)) for axis in zip(*places, strict=True)
        )
        self._north_m, self._east_m = metres_per_degree(south)
        across_m, up_m = (east - self._west) * self._east_m, (self._north - south) * self._north_m
        self.units_per_m = min(_WIDTH / max(across_m, 1), _MOST_HEIGHT / max(up_m, 1))
        self.height = max(up_m * self.units_per_m, _LEAST_HEIGHT)

    def units(self, longitude: float, latitude: float) -> tuple[float, float]:
        east_m, south_m = (longitude - self._west) * self._east_m, (self._north - latitude) * self._north_m
        return round(east_m * self.units_per_m, 1), round(south_m * self.units_per_m, 1)

    def shares(self, longitude: float, latitude: float) -> tuple[float, float]:
        x, y = self.units(longitude, latitude)
        return x / _WIDTH, y / self.height


def map_chart(document: dict[str, Any], calls: list[Outcome], missed: list[Outcome]) -> str:
    def features(kind: str) -> list[dict[str, Any]]:
        return [feature for feature in document["features"] if feature["properties"]["kind"] == kind]

    def stroke(places: Iterable[list[float]], colour: str, width: float) -> str:
        points = " ".join("{},{}".format(*view.units(*place)) for place in places)
        return f'<polyline points="{points}" stroke="{colour}" stroke-width="{width}"/>'

    def at(point: Point) -> tuple[float, float]:
        return view.shares(point.longitude, point.latitude)

    view = _Projection([place for track in features("track") for place in track["geometry"]["coordinates"]])
    lines = [stroke(cell["geometry"]["coordinates"][0], "#ddd", 1) for cell in features("cell")]
    lines += [stroke(tunnel["geometry"]["coordinates"], "#c4c4c4", 24) for tunnel in features("tunnel")]
    colours, marks, labels = dict[str, str](), list[str](), list[str]()
    for segment in features("segment"):
        name, places = segment["properties"]["controller"], segment["geometry"]["coordinates"]
        if segment["properties"]["short_code"] == "1200":
            colour = colours.setdefault(name, _COLOURS[len(colours) % len(_COLOURS)])
            lines.append(stroke(places, colour, 9))
            span = math.dist(view.units(*places[0]), view.units(*places[-1])) / _WIDTH
            if span > _NAMED_WIDE:
                look = f'dy="{46 if " " in name else 30}" fill="{colour}" font-weight="bold"'
                look += ' text-anchor="middle"' + ("" if span > _NAMED else ' class="wide"')
                labels.append(
                    _text(*view.shares(*shapely.LineString(places).centroid.coords[0]), escape(name), look)
                )
    few = len(calls) <= _LABELLED_CALLS
    for count, call in enumerate(calls, 1):
        if call.report:
            ring = f'fill="none" stroke="#111" stroke-width="{1.5 if few else 0.15}"'
            marks.append(_circle(*at(call.report.point), 7 if few else 1.2, ring))
        marks.append(_circle(*at(call.true_point), 4 if few else 0.5, 'fill="#111"'))
        if few:
            label = f'{count}<tspan class="wide">. {escape(call.press.label or call.number)}</tspan>'
            labels.append(_text(*at(call.true_point), label, 'dy="-24" text-anchor="middle"'))
    marks += [_circle(*at(call.true_point), 5, f'fill="{RED}" stroke="white"') for call in missed]
    bar_m = 10 ** math.floor(math.log10(200 / view.units_per_m))
    look = 'stroke="#111" stroke-width="2" transform="translate(0 56)"'
    bar = _line(1 - bar_m * view.units_per_m / _WIDTH, 1, 1, 1, look)
    labels += [bar, _text(1, 1, _metres(bar_m), 'dy="50" text-anchor="end"')]
    return (
        f'<svg style="aspect-ratio: {_WIDTH:.0f} / {view.height:.1f}" role="img" aria-label="Map">'
        f'<svg viewBox="0 0 {_WIDTH:.0f} {view.height:.1f}">{"".join(lines)}</svg>'
        f"{''.join(marks + labels)}</svg>"
    )


def error_chart(calls: list[Outcome]) -> str:
    points = [
        (call.report.distance_m or 0, abs(call.error_m))
        for call in calls
        if call.report and call.error_m is not None
    ]
    far_m = _round_up(max((distance_m for distance_m, _ in points), default=1))
    top_m = _round_up(max([bound_m(far_m), *(error_m for _, error_m in points)]))

    def at(distance_m: float, error_m: float) -> tuple[float, float]:
        return round(distance_m / far_m, 4), round(1 - error_m / top_m, 4)

    parts = []
    for fifth in range(6):
        x, y = at(far_m * fifth / 5, top_m * fifth / 5)
        parts += [_line(0, y, 1, y, 'stroke="#e2e2e2"'), _line(x, 0, x, 1, 'stroke="#e2e2e2"')]
        parts.append(_text(0, y, _metres(top_m * fifth / 5), 'dx="-8" dy="4" text-anchor="end"'))
        parts.append(_text(x, 1, _metres(far_m * fifth / 5), 'dy="20" text-anchor="middle"'))
    parts.append(
        _line(*at(0, bound_m(0)), *at(far_m, bound_m(far_m)), f'stroke="{RED}" stroke-dasharray="6 4"')
    )
    look = f'dy="-8" fill="{RED}" text-anchor="end"'
    parts.append(_text(*at(far_m * 0.6, bound_m(far_m * 0.6)), "bound: 3 m + 0.3%", look))
    radius = 4 if len(points) <= _LABELLED_CALLS else 1.5
    parts += [
        _circle(x, y, radius, f'fill="{_COLOURS[0]}"') for x, y in sorted({at(*point) for point in points})
    ]
    return f'<svg height="210" role="img" aria-label="Errors">{"".join(parts)}</svg>'


def _text(x: float, y: float, markup: str, look: str) -> str:
    return f'<text x="{x:.2%}" y="{y:.2%}" {look}>{markup}</text>'


def _circle(x: float, y: float, radius: float, look: str) -> str:
    return f'<circle cx="{x:.2%}" cy="{y:.2%}" r="{radius}" {look}/>'


def _line(x1: float, y1: float, x2: float, y2: float, look: str) -> str:
    return f'<line x1="{x1:.2%}" y1="{y1:.2%}" x2="{x2:.2%}" y2="{y2:.2%}" {look}/>'


def _metres(metres: float) -> str:
    return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


def _round_up(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(value, 1)))
    return next(step * power for step in (1, 1.5, 2, 2.5, 4, 5, 7.5, 10) if step * power >= value)
