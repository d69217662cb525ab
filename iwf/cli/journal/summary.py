"""How a fleet's calls went: the figures for each train and for all, and the places where a suffix failed."""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy

from iwf.cli.journal.selection import Listed
from iwf.cli.journal.whereabouts import straight_on
from iwf.cli.shared.phrases import train_text
from iwf.earth import Place, degrees_spanning
from iwf.output.record import OPTED_OUT, CallRecord
from iwf.state.anchor.errors import ANYWHERE_M
from iwf.state.suffix.choice import Offer
from iwf.state.suffix.witnesses import OTHER_ZONE

SQUARE_M = 500  # calls are gathered into squares of about this size
_WAY = re.compile(r"(\d+) of (\d+) m$", re.ASCII)  # how a balise's offer ends


class Figures:
    """The shares are of the calls that were dialled, and that of suffixes only of codes that take one."""

    def __init__(self) -> None:
        self.outcomes = Counter[str]()
        self._dialled = self._located = self._taking_suffixes = self._with_suffixes = 0
        self._bounds_m = array("f")
        self._connected_s = array("f")
        self.files: dict[str, Counter[str]] = defaultdict(Counter)  # the calls, by kind of file and its hash

    def add(self, call: CallRecord) -> None:
        self.outcomes[call.outcome] += 1
        for kind, hash in (call.hashes | {"version": call.version}).items():
            if hash:
                self.files[kind][hash] += 1
        if call.dialled_ms is None:
            return
        self._dialled += 1
        if call.location and call.element == "stored":
            self._located += 1
            if call.error_bound_m is not None and call.error_bound_m < ANYWHERE_M:
                self._bounds_m.append(call.error_bound_m)
        if _takes_a_suffix(call):
            self._taking_suffixes += 1
            self._with_suffixes += call.number != call.short_code
        if call.connected_ms is not None:
            self._connected_s.append(call.connected_ms / 1000)

    def as_json(self) -> dict[str, Any]:
        return {
            "calls": self.outcomes.total(),
            "outcomes": dict(self.outcomes.most_common()),
            "with_location": _share(self._located, self._dialled),
            "with_suffix": _share(self._with_suffixes, self._taking_suffixes),
            "error_bound_m": _spread(self._bounds_m),
            "connected_s": _spread(self._connected_s),
            "files": {kind: dict(hashes.most_common()) for kind, hashes in sorted(self.files.items())},
        }


@dataclass(slots=True)
class Square:
    """`place` and `cause` are those of its latest call that lacked a suffix or whose sources disagreed."""

    place: Place
    calls: int = 0
    no_suffix: int = 0
    disagreed: int = 0
    cause: str = ""
    example: str = ""

    def as_json(self) -> dict[str, Any]:
        return {
            "latitude": round(self.place[0], 5),
            "longitude": round(self.place[1], 5),
            "calls": self.calls,
            "no_suffix": self.no_suffix,
            "disagreed": self.disagreed,
            "cause": self.cause,
            "example": self.example,
        }


@dataclass
class Summary:
    all: Figures = field(default_factory=Figures)
    trains: dict[str, Figures] = field(default_factory=lambda: defaultdict(Figures))
    squares: dict[tuple[int, int], Square] = field(default_factory=dict)

    def add(self, listed: Listed) -> None:
        call = listed.call
        self.all.add(call)
        self.trains[_train_of(listed)].add(call)
        if not (call.location and _takes_a_suffix(call) and (call.error_bound_m or 0) < ANYWHERE_M):
            return
        place = straight_on(call.location)
        square = self.squares.setdefault(_square_of(place), Square(place))
        square.calls += 1
        lacks_suffix = call.suffix_source == "none"
        disagreement = _disagreement(call)
        if lacks_suffix:
            square.no_suffix += 1
        if disagreement:
            square.disagreed += 1
        if lacks_suffix or disagreement:
            square.place = place
            square.cause = disagreement or call.omissions.get(
                "suffix", "no balise reader or zones were fitted"
            )
            square.example = f"call {listed.number}" + (f" of {listed.archive}" if listed.archive else "")

    def troubled(self) -> list[Square]:
        """The worst first."""
        squares = (square for square in self.squares.values() if square.no_suffix or square.disagreed)
        return sorted(squares, key=lambda square: -max(square.no_suffix, square.disagreed))

    def as_json(self) -> dict[str, Any]:
        return {
            "all": self.all.as_json(),
            "trains": {train: figures.as_json() for train, figures in sorted(self.trains.items())},
            "places": [square.as_json() for square in self.troubled()],
        }


