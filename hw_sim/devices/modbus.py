"""An I/O module on Modbus TCP, with a counter, 16 inputs and 8 coils.

Its map is a WAGO's: status, low word, status, high word, then the inputs. With `modbus_gaps_refused` it
is a Moxa's. Input and coil n are on the U3's line 8 + n.
"""

import math
import struct
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from hw_sim.devices.inputs import Buttons, Wheel
from hw_sim.world.scenario import PressPlan
from hw_sim.world.world import World

UNIT = 1
FIRST_LINE = 8
AWAY = ("modbus_unplugged", "modbus_power_cycle", "modbus_connection_reset")
_INPUTS = 16
_COILS = 8
_BAD_FUNCTION = 1
_BAD_ADDRESS = 2
_BAD_VALUE = 3
_FAILURE = 4
_REFUSES_ALL = {
    "modbus_watchdog_out": _FAILURE,
    "modbus_unconfigured": _BAD_FUNCTION,
    "modbus_busy": 6,
    "modbus_gateway_alone": 11,
}
_SLOW_S = 0.16
_STARTING_S = 1.0
_STEP_S = (0.05, 0.13)
_WATCHDOG_S = 1.5


class Map(NamedTuple):
    low: int
    high: int
    lines: int
    registers: tuple[int, ...]


def map_of(world: World) -> Map:
    if world.faults.has("modbus_gaps_refused"):
        return Map(17, 16, 48, (*range(16, 32), 48))
    return Map(1, 3, 4, tuple(range(5)))


class _Piece(NamedTuple):
    """Bytes of a reply. Its last ones show the contacts that were closed when it was made."""

    data: bytes
    closed: Sequence[PressPlan] = ()
    made_s: float = 0.0


