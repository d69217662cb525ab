"""The requests that we send, and what their replies mean. pymodbus codes them, and frames the stream."""

import functools
import logging
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pymodbus.framer import FramerSocket
from pymodbus.pdu import DecodePDU, ModbusPDU
from pymodbus.pdu.bit_message import ReadDiscreteInputsRequest, WriteSingleCoilRequest
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.modbus.layout import Block

logging.getLogger("pymodbus").setLevel(logging.CRITICAL + 1)  # it would write to a log that may be blocked

FRAMER = FramerSocket(DecodePDU(is_server=False))
HEADER = struct.Struct(">HHHB")  # a frame's number, the protocol, its length, and the unit
_READS: dict[str, Callable[..., ModbusPDU]] = {
    "input": ReadInputRegistersRequest,
    "holding": ReadHoldingRegistersRequest,
    "discrete": ReadDiscreteInputsRequest,
}
_REFUSED = 0x80
WRONG_REQUEST = (1, 2, 3)  # exception codes that blame the request
DEVICE_FAILURE = 4
_EXCEPTIONS = {
    1: "no such function",
    2: "no such address",
    3: "a bad value",
    DEVICE_FAILURE: "the module has failed, or its watchdog has run out",
    5: "the module is busy",
    6: "the module is busy",
    10: "the gateway has no path to the module",
    11: "the gateway gets no answer from the module",
}


class ReplyError(Exception):
    """`fault` is refused, silent, late or foreign. A refusal has the module's exception `code`."""

    def __init__(self, fault: str, detail: str, code: int = 0) -> None:
        super().__init__(detail)
        self.fault = fault
        self.code = code


class Request(NamedTuple):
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
            cause = _EXCEPTIONS.get(code := reply[1], "for no known reason")
            return ReplyError("refused", f"it refuses {self.block}: {cause} (exception {code})", code)
        return None


@functools.cache
def reading(block: Block) -> Request:
    """Its answer is the function, a count of bytes, and the registers or the bits, the lowest first."""
    count = block.last - block.first + 1
    body = _coded(_READS[block.table](address=block.first, count=count))

    def bits(reply: bytes) -> list[int]:
        return [reply[2 + n // 8] >> n % 8 & 1 for n in range(count)]

    if block.table == "discrete":
        size = (count + 7) // 8
        return Request(block, body, bytes((body[0], size)), 2 + size, bits)
    registers = struct.Struct(f">2x{count}H")
    return Request(block, body, bytes((body[0], 2 * count)), registers.size, registers.unpack)


@functools.cache
def writing(coil: int, on: bool) -> Request:
    """Its answer is its echo."""
    body = _coded(WriteSingleCoilRequest(address=coil, bits=[on]))
    return Request(Block("coil", coil, coil), body, body, len(body), lambda _: [on])


def _coded(request: ModbusPDU) -> bytes:
    return FRAMER.buildFrame(request)[HEADER.size :]
