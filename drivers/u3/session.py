"""One connection to a U3: set it up, unless it is still counting for us, then poll it."""

import functools
from collections.abc import Callable
from typing import Protocol, TypeVar

from drivers.inputs import (
    TIMEOUT_S,
    CounterOpened,
    Counting,
    Poll,
    Sensed,
    Survey,
    Wiring,
    count_change,
)
from drivers.u3 import codec

_MAX_FAILED_POLLS = 8  # in a row; then the unit is opened again
_T = TypeVar("_T")

_DRAIN_S = 0.002
_SETUP_TRIES = 3
_MAX_REFUSED_COUNTS = 250
_MAX_TIMER_EDGES_HZ = 200_000  # far above the decoder's 30,000, far below a timer left on the 4 MHz clock
_MODES: dict[Counting, tuple[int, bytes, int]] = {  # ConfigIO byte, read operation, lines taken
    "none": (codec.NO_COUNTER, b"", 0),
    "single": (codec.ONE_COUNTER, codec.READ_COUNTER, 0x10),
    "quadrature": (codec.TWO_TIMERS, codec.READ_TIMER, 0x30),
}
_request = functools.lru_cache(maxsize=512)(codec.feedback)  # a poll has only 256 forms


class Transport(Protocol):
    def write(self, frame: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """One reply, or nothing after the timeout."""


def read_serial_number(transport: Transport) -> int:
    return _ask(transport, codec.read_identity(), codec.serial_number)


class U3Session:
    """The outputs are set in the same exchange that reads the inputs."""

    def __init__(
        self,
        transport: Transport,
        wiring: Wiring,
        clock: Callable[[], float],
        glimpsed: Sensed = lambda poll: None,
    ) -> None:
        """`glimpsed` gets the buttons from replies whose count is of no use, so that no press is missed."""
        self._transport = transport
        self._counting = wiring.counting
        self._clock = clock
        self._glimpsed = glimpsed
        self._counters, read_count, sensor_lines = _MODES[wiring.counting]
        self._inputs, self._outputs = (
            [1 << codec.LINES.index(name) for name in names] for names in (wiring.inputs, wiring.outputs)
        )
        self._digital = sum(self._inputs) | sum(self._outputs) | sensor_lines
        self._inverted = 0 if wiring.active_high else -1
        self._count_octets = 4 if read_count else 0
        self._reads = read_count + codec.READ_PORTS
        self._echo = self._failures = self._refusals = self._analog = self._wanted = 0
        self._levels = -1
        self._active = 0
        self._last: Poll | None = None
        self.failed_polls = 0
        self.driven: int | None = 0  # `open` makes it so

    def open(self) -> CounterOpened:
        """Read first, and write the set-up only if that fails, because a write may zero the count."""
        serial = read_serial_number(self._transport)
        before = self._try_poll()
        setup = _ask(self._transport, codec.read_io(), codec.io_setup)
        ran_on = setup.counters == self._counters and not setup.analog_lines & self._digital
        if ran_on:  # otherwise a line may be analog, and read low for that
            self._glimpse(before)
            self._glimpse(after := self._try_poll())
            ran_on = self._undisturbed(before, after)
        self._analog = setup.analog_lines if ran_on else self._configure()
        self._command(codec.make_inputs(sum(self._inputs)) + self._setting())
        mark = _ask(self._transport, codec.read_clock(), codec.clock_divisor)
        return CounterOpened(f"{serial}/{self._counting}/{mark}", ran_on)

    def poll(self) -> Poll | None:
        """None for one bad exchange; OSError when the unit needs opening again."""
        try:
            try:
                poll = self._exchange()
            except codec.RefusedError:
                self._refusals += 1
                if self._refusals > _MAX_REFUSED_COUNTS:
                    raise
                return self._read_buttons_alone()
        except codec.ReplyError:
            self.failed_polls += 1
            self._failures += 1
            if self._failures >= _MAX_FAILED_POLLS:
                raise
            return None
        last = self._last
        self._last = poll
        self._failures = 0
        self._refusals = 0
        if self._counting == "quadrature" and last and self._races(last, poll):
            self._glimpse(poll)
            raise OSError("its timers have left quadrature mode")
        return poll

    def drive(self, outputs: int) -> None:
        self._wanted = outputs

    def survey(self) -> Survey:
        levels = {
            name: bool(self._levels >> n & 1)
            for n, name in enumerate(codec.LINES)
            if not self._analog >> n & 1
        }
        counted = self._last and self._count_octets and not self._refusals
        return Survey(levels, count_change(0, self._last.count) if self._last and counted else None)

    def trouble(self) -> None:
        """A count that the unit refuses shows as the odometer's fault."""

    def _setting(self) -> bytes:
        high = sum(line for n, line in enumerate(self._outputs) if self._wanted >> n & 1)
        return codec.set_outputs(sum(self._outputs), high) if self._outputs else b""

    def _took(self, levels: int) -> int:
        """The active inputs of a reply, which also confirms the outputs."""
        if levels != self._levels:
            self._levels = levels
            self._active = sum(
                1 << n for n, line in enumerate(self._inputs) if (levels ^ self._inverted) & line
            )
        self.driven = self._wanted
        return self._active

    def _glimpse(self, poll: Poll | None) -> None:
        if poll:
            self._glimpsed(Poll(poll.at, 0, poll.active, counted=False))

    def _exchange(self) -> Poll:
        if self._failures:
            _drain(self._transport)
        sent_at = self._clock()
        octets = self._count_octets
        value = self._feedback(self._reads, octets + 3)
        spread_s = (self._clock() - sent_at) / 2
        return Poll(
            sent_at + spread_s, value & (1 << 8 * octets) - 1, self._took(value >> 8 * octets), spread_s
        )

    def _read_buttons_alone(self) -> Poll:
        """An error at the counter cuts the reply short, and must not cost a press."""
        active = self._took(self._feedback(codec.READ_PORTS, 3))
        return Poll(self._clock(), 0, active, counted=False)

    def _feedback(self, reads: bytes, octets: int) -> int:
        """Each request has an echo of its own, so that a late count is never taken for the lines."""
        self._echo = echo = self._echo + 1 & 0xFF
        setting = b"" if self._wanted == self.driven else self._setting()
        self._transport.write(_request(setting + reads, echo))
        try:
            results = codec.feedback_results(_reply(self._transport), octets, echo)
        except codec.StaleError:  # ours may be next in the queue
            results = codec.feedback_results(_reply(self._transport), octets, echo)
        return int.from_bytes(results, "little")

    def _try_poll(self) -> Poll | None:
        for self._failures in range(_SETUP_TRIES):
            try:
                return self._exchange()
            except codec.ReplyError:
                continue  # a disabled counter may answer with an error
        return None

    def _undisturbed(self, before: Poll | None, after: Poll | None) -> bool:
        """Whether the ConfigIO read between two polls left the count and the timer modes alone."""
        if before is None or after is None:
            return False
        zeroed = abs(count_change(0, after.count)) * 2 < abs(count_change(0, before.count))
        return not zeroed and not self._races(before, after)

    @staticmethod
    def _races(before: Poll, after: Poll) -> bool:
        seconds = after.at - before.at + before.spread_s + after.spread_s
        return abs(count_change(before.count or 0, after.count)) > _MAX_TIMER_EDGES_HZ * seconds + 100

    def _configure(self) -> int:
        """Returns the lines that are analog."""
        # The idle divisor marks this set-up, so that a saved count is never matched to a later one.
        _ask(self._transport, codec.write_clock(1 + int(self._clock() * 1000) % 255), codec.clock_divisor)
        wanted = codec.IoSetup(self._counters, 0x0F & ~self._digital)
        analog = _ask(self._transport, codec.write_io(wanted), codec.io_setup).analog_lines
        if analog & self._digital:
            line = codec.LINES[(analog & self._digital).bit_length() - 1]
            raise OSError(f"{line} is always analog on a U3-HV; use another line")
        if self._counting == "quadrature":
            self._command(codec.SELECT_QUADRATURE)
        return analog

    def _command(self, operations: bytes) -> None:
        _ask(self._transport, codec.feedback(operations), lambda reply: codec.feedback_results(reply, 0))


def _ask(transport: Transport, request: bytes, read: Callable[[bytes], _T], tries: int = _SETUP_TRIES) -> _T:
    _drain(transport)
    transport.write(request)
    try:
        return read(_reply(transport))
    except codec.ReplyError:
        if tries == 1:
            raise
        return _ask(transport, request, read, tries - 1)


def _reply(transport: Transport) -> bytes:
    if reply := transport.read(TIMEOUT_S):
        return reply
    raise codec.ReplyError("the U3 does not answer")


def _drain(transport: Transport) -> None:
    for _ in range(16):
        if not transport.read(_DRAIN_S):
            return