class _RefusalError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class Module:
    """`written` has every coil that was written to, and `requests` counts them all."""

    def __init__(self, world: World, wheel: Wheel, buttons: Buttons) -> None:
        self._faults = world.faults
        self._dice = world.dice("modbus")
        self._map = map_of(world)
        self._quadrature = world.scenario.train.odometer == "quadrature"
        self._wheel = wheel
        self._buttons = buttons
        self._origins = (0.0, 0.0)
        self._time_s = 0.0
        self._coils = 0
        self._first_count = -20_000 if self._faults.has("modbus_counter_wrap") else 0
        self._closed: list[PressPlan] = []
        self.written: set[int] = set()
        self.requests = self.connections = 0
        self._refreshed_s = self._refresh_s = 0.0  # when the count was last refreshed, and will be next
        self.connect(0)

    def present(self, time_s: float) -> bool:
        return not any(self._faults.active(kind, time_s) for kind in AWAY)

    def dropped(self, since_s: float, time_s: float) -> bool:
        """Whether a connection from then has ended. A dead link only shows when it is back."""
        faults = self._faults.during(since_s, time_s, *AWAY)
        return any(fault.kind == "modbus_connection_reset" or fault.end_s <= time_s for fault in faults)

    def connect(self, time_s: float) -> None:
        for fault in self._faults.during(self._time_s, time_s, "modbus_power_cycle"):
            self._origins = self._wheel.pulses(min(fault.end_s, time_s))
            self._coils = 0
            self._first_count = 0
            self._buttons.drive(0, fault.at_s)
        self._time_s = time_s
        self._received = b""
        self._connected_s = time_s
        self._waiting: deque[tuple[float, bytes]] = deque()  # requests, each with the time of its answer
        self.connections += 1
        self.has_closed = False
        self._out: list[_Piece] = []
        self._held: list[_Piece] = []

    @property
    def next_reply_s(self) -> float:
        return self._waiting[0][0] if self._waiting else math.inf

    def write(self, data: bytes, time_s: float) -> None:
        """A slow module works through its requests one by one, as a gateway to a serial line does."""
        starting, slow = (self._faults.active(kind, time_s) for kind in ("modbus_slow_start", "modbus_slow"))
        if not self.present(time_s) or (
            starting and time_s < self._connected_s + (starting.size or _STARTING_S)
        ):
            return
        self.advance(time_s)
        self._received += data
        while len(self._received) >= max(size := 6 + int.from_bytes(self._received[4:6]), 8):
            frame = self._received[:size]
            self._received = self._received[size:]
            begins_s = max([time_s, *(due_s for due_s, _ in self._waiting)])
            self._waiting.append((begins_s + (slow.size or _SLOW_S if slow else 0), frame))
        self.advance(time_s)

    def advance(self, time_s: float) -> None:
        while self.next_reply_s <= time_s and not self.has_closed:
            self._time_s, frame = self._waiting.popleft()
            self._out = self._out + self._held
            self._held = []
            if frame[2:4] == bytes(2) and frame[6:7] == bytes([UNIT]) and len(frame) > 7:
                self._reply(frame[:2], frame[7:])
                self.has_closed = bool(self._faults.active("modbus_closes", self._time_s))
        if self._faults.has("modbus_watchdog") and time_s > self._time_s + _WATCHDOG_S:
            self._coils = 0
            self._buttons.drive(0, self._time_s + _WATCHDOG_S)

    def read(self) -> bytes:
        out = self._out
        self._out = []
        for piece in out:
            self._buttons.shown(piece.closed, piece.made_s)
        return b"".join(piece.data for piece in out)

    def _reply(self, number: bytes, request: bytes) -> None:
        self.requests += 1
        self._closed = []
        try:
            body = request[:1] + self._answer(request)
        except _RefusalError as refusal:
            body = bytes([request[0] | 0x80, refusal.code])
            self._closed = []
        if fixed := self._faults.active("modbus_fixed_number", self._time_s):
            number = int(fixed.size or 0).to_bytes(2)
        elif self._faults.has("modbus_number_swapped"):
            number = number[::-1]
        frame = number + struct.pack(">HHB", 0, len(body) + 1, UNIT) + body
        if self._strikes("modbus_timeouts"):
            return
        if self._faults.during(self._connected_s, self._time_s, "modbus_out_of_step") or self._strikes(
            "modbus_late_replies"
        ):
            self._held.append(_Piece(frame, self._closed, self._time_s))
        elif self._strikes("modbus_cut_replies"):
            cut = self._dice.randrange(1, len(frame))
            self._out.append(_Piece(frame[:cut]))
            self._held.append(_Piece(frame[cut:], self._closed, self._time_s))
        elif self._strikes("modbus_foreign_replies"):
            foreign = bytearray(frame[:9] + b"\xff" * (len(frame) - 9))
            foreign[self._dice.choice((0, 6))] ^= 0x40
            self._out.append(_Piece(bytes(foreign)))
        else:
            self._out.append(_Piece(frame, self._closed, self._time_s))

    def _strikes(self, kind: str) -> bool:
        return bool(self._faults.active(kind, self._time_s)) and self._dice.random() < 1 / 3

    def _answer(self, request: bytes) -> bytes:
        function = request[0]
        for kind, code in _REFUSES_ALL.items():
            if self._faults.active(kind, self._time_s):
                raise _RefusalError(code)
        if function not in (1, 2, 3, 4, 5):
            raise _RefusalError(_BAD_FUNCTION)
        if len(request) != 5:
            raise _RefusalError(_BAD_VALUE)
        address = int.from_bytes(request[1:3])
        number = int.from_bytes(request[3:])
        if function == 5:
            self._set_coil(address, number)
            return request[1:]
        if not 1 <= number <= (2000 if function < 3 else 125):
            raise _RefusalError(_BAD_VALUE)
        if function < 3:
            if address + number > (_COILS if function == 1 else _INPUTS):
                raise _RefusalError(_BAD_ADDRESS)
            bits = (self._coils if function == 1 else self._levels()) >> address & (1 << number) - 1
            data = bits.to_bytes((number + 7) // 8, "little")
        else:
            data = self._registers(range(address, address + number))
        return bytes([len(data)]) + data

    def _set_coil(self, address: int, value: int) -> None:
        self.written.add(address)
        if value not in (0, 0xFF00):
            raise _RefusalError(_BAD_VALUE)
        if address >= _COILS or self._faults.has("modbus_writes_refused"):
            raise _RefusalError(_BAD_ADDRESS)
        self._coils = self._coils & ~(1 << address) | bool(value) << address
        self._buttons.drive(self._coils << FIRST_LINE, self._time_s)

    def _registers(self, addresses: range) -> bytes:
        if not set(addresses) <= set(self._map.registers):
            raise _RefusalError(_BAD_ADDRESS)
        values = {}
        if self._map.low in addresses or self._map.high in addresses:
            high, low = divmod(self._count(), 1 << 16)
            swapped = self._faults.has("modbus_words_swapped")
            values[self._map.high], values[self._map.low] = (low, high) if swapped else (high, low)
        if self._map.lines in addresses:
            values[self._map.lines] = self._levels()
        return b"".join(values.get(address, 0).to_bytes(2) for address in addresses)

    def _levels(self) -> int:
        self._closed = self._buttons.closed(self._time_s)
        active = self._buttons.lines(self._closed) >> FIRST_LINE
        return active ^ 0xFFFF if self._faults.has("modbus_active_low") else active

    def _counted_s(self) -> float:
        """The moment whose count it shows."""
        if not (steps := self._faults.active("modbus_stepped_count", self._time_s)):
            return self._time_s
        while self._refresh_s <= self._time_s:
            if not self._faults.active("modbus_refresh_missed", self._refresh_s):
                self._refreshed_s = self._refresh_s
            self._refresh_s += steps.size or self._dice.uniform(*_STEP_S)
        return self._refreshed_s

    def _count(self) -> int:
        has = self._faults.has
        if self._faults.active("modbus_count_refused", self._time_s):
            raise _RefusalError(_FAILURE)
        net, total = self._wheel.pulses(self._counted_s())
        edges = 4 * (net - self._origins[0]) * (-1 if has("modbus_counts_down") else 1)
        count = math.floor(edges if self._quadrature else total - self._origins[1])
        return (self._first_count + count) % (1 << 16 if has("modbus_16_bits") else 1 << 32)
