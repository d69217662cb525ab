"""What we know of the radio, and the small exchanges that keep that knowledge true.

An exchange is a generator: it yields a command and is sent the reply. That keeps each one readable
from top to bottom, and free of I/O and of waiting.
"""

import math
from collections.abc import Generator
from typing import TypeAlias, TypeVar

from drivers.radio import at
from drivers.radio.channel import NO_REPLY, Command, Reply
from iwf.coding import CodingError, decode_element
from iwf.config import schema
from iwf.output.call import Call, Train, element_hex
from iwf.output.progress import Progress

_T = TypeVar("_T")
Exchange: TypeAlias = Generator[Command, Reply, _T]

WHEN_FREE = Command("")  # sends nothing; the exchange resumes when its next command can go at once
DIAL_TIMEOUT_S = 90.0
_EARLY_OK_S = 3.0
_URGENT_S = 0.15  # all the time that +CUUS1 gets ahead of an urgent dial
_BRIEF_S = 0.3  # and ahead of any dial, once it has gone unanswered
_RINGS_FOR_S = 6.0
_UNLISTED = at.ListedCall(0, False, at.ACTIVE, "")
_ANY, _SETUP = 0, 1


class Radio:
    def __init__(self, settings: schema.Radio, train: Train) -> None:
        self.form, self.train, self._shared = settings.uuie_form, train, bool(settings.passthrough)
        self.cell: int | None = None
        self.progress: Progress | None = None
        self.element_fault = ""
        self.rang_at = -math.inf
        self._equipment_element: bytes | None = None
        self.forget()

    def forget(self) -> None:
        """The port has opened or closed, or the radio has restarted."""
        if self.progress:
            self.progress.finish("the radio was lost or restarted", self.train.clock())
        self.progress = None
        self.unanswered = 0
        self.dial_timeout_s = DIAL_TIMEOUT_S
        self.registration: str | None = None
        self.modes: tuple[int, int] | None = None
        self.calls: list[at.ListedCall] = []
        self.listed_at, self.calls_known = -math.inf, False
        self.may_hold_position = True
        self._stored: bytes | None = None
        self._enter(None)

    @property
    def silent(self) -> bool:
        return self.unanswered >= 3  # some modems sleep through a first command

    @property
    def in_use(self) -> bool:
        return bool(self.calls) or (not self.calls_known and self.train.clock() - self.rang_at < _RINGS_FOR_S)

    @property
    def needs_cleaning(self) -> bool:
        return self.may_hold_position or self._stored != self.idle_element()

    @property
    def _ignores_element(self) -> bool:
        return self.element_fault == NO_REPLY

    def idle_element(self) -> bytes:
        return self._equipment_element or bytes.fromhex(element_hex(self.train.functional_number()))

    def equipment_number(self) -> str:
        try:
            return decode_element(self._equipment_element or b"").functional_number
        except CodingError:
            return ""

    def hear(self, line: str) -> None:
        if registration := at.parse_registration(line):
            self.registration = registration[0]
            self._enter(registration[1])
        elif line == "RING" or line.startswith(("+CRING:", "+CCWA:")):
            self.rang_at, self.listed_at = self.train.clock(), -math.inf
        elif line in at.CALL_ENDINGS:
            self.calls, self.listed_at = [] if len(self.calls) == 1 else self.calls, -math.inf
            if self.progress and not self.progress.ending:
                self.progress.ending = line

    def hear_equipment(self, command: str) -> None:
        """Remember what other equipment has just set, so that we keep it."""
        start = command.upper().find("+CUUS1=")
        if start < 0 or not (found := at.parse_uus("AT" + command[start:])):
            return
        first, second, elements = found
        modes = self.modes or (0, 0)
        self.modes = (modes[0] if first is None else first, modes[1] if second is None else second)
        for message in sorted(elements.keys() & {_ANY, _SETUP}):
            value = bytes.fromhex(elements[message][: len(elements[message]) & ~1])
            whole = value if self.form == "whole" else bytes([0x7E, len(value) & 0xFF]) + value
            self._equipment_element = whole if value else None
            if message == _SETUP:
                self.may_hold_position, self._stored = False, self.idle_element()

    def follow(self, progress: Progress, reply: Reply) -> None:
        """Take the result of a dial."""
        progress.dial_answered(reply, self.train.clock())
        if reply.result == NO_REPLY:
            self.dial_timeout_s = DIAL_TIMEOUT_S
        self.progress, self.listed_at = None if progress.call.finished else progress, -math.inf

    def list_calls(self) -> Exchange[None]:
        """+CLCC, or +CPAS for a modem that fails it. If both fail, the last list stands."""
        yield WHEN_FREE
        asked_at = self.train.clock()
        reply = yield Command("AT+CLCC", 0.6)
        if reply.result == NO_REPLY:
            reply = yield Command("AT+CLCC", 0.5)  # the first may only have woken it
        self.calls_known = answered = reply.ok
        if reply.ok:
            self.calls = at.parse_calls(reply.lines)
        else:
            reply = yield Command("AT+CPAS", 0.5)
            if activity := next((line[-1] for line in reply.lines if reply.ok), ""):
                self.calls = (self.calls or [_UNLISTED]) if activity in "34" else []
                answered = True
        self.listed_at = asked_at
        self.rang_at = -math.inf if answered and self.rang_at < asked_at else self.rang_at
        if self.progress:
            entry = self.progress.entry(self.calls)
            if entry and entry.state == at.DIALLING and self.progress.accepted_at_once and not self._shared:
                self.dial_timeout_s = _EARLY_OK_S  # its OK waits for nothing, and nobody here can change that
            self.progress.listed(self.calls if answered else None, self.train.clock())
            self.progress = None if self.progress.call.finished else self.progress

    def read_registration(self) -> Exchange[None]:
        reply = yield Command("AT+CREG?")
        for line in reply.lines:
            self.hear(line)
        if self.registration is None and reply.result != NO_REPLY:
            self.registration = "unknown"

    def read_modes(self) -> Exchange[None]:
        reply = yield Command("AT+CUUS1?", 0.5)
        for line in reply.lines:
            if (found := at.parse_uus(line)) and found[0] is not None:
                self.modes = (found[0], found[1] or 0)
        if self.modes is None and (reply.ok or reply.result == "ERROR"):
            self.modes = (0, 0)

    def store_for(self, call: Call, urgent: bool = False) -> Exchange[Reply]:
        """Give the radio the call's element, and record what became of that."""
        self.may_hold_position, self._stored = True, None
        reply = yield from self._store(bytes.fromhex(call.uuie), urgent, self._ignores_element)
        call.element = "stored" if reply.ok else "an old one may have gone out"
        call.omissions.pop("element", None)
        if not reply.ok:
            call.omissions["element"] = f"+CUUS1 failed: {reply.result}"
        return reply

    def clear_for(self, call: Call) -> Exchange[None]:
        if (yield from self._store(None, urgent=False, briefly=self._ignores_element)).ok:
            call.element = "cleared"

    def remove_position(self, urgent: bool = False) -> Exchange[None]:
        """Put back an element with no location or, failing that, none at all."""
        element = self.idle_element()
        reply = yield from self._store(element, urgent)
        if reply.ok:
            self._stored = element
        elif self.may_hold_position and reply.result != NO_REPLY and not urgent:
            reply = yield from self._store(None, urgent)
        self.may_hold_position = self.may_hold_position and not reply.ok

    def find_form(self) -> Exchange[at.UuieForm | None]:
        """The value form goes first: a radio that wants it takes the other too, and then sends nonsense."""
        self._stored = None
        forms: tuple[at.UuieForm, ...] = ("value", "whole")
        for form in forms:
            if (yield Command(at.set_element(self.idle_element(), form, self.modes or (0, 0)))).ok:
                return form
        return None

    def _store(self, element: bytes | None, urgent: bool, briefly: bool = False) -> Exchange[Reply]:
        if self.modes is None and element is not None and not (urgent or briefly):
            yield from self.read_modes()
        timeout_s = _URGENT_S if urgent else _BRIEF_S if briefly else 1.0 if element else 0.5
        reply = yield Command(
            at.set_element(element, self.form, self.modes or (0, 0)), timeout_s, urgent=urgent
        )
        if element is not None:
            self.element_fault = "" if reply.ok else reply.result
        return reply

    def _enter(self, cell: int | None) -> None:
        if cell != self.cell:
            self.cell = cell
            self.train.cell_changed(cell)
