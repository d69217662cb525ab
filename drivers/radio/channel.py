"""The radio's command line, with no I/O: one command at a time, ours or other equipment's.

Each line from the radio has one owner. The echo, information and result of a command go to whoever
sent it; everything else is unsolicited, and both the listener and the equipment get it.

Results carry no name. So once a command has been given up, the line is *in doubt*: the next result
may be that command's. We then wait for the radio to fall quiet, and take the last one.
"""

import math
from collections.abc import Callable

import msgspec

from drivers.radio import at
from drivers.radio.data_mode import DataMode
from drivers.radio.lines import Line, LineFramer

NO_REPLY = "no reply"
_SETTLE_S = 0.3
_HANDS_OFF_S = 10.0
_QUICK_COMMAND_S = 1.0
_ABORT_DEAF_S = 0.13  # V.250: a command ignores characters for its first 125 ms
_ABORT_WAIT_S = 0.3
_YIELD_WAIT_S = 0.05
_AUTO_ANSWER_S = 30.0
_OUR_INFORMATION = ("+CLCC:", "+CUUS1:", "+CPAS:")
_MAX_REPLY_LINES = 32
_ESCAPE = b"\x1b"


class Command(msgspec.Struct, frozen=True):
    """`original` marks the equipment's command: what it sent, where `text` is what the radio gets."""

    text: str
    timeout_s: float = 1.0
    original: str | None = None
    urgent: bool = False

    @property
    def makes_call(self) -> bool:
        return at.makes_call(self.text)


class Reply(msgspec.Struct, frozen=True):
    result: str
    lines: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.result == "OK"


