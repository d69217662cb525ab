"""A live call. It belongs to the radio's thread, and every other thread sees only its records."""

from typing import Protocol

from msgspec.structs import replace

from iwf.output.record import CallRecord, Outcome, Stored


class Call:
    """Each thing that happens to it gives it a new `record`. The other attributes are fixed at the press."""

    def __init__(self, record: CallRecord) -> None:
        self.record = record
        self.pressed_at = record.pressed_at
        self.priority = record.priority
        self.number = record.number
        self.is_ours = record.source != "passthrough"

    def wait(self, cause: str) -> None:
        self.record = replace(self.record, outcome="waiting", cause=cause, dialled_ms=None)

    def note_omission(self, part: str, cause: str) -> None:
        """With no cause, the part is no longer left out."""
        omissions = {name: why for name, why in self.record.omissions.items() if name != part}
        self.record = replace(self.record, omissions=omissions | {part: cause} if cause else omissions)

    def offered(self, element: Stored, failure: str) -> None:
        self.record = replace(self.record, element=element)
        self.note_omission("element", "" if element == "stored" else failure)

    def dialled(self, now: float) -> None:
        dialled_ms = self.record.since_press_ms(now)
        self.record = replace(self.record, outcome="dialled", cause="", dialled_ms=dialled_ms)

    def connected(self, now: float) -> None:
        self.record = replace(self.record, outcome="connected", connected_ms=self.record.since_press_ms(now))

    def end(self, outcome: Outcome, cause: str, now: float) -> None:
        self.record = self.record.ended(outcome, cause, now)


class Train(Protocol):
    """What the output stage needs from the rest of the daemon."""

    def clock(self) -> float: ...

    def functional_number(self) -> str: ...

    def equipment_call(self, short_code: str, priority: int | None, at: float) -> CallRecord: ...

    def report(self, record: CallRecord) -> None: ...

    def cell_changed(self, cell: int | None) -> None: ...

    def caught(self, error: Exception) -> None:
        """A fault of ours, which must not stop the radio's other work."""
