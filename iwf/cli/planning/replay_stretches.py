"""A replayed journey as stretches, over each of which a press would send the same kind of call."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

from iwf.cli.pages.common import Flat, page_head, suffix_colour
from iwf.config.text import printable
from iwf.state.train import Snapshot
from iwf.tables.track_index import Place, TrackMap

HEADING = f"{'From, UTC':<10}{'For':>7}  {'Suffix':<11}A press would send"
_FRESH_S = 5
_MOST_PLACES = 4000
_PIECES_DRAWN = 5000
_STYLE = """
svg.plan { height: 50vh } svg.times { height: 56px }
path { fill: none; stroke-width: 4; stroke-linecap: round; stroke-linejoin: round;
       vector-effect: non-scaling-stroke }
path.track { stroke: #c9ced6; stroke-width: 1 } path.old { stroke-width: 2; stroke-dasharray: 2 6 }
i { display: inline-block; width: .9em; height: .9em; margin-right: .4em }
td:not(:last-child) { white-space: nowrap }
"""
_SENT = {
    "current": ("a current position", "#1a7f37"),
    "distance": ("an old position, and the distance since", "#7fc28d"),
    "old": ("an old position alone", "#e9b872"),
    "none": ("no location", "#c8352b"),
}


class Kind(NamedTuple):
    """`sent` is a key of _SENT. `off_the_map` means that fixes are followed where the map has no track."""

    suffix: int | None
    source: str
    sent: str
    off_the_map: bool


@dataclass
class Stretch:
    kind: Kind
    utc: str | None
    from_s: float
    to_s: float
    detail: str
    controller: str
    places: list[Place] = field(default_factory=list)

    @property
    def suffix_text(self) -> str:
        return "none" if self.kind.suffix is None else f"{self.kind.suffix:02d} {self.kind.source}"

    @property
    def sent_text(self) -> str:
        return _SENT[self.kind.sent][0] + "; the map seems wrong here" * self.kind.off_the_map

    def line(self) -> str:
        utc, seconds = (self.utc or "--:--:--")[:8], self.to_s - self.from_s
        return f"{utc:<10}{seconds:>5.0f} s  {self.suffix_text:<11}{self.sent_text}"

    def as_json(self) -> dict[str, Any]:
        return {"utc": self.utc, "seconds": round(self.to_s - self.from_s, 3), **self.kind._asdict()} | {
            "detail": self.detail,
            "controller": self.controller,
        }


class Journey:
    """Keeps a bounded number of places, however long the log is."""

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self._epochs, self._every = 0, 1

    def add(self, at: float, utc: str | None, snapshot: Snapshot, off_the_map: bool) -> None:
        sent, source = snapshot.location, snapshot.suffix_source
        kind = Kind(None if source == "none" else snapshot.suffix, source, _sent(snapshot), off_the_map)
        if self.stretches:
            self.stretches[-1].to_s = at
        if not self.stretches or self.stretches[-1].kind != kind:
            self.stretches.append(Stretch(kind, utc, at, at, snapshot.suffix_detail, snapshot.controller))
        places, self._epochs = self.stretches[-1].places, self._epochs + 1
        if sent and (not places or (kind.sent == "current" and self._epochs % self._every == 0)):
            places.append((sent.latitude_deg, sent.longitude_deg))
        if self._epochs == _MOST_PLACES * self._every:
            self._every *= 2
            for stretch in self.stretches:
                del stretch.places[1::2]


def _sent(snapshot: Snapshot) -> str:
    if snapshot.location is None:
        return "none"
    if snapshot.location.elapsed_s <= _FRESH_S:
        return "current"
    return "old" if snapshot.location.distance_m is None else "distance"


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
        for row, colour in enumerate((suffix_colour(stretch.kind.suffix), _SENT[stretch.kind.sent][1])):
            yield f'<rect {span} y="{row * 1.05}" fill="{colour}"/>'
    key = "; ".join(f'<i style="background:{colour}"></i>{text}' for text, colour in _SENT.values())
    yield f'</svg><p class="note">In time: above is the suffix, and below what is sent: {key}.</p>'
