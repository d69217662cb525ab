"""U3 command frames. Nothing here can build a command that writes the unit's flash."""

import struct

import msgspec

FEEDBACK = 0x00
CONFIG_U3 = 0x08
TIMER_CLOCK = 0x0A
CONFIG_IO = 0x0B
LINES = tuple(f"{bank}{bit}" for bank, count in (("FIO", 8), ("EIO", 8), ("CIO", 4)) for bit in range(count))

# ConfigIO's timer and counter byte, with the first unit on FIO4.
NO_COUNTER = 0x40
ONE_COUNTER = 0x44
TWO_TIMERS = 0x42

# Feedback operations.
READ_PORTS = bytes([26])
READ_COUNTER = bytes([54, 0])
READ_TIMER = bytes([42, 0, 0, 0])
SELECT_QUADRATURE = bytes([43, 8, 0, 0, 45, 8, 0, 0])

_HEADER = struct.Struct("<BBBBH")


class ReplyError(OSError):
    """A reply is missing, short or damaged."""


class StaleError(ReplyError):
    """A sound reply to an earlier request."""


class RefusedError(ReplyError):
    """The unit answered with an error code."""


class IoSetup(msgspec.Struct, frozen=True):
    counters: int
    analog_lines: int  # bit n is LINES[n]


def frame(command: int, payload: bytes) -> bytes:
    payload += b"\0" * (len(payload) % 2)
    total = sum(payload)
    words = len(payload) // 2
    return _HEADER.pack(_checksum8(words, command, total), 0xF8, words, command, total) + payload


def payload_of(reply: bytes, command: int, least: int) -> bytes:
    """The reply from its error code on, once all checks hold."""
    return _accepted(_unframed(reply, command), least)


def _unframed(reply: bytes, command: int) -> bytes:
    if len(reply) < 8:
        raise ReplyError("the U3 refused a checksum" if reply == b"\xb8\xb8" else "short reply")
    check8, marker, words, answered, total = _HEADER.unpack_from(reply)
    payload = reply[6:]
    if marker != 0xF8 or len(payload) != words * 2:
        raise ReplyError("reply of the wrong length")
    if total != sum(payload) or check8 != _checksum8(words, answered, total):
        raise ReplyError("reply with a bad checksum")
    if answered != command:
        raise ReplyError("reply to another command")
    return payload


def _accepted(payload: bytes, least: int) -> bytes:
    if payload[0]:
        raise RefusedError(f"the U3 reports error {payload[0]}")
    if len(payload) < least:
        raise ReplyError("short reply")
    return payload


def feedback(operations: bytes, echo: int = 0) -> bytes:
    return frame(FEEDBACK, bytes([echo]) + operations)


def feedback_results(reply: bytes, octets: int, echo: int = 0) -> bytes:
    """Whose reply it is comes first, because an earlier request's may be shorter, or a refusal."""
    payload = _unframed(reply, FEEDBACK)
    foreign = len(payload) > 2 and payload[2] != echo
    if foreign or len(payload) > 3 + octets + 1:  # a frame is padded to whole words
        raise StaleError("stale reply")
    return _accepted(payload, 3 + octets)[3 : 3 + octets]


def make_inputs(lines: int) -> bytes:
    return bytes([29]) + lines.to_bytes(3, "little") + bytes(3)


def set_outputs(lines: int, high: int) -> bytes:
    """This also makes the lines outputs."""
    return bytes([27]) + lines.to_bytes(3, "little") + high.to_bytes(3, "little")


def read_identity() -> bytes:
    return frame(CONFIG_U3, bytes(20))


def serial_number(reply: bytes) -> int:
    return int.from_bytes(payload_of(reply, CONFIG_U3, 32)[9:13], "little")


def read_io() -> bytes:
    return frame(CONFIG_IO, bytes([0, 0, NO_COUNTER, 0, 0, 0]))


def write_io(setup: IoSetup) -> bytes:
    return frame(CONFIG_IO, bytes([0x0D, 0, setup.counters, 0]) + setup.analog_lines.to_bytes(2, "little"))


def io_setup(reply: bytes) -> IoSetup:
    payload = payload_of(reply, CONFIG_IO, 6)
    return IoSetup(payload[2], int.from_bytes(payload[4:6], "little"))


def read_clock() -> bytes:
    return frame(TIMER_CLOCK, bytes(4))


def write_clock(divisor: int) -> bytes:
    """Select the undivided 48 MHz base, which leaves Counter0 free and makes no use of the divisor."""
    return frame(TIMER_CLOCK, bytes([0, 0, 0x82, divisor]))


def clock_divisor(reply: bytes) -> int:
    return payload_of(reply, TIMER_CLOCK, 4)[3]


def _checksum8(words: int, command: int, total: int) -> int:
    value = 0xF8 + words + command + (total & 0xFF) + (total >> 8)
    value = (value & 0xFF) + (value >> 8)
    return (value & 0xFF) + (value >> 8)
