"""A replayed journey as one web page, for `iwf replay --html`."""

import itertools
from collections.abc import Iterator
from html import escape

from iwf.cli.pages.drawing import Flat, page_head, suffix_colour
from iwf.cli.planning.replay_stretches import SENT, Stretch
from iwf.config.text import printable
from iwf.tables.track_index import TrackMap

_PIECES_DRAWN = 5000
_STYLE = """
svg.plan { height: 50vh } svg.times { height: 56px }
path { fill: none; stroke-width: 4; stroke-linecap: round; stroke-linejoin: round;
       vector-effect: non-scaling-stroke }
path.track { stroke: #c9ced6; stroke-width: 1 } path.old { stroke-width: 2; stroke-dasharray: 2 6 }
i { display: inline-block; width: .9em; height: .9em; margin-right: .4em }
td:not(:last-child) { white-space: nowrap }
"""


def journey_page(name: str, stretches: list[Stretch], tracks: TrackMap | None) -> Iterator[str]:
    yield page_head(f"What a press would send in {printable(name)}", _STYLE)
    if any(stretch.places for stretch in stretches):
        yield from _plan(stretches, tracks)
    yield from _times(stretches)
    yield "<table><tr><th>From, UTC<th>For<th>Suffix<th>A press would send</tr>"
    for stretch in stretches:
        controller = f", to {stretch.controller}" * bool(stretch.controller)
        yield (
            f"<tr><td>{(stretch.utc or '')[:8]}<td>{stretch.to_s - stretch.from_s:.0f} s"
            f'<td><i style="background:{suffix_colour(stretch.kind.suffix)}"></i>{stretch.suffix_text}'
            f"<td>{escape(stretch.sent_text + controller)}</tr>\n"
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
