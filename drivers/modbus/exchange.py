"""Requests and their replies, each within a deadline.

pymodbus codes the requests and frames the stream. Its client is not used, because it drops a late or a
foreign reply without telling which, and times each request by itself on the real clock.
"""

import functools
import logging
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.link import LinkError
from drivers.modbus.layout import Block

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # it would write to a log that may be blocked

_FRAMER = FramerSocket(DecodePDU(is_server=False))
_READS: dict[str, Callable[..., ModbusPDU]] = {
    "input": ReadInputRegistersRequest,
    "holding": ReadHoldingRegistersRequest,
    "discrete": ReadDiscreteInputsRequest,
}
_REFUSALS = {1: "no such function", 2: "no such address", 3: "a bad value", 4: "the module has failed"}
_REFUSED = 0x80
_SILENT = ("silent", "it does not answer")
_MBAP = struct.Struct(">HHHB")  # a frame's header: its number, the protocol, its length, and the unit
_MAX_FRAME = 260
_REMEMBERED = 32  # requests that went unanswered


class Transport(Protocol):
    def write(self, frame: bytes) -> None: ...

    def read(self, timeout_s: float) -> bytes:
        """Whatever has come, or nothing after the timeout."""


class ReplyError(Exception):
    """`fault` is refused, silent, late or foreign."""

    def __init__(self, fault: str, detail: str) -> None:
        super().__init__(detail)
        self.fault = fault


class _Request(NamedTuple):
    """The same few are sent 50 times a second, so each is coded once, with the form of its answer."""

    block: Block
    body: bytes
    answer_begins: bytes
    answer_length: int
    values: Callable[[bytes], Sequence[int]]

    def outcome(self, reply: bytes) -> Sequence[int] | ReplyError | None:
        """None if it is no reply to this."""
        if len(reply) == self.answer_length and reply.startswith(self.answer_begins):
            return self.values(reply)
        if len(reply) == 2 and reply[0] == self.body[0] | _REFUSED:
            cause = _REFUSALS.get(reply[1], f"code {reply[1]}")
            return ReplyError("refused", f"it refuses {self.block}: {cause}")
        return None


def _coded(request: ModbusPDU) -> bytes:
    return _FRAMER.buildFrame(request)[_MBAP.size :]


@functools.cache
def _reading(block: Block) -> _Request:
    """Its answer is the function, a count of bytes, and the registers or the bits, the lowest first."""
    count = block.last - block.first + 1
    body = _coded(_READS[block.table](address=block.first, count=count))

    def bits(reply: bytes) -> list[int]:
        return [reply[2 + n // 8] >> n % 8 & 1 for n in range(count)]

    if block.table == "discrete":
        size = (count + 7) // 8
        return _Request(block, body, bytes((body[0], size)), 2 + size, bits)
    registers = struct.Struct(f">2x{count}H")
    return _Request(block, body, bytes((body[0], 2 * count)), registers.size, registers.unpack)


def _writing(coil: int, on: bool) -> _Request:
    """Its answer is its echo."""
    body = _coded(WriteSingleCoilRequest(address=coil, bits=[on]))
    return _Request(Block("coil", coil, coil), body, body, len(body), lambda _: [on])


class Exchanges:
    """`late` is given the values or the refusal that came after a deadline, and when they were asked for."""

    def __init__(
        self,
        transport: Transport,
        unit: int,
        clock: Callable[[], float],
        late: Callable[[Block, Sequence[int] | ReplyError, float], None],
    ) -> None:
        self._transport, self._unit, self._clock, self._late = transport, unit, clock, late
        self._received, self._number = b"", 0
        self._unanswered: dict[int, tuple[_Request, float]] = {}
        self._miss = _SILENT

    def read(self, block: Block, deadline: float) -> Sequence[int]:
        return self._ask(_reading(block), deadline)

    def write(self, coil: int, on: bool, deadline: float) -> None:
        self._ask(_writing(coil, on), deadline)

    def _ask(self, request: _Request, deadline: float) -> Sequence[int]:
        number = self._number = self._number % 0xFFFF + 1
        self._transport.write(_MBAP.pack(number, 0, len(request.body) + 1, self._unit) + request.body)
        asked_at, length = self._clock(), request.answer_length
        heard = bool(self._received) or self._receive(deadline - asked_at)
        # Nearly always the answer has come whole and alone. Taking it at once saves much of a poll's CPU.
        begins = _MBAP.pack(number, 0, length + 1, self._unit) + request.answer_begins
        if len(reply := self._received) == _MBAP.size + length and reply.startswith(begins):
            self._received, self._miss = b"", _SILENT
            return request.values(reply[_MBAP.size :])
        self._unanswered[number] = (request, asked_at)
        if len(self._unanswered) > _REMEMBERED:
            del self._unanswered[next(iter(self._unanswered))]
        while heard and (frame := self._next_frame(deadline)):
            if (values := self._take(*frame)) is not None:
                self._miss = _SILENT
                return values
        raise ReplyError(*self._miss)

    def _receive(self, left_s: float) -> bool:
        data = self._transport.read(left_s) if left_s >= 0 else b""
        self._received += data
        return bool(data)

    def _next_frame(self, deadline: float) -> tuple[int, int, bytes] | None:
        while True:
            if self._received:
                used, unit, number, body = _FRAMER.decode(self._received)
                if (used and not body) or (used or len(self._received)) > _MAX_FRAME:
                    raise LinkError("foreign", "what it sends is not Modbus TCP")
                if used:
                    self._received = self._received[used:]
                    return unit, number, body
            if not self._receive(deadline - self._clock()):
                return None

    def _take(self, unit: int, number: int, body: bytes) -> Sequence[int] | None:
        """The values, if this is the reply that is awaited."""
        request, asked_at = self._unanswered.get(number, (None, 0.0))
        if not request or unit != self._unit or (outcome := request.outcome(body)) is None:
            whose = f"from unit {unit}, not {self._unit}" if unit != self._unit else "to no request of ours"
            self._miss = ("foreign", f"it sends replies {whose}")
            return None
        del self._unanswered[number]
        if number != self._number:
            self._miss = ("late", "its replies come too late")
            self._late(request.block, outcome, asked_at)
            return None
        if isinstance(outcome, ReplyError):
            raise outcome
        return outcome
