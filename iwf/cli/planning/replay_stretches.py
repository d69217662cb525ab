"""A replayed journey as stretches, over each of which a press would send the same kind of call."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from iwf.cli.shared.phrases import bound_text
from iwf.earth import Place
from iwf.state.train import Snapshot

HEADING = f"{'From, UTC':<10}{'For':>7}  {'Suffix':<11}{'Within':>7}  A press would send"
_FRESH_S = 5
_MOST_PLACES = 4000
SENT = {
    "current": ("a current position", "#1a7f37"),
    "distance": ("an old position, and the distance since", "#7fc28d"),
    "old": ("an old position alone", "#e9b872"),
    "none": ("no location", "#c8352b"),
}


class Kind(NamedTuple):
    """`sent` is a key of SENT. `off_the_map` means that fixes are followed where the map has no track."""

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
    bound_m: float | None = None  # the largest

    @property
    def suffix_text(self) -> str:
        return "none" if self.kind.suffix is None else f"{self.kind.suffix:02d} {self.kind.source}"

    @property
    def sent_text(self) -> str:
        text = SENT[self.kind.sent][0]
        return f"{text}; the map seems wrong here" if self.kind.off_the_map else text

    @property
    def bound_text(self) -> str:
        return "" if self.bound_m is None else bound_text(self.bound_m)

    def line(self) -> str:
        utc = (self.utc or "--:--:--")[:8]
        seconds = self.to_s - self.from_s
        return f"{utc:<10}{seconds:>5.0f} s  {self.suffix_text:<11}{self.bound_text:>7}  {self.sent_text}"

    def as_json(self) -> dict[str, Any]:
        return {"utc": self.utc, "seconds": round(self.to_s - self.from_s, 3), **self.kind._asdict()} | {
            "detail": self.detail,
            "controller": self.controller,
            "error_bound_m": self.bound_m,
        }


class Journey:
    """Keeps a bounded number of places, however long the log is."""

    def __init__(self) -> None:
        self.stretches: list[Stretch] = []
        self.bounds_m: list[tuple[float, float]] = []  # each with its time
        self._epochs = 0
        self._every = 1

    def add(self, at: float, utc: str | None, snapshot: Snapshot, off_the_map: bool) -> None:
        sent = snapshot.location
        source = snapshot.suffix_source
        kind = Kind(None if source == "none" else snapshot.suffix, source, _sent(snapshot), off_the_map)
        if self.stretches:
            self.stretches[-1].to_s = at
        if not self.stretches or self.stretches[-1].kind != kind:
            self.stretches.append(Stretch(kind, utc, at, at, snapshot.suffix_detail, snapshot.controller))
        places = self.stretches[-1].places
        self._epochs += 1
        if sent and (not places or (kind.sent == "current" and self._epochs % self._every == 0)):
            places.append((sent.latitude_deg, sent.longitude_deg))
        if (bound_m := snapshot.error_bound_m) is not None:
            self.stretches[-1].bound_m = max(self.stretches[-1].bound_m or 0, bound_m)
            if self._epochs % self._every == 0:
                self.bounds_m.append((at, bound_m))
        if self._epochs == _MOST_PLACES * self._every:
            self._every *= 2
            del self.bounds_m[1::2]
            for stretch in self.stretches:
                del stretch.places[1::2]


def _sent(snapshot: Snapshot) -> str:
    if snapshot.location is None:
        return "none"
    if snapshot.location.elapsed_s <= _FRESH_S:
        return "current"
    return "old" if snapshot.location.distance_m is None else "distance"
