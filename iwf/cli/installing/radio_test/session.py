"""A conversation with the radio, one command after another, through the daemon's own line and lists."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import msgspec

from drivers.radio.syntax.commands import Command, Reply
from iwf.config import schema
from iwf.output.radio_state.availability import availability
from iwf.output.radio_state.radio import Radio
from iwf.output.record import CallRecord
from iwf.output.scheduling.jobs import WHEN_FREE, Exchange

_T = TypeVar("_T")
LONGEST_GAP_MS = 500
_PATIENCE_S = 3.0
_ENDS_AFTER_S = 90.0  # which leaves time, within two minutes, to put the radio back as it was
_WATCH_S = 0.05


class Wire(Protocol):
    def write(self, data: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes: ...


class Check(msgspec.Struct, frozen=True):
    name: str
    ok: bool
    detail: str


class Asked(NamedTuple):
    command: Command
    reply: Reply
    took_s: float


class StoppedError(Exception):
    """The test cannot go on. The message says why."""


class Session:
    """It also stands in for the train, of which the radio's side needs little here."""

    def __init__(
        self,
        settings: schema.Radio,
        number: str,
        wire: Wire,
        clock: Callable[[], float],
        interrupted: Callable[[], bool],
    ) -> None:
        self._number = number
        self._wire = wire
        self.clock = clock
        self._interrupted = interrupted
        self.radio = Radio(msgspec.structs.replace(settings, command_gap_ms=0), self)
        self.radio.forget(is_open=True)
        self.gap_ms: float = LONGEST_GAP_MS  # until we know what it needs
        self.asked: list[Asked] = []
        self.transcript: list[str] = []
        self._began_at = clock()
        self._answered_at = -math.inf

    @property
    def must_stop(self) -> bool:
        return self._interrupted() or self.clock() - self._began_at > _ENDS_AFTER_S

    def go_on(self) -> None:
        """Between two steps. It raises StoppedError if there is a reason to."""
        if self.must_stop:
            raise StoppedError("it was interrupted" if self._interrupted() else "the radio is too slow")
        if self.radio.restarted:
            raise StoppedError("the radio restarted")
        if availability(self.radio.facts()).state == "busy":
            raise StoppedError("a call is up, or ringing; try again when it has ended")

    def ask(self, text: str) -> Reply:
        """A radio that dozes may need the command twice."""
        reply = self.send(Command(text, _PATIENCE_S))
        return reply if reply.answered else self.send(Command(text, _PATIENCE_S))

    def run(self, exchange: Exchange[_T]) -> _T:
        """One of the daemon's own exchanges, with more patience than the daemon has."""
        try:
            command = next(exchange)
            while True:
                patient = msgspec.structs.replace(command, timeout_s=max(command.timeout_s, _PATIENCE_S))
                command = exchange.send(self.send(command if command is WHEN_FREE else patient))
        except StopIteration as end:
            result: _T = end.value
            return result

    def send(self, command: Command) -> Reply:
        """A dial that has had no result when its time is up, or when we must stop, is aborted."""
        channel = self.radio.channel
        self.wait(self._answered_at + self.gap_ms / 1000 - self.clock())
        if command is WHEN_FREE:
            return Reply("OK", in_doubt=channel.mode == "in doubt")
        sent_at = self.clock()
        channel.send(command, sent_at)
        while not (reply := channel.poll(self.clock())):
            overdue = self.clock() > sent_at + command.timeout_s - 1
            if command.makes_call and (overdue or self.must_stop):
                channel.abort(self.clock())
            self._exchange_bytes(min(channel.wake_at() - self.clock(), _WATCH_S))
        self._answered_at = self.clock()
        self.asked.append(Asked(command, reply, self._answered_at - sent_at))
        return reply

    def wait(self, seconds: float) -> None:
        until = self.clock() + seconds
        while (left_s := until - self.clock()) > 0:
            self._exchange_bytes(left_s)

    def _exchange_bytes(self, wait_s: float) -> None:
        channel = self.radio.channel
        if data := channel.take_for_radio():
            self._wire.write(data)
            self._note(">", data)
        if data := self._wire.read(max(wait_s, 1e-4)):
            self._note("<", data)
            channel.receive(data, self.clock())

    def _note(self, direction: str, data: bytes) -> None:
        self.transcript.append(f"{self.clock() - self._began_at:8.3f} {direction} {repr(data)[2:-1]}")

    # What the radio's side asks of the train.

    def functional_number(self) -> str:
        return self._number

    def equipment_call(self, short_code: str, priority: int | None, at: float) -> CallRecord:
        raise StoppedError("no other equipment takes part in the test")

    def report(self, record: CallRecord) -> None:
        """The test call is not journalled."""

    def cell_changed(self, cell: int | None) -> None:
        """No suffix depends on it here."""

    def caught(self, error: Exception) -> None:
        raise error
