"""The radio's command line, with no I/O: one command at a time, ours or other equipment's.

Each line from the radio has one owner. The echo, information and result of a command go to whoever
sent it; everything else is unsolicited, and both the listener and the equipment get it.
"""

import math
import re
from collections.abc import Callable

import msgspec

from drivers.radio import at
from drivers.radio.data_mode import DataMode
from drivers.radio.lines import Line, LineFramer

NO_REPLY = "no reply"
_SETTLE_S = 0.08
_QUICK_COMMAND_S = 1.0
_ABORT_DEAF_S = 0.13  # V.250: a command ignores characters for its first 125 ms
_ABORT_WAIT_S = 0.3
_YIELD_WAIT_S = 0.05
_OUR_INFORMATION = ("+CLCC:", "+CUUS1:", "+CPAS:", "+CEER:")
_AUTO_ANSWER_S = 30.0
_MAX_REPLY_LINES = 32


class Command(msgspec.Struct, frozen=True):
    """`original` marks the equipment's command: what it sent, where `text` is what the radio gets."""

    text: str
    timeout_s: float = 1.0
    original: str | None = None
    urgent: bool = False

    @property
    def makes_call(self) -> bool:
        return bool(re.match(r"AT *[DAO]", self.text, re.I))


class Reply(msgspec.Struct, frozen=True):
    result: str
    lines: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        return self.result == "OK"


class Channel:
    def __init__(self, gap_s: float, unsolicited: Callable[[str], None], shared: bool = False) -> None:
        self._shared, self._rang_at = shared, -math.inf
        self.to_radio = bytearray()
        self.to_equipment = bytearray()
        self.command: Command | None = None
        self.sent_at = self.heard_at = -math.inf
        self.data: DataMode | None = None
        self.prompted = False  # the radio is waiting for the text of a message
        self.framer = LineFramer()
        self._gap_s, self._unsolicited = gap_s, unsolicited
        self._free_at = -math.inf
        self._deadline = self._abort_at = math.inf
        self._lines: list[str] = []
        self._result: tuple[str, bytes] | None = None
        self._in_doubt = False  # a command went unanswered, so its result may still come
        self._line_fate = "drop"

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
        self._lines, self._result = [], None
        self.to_radio += command.text.encode("latin-1") + b"\r"

    def abort(self, now: float) -> None:
        """End the pending command soon: a dial by sending a character, any other by not waiting."""
        if self.command is None or self._abort_at < math.inf:
            return
        if self.command.makes_call and self._deadline > now + _ABORT_WAIT_S + _ABORT_DEAF_S:
            self._abort_at = max(now, self.sent_at + _ABORT_DEAF_S)
            self._deadline = self._abort_at + _ABORT_WAIT_S
            self._send_abort(now)
        elif not self.command.makes_call:
            self._deadline = min(self._deadline, now + _YIELD_WAIT_S)

    def receive(self, data: bytes, now: float) -> None:
        self.heard_at = now
        if self.data:
            self.data.from_radio(data, now)
            self.to_equipment += data
            return
        self.framer.feed(data)
        while not self.data and (line := self.framer.take()):
            self._route(line, now)
        if self.data:
            if rest := self.framer.take_rest():
                self.receive(rest, now)
        elif self.command and self.command.original is not None and self.framer.held.endswith(b"> "):
            self.to_equipment += self.framer.take_rest()
            self.prompted = True

    def poll(self, now: float) -> Reply | None:
        """The reply to the pending command, once it is complete or overdue."""
        if self.data and now >= self.data.ends_at:
            self.leave_data_mode()
        self._send_abort(now)
        if self.command is None or now < self._deadline:
            return None
        result = self._result[0] if self._result else NO_REPLY
        self._release_result()
        self._in_doubt = self._result is None
        self.command, self.prompted, self._free_at = None, False, now + self._gap_s
        self._deadline = self._abort_at = math.inf
        return Reply(result, tuple(self._lines))

    def leave_data_mode(self) -> None:
        if self.data and self.data.hung_up:
            self._unsolicited("NO CARRIER")
        self.data = None

    def _send_abort(self, now: float) -> None:
        if now >= self._abort_at:
            self.to_radio += b"\r"
            self._abort_at = math.inf

    def _route(self, line: Line, now: float) -> None:
        if not line.text:
            if self._line_fate == "forward":
                self.to_equipment += line.raw
            elif self._line_fate == "hold" and self._result:
                self._result = (self._result[0], self._result[1] + line.raw)
            return
        self._line_fate = "drop"
        command, result = self.command, at.final_result(line.text)
        if command and self._result and not self._in_doubt:
            command = None  # it is answered already
        theirs = command is not None and command.original is not None
        if result in at.CALL_ENDINGS and not (command and command.makes_call):
            self._unsolicited(result)  # it belongs to a call, not to the pending command
            self._forward(line.raw)
        elif result and result.startswith("CONNECT") and not (command and (theirs or command.makes_call)):
            self._forward(line.raw)
            if self._shared and now - self._rang_at < _AUTO_ANSWER_S:
                self.data = DataMode()  # the radio has answered the equipment's data call by itself
        elif result and command:
            self._take_result(result, line.raw if theirs else b"", now)
        elif command and theirs:
            self._route_theirs(line, command)
        elif command and self._answers(line.text, command):
            self._keep(line.text)
        elif not (result or line.text.upper().startswith("AT") or self._is_late_information(line.text)):
            self._rang_at = now if line.text.startswith(("RING", "+CRING:")) else self._rang_at
            self._unsolicited(line.text)
            self._forward(line.raw)

    def _is_late_information(self, text: str) -> bool:
        return self._in_doubt and text.startswith(_OUR_INFORMATION)

    def _route_theirs(self, line: Line, command: Command) -> None:
        if self._is_late_information(line.text) and line.text.partition(":")[0] not in command.text.upper():
            return
        self._keep(line.text)
        self._unsolicited(line.text)
        self._forward(
            line.raw.replace(command.text.encode("latin-1"), (command.original or "").encode("latin-1"))
        )

    @staticmethod
    def _answers(text: str, command: Command) -> bool:
        name, colon, _ = text.partition(":")
        if name == "+CREG":
            return command.text == "AT+CREG?" and at.is_registration_reply(text)
        if name == "+COLP":
            return command.makes_call
        return bool(colon) and command.text[2:].rstrip("?") == name

    def _take_result(self, result: str, raw: bytes, now: float) -> None:
        """In doubt, a second result may follow at once; then that one is this command's."""
        self._result, self._line_fate = (result, raw), "hold" if raw else "drop"
        connected = result.startswith("CONNECT")
        if self._in_doubt and not connected:
            self._deadline = now + _SETTLE_S
            return
        self._deadline, self._in_doubt = now, False
        self._release_result()
        if connected and raw:
            self.data = DataMode()

    def _release_result(self) -> None:
        if self._result and self._result[1]:
            self.to_equipment += self._result[1]
            self._result = (self._result[0], b"")
            self._line_fate = "forward" if self._line_fate == "hold" else self._line_fate

    def _keep(self, text: str) -> None:
        if len(self._lines) < _MAX_REPLY_LINES:
            self._lines.append(text)

    def _forward(self, raw: bytes) -> None:
        self.to_equipment += raw
        self._line_fate = "forward"
