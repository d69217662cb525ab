"""Requests and their replies, each within a deadline.

pymodbus codes the frames. Its client is not used, because it drops a late or a foreign reply without
telling which, and times each request by itself on the real clock.
"""

import logging
from collections.abc import Callable
from typing import Protocol

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.link import LinkError
from drivers.modbus.layout import Block

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # it would write to a log that may be blocked

_READS: dict[str, Callable[..., ModbusPDU]] = {
    "input": ReadInputRegistersRequest,
    "holding": ReadHoldingRegistersRequest,
    "discrete": ReadDiscreteInputsRequest,
}
_REFUSALS = {1: "no such function", 2: "no such address", 3: "a bad value", 4: "the module has failed"}
_REFUSED = 0x80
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


class Exchanges:
    """`late` is given the values or the refusal that came after a deadline, and when they were asked for."""

    def __init__(
        self,
        transport: Transport,
        unit: int,
        clock: Callable[[], float],
        late: Callable[[Block, list[int] | ReplyError, float], None],
    ) -> None:
        self._transport, self._unit, self._clock, self._late = transport, unit, clock, late
        self._framer = FramerSocket(DecodePDU(is_server=False))
        self._received, self._number = b"", 0
        self._unanswered: dict[int, tuple[ModbusPDU, Block, float]] = {}
        self._miss = ReplyError("silent", "it does not answer")

    def read(self, block: Block, deadline: float) -> list[int]:
        request = _READS[block.table](address=block.first, count=block.last - block.first + 1)
        return self._ask(request, block, deadline)

    def write(self, coil: int, on: bool, deadline: float) -> None:
        self._ask(WriteSingleCoilRequest(address=coil, bits=[on]), Block("coil", coil, coil), deadline)

    def _ask(self, request: ModbusPDU, block: Block, deadline: float) -> list[int]:
        self._number = request.transaction_id = self._number % 0xFFFF + 1
        request.dev_id = self._unit
        self._transport.write(self._framer.buildFrame(request))
        self._unanswered[self._number] = (request, block, self._clock())
        if len(self._unanswered) > _REMEMBERED:
            del self._unanswered[next(iter(self._unanswered))]
        while frame := self._next_frame(deadline):
            if (values := self._take(*frame)) is not None:
                self._miss = ReplyError("silent", "it does not answer")
                return values
        raise self._miss.with_traceback(None)

    def _next_frame(self, deadline: float) -> tuple[int, int, bytes] | None:
        while True:
            used, unit, number, body = self._framer.decode(self._received)
            if (used and not body) or used > _MAX_FRAME or (not used and len(self._received) > _MAX_FRAME):
                raise LinkError("foreign", "what it sends is not Modbus TCP")
            if used:
                self._received = self._received[used:]
                return unit, number, body
            left_s = deadline - self._clock()
            if left_s < 0 or not (data := self._transport.read(left_s)):
                return None
            self._received += data

    def _take(self, unit: int, number: int, body: bytes) -> list[int] | None:
        """The values, if this is the reply that is awaited."""
        request, block, asked_at = self._unanswered.get(number, (None, None, 0.0))
        reply = self._decoded(body)
        if not (request and block and reply and unit == self._unit and _answers(reply, request, len(body))):
            whose = f"from unit {unit}, not {self._unit}" if unit != self._unit else "to no request of ours"
            self._miss = ReplyError("foreign", f"it sends replies {whose}")
            return None
        del self._unanswered[number]
        outcome: list[int] | ReplyError = list(reply.registers or map(int, reply.bits))
        if reply.function_code & _REFUSED:
            cause = _REFUSALS.get(reply.exception_code, f"code {reply.exception_code}")
            outcome = ReplyError("refused", f"it refuses {block}: {cause}")
        if number != self._number:
            self._miss = ReplyError("late", "its replies come too late")
            self._late(block, outcome, asked_at)
            return None
        if isinstance(outcome, ReplyError):
            raise outcome
        return outcome

    def _decoded(self, body: bytes) -> ModbusPDU | None:
        try:
            return self._framer.decoder.decode(body) if body[0] & ~_REFUSED in (2, 3, 4, 5) else None
        except ModbusException:
            return None


def _answers(reply: ModbusPDU, request: ModbusPDU, length: int) -> bool:
    if reply.function_code != request.function_code:
        return reply.function_code == request.function_code | _REFUSED
    if isinstance(request, WriteSingleCoilRequest):
        return (reply.address, reply.bits[:1]) == (request.address, request.bits)
    if isinstance(request, ReadDiscreteInputsRequest):
        return length == 2 + (request.count + 7) // 8
    return len(reply.registers) == request.count and length == 2 + 2 * request.count
