"""Gives each line from the radio its meaning, by where it stands and not by its text alone.

"OK" is a result after a command, and text after the header of a message. "4" is a result only from
a radio that gives its results as numbers.
"""

import math
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from drivers.radio.line.framer import Line, LineFramer
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import Command, Trait, declare

Kind = Literal[
    "line feed",  # it goes where its line went
    "echo",
    "information",
    "text",  # of a message
    "prompt",
    "result",
    "perhaps result",  # or text; it is the result if the radio then falls quiet
    "unsolicited",
]
# Where we stand in the text of a message: outside it, before its first line, past that, or in a string.
_Place = Literal["outside", "header", "body", "string"]

# Unsolicited results that the text of a message follows. A status report has one only as a PDU.
_WITH_BODY = re.compile(r"\+CMT:|\+CBM:|\^HCMT:|\+CDS: *\d+$")
_WITH_STRING = ("+CUSD:",)  # its string may span lines
_EXTENDED_RESULT = re.compile(r"[+^$%#*][A-Z][A-Z0-9]*:")  # the radio's own word, and no call's data
_TEXT_ENDS_S = 0.5  # a radio sends a message in one piece, so a header that was noise costs this at most
_AUTO_ANSWER_S = 30.0  # a radio that answers by itself does so within this
_STRAY_BYTES = 8  # the echo of an escape is not data
_PROMPT = re.compile(rb"[\r\n\0]*> ?")


class Heard(NamedTuple):
    """`text` is the verbose form of a result. `command` is the one whose echo or information it is."""

    kind: Kind
    text: str
    raw: bytes
    command: Command | None = None


class Reader:
    def __init__(self) -> None:
        self.numeric = False  # as its last result was
        self._framer = LineFramer()
        self._place: _Place = "outside"
        self._fed_at = self._rang_at = -math.inf
        self._stray = 0  # bytes that the radio cannot have meant, since it ceased to answer

    @property
    def amid_data(self) -> bool:
        return self._stray + len(self._framer.held) > _STRAY_BYTES

    @property
    def at_prompt(self) -> bool:
        return self._place == "outside" and bool(_PROMPT.fullmatch(self._framer.held))

    def ends_in(self, command: Command) -> bool:
        """Whether the echo of a command that has no line ending is the last that has come."""
        return self._framer.held.endswith(command.text.encode("latin-1"))

    def forget_stray(self) -> None:
        self._stray = 0

    def rang_lately(self, now: float) -> bool:
        return now - self._rang_at < _AUTO_ANSWER_S

    def feed(self, data: bytes, now: float) -> None:
        if now - self._fed_at > _TEXT_ENDS_S:
            self._place = "outside"
        self._fed_at = now
        self._framer.feed(data)

    def take(self, pending: Command | None, given_up: Sequence[Command]) -> Heard | None:
        """The next line. `given_up` are earlier commands whose answers may still come."""
        heard = self._take(pending, given_up)
        if heard and heard.kind == "unsolicited":
            if at.is_ring(heard.text):
                self._rang_at = self._fed_at
            elif not _EXTENDED_RESULT.match(heard.text):
                self._stray += len(heard.raw)
        return heard

    def _take(self, pending: Command | None, given_up: Sequence[Command]) -> Heard | None:
        if pending and pending.theirs and (prompt := self._prompt(pending)):
            self._place = "body"  # the echo of the message
            return Heard("prompt", "", self._framer.take_start(prompt.end()), pending)
        if (line := self._framer.take()) is None:
            return None
        if not line.text:
            return Heard("line feed", "", line.raw)
        place = self._place
        self._place = "outside"
        if place == "string" or (place == "header" and not line.set_off):
            self._place = "string" if place == "string" and not line.text.count('"') % 2 else "body"
            return Heard("text", line.text, line.raw)
        in_body = place == "body" and not line.set_off
        unanswered = (pending, *given_up) if pending else given_up
        for command in unanswered:
            if heard := self._of_command(line, command):
                return heard
        if heard := self._as_result(line, pending, in_body):
            return heard
        if in_body:
            self._place = "body"
            return Heard("text", line.text, line.raw)
        if _WITH_BODY.match(line.text):
            self._place = "header"
        elif line.text.startswith(_WITH_STRING) and line.text.count('"') % 2:
            self._place = "string"
        return Heard("unsolicited", line.text, line.raw)

    def take_typed(self) -> bytes:
        """The echo of what is typed at a prompt has no line ending."""
        held = self._framer.held
        return self.take_rest() if held and held[:1] not in b"\r\n0123456789" else b""

    def take_rest(self) -> bytes:
        return self._framer.take_start(len(self._framer.held))

    def _prompt(self, pending: Command) -> re.Match[bytes] | None:
        """A prompt has no line ending. A maker's own command may give one, shown by the silence after it."""
        if pending.has(Trait.PROMPT) and (self._place == "outside" or b"\r\n>" in self._framer.held[:4]):
            return _PROMPT.match(self._framer.held)
        return _PROMPT.fullmatch(self._framer.held) if self._place == "outside" else None

    def _of_command(self, line: Line, command: Command) -> Heard | None:
        if line.raw.endswith(command.text.encode("latin-1") + b"\r"):
            return Heard("echo", line.text, line.raw, command)
        if not line.text.startswith(declare(command.text).prefixes):
            return None
        if line.text.startswith("+CREG:") and not (
            command.text.endswith("?") and at.is_registration_reply(line.text)
        ):
            return None if not command.theirs else Heard("unsolicited", line.text, line.raw)
        if command.has(Trait.BODY):
            self._place = "header"
        return Heard("information", line.text, line.raw, command)

    def _as_result(self, line: Line, pending: Command | None, in_body: bool) -> Heard | None:
        wordy = pending is not None and (pending.has(Trait.BODY) or pending.has(Trait.PROMPT))
        free = pending is not None and (wordy or pending.has(Trait.TEXT))
        if line.text.isdigit():
            # A numeric result ends in CR alone. Where no text can stand, it also shows the radio's mode.
            bare = line.raw.endswith(b"\r") and not self._framer.held.startswith(b"\n")
            shows = pending is not None and not (free or in_body or line.set_off)
            if not (bare and (self.numeric or shows) and (result := at.NUMERIC_RESULTS.get(line.text))):
                return None
            unsure = free and not self._framer.held
            self.numeric = True
        else:
            dialling = pending is not None and pending.makes_call
            if not at.is_result(result := line.text, dialling) or (in_body and not wordy):
                return None
            if self.numeric and free and not line.set_off and not result.startswith("+CM"):
                return None
            unsure = wordy
            self.numeric = self.numeric and not (line.set_off and pending and not free and result == "OK")
        self._place = "body" if in_body and not line.text.isdigit() else "outside"
        if result == "RING":
            return Heard("unsolicited", result, line.raw)
        return Heard("perhaps result" if unsure else "result", result, line.raw)