class Channel:
    def __init__(self, gap_s: float, unsolicited: Callable[[str], None], shared: bool = False) -> None:
        self.to_radio = bytearray()
        self.to_equipment = bytearray()
        self.command: Command | None = None
        self.sent_at = -math.inf
        self.data: DataMode | None = None
        self.prompted = False  # the radio is waiting for the text of a message
        self.hands_off_until = -math.inf  # the equipment's dial may still be running, and we would abort it
        self._framer = LineFramer()
        self._gap_s, self._unsolicited, self._shared = gap_s, unsolicited, shared
        self._free_at = self._rang_at = -math.inf
        self._deadline = self._abort_at = math.inf
        self._lines: list[str] = []
        self._results: list[tuple[str, bytearray]] = []
        self._given_up: Command | None = None
        self._line_feed_to: bytearray | None = None  # where the last line went

    def free_at(self, urgent: bool = False) -> float:
        """When the next command may go."""
        if self.command or self.data:
            return math.inf
        return -math.inf if urgent else self._free_at

    def wake_at(self) -> float:
        return self.data.ends_at if self.data else min(self._deadline, self._abort_at)

    def overdue(self, now: float) -> bool:
        """Whether the pending command has had the time that any quick one needs."""
        return now - self.sent_at > _QUICK_COMMAND_S

    def send(self, command: Command, now: float) -> None:
        self.command, self.sent_at, self._deadline = command, now, now + command.timeout_s
        self._lines, self._results = [], []
        self.to_radio += command.text.encode("latin-1") + b"\r"

    def abort(self, now: float) -> None:
        """End the pending command soon: a dial by sending a character, any other by not waiting."""
        if self.command is None or self._abort_at < math.inf:
            return
        if self.prompted:  # or our commands would become the text of the message
            self.to_radio += _ESCAPE
            self.prompted = False
        if not self.command.makes_call:
            self._deadline = min(self._deadline, now + _YIELD_WAIT_S)
        elif self._deadline > now + _ABORT_WAIT_S + _ABORT_DEAF_S:
            self._abort_at = max(now, self.sent_at + _ABORT_DEAF_S)
            self._deadline = self._abort_at + _ABORT_WAIT_S
            self._send_abort(now)

    def receive(self, data: bytes, now: float) -> None:
        if self.data:
            self.data.from_radio(data, now)
            self.to_equipment += data
            return
        self._framer.feed(data)
        while not self.data and (line := self._framer.take()):
            self._route(line, now)
        if self.data:
            if rest := self._framer.take_rest():
                self.receive(rest, now)
        elif self.command and self.command.original is not None and self._framer.held.endswith(b"> "):
            self.to_equipment += self._framer.take_rest()
            self.prompted = True

    def poll(self, now: float) -> Reply | None:
        """The reply to the pending command, once it is complete or overdue."""
        if self.data and now >= self.data.ends_at:
            self.leave_data_mode()
        self._send_abort(now)
        command, results = self.command, self._results
        if command is None or now < self._deadline:
            return None
        if self._given_up and results:
            self._settle(command, now)
        self._given_up = None if results else self._given_up or command
        self.command, self.prompted, self._free_at = None, False, now + self._gap_s
        self._deadline = self._abort_at = math.inf
        return Reply(results[-1][0] if results else NO_REPLY, tuple(self._lines))

    def leave_data_mode(self) -> None:
        if self.data and self.data.last_word:
            self._unsolicited(self.data.last_word)
        self.data = None

    def _send_abort(self, now: float) -> None:
        if now >= self._abort_at:
            self.to_radio += b"\r"
            self._abort_at = math.inf

    def _route(self, line: Line, now: float) -> None:
        if not line.text:
            if self._line_feed_to is not None:
                self._line_feed_to += line.raw
            return
        self._line_feed_to = None
        result = at.final_result(line.text)
        command = (
            None if self._results and not self._given_up else self.command
        )  # unless it is answered already
        if result:
            self._route_result(result, line, command, now)
        elif command and command.original is not None:
            if not self._is_late(line.text) or line.text.partition(":")[0] in command.text.upper():
                self._unsolicited(line.text)
                self._forward(
                    line.raw.replace(command.text.encode("latin-1"), command.original.encode("latin-1"))
                )
        elif command and _answers(line.text, command):
            if len(self._lines) < _MAX_REPLY_LINES:
                self._lines.append(line.text)
        elif not (line.text.upper().startswith("AT") or self._is_late(line.text)):
            self._rang_at = now if line.text.startswith(("RING", "+CRING:")) else self._rang_at
            self._unsolicited(line.text)
            self._forward(line.raw)

    def _route_result(self, result: str, line: Line, command: Command | None, now: float) -> None:
        theirs, connected = command is not None and command.original is not None, result.startswith("CONNECT")
        dialling = command is not None and command.makes_call
        was_hands_off, self.hands_off_until = now < self.hands_off_until, -math.inf
        if result in at.CALL_ENDINGS and not dialling:
            self._unsolicited(result)  # it belongs to a call, not to the pending command
            self._forward(line.raw)
        elif connected and not (theirs or dialling):
            self._forward(line.raw)
            if self._shared and now - self._rang_at < _AUTO_ANSWER_S:
                self.data = DataMode(line.text)  # the radio has answered the equipment's data call by itself
        elif command is None:
            if (self._given_up and self._given_up.original is not None) or (was_hands_off and result != "OK"):
                self._forward(line.raw)
        elif self._given_up and result == "OK" and at.is_data_dial(command.text):
            self._given_up = None  # a data dial does not end in OK, so this was the late one
        elif self._given_up and not connected:
            self._results = [*self._results[:1], (result, raw := bytearray(line.raw))]
            self._line_feed_to, self._deadline = raw, now + _SETTLE_S
        else:
            self._results, self._deadline, self._given_up = [(result, bytearray())], now, None
            if theirs:
                self._forward(line.raw)
                self.data = DataMode(line.text) if connected else None

    def _settle(self, command: Command, now: float) -> None:
        """Hand out the results that came in doubt. Of two, the first was the late one."""
        late = len(self._results) > 1
        if late and self._given_up and self._given_up.original is not None:
            self.to_equipment += self._results[0][1]
        if command.original is not None:
            self.to_equipment += self._results[-1][1]
            if command.makes_call and not late and self._results[0][0] not in at.CALL_ENDINGS:
                self.hands_off_until = now + _HANDS_OFF_S

    def _is_late(self, text: str) -> bool:
        """Whether a line may be the answer to a query of ours that was given up."""
        ours = text.startswith(_OUR_INFORMATION) or (
            text.startswith("+CREG:") and at.is_registration_reply(text)
        )
        return ours and self._given_up is not None

    def _forward(self, raw: bytes) -> None:
        self.to_equipment += raw
        self._line_feed_to = self.to_equipment


def _answers(text: str, command: Command) -> bool:
    name, colon, _ = text.partition(":")
    if name == "+CREG":
        return command.text == "AT+CREG?" and at.is_registration_reply(text)
    if name == "+COLP":
        return command.makes_call
    return bool(colon) and command.text[2:].rstrip("?") == name
