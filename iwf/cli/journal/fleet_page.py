"""The page of `iwf calls --summary`: the figures, and a map of the places where a suffix failed."""

from iwf.cli.journal.summary import SQUARE_M, Square, Summary, table_of
from iwf.cli.pages.map_view import MapView
from iwf.cli.pages.rendering import render
from iwf.earth import Bounds

_COLOURS = {"calls": "#b9c0c9", "no_suffix": "#e69f00", "disagreed": "#e0190a"}
_LISTED = 100  # places


def fleet_page(summary: Summary, losses: list[str]) -> str:
    troubled = summary.troubled()
    return render(
        "fleet.html",
        summary=summary,
        table=table_of(summary),
        losses=losses,
        view=_view(summary, troubled) if summary.squares else None,
        listed=troubled[:_LISTED],
        troubled=len(troubled),
        square_m=SQUARE_M,
        colours=_COLOURS,
    )


def _view(summary: Summary, troubled: list[Square]) -> MapView:
    places = [square.place for square in summary.squares.values()]
    view = MapView(Bounds.of(places))
    view.points("speck", places, "Calls were made here", _COLOURS["calls"])
    for trouble in ("no_suffix", "disagreed"):
        for kind in ("dot", "mark"):
            alike = [square.place for square in troubled[_LISTED:] if _look(square) == (kind, trouble)]
            view.points(kind, alike, "A place that is not listed; --json has all", _COLOURS[trouble])
    for count, square in reversed(list(enumerate(troubled[:_LISTED]))):
        kind, trouble = _look(square)
        title = f"Calls: {square.calls:,}. No suffix: {square.no_suffix:,}. Disagreed: {square.disagreed:,}."
        view.points(kind, [square.place], title, _COLOURS[trouble], f"p{count}")
    return view


def _look(square: Square) -> tuple[str, str]:
    """A place where it happens again and again, and to most calls, has the larger mark."""
    worst = max(square.no_suffix, square.disagreed)
    kind = "mark" if worst > 1 and 2 * worst > square.calls else "dot"
    return kind, "disagreed" if square.disagreed >= square.no_suffix else "no_suffix"
