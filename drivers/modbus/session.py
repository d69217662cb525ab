"""Polls a Modbus module. The buttons come first: on a slow module, all else gives way to reading them."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from drivers.inputs import CounterOpened, Poll, Sensed, Survey, Trouble, Wiring
from drivers.modbus import layout
from drivers.modbus.coils import Coils
from drivers.modbus.count import Count, Sample
from drivers.modbus.exchange import Exchanges, Transport
from drivers.modbus.layout import Block
from drivers.modbus.requests import DEVICE_FAILURE, WRONG_REQUEST, ReplyError, reading, writing

_NEW_COUNT = CounterOpened("modbus", ran_on=False)  # nothing marks a module's power cycle
_PRESS_S = 0.28  # the buttons must be read this often, so that no press of 0.3 s is missed
# After a refusal the parts are read apart for a time, which doubles. Then one request is tried again.
_FIRST_APART_S = 2.0
_LONGEST_APART_S = 5.0
_LONGEST_SLOW_APART_S = 30.0  # on a slow module each such try can cost a short press
_UNHEARD_S = 1.0  # after this long, it is silent, and its watchdog may have put the outputs out
_TROUBLE_COUNT = 3  # so many faults within _TROUBLE_S are worth a technician's while
_TROUBLE_S = 3.0
_SURVEYED = (64, 32, 16, 8, 4, 2)  # discrete inputs: the most that the module has


class ModbusSession:
    def __init__(
        self,
        transport: Transport,
        wiring: Wiring,
        clock: Callable[[], float],
        sensed: Sensed = lambda _: None,
    ) -> None:
        self._wiring = wiring
        self._clock = clock
        self._sensed = sensed
        self._exchanges = Exchanges(transport, wiring.unit, clock, self._take_late, self._start_afresh)
        words, self._lines = (list(map(layout.place_of, names)) for names in (wiring.count, wiring.inputs))
        self._count = Count(len(words), wiring.max_rate, lambda: self._sensed(_NEW_COUNT))
        self._coils = Coils([layout.place_of(name).address for name in wiring.outputs])
        self._together = layout.together(words, self._lines)
        self._apart = layout.apart(words, self._lines)
        blocks = (*self._together, *self._apart)
        self._lines_in = {block: layout.within(block, self._lines) for block in blocks}
        self._words_in = {  # the highest first
            block: [word.address - block.first for word in reversed(words)]
            for block in blocks
            if all(map(block.holds, words))
        }
        self._blocks = self._together
        self._apart_until = -math.inf
        self._apart_for_s = _FIRST_APART_S
        self._together_has_worked = False
        self._values: dict[Block, Sequence[int]] = {}
        self._active = self.failed_polls = 0
        self._opened_at = clock()
        self._heard_at = -math.inf
        self._troubles: deque[tuple[float, Trouble]] = deque(maxlen=_TROUBLE_COUNT)
        self._surveyed = list(_SURVEYED)
        self._discrete = list[int]()

    @property
    def driven(self) -> int | None:
        return self._coils.driven

    def open(self) -> CounterOpened:
        return _NEW_COUNT

    def poll(self) -> Poll | None:
        now = self._clock()
        if not self._is_slow:
            self._coils.doubt_old(now)
        self._blocks = self._apart if now < self._apart_until else self._together
        try:
            return self._read()
        except ReplyError as error:
            self._note(error.fault, error)
            self.failed_polls += 1
            return None

    def drive(self, outputs: int) -> None:
        """One coil at a time, and none while the module answers nothing."""
        now = self._clock()
        if now - self._heard_at < _UNHEARD_S and (
            write := self._coils.next_write(outputs, now, self._is_slow)
        ):
            self._coils.note(write[0], None, now)
            request = writing(*write)
            try:
                self._take_aside(request.block, self._exchanges.ask(request))
            except ReplyError as error:
                self._take_aside(request.block, error)

    def survey(self) -> Survey:
        if self._surveyed and not self._is_slow:
            block = Block("discrete", 0, self._surveyed[0] - 1)
            try:
                self._take_aside(block, self._exchanges.ask(reading(block)))
            except ReplyError as error:
                self._take_aside(block, error)
        levels = {f"discrete:{n}": bool(level) for n, level in enumerate(self._discrete)}
        for line in sorted(self._lines):
            for block, values in self._values.items():
                if block.holds(line):
                    value = values[line.address - block.first]
                    name = f"{line.table}:{line.address}"
                    bits = {f"{name}.{bit}": bool(value >> bit & 1) for bit in range(16)}
                    levels |= {name: bool(value)} if line.table == "discrete" else bits
        return Survey(levels, self._count.raw if self._clock() - self._count.read_at < 1 else None)

    def trouble(self) -> Trouble | None:
        now = self._clock()
        troubles = list(self._troubles)
        pace_s = self._exchanges.pace_s
        awaits_first_answer = self._heard_at == -math.inf and bool(self._lines or self._words_in)
        if awaits_first_answer and now - self._opened_at < _UNHEARD_S:
            return Trouble("opening", "waiting for its first answer")
        lately_s = _TROUBLE_S + _TROUBLE_COUNT * 2 * pace_s
        if len(troubles) == _TROUBLE_COUNT and now - troubles[0][0] < lately_s:
            return troubles[-1][1]
        read = self._affordable()
        if len(read) * pace_s > _PRESS_S:
            return Trouble("late", f"each reply takes {pace_s * 1000:.0f} ms, so a short press can be missed")
        if read != self._blocks:
            return Trouble(
                "late", f"each reply takes {pace_s * 1000:.0f} ms, which leaves no time for the count"
            )
        return None

    @property
    def _is_slow(self) -> bool:
        """One more request in a poll would leave the buttons unread for too long."""
        return (len(self._blocks) + 1) * self._exchanges.pace_s > _PRESS_S

    def _affordable(self) -> list[Block]:
        """The count is left out if it needs a request of its own, and there is no time for that."""
        if len(self._blocks) * self._exchanges.pace_s <= _PRESS_S:
            return self._blocks
        return [block for block in self._blocks if self._lines_in[block]] or self._blocks

    def _read(self) -> Poll:
        """A refusal costs only what was refused."""
        sample = None
        unread = (1 << len(self._lines)) - 1
        refusal = None
        self._values = {}
        lines_at = self._clock()
        for block in self._affordable():
            asked_at = self._clock()
            try:
                values = self._values[block] = self._exchanges.ask(reading(block))
            except ReplyError as error:
                if error.fault != "refused":
                    if self._values:
                        self._sensed(Poll(lines_at, 0, self._active, counted=False, unread=unread))
                    raise
                if self._part(error):
                    return self._read()
                refusal = error
                continue
            self._hear()
            if read := self._take_lines(block, values):
                unread = unread & ~read
                lines_at = (asked_at + self._heard_at) / 2
            if words := self._words_in.get(block):
                sample = self._take_count(words, values, asked_at)
        if refusal and not self._values:
            raise refusal
        if refusal:
            self._note("refused", refusal)
        elif self._blocks == self._together:
            self._together_has_worked = True
            self._apart_for_s = _FIRST_APART_S
        at, count, spread_s = sample or (lines_at, 0, 0.0)
        return Poll(at, count, self._active, spread_s, sample is not None, unread)

    def _part(self, refusal: ReplyError) -> bool:
        """Read the parts separately, if that can help. Whether it is a change.

        A module that is starting may refuse anything, so only one that has just answered is believed.
        """
        if self._blocks == self._apart or refusal.code not in (*WRONG_REQUEST, DEVICE_FAILURE):
            return False
        self._blocks = self._apart
        now = self._clock()
        is_working = now - self._heard_at < _UNHEARD_S
        is_final = refusal.code in WRONG_REQUEST and is_working and not self._together_has_worked
        self._apart_until = math.inf if is_final else now + self._apart_for_s
        self._apart_for_s = min(
            2 * self._apart_for_s, _LONGEST_SLOW_APART_S if self._is_slow else _LONGEST_APART_S
        )
        return True

    def _hear(self) -> None:
        before = self._heard_at
        self._heard_at = self._clock()
        if self._heard_at - before > _UNHEARD_S:
            self._coils.forget()

    def _take_lines(self, block: Block, values: Sequence[int]) -> int:
        """Returns the inputs that it has."""
        read = high = 0
        for n, offset, bit in self._lines_in.get(block, ()):
            read |= 1 << n
            high |= (values[offset] >> bit & 1) << n
        self._active = self._active & ~read | (high if self._wiring.active_high else read & ~high)
        return read

    def _take_count(self, words: list[int], values: Sequence[int], asked_at: float) -> Sample | None:
        raw = 0
        for word in words:
            raw = raw << 16 | values[word]
        return self._count.take(raw, asked_at, self._heard_at)

    def _take_late(self, block: Block, values: Sequence[int] | ReplyError, asked_at: float) -> None:
        """A late reply's count has no known time, but its buttons must not be missed."""
        if self._troubles and self._troubles[-1][1].fault == "silent" and self._clock() - asked_at < _PRESS_S:
            self._troubles.pop()  # it was only a little slow
        if block not in self._lines_in:
            self._take_aside(block, values)
        elif isinstance(values, ReplyError):
            self._part(values)
        else:
            self._hear()
            if read := self._take_lines(block, values):
                self._sensed(Poll(asked_at, 0, self._active, counted=False, unread=~read))

    def _take_aside(self, block: Block, values: Sequence[int] | ReplyError) -> None:
        """The outcome of a write, or of a survey's request."""
        now = self._clock()
        if not isinstance(values, ReplyError):
            if block.table == "coil":
                self._coils.note(block.first, bool(values[0]), now)
            else:
                self._discrete = list(values)
        elif values.fault == "refused" and block.table == "coil":
            self._note("output", values)
            self._coils.refused(block.first, now, self._is_slow)
        elif values.code in WRONG_REQUEST and self._surveyed[:1] == [block.last + 1]:
            del self._surveyed[0]

    def _start_afresh(self) -> None:
        self._count.forget()
        self._coils.forget()
        self._sensed(_NEW_COUNT)

    def _note(self, fault: str, error: ReplyError) -> None:
        self._troubles.append((self._clock(), Trouble(fault, str(error), error.code)))
