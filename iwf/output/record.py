"""The record of a call, as the journal stores it and the control socket gives it."""

from typing import Literal, Self

import msgspec
from msgspec.structs import replace

from iwf.coding import Location
from iwf.state.suffix import choice
from iwf.state.train import AnchorNote

Source = Literal["button", "socket", "passthrough"]
Outcome = Literal["waiting", "dialled", "connected", "unanswered", "busy", "failed", "ignored"]
IGNORED = "ignored, because "  # how the cause of that outcome begins
OPTED_OUT = "the button has suffix = false"  # why a call has no suffix
Stored = Literal["not sent", "stored", "cleared", "an old one may have gone out"]


class CallRecord(msgspec.Struct, frozen=True, kw_only=True):
    """One press, as it stood at one moment. It is a stored format, so fields are only ever added.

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

    def since_press_ms(self, now: float) -> float:
        return round((now - self.pressed_at) * 1000, 1)

    def ended(self, outcome: Outcome, cause: str, now: float) -> Self:
        return replace(self, outcome=outcome, cause=cause, finished=True, ended_ms=self.since_press_ms(now))
