"""A LabJack U3-HV behind its bulk endpoints, with every open question about it switchable."""

import math
from collections import deque

from hw_sim.devices.inputs import Buttons, Wheel
from hw_sim.world.scenario import PressPlan
from hw_sim.world.world import World

SERIAL_NUMBER = 320_000_001
AWAY = ("u3_unplugged", "u3_power_cycle", "u3_bus_reset")
_ALL_LINES = 0x0F_FFFF
_QUADRATURE = 8
_SYSTEM_CLOCK = 10
# Feedback operations: octets of arguments, and of result.
_OPERATIONS = {
    1: (2, 2), 5: (1, 0), 6: (1, 0), 9: (1, 0), 10: (1, 1), 11: (1, 0), 12: (1, 1), 13: (1, 0),
    26: (0, 3), 27: (6, 0), 28: (0, 3), 29: (6, 0), 34: (1, 0), 35: (1, 0), 38: (2, 0), 39: (2, 0),
    42: (3, 4), 43: (3, 0), 44: (3, 4), 45: (3, 0), 54: (1, 4), 55: (1, 4),
}  # fmt: skip
_FLASH_COMMANDS = (0x09, 0x0E, 0x28, 0x29, 0x2B, 0x2C)
EXCHANGE_S = 0.001  # a request and its reply. Its clock runs on so long, though simulated time does not


