"""A call: what a snapshot puts into it, and the record of what became of it."""

from typing import Literal, Protocol

import msgspec

from iwf.coding import Element, Location, encode_element, with_suffix
from iwf.state.suffix import choice
from iwf.state.train import AnchorNote, Snapshot

Source = Literal["button", "socket", "passthrough"]
Outcome = Literal["waiting", "dialled", "connected", "unanswered", "busy", "failed", "ignored"]
IGNORED = "ignored, because "  # how the cause of that outcome begins
OPTED_OUT = "the button has suffix = false"  # why a call has no suffix
Stored = Literal["not sent", "stored", "cleared", "an old one may have gone out"]


class Call(msgspec.Struct, kw_only=True):
    """One press. This is also the journal's stored record, so fields are only ever added.

    `uuie` is the element meant for the call, and `element` says what the radio made of it. The
    timings count from the press.
    """

    key: str
    time: float  # on the wall clock, for people only
    pressed_at: float
    source: Source
    button: str
    short_code: str
    priority: int | None
    number: str
    uuie: str
    functional_number: str
    location: Location | None
    suffix: int
    suffix_source: choice.Source
    omissions: dict[str, str]
    element: Stored = "not sent"
    outcome: Outcome = "waiting"
    cause: str = ""
    finished: bool = False
    dialled_ms: float | None = None
    connected_ms: float | None = None
    ended_ms: float | None = None
    cell: str | None = None
    suffix_detail: str = ""
    anchor: AnchorNote | None = None
    cab: str = ""
    health: dict[str, str] = {}
    hashes: dict[str, str] = {}
    version: str = ""
    controller: str = ""
    cab_offset_m: float = 0.0
    error_bound_m: float | None = None
    suffix_sources: choice.Offers = {}
    receiver_time: float | None = None  # the press by the receiver's clock, if that has given a date

    def wait(self, cause: str) -> None:
        self.outcome, self.cause, self.dialled_ms = "waiting", cause, None

    def offered(self, element: Stored, failure: str) -> None:
        self.element = element
        self.omissions.pop("element", None)
        if element != "stored":
            self.omissions["element"] = failure

    def dialled(self, now: float) -> None:
        self.outcome, self.cause, self.dialled_ms = "dialled", "", self._since_press_ms(now)

    def connected(self, now: float) -> None:
        self.outcome, self.connected_ms = "connected", self._since_press_ms(now)

    def end(self, outcome: Outcome, cause: str, now: float) -> None:
        self.outcome, self.cause, self.finished, self.ended_ms = (
            outcome,
            cause,
            True,
            self._since_press_ms(now),
        )

    def _since_press_ms(self, now: float) -> float:
        return round((now - self.pressed_at) * 1000, 1)


class Train(Protocol):
    """What the output stage needs from the rest of the daemon."""

    def clock(self) -> float: ...

    def functional_number(self) -> str: ...

    def equipment_call(self, short_code: str, priority: int | None, at: float) -> Call: ...

    def report(self, call: Call) -> None: ...

    def cell_changed(self, cell: int | None) -> None: ...

    def caught(self, error: Exception) -> None:
        """A fault of ours, which must not stop the radio's other work."""


def compose(
    snapshot: Snapshot,
    short_code: str,
    priority: int | None,
    *,
    source: Source,
    button: str = "",
    key: str,
    time: float,
    pressed_at: float,
) -> Call:
    return Call(
        key=key,
        time=time,
        pressed_at=pressed_at,
        source=source,
        button=button,
        short_code=short_code,
        priority=priority,
        number=with_suffix(short_code, snapshot.suffix),
        uuie=element_hex(snapshot.functional_number, snapshot.location),
        functional_number=snapshot.functional_number,
        location=snapshot.location,
        suffix=snapshot.suffix,
        suffix_source=snapshot.suffix_source,
        omissions=dict(snapshot.omissions),
        cell=None if snapshot.cell is None else f"{snapshot.cell:04X}",
        suffix_detail=snapshot.suffix_detail,
        anchor=snapshot.anchor,
        controller=snapshot.controller,
        error_bound_m=snapshot.error_bound_m,
        suffix_sources=snapshot.suffix_sources,
        receiver_time=snapshot.receiver_time,
    )


def element_hex(functional_number: str, location: Location | None = None) -> str:
    return encode_element(Element(functional_number, location)).hex().upper()
