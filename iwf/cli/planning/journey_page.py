"""A replayed journey as one web page, for `iwf replay --html`."""

import itertools
import math

from iwf.cli.pages.chart import Axis, Chart, metres_text
from iwf.cli.pages.map_view import MapView
from iwf.cli.pages.rendering import render, suffix_colour
from iwf.cli.planning.replay_stretches import SENT, Journey, Stretch
from iwf.earth import Bounds
from iwf.tables.tracks.index import TrackMap
from iwf.text.printable import printable

_PIECES_DRAWN = 5000
_TICKS_M = (30, 100, 300, 1000, 3000)
_LOWEST_M = 20
_HIGHEST_M = 10_000


def journey_page(name: str, journey: Journey, tracks: TrackMap | None) -> str:
    stretches = journey.stretches
    from_s = stretches[0].from_s
    minutes = Axis.spanning(0, max(stretches[-1].to_s - from_s, 60) / 60, "{:g} min".format)
    return render(
        "journey.html",
        name=printable(name),
        stretches=stretches,
        sent=SENT,
        view=_view(stretches, tracks),
        from_s=from_s,
        shown_s=minutes.high * 60,
        bounds=_bounds(journey, minutes) if journey.bounds_m else None,
    )


def _view(stretches: list[Stretch], tracks: TrackMap | None) -> MapView | None:
    located = [stretch for stretch in stretches if stretch.places]
    if not located:
        return None
    view = MapView(Bounds.of(place for stretch in located for place in stretch.places))
    if tracks:
        pieces = tracks.around(view.bounds.middle, max(view.frame), _PIECES_DRAWN)
        view.lines("faint", (piece.places() for piece in pieces), "Track")
    for stretch, following in itertools.zip_longest(located, located[1:]):
        is_current = stretch.kind.sent == "current"
        leads_on = following and (following.from_s == stretch.to_s or not is_current)
        last = following.places[0] if leads_on else stretch.places[-1]
        colour = suffix_colour(stretch.kind.suffix, 45)
        view.lines("line" if is_current else "dotted", [[*stretch.places, last]], stretch.line(), colour)
    return view


def _bounds(journey: Journey, minutes: Axis) -> Chart:
    """On a scale of ratios."""
    ticks = {math.log(metres): metres_text(metres) for metres in _TICKS_M}
    chart = Chart(minutes, Axis(math.log(_LOWEST_M), math.log(_HIGHEST_M), ticks))
    from_s = journey.stretches[0].from_s
    line = [((at - from_s) / 60, math.log(min(bound_m, _HIGHEST_M))) for at, bound_m in journey.bounds_m]
    chart.lines("track", [line], "The error bound", "#0969da")
    return chart