class _OperationError(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


class U3:
    """`flash_writes` must stay empty: each would wear a real unit."""

    def __init__(self, world: World) -> None:
        self._faults = world.faults
        self._dice = world.dice("u3")
        self.wheel = Wheel(world)
        self.buttons = Buttons(world)
        self.flash_writes: list[bytes] = []
        self._replies: deque[tuple[bytes, list[PressPlan]]] = deque(maxlen=4)
        self._late: tuple[bytes, list[PressPlan]] | None = None
        self._closed: list[PressPlan] = []
        self._time_s = self._ticked_s = 0.0
        self._power_up()

    def present(self, time_s: float) -> bool:
        return not any(self._faults.active(kind, time_s) for kind in AWAY)

    def connect(self, time_s: float) -> None:
        """A host opens the unit, which is when we catch up with what it went through."""
        outages = self._faults.during(self._time_s, time_s, *AWAY)
        if any(fault.kind == "u3_power_cycle" for fault in outages):
            self._power_up()
        elif outages and self._faults.has("u3_reset_zeroes_count"):
            self._time_s = min(max(fault.end_s for fault in outages), time_s)
            self._zero()
        self._time_s = time_s

    def write(self, frame: bytes, time_s: float) -> None:
        self._time_s = time_s
        self._closed = []
        reply = self._answer(frame)
        if not self._faults.has("u3_keeps_unread_reply"):
            self._replies.clear()
        if self._late:
            self._replies.append(self._late)
            self._late = None
        if not reply or self._strikes("u3_timeouts"):
            return
        if self._strikes("u3_stale_replies"):
            self._late = (reply, [])
        elif self._strikes("u3_short_replies"):
            self._replies.append((reply[: self._dice.randrange(1, len(reply))], []))
        elif self._strikes("u3_damaged_replies"):
            damaged = int.from_bytes(reply) ^ 1 << self._dice.randrange(8 * len(reply))
            self._replies.append((damaged.to_bytes(len(reply)), []))
        else:
            self._replies.append((reply, self._closed))

    def read(self) -> bytes:
        if not self._replies:
            return b""
        reply, closed = self._replies.popleft()
        self.buttons.shown(closed, self._time_s)
        return reply

    def _strikes(self, kind: str) -> bool:
        return bool(self._faults.active(kind, self._time_s)) and self._dice.random() < 1 / 3

    def _power_up(self) -> None:
        self._units = 0x40
        self._analog = 0x0F
        self._outputs = 0
        self._driven = 0
        self._clock = [3 if self._faults.has("u3_divided_clock") else 2, 0]
        self._modes = [_SYSTEM_CLOCK, _SYSTEM_CLOCK]
        self._origins: tuple[float, float] | None = None
        self._near_its_wrap = False
        self._replies.clear()

    def _zero(self) -> None:
        self._origins = self.wheel.pulses(self._time_s)
        self._near_its_wrap = False

    def _answer(self, frame: bytes) -> bytes:
        if (
            len(frame) < 6
            or frame[1] != 0xF8
            or len(frame) != 6 + 2 * frame[2]
            or frame != _sealed(frame[3], frame[6:])
        ):
            return b"\xb8\xb8"
        command = frame[3]
        body = frame[6:]
        if command in _FLASH_COMMANDS or (command == 0x08 and any(body[:2])):
            self.flash_writes.append(frame)
        if command == 0x00 and body:
            return _sealed(command, self._feedback(body))
        if command == 0x08 and len(body) == 20:
            identity = bytes([0, 0, 0, 46, 1, 27, 0, 30, 1]) + SERIAL_NUMBER.to_bytes(4, "little")
            return _sealed(command, identity + bytes([3, 0, 1, 0x40, 0x0F, *bytes(7), 1, 0, 0, 2, 0, 0, 18]))
        if command == 0x0A and len(body) == 4:
            if body[2] & 0x80:
                self._clock = [body[2] & 7, body[3]]
            return _sealed(command, bytes([0, 0, *self._clock]))
        if command == 0x0B and len(body) == 6:
            error = self._config_io(body)
            return _sealed(command, bytes([error, 0, self._units, 0]) + self._analog.to_bytes(2, "little"))
        return b"" if self._faults.has("u3_ignores_unknown") else _sealed(command, bytes([5, 0]))

    def _config_io(self, body: bytes) -> int:
        mask = body[0]
        has = self._faults.has
        if mask & 1:
            if not 4 <= body[2] >> 4 <= 8:
                return 102
            if body[2] & 4 and self._clock[0] > 2:
                return 67
            self._units = body[2]
        if mask & 1 or has("u3_read_resets_timers"):
            self._modes = [_SYSTEM_CLOCK, _SYSTEM_CLOCK]
        if mask & 1 and (self._origins is None or not has("u3_write_keeps_count")):
            self._zero()
            self._near_its_wrap = has("u3_counter_wrap")
        elif not mask & 1 and has("u3_read_zeroes_count"):
            self._zero()
        if mask & 4:
            self._analog = self._analog & 0xFF00 | body[4] | 0x0F
        if mask & 8:
            self._analog = self._analog & 0x00FF | body[5] << 8
        return 0

    def _feedback(self, body: bytes) -> bytes:
        results = b""
        at = 1
        position = 0
        while at < len(body) and body[at:] != b"\0":
            operation = body[at]
            position += 1
            takes, gives = _OPERATIONS.get(operation, (len(body), 0))
            arguments = body[at + 1 : at + 1 + takes]
            at += 1 + takes
            try:
                if len(arguments) < takes:
                    raise _OperationError(101)
                results += (self._operate(operation, arguments) % 256**gives).to_bytes(gives, "little")
            except _OperationError as error:
                return bytes([error.code, position, body[0]]) + results
        return bytes([0, 0, body[0]]) + results

    def _operate(self, operation: int, arguments: bytes) -> int:
        if operation in (42, 44, 54, 55):
            return self._count(operation, arguments)
        if operation in (43, 45):
            timer = 0 if operation == 43 else 1
            self._modes[timer] = arguments[0]
        elif operation in (10, 26):
            self._closed = self.buttons.closed(self._time_s)
            levels = (
                (~self._outputs | self._driven)
                & ~self.buttons.lines(self._closed)
                & ~self._analog
                & _ALL_LINES
            )
            return levels if operation == 26 else levels >> (arguments[0] & 31) & 1
        elif operation in (12, 28):
            outputs = self._outputs & ~self._analog & _ALL_LINES
            return outputs if operation == 28 else outputs >> (arguments[0] & 31) & 1
        elif operation in (11, 13, 27, 29):
            if operation < 27:
                mask = 1 << (arguments[0] & 31)
                bits = -(arguments[0] >> 7)
            else:
                mask = int.from_bytes(arguments[:3], "little")
                bits = int.from_bytes(arguments[3:], "little")
            if operation in (11, 27):
                self._driven = self._driven & ~mask | bits & mask
                bits = mask
            self._outputs = self._outputs & ~mask | bits & mask
            self.buttons.drive(self._outputs & self._driven, self._time_s)
        return 0

    def _count(self, operation: int, arguments: bytes) -> int:
        has = self._faults.has
        timer = operation < 54
        enabled = (
            self._units & 3 > (operation == 44) if timer else self._units & (4 if operation == 54 else 8)
        )
        if not enabled or self._origins is None:
            if has("u3_disabled_reads_error"):
                raise _OperationError(96)
            return 123_456 if has("u3_disabled_reads_stale") else 0
        if timer and self._modes != [_QUADRATURE, _QUADRATURE]:
            self._ticked_s = max(self._time_s, self._ticked_s + EXCHANGE_S)
            return int(self._ticked_s * 4e6) + 1_917_640_035
        if timer and self._faults.active("u3_quadrature_error", self._time_s):
            raise _OperationError(66)
        net, total = self.wheel.pulses(self._time_s)
        if timer:
            edges = 4 * (net - self._origins[0]) * (0.998 if has("u3_loses_edges") else 1)
            count = math.floor(-edges if has("u3_counts_down") else edges)
        else:
            count = math.floor(total - self._origins[1])
        if self._near_its_wrap:
            count += 2 ** (31 if timer else 32) - 20_000
        if arguments[0] & 1:
            self._zero()
        return count


def _sealed(command: int, body: bytes) -> bytes:
    body += bytes(len(body) % 2)
    header = bytes([0xF8, len(body) // 2, command]) + sum(body).to_bytes(2, "little")
    return bytes([sum(header) % 255 or 255]) + header + body  # folding carries is arithmetic modulo 255
