"""One connection to a Modbus module. Nothing marks a module's power cycle, so each is a new count."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import msgspec

from drivers.inputs import (
    MAX_FAILED_POLLS,
    POLL_PERIOD_S,
    TIMEOUT_S,
    CounterOpened,
    Poll,
    Sensed,
    Survey,
    Wiring,
)
from drivers.link import LinkError, LinkState
from drivers.modbus import layout
from drivers.modbus.exchange import Exchanges, ReplyError, Transport
from drivers.modbus.layout import Block

_NEW_COUNT = CounterOpened("modbus", ran_on=False)
_ASIDE_S = POLL_PERIOD_S * 0.4  # for a request between two polls
_APART_FOR_S = 5.0  # after a refusal; then one request is tried again
_WRITE_AGAIN_S = 0.5
_TROUBLE_COUNT, _TROUBLE_S = 3, 3.0  # so many faults in so long are worth a technician's while
_HALF_WORD = 0x8000
_SURVEYED = (64, 32, 16, 8, 4, 2)  # discrete inputs: the most that the module has
_LINK_FAULTS: dict[str, LinkState] = {"late": "late", "foreign": "foreign", "refused": "refused"}
_STALE_S = 1.0  # replies that are later than this are queueing up, and a new connection clears them


class ModbusSession:
    def __init__(
        self,
        transport: Transport,
        wiring: Wiring,
        clock: Callable[[], float],
        sensed: Sensed = lambda _: None,
    ) -> None:
        self._wiring, self._clock, self._sensed = wiring, clock, sensed
        self._exchanges = Exchanges(transport, wiring.unit, clock, self._glimpse)
        self._words, self._lines = (
            list(map(layout.place_of, names)) for names in (wiring.count, wiring.inputs)
        )
        self._coils = [layout.place_of(name).address for name in wiring.outputs]
        self._together = layout.together(self._words, self._lines)
        self._apart = layout.apart(self._words, self._lines)
        blocks = (*self._together, *self._apart)
        self._lines_in = {block: layout.within(block, self._lines) for block in blocks}
        self._words_in = {  # the highest first
            block: [word.address - block.first for word in reversed(self._words)]
            for block in blocks
            if all(map(block.holds, self._words))
        }
        self._apart_until = self._counted_at = -math.inf
        self._values: dict[Block, Sequence[int]] = {}
        self._written: list[bool | None] = [None] * len(self._coils)
        self._write_at = [-math.inf] * len(self._coils)
        self._active = self._failures = self._count = 0
        self._raw: int | None = None
        self._answered = False
        self._troubles: deque[tuple[float, str, str]] = deque(maxlen=_TROUBLE_COUNT)
        self._surveyed, self._discrete = list(_SURVEYED), list[int]()
        self.failed_polls = 0

    @property
    def driven(self) -> int | None:
        return None if None in self._written else sum(1 << n for n, on in enumerate(self._written) if on)

    def open(self) -> CounterOpened:
        """It counts as open once it has answered, even if late."""
        while not self._answered:
            if poll := self.poll():
                self._sensed(msgspec.structs.replace(poll, count=0, counted=False))
        return _NEW_COUNT

    def poll(self) -> Poll | None:
        began = self._clock()
        self._failures += 1  # until something is read
        try:
            return self._read(began, self._apart if began < self._apart_until else self._together)
        except ReplyError as error:
            self._note(error.fault, error)
            self.failed_polls += 1
            if self._failures >= MAX_FAILED_POLLS:
                raise LinkError(_LINK_FAULTS.get(error.fault, "silent"), str(error)) from None
            return None

    def drive(self, outputs: int) -> None:
        deadline = self._clock() + _ASIDE_S
        for n, coil in enumerate(self._coils):
            if (
                self._written[n] != (on := bool(outputs >> n & 1))
                and self._write_at[n] <= self._clock() < deadline
            ):
                self._written[n] = None
                try:
                    self._exchanges.write(coil, on, deadline)
                    self._written[n] = on
                except ReplyError as error:  # if it is only late, its answer comes during a poll
                    self._refused_aside(Block("coil", coil, coil), error)

    def survey(self) -> Survey:
        if self._surveyed:
            try:
                self._take_discrete(self._exchanges.read(self._survey_block, self._clock() + _ASIDE_S))
            except ReplyError as error:
                self._refused_aside(self._survey_block, error)
        levels = {f"discrete:{n}": bool(level) for n, level in enumerate(self._discrete)}
        for line in sorted(self._lines):
            for block, values in self._values.items():
                if block.holds(line):
                    value, name = values[line.address - block.first], f"{line.table}:{line.address}"
                    bits = {f"{name}.{bit}": bool(value >> bit & 1) for bit in range(16)}
                    levels |= {name: bool(value)} if line.table == "discrete" else bits
        return Survey(levels, self._raw if self._clock() - self._counted_at < 1 else None)

    def trouble(self) -> tuple[str, str] | None:
        troubles = list(self._troubles)
        lasting = len(troubles) == _TROUBLE_COUNT and self._clock() - troubles[0][0] < _TROUBLE_S
        return troubles[-1][1:] if lasting else None

    @property
    def _survey_block(self) -> Block:
        return Block("discrete", 0, self._surveyed[0] - 1)

    def _take_discrete(self, values: Sequence[int]) -> None:
        self._discrete = list(values)

    def _refused_aside(self, block: Block, error: ReplyError) -> None:
        if error.fault == "refused" and block.table == "coil":
            self._note("output", error)
            self._write_at[self._coils.index(block.first)] = self._clock() + _WRITE_AGAIN_S
        elif error.fault == "refused" and self._surveyed and block == self._survey_block:
            del self._surveyed[0]
        elif error.fault == "refused":
            self._apart_until = self._clock() + _APART_FOR_S

    def _read(self, began: float, blocks: list[Block]) -> Poll:
        """A refusal costs only what was refused."""
        counted, unread, refusal, self._values = None, (1 << len(self._lines)) - 1, None, {}
        for block in blocks:
            sent_at = self._clock()
            try:
                values = self._values[block] = self._exchanges.read(block, began + TIMEOUT_S)
            except ReplyError as error:
                if error.fault != "refused":
                    if self._values:
                        self._sensed(Poll(sent_at, 0, self._active, counted=False, unread=unread))
                    raise
                if blocks != self._apart:
                    self._apart_until = began + _APART_FOR_S
                    return self._read(began, self._apart)
                refusal = error
                continue
            unread &= ~self._take_lines(block, values)
            if words := self._words_in.get(block):
                spread_s = (self._clock() - sent_at) / 2
                counted = (sent_at + spread_s, self._take_count(words, values, sent_at), spread_s)
        if refusal and not self._values:
            raise refusal
        if refusal:
            self._note("refused", refusal)
        self._failures, self._answered = 0, True
        at, count, spread_s = counted or (self._clock(), 0, 0.0)
        return Poll(at, count, self._active, spread_s, bool(counted), unread)

    def _take_lines(self, block: Block, values: Sequence[int], fresh: bool = True) -> int:
        """Returns the inputs that it has."""
        read = high = 0
        for n, offset, bit in self._lines_in.get(block, ()):
            read |= 1 << n
            high |= (values[offset] >> bit & 1) << n
        self._active = self._active & ~read | (high if self._wiring.active_high else read & ~high)
        if read and fresh:
            self._failures, self._answered = 0, True
        return read

    def _take_count(self, words: list[int], values: Sequence[int], now: float) -> int:
        """A 16-bit count is carried on to 32 bits, while it is read before it can turn half round."""
        raw = 0
        for word in words:
            raw = raw << 16 | values[word]
        if len(words) > 1 or self._raw is None:
            self._count = raw
        else:
            if (self._clock() - self._counted_at) * self._wiring.max_rate >= _HALF_WORD:
                self._sensed(_NEW_COUNT)
            self._count = self._count + (raw - self._raw + _HALF_WORD & 0xFFFF) - _HALF_WORD & 0xFFFF_FFFF
        self._raw, self._counted_at = raw, now
        return self._count

    def _glimpse(self, block: Block, values: Sequence[int] | ReplyError, asked_at: float) -> None:
        """A late reply's count has no known time, but its buttons must not be missed."""
        if isinstance(values, ReplyError):
            self._refused_aside(block, values)
        elif block.table == "coil":
            self._written[self._coils.index(block.first)] = bool(values[0])
        elif self._surveyed and block == self._survey_block and block not in self._lines_in:
            self._take_discrete(values)
        elif read := self._take_lines(block, values, fresh=self._clock() - asked_at < _STALE_S):
            self._sensed(Poll(asked_at, 0, self._active, counted=False, unread=~read))

    def _note(self, fault: str, error: ReplyError) -> None:
        self._troubles.append((self._clock(), fault, str(error)))
