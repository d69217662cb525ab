"""A call and the ten minutes before it as one web page, for `iwf explain --html`."""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterator
from html import escape

from iwf.cli.checks.files import Checked
from iwf.cli.journal.explanation import CHECK_WORDS
from iwf.cli.pages.drawing import page_head
from iwf.cli.pages.map_view import Flat
from iwf.output.call import Call
from iwf.state.history import SPAN_S, FixSample, Movements
from iwf.state.suffix.places import Way, possible_places
from iwf.tables.tracks.index import TrackMap

_STYLE = """
.charts { display: grid; gap: 0 24px; grid-template-columns: repeat(auto-fit, minmax(min(300px, 100%), 1fr)) }
text { font-size: 13px; fill: #424a53 } line { stroke: #d0d7de } polyline { fill: none; stroke-width: 2 }
.used { fill: #0969da; color: #0969da } .refused { fill: #d1480b; color: #d1480b }
.balise { fill: #8250df; color: #8250df } .wheel { stroke: #1a7f37; color: #1a7f37 }
.track { fill: none; stroke: #8c959f; color: #8c959f; vector-effect: non-scaling-stroke }
.anchor { fill: none; stroke: #000; stroke-width: 2.5 } .key span { white-space: nowrap; margin-right: .8em }
"""
_WIDTH, _HEIGHT, _MARGIN = 360, 300, 36
_LEAST_M = 200.0
_NEAR_M = 40.0  # the way in a tunnel is drawn along the tracks that are this near the fix
_GAP_S = 3.0
_PIECES_DRAWN = 5000
_NUMBERED = {"2": "train", "3": "engine", "4": "coach"}
_Point = tuple[float, float]  # metres east and south
_STRAY = 1.0  # a refused fix this much further out than the rest are wide is counted, and not drawn


def call_page(
    number: int, call: Call, told: list[str], movements: Movements | str, files: Checked
) -> Iterator[str]:
    yield page_head(f"Call {number}, for {call.number}{_from_train(call.functional_number)}", _STYLE)
    yield from (f"<p>{escape(text)}</p>" for text in told)
    if isinstance(movements, str):
        yield f'<p class="note">{escape(movements)}</p>'
    else:
        yield '<div class="charts"><div><h2>Where the receiver put the train</h2>'
        yield from _map(call, movements, files)
        yield "</div><div><h2>Wheel against GPS speed</h2>"
        yield from _speeds(call, movements)
        yield "</div></div>"
        yield from _tables(movements)
    yield f'<h2>The element</h2><p class="note">{escape(call.uuie)}</p></html>\n'


def _from_train(functional_number: str) -> str:
    """It is three digits of the country, one of the kind of number, the number, and two of the function."""
    kind = _NUMBERED.get(functional_number[3:4])
    return f", from {kind} {functional_number[4:-2].lstrip('0') or 0} ({functional_number})" if kind else ""


