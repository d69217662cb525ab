"""A self-contained HTML report: the map with each call, and error against distance since the fix."""

import math
from collections.abc import Iterable
from html import escape
from typing import Any

from hw_sim.bench.outcomes import Outcome
from hw_sim.bench.truth import bound_m
from hw_sim.world.line import Point, metres_per_degree

_WIDTH = 1000
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "#6a51a3")
_MISSED = "#d62728"
_LABELLED_CALLS = 12
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif;
  max-width: 1000px; margin: 1.5em auto; padding: 0 1em; color: #1b1b1b; }
h1 { font-size: 1.5em; margin-bottom: .2em; }
h2 { font-size: 1.1em; margin: 1.2em 0 .3em; } p { margin: .3em 0; }
svg { width: 100%; background: #fafafa; border: 1px solid #ddd; }
svg text { font-size: 13px; paint-order: stroke; stroke: #fafafa; stroke-width: 4px; }
table { border-collapse: collapse; }
td, th { padding: .15em 1.2em .15em 0; text-align: left; border-bottom: 1px solid #e4e4e4; }
"""


def report_page(
    title: str,
    document: dict[str, Any],
    calls: list[Outcome],
    missed: list[Outcome],
    table: list[list[str]],
    errors: list[Outcome],
) -> str:
    """`errors` are the calls to plot against the bound, from a noise-free receiver."""
    rows = "".join(
        "<tr>" + "".join(f"<{cell}>{escape(text)}</{cell}>" for text in row) + "</tr>"
        for cell, row in zip(("th", *["td"] * len(table)), table, strict=False)
    )
    return f"""<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{escape(title)}</title><style>{_STYLE}</style>
<h1>{escape(title)}</h1>
<p>Simulated. Nothing here ran on a train.</p>
<table>{rows}</table>
<h2>The line and the calls</h2>
<p>Colours are the primary controllers' areas, grey bands are tunnels and thin lines are cell borders.
A ring is the fix sent, a dot is where the train truly was,
and red is a call that reached the wrong controller.</p>
{_map(document, calls, missed)}
<h2>Error along the track, against distance since the fix</h2>
{_plot(errors)}
</html>
"""


def _map(document: dict[str, Any], calls: list[Outcome], missed: list[Outcome]) -> str:
    def features(kind: str) -> list[dict[str, Any]]:
        return [feature for feature in document["features"] if feature["properties"]["kind"] == kind]

    corners = [place for track in features("track") for place in track["geometry"]["coordinates"]]
    (west, east), (south, north) = ((min(axis), max(axis)) for axis in zip(*corners, strict=True))
    north_m, east_m = metres_per_degree(south)
    scale = min((_WIDTH - 140) / max((east - west) * east_m, 1), 420 / max((north - south) * north_m, 1))
    height = (north - south) * north_m * scale + 130

    def xy(longitude: float, latitude: float) -> tuple[float, float]:
        return round(70 + (longitude - west) * east_m * scale, 1), round(
            55 + (north - latitude) * north_m * scale, 1
        )

    def stroke(places: Iterable[list[float]], colour: str, width: float) -> str:
        points = " ".join("{},{}".format(*xy(*place)) for place in places)
        return f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"/>'

    def mark(point: Point, radius: float, look: str) -> str:
        return '<circle cx="{}" cy="{}" r="{}" {}/>'.format(
            *xy(point.longitude, point.latitude), radius, look
        )

    parts = [stroke(cell["geometry"]["coordinates"][0], "#ddd", 1) for cell in features("cell")]
    parts += [stroke(tunnel["geometry"]["coordinates"], "#c4c4c4", 24) for tunnel in features("tunnel")]
    colours: dict[str, str] = {}
    labels = []
    for segment in features("segment"):
        name, places = segment["properties"]["controller"], segment["geometry"]["coordinates"]
        if segment["properties"]["short_code"] == "1200":
            colour = colours.setdefault(name, _COLOURS[len(colours) % len(_COLOURS)])
            parts.append(stroke(places, colour, 9))
            first, last = xy(*places[0]), xy(*places[-1])
            if math.dist(first, last) > 45:
                (x, y), below = xy(*places[len(places) // 2]), 46 if " " in name else 30
                labels.append(
                    _text(x + 14, y + below, name, f'fill="{colour}" font-weight="bold" text-anchor="middle"')
                )
    few = len(calls) <= _LABELLED_CALLS
    for count, call in enumerate(calls, 1):
        if call.report:
            parts.append(
                mark(
                    call.report.point,
                    7 if few else 1.2,
                    f'fill="none" stroke="#111" stroke-width="{1.5 if few else 0.15}"',
                )
            )
        parts.append(mark(call.true_point, 4 if few else 0.5, 'fill="#111"'))
        if few:
            x, y = xy(call.true_point.longitude, call.true_point.latitude)
            labels.append(
                _text(x - 14, y - 26, f"{count}. {call.press.label or call.number}", 'text-anchor="middle"')
            )
    parts += [mark(call.true_point, 5, f'fill="{_MISSED}" stroke="white"') for call in missed]
    parts += labels
    bar_m = 10 ** math.floor(math.log10(200 / scale))
    parts.append(
        f'<path d="M{_WIDTH - 30},{height - 14:.0f}h{-bar_m * scale:.1f}" stroke="#111" stroke-width="2"/>'
    )
    parts.append(_text(_WIDTH - 30, height - 20, _metres(bar_m), 'text-anchor="end"'))
    return f'<svg viewBox="0 0 {_WIDTH} {height:.0f}" role="img" aria-label="Map">{"".join(parts)}</svg>'


def _plot(calls: list[Outcome]) -> str:
    points = [
        (call.report.distance_m or 0, abs(call.error_m))
        for call in calls
        if call.report and call.error_m is not None
    ]
    far_m = _round_up(max((distance_m for distance_m, _ in points), default=1))
    top_m = _round_up(max([bound_m(far_m), *(error_m for _, error_m in points)]))

    def xy(distance_m: float, error_m: float) -> tuple[float, float]:
        return round(70 + distance_m / far_m * (_WIDTH - 110), 1), round(230 - error_m / top_m * 210, 1)

    parts = []
    for fifth in range(6):
        x, y = xy(far_m * fifth / 5, top_m * fifth / 5)
        parts.append(f'<path d="M70,{y}H{_WIDTH - 40}M{x},20V230" stroke="#e2e2e2"/>')
        parts.append(_text(62, y + 4, _metres(top_m * fifth / 5), 'text-anchor="end"'))
        parts.append(_text(x, 250, _metres(far_m * fifth / 5), 'text-anchor="middle"'))
    (x0, y0), (x1, y1) = xy(0, bound_m(0)), xy(far_m, bound_m(far_m))
    parts.append(f'<path d="M{x0},{y0}L{x1},{y1}" stroke="{_MISSED}" stroke-dasharray="6 4"/>')
    parts.append(
        _text((x0 + x1) / 2, (y0 + y1) / 2 - 8, "bound: 3 m + 0.3%", f'fill="{_MISSED}" text-anchor="end"')
    )
    radius = 4 if len(points) <= _LABELLED_CALLS else 1.5
    parts += [
        f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{_COLOURS[0]}"/>'
        for x, y in {xy(*point) for point in points}
    ]
    return f'<svg viewBox="0 0 {_WIDTH} 262" role="img" aria-label="Errors">{"".join(parts)}</svg>'


def _text(x: float, y: float, text: str, look: str) -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {look}>{escape(text)}</text>'


def _metres(metres: float) -> str:
    return f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


def _round_up(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(max(value, 1)))
    return next(step * power for step in (1, 1.5, 2, 2.5, 4, 5, 7.5, 10) if step * power >= value)
