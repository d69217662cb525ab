"""A replayed journey as one web page, for `iwf replay --html`."""

import itertools
import math
from collections.abc import Iterator
from html import escape

from iwf.cli.pages.drawing import page_head
from iwf.cli.pages.map_view import Flat
from iwf.cli.pages.rendering import suffix_colour
from iwf.cli.planning.replay_stretches import SENT, Journey, Stretch
from iwf.config.text import printable
from iwf.tables.tracks.index import TrackMap

_PIECES_DRAWN = 5000
_SCALE_M = {30: "30 m", 100: "100 m", 300: "300 m", 1000: "1 km", 3000: "3 km"}
_LOWEST_M, _HIGHEST_M = 20, 10_000
_STYLE = """
svg.plan { height: 50vh } svg.times { height: 56px } svg.bounds { height: 160px }
text { font-size: 13px; fill: #424a53 } line { stroke: #d0d7de }
path.bound { stroke: #0969da; stroke-width: 2 }
path { fill: none; stroke-width: 4; stroke-linecap: round; stroke-linejoin: round;
       vector-effect: non-scaling-stroke }
path.track { stroke: #c9ced6; stroke-width: 1 } path.old { stroke-width: 2; stroke-dasharray: 2 6 }
i { display: inline-block; width: .9em; height: .9em; margin-right: .4em }
td:not(:last-child) { white-space: nowrap }
"""


def journey_page(name: str, journey: Journey, tracks: TrackMap | None) -> Iterator[str]:
    stretches = journey.stretches
    yield page_head(f"What a press would send in {printable(name)}", _STYLE)
    if any(stretch.places for stretch in stretches):
        yield from _plan(stretches, tracks)
    yield from _times(stretches)
    if journey.bounds_m:
        yield from _bounds(journey)
    yield "<table><tr><th>From, UTC<th>For<th>Suffix<th>Within<th>A press would send</tr>"
    for stretch in stretches:
        controller = f", to {stretch.controller}" * bool(stretch.controller)
        yield (
            f"<tr><td>{(stretch.utc or '')[:8]}<td>{stretch.to_s - stretch.from_s:.0f} s"
            f'<td><i style="background:{suffix_colour(stretch.kind.suffix)}"></i>{stretch.suffix_text}'
            f"<td>{stretch.bound_text}<td>{escape(stretch.sent_text + controller)}</tr>\n"
        )
    yield "</table></html>\n"


def _plan(stretches: list[Stretch], tracks: TrackMap | None) -> Iterator[str]:
    latitudes, longitudes = zip(*(place for stretch in stretches for place in stretch.places), strict=True)
    middle = (min(latitudes) + max(latitudes)) / 2, (min(longitudes) + max(longitudes)) / 2
    flat = Flat(*middle)
    width, height = (2.2 * abs(metres) + 400 for metres in flat(min(latitudes), max(longitudes)))
    view = f"{-width / 2:.0f} {-height / 2:.0f} {width:.0f} {height:.0f}"
    yield f'<svg class="plan" role="img" aria-label="The journey" viewBox="{view}">'
    if tracks:
        pieces = tracks.around(middle, max(width, height), _PIECES_DRAWN)
        yield f'<path class="track" d="{"".join(flat.path(piece.places()) for piece in pieces)}"/>'
    located = [stretch for stretch in stretches if stretch.places]
    for stretch, following in itertools.zip_longest(located, located[1:]):
        current = stretch.kind.sent == "current"
        onward = (
            following.places[:1] if following and (following.from_s == stretch.to_s or not current) else []
        )
        yield (
            f'<path class="{"" if current else "old"}" stroke="{suffix_colour(stretch.kind.suffix, 45)}" '
            f'd="{flat.path(stretch.places + onward)}h1"><title>{escape(stretch.line())}</title></path>'
        )
    yield (
        '</svg><p class="note">North is up. The positions sent have the colour of their suffix, and are grey '
        "with none. A dotted line joins an old position to the next, and is not the train's way.</p>"
    )


def _times(stretches: list[Stretch]) -> Iterator[str]:
    from_s, to_s = stretches[0].from_s, stretches[-1].to_s
    view = f"{from_s:.1f} 0 {max(to_s - from_s, 1):.1f} 2"
    yield f'<svg class="times" role="img" aria-label="The times" viewBox="{view}" preserveAspectRatio="none">'
    for stretch in stretches:
        span = f'x="{stretch.from_s:.1f}" width="{stretch.to_s - stretch.from_s:.1f}" height=".95"'
        for row, colour in enumerate((suffix_colour(stretch.kind.suffix), SENT[stretch.kind.sent][1])):
            yield f'<rect {span} y="{row * 1.05}" fill="{colour}"/>'
    key = "; ".join(f'<i style="background:{colour}"></i>{text}' for text, colour in SENT.values())
    yield f'</svg><p class="note">In time: above is the suffix, and below what is sent: {key}.</p>'


def _bounds(journey: Journey) -> Iterator[str]:
    from_s, to_s = journey.stretches[0].from_s, journey.stretches[-1].to_s

    def down(metres: float) -> float:
        """In per cent of the chart's height, on a scale of ratios."""
        return 100 * math.log(_HIGHEST_M / min(metres, _HIGHEST_M)) / math.log(_HIGHEST_M / _LOWEST_M)

    yield '<svg class="bounds" role="img" aria-label="The error bound">'
    for metres, label in _SCALE_M.items():
        level = f"{down(metres):.1f}%"
        yield f'<line x2="100%" y1="{level}" y2="{level}"/><text x="4" y="{level}" dy="-3">{label}</text>'
    points = " ".join(f"{at:.1f},{down(bound_m):.1f}" for at, bound_m in journey.bounds_m)
    view = f"{from_s:.1f} 0 {max(to_s - from_s, 1):.1f} 100"
    yield f'<svg viewBox="{view}" preserveAspectRatio="none"><path class="bound" d="M{points}"/></svg></svg>'
    yield '<p class="note">The error bound: how far from the train a call might place it.</p>'