def _map(call: Call, movements: Movements, files: Checked) -> Iterator[str]:
    placed = [(fix, fix.position) for fix in movements.fixes if fix.position]
    anchor = [(call.location.latitude_deg, call.location.longitude_deg)] if call.location else []
    core = [place for fix, place in placed if not fix.check] + anchor or [place for _, place in placed]
    if not core:
        yield "<p>The receiver gave no position in these minutes.</p>"
        return
    latitude, longitude = map(statistics.median_low, zip(*core, strict=True))
    flat, middle = Flat(latitude, longitude), (latitude, longitude)
    ways = call.location.distance_m or 0 if call.location else 0
    reach_m = (1 + _STRAY) * max(*(math.hypot(*flat(*place)) for place in core), _LEAST_M) + ways
    near = [(fix, flat(*place)) for fix, place in placed if math.hypot(*flat(*place)) <= reach_m]
    balises = _balise_points(call, movements, near, files, flat)
    shown = [*(point for _, point in near), *(flat(*place) for place in core)]
    shown += [point for _, point in balises if math.hypot(*point) <= reach_m]
    if files.tracks and anchor and ways:  # the train has gone on from there, perhaps in a tunnel
        shown += _possible_points(call, ways, files.tracks, flat)
    xs, ys = zip(*shown, strict=True)
    size_m = max(
        max(xs) - min(xs), (max(ys) - min(ys)) * (_WIDTH - _MARGIN) / (_HEIGHT - 2 * _MARGIN), _LEAST_M
    )
    scale = (_WIDTH - _MARGIN) / size_m

    left, top = _WIDTH / 2 - (min(xs) + max(xs)) / 2 * scale, _HEIGHT / 2 - (min(ys) + max(ys)) / 2 * scale

    def at(point: _Point) -> str:
        return f'cx="{left + point[0] * scale:.1f}" cy="{top + point[1] * scale:.1f}"'

    yield f'<svg role="img" aria-label="The fixes" viewBox="0 0 {_WIDTH} {_HEIGHT}">'
    if files.tracks:
        pieces = files.tracks.around(middle, reach_m + size_m, _PIECES_DRAWN)
        line = "".join(flat.path(piece.places()) for piece in pieces)
        yield f'<path class="track" transform="translate({left:.1f} {top:.1f}) scale({scale:g})" d="{line}"/>'
    for fix, point in near:
        yield f'<circle class="{"refused" if fix.check else "used"}" {at(point)} r="2"/>'
    for name, point in balises:
        yield f'<circle class="balise" {at(point)} r="5"><title>{escape(name)}</title></circle>'
    yield from (f'<circle class="anchor" {at(flat(*place))} r="8"/>' for place in anchor)
    bar_m = _round_below(size_m / 3)
    yield f'<path d="M12 {_HEIGHT - 10}h{bar_m * scale:.0f}" stroke="#000"/>'
    yield f'<text x="12" y="{_HEIGHT - 16}">{bar_m:,.0f} m</text></svg>'
    track = {"track": "━ track, by today's map"} if files.tracks else {}
    yield _key(used="● used", refused="● refused", balise="● balise", anchor="○ the position sent", **track)
    strays = f" {len(placed) - len(near)} refused fixes lie far outside." if len(near) < len(placed) else ""
    yield f'<p class="note">North is up, and there is one fix a second at most.{strays}</p>'


def _balise_points(
    call: Call, movements: Movements, fixes: list[tuple[FixSample, _Point]], files: Checked, flat: Flat
) -> list[tuple[str, _Point]]:
    """Where the table puts each, or else the fixes around it, or else the wheel and the map."""
    names, table = {name for _, name, _ in movements.balises}, files.table
    listed = {name: flat(*place) for name, place in (table.placed() if table else ()) if name in names}
    used, points = [(fix.at, point) for fix, point in fixes if not fix.check], []
    for at, name, _ in movements.balises:
        before = [each for each in used if each[0] <= at][-1:]
        after = [each for each in used if each[0] > at][:1]
        if name in listed:
            points.append((name, listed[name]))
        elif before and after:
            [(from_s, (x, y))], [(to_s, (to_x, to_y))] = before, after
            share = (at - from_s) / (to_s - from_s)
            points.append((name, (x + (to_x - x) * share, y + (to_y - y) * share)))
        elif before and at - before[0][0] <= 1:
            points.append((name, before[0][1]))
        elif files.tracks and call.location and call.location.distance_m:
            since = [each for each in movements.wheel if -call.location.elapsed_s - 1 <= each.at <= at]
            way_m = sum(abs(a.speed_kmh) / 3.6 * (b.at - a.at) for a, b in itertools.pairwise(since))
            points += [(name, point) for point in _possible_points(call, way_m, files.tracks, flat)[:1]]
    return points


def _possible_points(call: Call, way_m: float, tracks: TrackMap, flat: Flat) -> list[_Point]:
    sent = call.location
    assert sent
    way = Way(sent.heading_deg, way_m, 0, 1)
    places = possible_places(tracks, (sent.latitude_deg, sent.longitude_deg), _NEAR_M, way)
    return [flat(*stretch.at(stretch.length_m / 2)) for stretch in places.stretches] if places else []


