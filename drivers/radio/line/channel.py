"""The radio's command line, with no I/O: one command at a time, ours or other equipment's.

It moves through the modes of `modes.py`, and says whose each line from the radio is.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

from drivers.radio.line.data_mode import DataMode
from drivers.radio.line.doubt import Doubt
from drivers.radio.line.modes import DOUBTFUL, TRANSITIONS, Event, Mode
from drivers.radio.line.pending import Pending
from drivers.radio.line.reader import Heard, Reader
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import ASK_ACTIVITY, ESCAPE, Command, Reply, Trait

_SETTLE_S = 0.3  # between the results of two commands that the radio had queued
_SLOW_EXTRA_S = 2.1  # a late result earns each command this much more time
_SLOW_FOR_S = 20.0  # that extra time is given for so long
_TEXT_SETTLE_S = 0.1  # between two lines of one reply
_GUARD_S = 1.1  # the silence before an escape: S12's usual second, and a margin
_RESTART_S = 1.0  # no radio restarts in less
_ENDS_MESSAGE = (b"\x1a", b"\x1b")
_EARLIER = Command("AT")  # stands for a command of ours that was given up, and is no longer remembered


class Owned(NamedTuple):
    """Bytes from the radio. `command` is the one that they answer, or None if the radio spoke unasked.

    A line feed belongs with the line before it. "message" is text, or a line that text may follow.
    "withdrawn" has no bytes: the command was cancelled at its prompt, and its answer will be nobody's.
    """

    kind: Literal["echo", "information", "result", "message", "other", "line feed", "withdrawn"]
    raw: bytes
    command: Command | None = None
    result: str = ""


class Channel:
    def __init__(
        self, gap_s: float, announce: Callable[[str], None], call_is_up: Callable[[], bool] = lambda: False
    ) -> None:
        """`announce` is given each unsolicited line, and each answer to +CPAS, whoever asked."""
        self._gap_s = gap_s
        self._announce = announce
        self._call_is_up = call_is_up
        self.assign: Callable[[Owned], None] = lambda _: None  # it is given every byte, with its owner
        # Called with the start of a silence that was long enough for an unannounced restart.
        self.was_deaf: Callable[[float], None] = lambda _: None
        self.reset()

    def reset(self) -> None:
        """The port has opened or closed, or the radio has restarted."""
        self.mode: Mode = "command"
        self.pending: Pending | None = None
        self.unanswered = 0  # commands in a row
        self.result_at = -math.inf  # when the radio last gave a result, to whichever command
        self._reader = Reader()
        self._data = DataMode(False)
        self._to_radio = b""
        self._reply: Reply | None = None
        self._doubt = Doubt()
        self._held: bytearray | None = None  # the last line, if its owner is not yet known
        self.echoes = False  # as the radio did with the last command
        self._slow_until = -math.inf
        self._deaf_since = math.inf  # a command sent then had no echo, and has had no late result
        self._finished_at = self._wrote_at = -math.inf

    def expect_earlier_result(self) -> None:
        """A command that was sent before the port opened may have its result yet."""
        self.mode = "in doubt"
        self._doubt.give_up(_EARLIER, 0)

    @property
    def carries_data(self) -> bool:
        """Whether the line is online in a data call that shows no sign of ending."""
        return self.mode == "online" and not self._data.ending

    @property
    def numeric(self) -> bool:
        """Whether the radio gives its results as numbers."""
        return self._reader.numeric

    @property
    def answers_activity(self) -> bool:
        return self._doubt.can_be_ended

    def is_slow(self, now: float) -> bool:
        """Whether a result has lately come after its time-out."""
        return now < self._slow_until

    def take_for_radio(self) -> bytes:
        data = self._to_radio
        self._to_radio = b""
        return data

    def free_at(self, command: Command) -> float:
        """When that command may go, once none is pending."""
        if command is ESCAPE:
            return self._wrote_at + _GUARD_S
        return -math.inf if command.urgent else self._finished_at + self._gap_s

    def wake_at(self) -> float:
        if self.pending:
            return self.pending.wake_at
        return self._data.ends_at if self.mode == "online" else math.inf

    def send(self, command: Command, now: float) -> None:
        if not self.unanswered:
            self._reader.forget_stray()
        if self.mode == "command" and self._deaf_since < math.inf:  # by now, no late result is to come
            self.was_deaf(self._deaf_since)
            self._deaf_since = math.inf
        self._fire("escape" if command is ESCAPE else "send")
        extra_s = _SLOW_EXTRA_S if self.is_slow(now) and not command.urgent else 0.0
        # An echo cannot overtake a result that the radio still owes.
        echo_may_be_late = self._doubt.given_up or (command.makes_call and extra_s)
        echo_extra_s = _SLOW_EXTRA_S if echo_may_be_late else 0.0
        self.pending = Pending(command, now, self.echoes, extra_s, echo_extra_s)
        self._write(command.text.encode("latin-1") + (b"" if command is ESCAPE else b"\r"), now)

    def send_raw(self, data: bytes, now: float) -> None:
        """Bytes that are no command: data, a message's text, or the abort of a dial."""
        self._write(data, now)
        if self.mode == "online":
            self._data.from_equipment(data)
        elif any(end in data for end in _ENDS_MESSAGE):
            self._fire("submit")

    def abort(self, now: float) -> None:
        if self.pending and self.mode == "prompt":  # or the next commands would become the message's text
            command = self.pending.command
            self.send_raw(b"\x1b", now)
            self.assign(Owned("withdrawn", b"", command))
            self.pending = Pending(Command(command.text, command.timeout_s), now, False)
        if self.pending:
            self.pending.abort(now)
            self._write(self.pending.abort_character(now), now)

    def leave_data_mode(self, for_command: bytes | None = None) -> None:
        """The carrier has gone; or the equipment sends bytes, and they show that it has seen the end too."""
        if self.mode == "online" and (for_command is None or self._data.yields_to(for_command)):
            self._fire("offline")
            if self._data.last_word:
                self._announce(self._data.last_word)

    def receive(self, data: bytes, now: float) -> None:
        if now < self._deaf_since + _RESTART_S:
            self._deaf_since = math.inf
        if not self._online():
            self._reader.feed(data, now)
            while not self._online() and (heard := self._reader.take(self._command, self._doubt.awaited)):
                self._route(heard, now)
            data = self._reader.take_rest() if self._online() else b""
        if data:
            self._data.from_radio(data, now)
            self.assign(Owned("other", data))
        elif self.mode == "prompt" and (typed := self._reader.take_typed()):
            self.assign(Owned("other", typed))
        elif self.pending and not self.pending.command.theirs and self._reader.at_prompt:
            self.pending.went_unheard(now)  # it has become the text of somebody's message
        elif self.pending and self.pending.command is ESCAPE and self._reader.ends_in(ESCAPE):
            self.pending.hear_escape_echoed(now)

    def poll(self, now: float) -> Reply | None:
        """The reply to the pending command, once it is complete or overdue."""
        if pending := self.pending:
            self._write(pending.abort_character(now), now)
            if now >= pending.ends_at:
                self._settle(pending, now)
        elif now >= self.wake_at():
            self.leave_data_mode()
        reply = self._reply
        self._reply = None
        return reply

    @property
    def _command(self) -> Command | None:
        return self.pending.command if self.pending else None

    def _online(self) -> bool:
        return self.mode == "online"

    def _fire(self, event: Event) -> None:
        self.mode = TRANSITIONS[self.mode].get(event, self.mode)
        if self.mode not in DOUBTFUL:
            self._doubt.clear()
        if event == "connect":
            self._data = DataMode(self._reader.numeric)

    def _write(self, data: bytes, now: float) -> None:
        if data:
            self._to_radio = self._to_radio + data
            self._wrote_at = now

    def _route(self, heard: Heard, now: float) -> None:
        pending = self.pending
        kind = heard.kind
        if pending and self.mode not in DOUBTFUL and pending.results:  # its last line may have been text
            if kind == "unsolicited" or (kind != "text" and heard.text in at.CALL_ENDINGS):
                self._settle(pending, now)
            elif kind != "line feed" or self._reader.numeric:
                pending.forget_results()
        held = self._held
        self._held = None
        if kind == "line feed" and held is not None:
            held += heard.raw
        elif kind == "line feed":
            self.assign(Owned("line feed", heard.raw))
        elif kind == "perhaps result" and self._echoing_text(heard):
            self.assign(Owned("other", heard.raw))
        elif kind in ("result", "perhaps result"):
            self._route_result(heard, now)
        elif heard.command is None:
            of_message = kind == "text" or ":" in heard.text
            self.assign(Owned("message" if of_message else "other", heard.raw))
            if kind == "unsolicited":
                self._announce(heard.text)
        elif kind == "echo":
            self.assign(Owned("echo", heard.raw, heard.command))
            if pending and heard.command is pending.command:
                pending.hear_echo()
        else:
            self._route_answer(heard, heard.command)

    def _echoing_text(self, heard: Heard) -> bool:
        return (
            self.mode == "prompt" and bool(self.pending and self.pending.echoed) and heard.raw[:1].isalnum()
        )

    def _route_answer(self, heard: Heard, command: Command) -> None:
        """A prompt, or information."""
        pending = self.pending
        doubt = self._doubt
        doubt.note_information(command)
        if command.text == ASK_ACTIVITY.text:
            self._announce(heard.text)
        if pending and command is pending.command:
            pending.hear_line(heard.text)
            if doubt.is_ended_by(command):
                self._take_held_as_late(pending)
                self._fire("prompt" if heard.kind == "prompt" else "answer")
        else:
            doubt.expect_result_of(command)
            if pending and self.mode == "awaiting in doubt":
                self._take_held_as_late(pending)
        self.assign(Owned("information", heard.raw, command))

    def _take_held_as_late(self, pending: Pending) -> None:
        """A command's information comes before its result, so the results so far were of earlier commands."""
        self._assign_late(pending, len(pending.results))
        pending.forget_results()

    def _route_result(self, heard: Heard, now: float) -> None:
        pending = self.pending
        result = heard.text
        self.result_at = now
        connects = result.startswith("CONNECT")
        if (connects or result in at.CALL_ENDINGS) and not (pending and pending.claims(result)):
            self._of_a_call(heard, now)
        elif pending is None or self._doubt.next_result_is_late:
            self._take_late(heard, now)
        elif result == "NO CARRIER" and self._call_is_up():  # it may be the end of that call
            self._of_a_call(heard, now)
            self._keep_hands_off(pending, result, now)
        elif self.mode == "awaiting in doubt" and not connects:
            self.unanswered = 0
            if not (result == "OK" and at.is_data_dial(pending.command.text)):  # which never ends in OK
                self._held = bytearray(heard.raw)
                pending.hold(result, self._held, now + self._settle_s(pending))
        else:
            is_second_ok = self.mode == "hands off" and result == pending.results[-1][0] == "OK"
            self.assign(Owned("result", heard.raw, _EARLIER if is_second_ok else pending.command, result))
            if heard.kind == "perhaps result":
                self._fire("submit")
                pending.hold(result, bytearray(), now + _TEXT_SETTLE_S)
            else:
                event: Event = "connect" if connects and pending.command.theirs else "result"
                self._finish(pending, result, event, now)

    def _settle_s(self, pending: Pending) -> float:
        """A slow radio's next result is worth waiting for only where +CPAS cannot end the doubt."""
        can_ask = self._doubt.can_be_ended and not pending.command.makes_call
        return _SETTLE_S if can_ask else _SETTLE_S + pending.extra_s

    def _take_late(self, heard: Heard, now: float) -> None:
        """The result of a command that was given up. It shows that the radio is slow, and not silent."""
        command = self._doubt.take_result()
        self.unanswered = 0
        self._deaf_since = math.inf
        if command:
            self._slow_until = now + _SLOW_FOR_S
        self.assign(Owned("result", heard.raw, command, heard.text))
        if command and not (self._doubt.given_up or (self.pending and self.pending.results)):
            self._fire("caught up")

    def _of_a_call(self, heard: Heard, now: float) -> None:
        """A result that belongs to a call, and not to the pending command."""
        self.assign(Owned("result", heard.raw))
        dialled = any(late.theirs and late.makes_call for late in self._doubt.given_up)
        if not heard.text.startswith("CONNECT"):
            self._announce(heard.text)
            if self.pending:
                self.pending.call_ended = True
        elif dialled or self._reader.rang_lately(now):  # or the radio answered by itself
            if self.pending:
                self._finish(self.pending, None, "connect", now)
            self._fire("connect")

    def _keep_hands_off(self, pending: Pending, result: str, now: float) -> None:
        pending.keep_hands_off(result, now)
        self._fire("dial result")

    def _settle(self, pending: Pending, now: float) -> None:
        """The radio has fallen quiet. Of the results that came in doubt, the last is the likeliest."""
        command = pending.command
        doubt = self._doubt
        results = pending.results
        result = results[-1][0] if results else None
        if result is None or doubt.rules_out(command, pending.has_lines, result):
            self._assign_late(pending, len(results))
            self._finish(pending, None, "time out", now)
            doubt.give_up(command, len(results))
            if not pending.echoed:
                self._deaf_since = min(self._deaf_since, pending.sent_at)
            dozed = not pending.heard and self.unanswered == 1
            if result is None and not (pending.aborted or dozed):  # the extra time would only delay a press
                self._slow_until = -math.inf
            return
        if len(results) > 1:
            self._slow_until = now + _SLOW_FOR_S
        self._assign_late(pending, len(results) - 1)
        if raw := results[-1][1]:
            self.assign(Owned("result", bytes(raw), command, result))
        final = result in at.CALL_ENDINGS or at.is_passing_failure(result)  # whichever command it answered
        doubtful = doubt.could_explain(len(results))
        if doubtful and command.makes_call and self.mode != "hands off" and not (final or pending.aborted):
            self._keep_hands_off(pending, result, now)
        elif doubtful and doubt.can_be_ended and command.text != ASK_ACTIVITY.text:
            self._finish(pending, result, "doubtful result", now, doubtful)
            doubt.give_up(command, len(results))
        else:
            self._finish(pending, result, "result", now, doubtful or self.mode == "hands off")

    def _assign_late(self, pending: Pending, count: int) -> None:
        """The first `count` results that were held are those of the commands that were given up."""
        for (result, raw), command in zip(pending.results[:count], self._doubt.given_up, strict=False):
            self.assign(Owned("result", bytes(raw), command, result))
            self._deaf_since = math.inf

    def _finish(
        self, pending: Pending, result: str | None, event: Event, now: float, in_doubt: bool = False
    ) -> None:
        self._reply = pending.reply(result, in_doubt, self._reader.amid_data)
        self.pending = None
        self._finished_at = now
        # A result read after its time-out shows that we were held up, and nothing of the radio's pace.
        command = pending.command
        needed_extra = 0 < now - pending.sent_at - command.timeout_s <= pending.extra_s
        if result and needed_extra and self.mode == "awaiting" and not (command.theirs or command.makes_call):
            self._slow_until = now + _SLOW_FOR_S
        if result:
            self.unanswered = 0
            self.echoes = pending.echoed and not command.has(Trait.ECHO)
        elif not pending.aborted:
            self.unanswered += 1
        self._fire(event)
