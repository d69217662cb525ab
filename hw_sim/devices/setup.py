"""The 24.008 SETUP that a mobile sends, and a pcap of them for Wireshark."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

_SPEECH = bytes.fromhex("0401A0")
_DATA_4800 = bytes.fromhex("0407A1B88921144380")


class Setup(NamedTuple):
    """`element` is whole, from 7E, or empty. `by_port` is False for other equipment's own calls."""

    dialled_s: float
    number: str
    priority: int | None
    element: bytes
    data: bool = False
    by_port: bool = True

    def message(self) -> bytes:
        digits = [int(digit) for digit in self.number if digit.isdigit()]
        digits += [0xF] * (len(digits) % 2)
        called = bytes(low | high << 4 for low, high in zip(digits[::2], digits[1::2], strict=True))
        bearer = _DATA_4800 if self.data else _SPEECH
        return b"\x03\x05" + bearer + bytes([0x5E, len(called) + 1, 0x81]) + called + self.element


def pcap(setups: Iterable[Setup], start_time: float) -> bytes:
    """Link type 252 names the dissector in each record, so Wireshark needs no settings."""
    records = [struct.pack("<I2H4I", 0xA1B2C3D4, 2, 4, 0, 0, 0xFFFF, 252)]
    for setup in setups:
        packet = struct.pack(">HH12sI", 12, 12, b"gsm_a_dtap", 0) + setup.message()
        time = start_time + setup.dialled_s
        records.append(struct.pack("<4I", int(time), int(time % 1 * 1e6), len(packet), len(packet)) + packet)
    return b"".join(records)