def summarise(calls: Iterable[Listed]) -> Summary:
    summary = Summary()
    for listed in calls:
        summary.add(listed)
    return summary


def table_of(summary: Summary) -> list[list[str]]:
    """Its first row is the heading."""
    rows = [["Train", "Calls", "Outcomes", "Location", "Suffix", "Error bound", "To connect", "Files in use"]]
    named = [(train_text(train) or train, figures) for train, figures in sorted(summary.trains.items())]
    for name, figures in [("all trains", summary.all), *named]:
        found = figures.as_json()
        files = (f"{kind} {' '.join(hashes)}" for kind, hashes in found["files"].items())
        rows.append(
            [
                name[:1].upper() + name[1:],
                f"{found['calls']:,}",
                ", ".join(f"{count:,} {outcome}" for outcome, count in found["outcomes"].items()),
                _share_text(found["with_location"]),
                _share_text(found["with_suffix"]),
                _spread_text(found["error_bound_m"], "{:,.0f} m"),
                _spread_text(found["connected_s"], "{:,.1f} s"),
                ", ".join(files),
            ]
        )
    return rows


def _train_of(listed: Listed) -> str:
    """Its functional number. Trains that have none are told apart by their archives."""
    unnumbered = f"No number, in {listed.archive}" if listed.archive else "No number"
    return listed.call.functional_number or unnumbered


def _takes_a_suffix(call: CallRecord) -> bool:
    """A button may opt out, and a press that was ignored asked for no call."""
    has_opted_out = call.omissions.get("suffix") == OPTED_OUT
    return call.short_code.endswith("00") and not has_opted_out and call.outcome != "ignored"


def _disagreement(call: CallRecord) -> str:
    """Which source had another suffix than the one that was dialled."""
    if call.suffix_source == "none":
        return ""
    for source, offer in call.suffix_sources.items():
        if offer.suffix not in (None, call.suffix) and (not offer.objection or _was_overtaken(offer)):
            name = offer.detail.rpartition(", ")[0] if source == "balise" else offer.detail
            chosen = f"{call.suffix:02d} came from the {call.suffix_source}"
            return f"the {source} {name} gave {offer.suffix:02d}, but {chosen}"
    return ""


def _was_overtaken(balise: Offer) -> bool:
    """Another zone has ended its suffix before its distance was up, as happens after a dead balise."""
    way = _WAY.search(balise.detail)
    return balise.objection.startswith(OTHER_ZONE) and way is not None and float(way[1]) <= float(way[2])


def _square_of(place: Place) -> tuple[int, int]:
    row_deg = degrees_spanning(SQUARE_M, 0)[0]
    row = round(place[0] / row_deg)
    return row, round(place[1] / degrees_spanning(SQUARE_M, row * row_deg)[1])


def _share(part: int, whole: int) -> float | None:
    return round(part / whole, 4) if whole else None


def _spread(values: "array[float]") -> dict[str, float] | None:
    if not values:
        return None
    median, high, most = (round(float(each), 2) for each in numpy.percentile(values, (50, 95, 100)))
    return {"median": median, "p95": high, "most": most}


def _share_text(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def _spread_text(spread: dict[str, float] | None, form: str) -> str:
    return (
        f"median {form.format(spread['median'])}, 95% within {form.format(spread['p95'])}" if spread else ""
    )