def _speeds(call: Call, movements: Movements) -> Iterator[str]:
    times = [sample.at for samples in (movements.fixes, movements.wheel) for sample in samples[:1]]
    span_s = min(max(-min(times, default=0), 30), SPAN_S)
    speeds = [sample.speed_kmh or 0 for samples in (movements.fixes, movements.wheel) for sample in samples]
    step_kmh = _round_below(max(*speeds, 20, 0) / 2)
    top_kmh = (max(*speeds, 20, 0) // step_kmh + 1) * step_kmh
    floor = _HEIGHT - _MARGIN

    def x(at: float) -> float:
        return _WIDTH - 20 + at / span_s * (_WIDTH - 20 - _MARGIN)

    def y(speed_kmh: float) -> float:
        return floor - speed_kmh / top_kmh * (floor - 28)

    yield f'<svg role="img" aria-label="The speeds" viewBox="0 0 {_WIDTH} {_HEIGHT}">'
    yield '<text x="4" y="15">km/h</text>'
    for level in range(0, int(top_kmh) + 1, int(step_kmh)):
        yield f'<line x1="{_MARGIN}" x2="{x(0)}" y1="{y(level):.0f}" y2="{y(level):.0f}"/>'
        yield f'<text x="{_MARGIN - 4}" y="{y(level) + 4:.0f}" text-anchor="end">{level}</text>'
    for back_s in range(0, int(span_s) + 1, int(_round_below(span_s / 2.5))):
        label = f"&minus;{back_s} s" if back_s else "press"
        yield f'<text x="{x(-back_s):.0f}" y="{_HEIGHT - 8}" text-anchor="middle">{label}</text>'
    for fix in movements.fixes:  # one with no speed is a mark below the axis
        level_y = floor + 7 if fix.speed_kmh is None else y(fix.speed_kmh)
        kind = "refused" if fix.check else "used"
        yield f'<circle class="{kind}" cx="{x(fix.at):.1f}" cy="{level_y:.1f}" r="2.5"/>'
    runs = itertools.accumulate(
        b.at - a.at > _GAP_S for a, b in itertools.pairwise(movements.wheel[:1] + movements.wheel)
    )
    for _, run in itertools.groupby(zip(runs, movements.wheel, strict=True), lambda pair: pair[0]):
        points = " ".join(f"{x(sample.at):.1f},{y(sample.speed_kmh):.1f}" for _, sample in run)
        yield f'<polyline class="wheel" points="{points}"/>'
    for balise in movements.balises:
        yield f'<path class="balise" d="M{x(balise.at):.0f} {floor - 10}l5 10h-10z"/>'
    if call.location and call.location.elapsed_s <= span_s:
        sent_x, sent_y = x(-call.location.elapsed_s), y(min(call.location.speed_kmh, top_kmh))
        yield f'<circle class="anchor" cx="{sent_x:.0f}" cy="{sent_y:.0f}" r="8"/>'
    yield "</svg>" + _key(wheel="━ wheel", used="● GPS, used", refused="● GPS, refused", balise="▲ balise")
    yield '<p class="note">Marks below the axis are epochs with no speed, as in a tunnel.</p>'


def _tables(movements: Movements) -> Iterator[str]:
    if movements.fixes:
        yield "<h2>What became of the epochs</h2><table><tr><th>Verdict<th>Samples</tr>"
        for check, count in Counter(fix.check for fix in movements.fixes).most_common():
            verdict = f"Refused: {CHECK_WORDS.get(check, check)}" if check else "Used"
            yield f"<tr><td>{escape(verdict)}<td>{count}</tr>"
        yield "</table>"
    if movements.balises:
        yield "<h2>Balises</h2><table><tr><th>Before the press<th>Balise<th>Suffix after it</tr>"
        for at, name, suffix in reversed(movements.balises):
            held = "none" if suffix is None else f"{suffix:02d}"
            yield f"<tr><td>{abs(at):.0f} s<td>{escape(name)}<td>{held}</tr>"
        yield "</table>"


def _key(**entries: str) -> str:
    return (
        '<p class="key note">'
        + " ".join(f'<span class="{kind}">{text}</span>' for kind, text in entries.items())
        + "</p>"
    )


def _round_below(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return max(step * power for step in (1, 2, 5) if step * power <= value)
