"""The framings of a balise reader's serial line: bytes to passages."""

import binascii
import re
from typing import Literal, assert_never

from drivers.balise.groups import GroupAssembler, Passage, Unreadable
from drivers.balise.telegram import TelegramError, decode_telegram
from drivers.framing import Splitter

Framing = Literal["hdlc", "hex", "tag"]

_DELIMITERS: dict[Framing, bytes] = {"hdlc": b"\x7e", "hex": b"\r\n", "tag": b"\r\n"}
_MAX_FRAME = 400  # 104 octets fit when all are escaped, or written as spaced hex
_NOISY = 3  # bad frames in a row
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)
_TAG = re.compile(rb"[ -~]{1,64}")
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
_GOOD_FCS = 0x1D0F  # RFC 1662's F0B8, mirrored


class BaliseDecoder:
    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self.splitter = Splitter(_DELIMITERS[framing], _MAX_FRAME)
        self._groups = GroupAssembler()
        self.good_frames = self.bad_frames = self.bad_in_a_row = self.faulty_telegrams = 0
        self.last_error = ""

    @property
    def noisy(self) -> bool:
        return self.bad_in_a_row >= _NOISY

    def feed(self, data: bytes, at: float) -> list[Passage | Unreadable]:
        passages: list[Passage | Unreadable] = []
        for frame in self.splitter.feed(data):
            try:
                passage = self._read(frame, at)
            except ValueError as error:
                self.bad_frames += 1
                self.bad_in_a_row += 1
                self.last_error = str(error)
                if not isinstance(error, TelegramError) and passages[-1:] != [Unreadable(at)]:
                    passages.append(Unreadable(at))
                continue
            self.good_frames += 1
            self.bad_in_a_row = 0
            if passage:
                passages.append(passage)
        return passages

    def _read(self, frame: bytes | None, at: float) -> Passage | None:
        if frame is None:
            raise ValueError("a frame with no end")
        match self._framing:
            case "tag":
                return self._groups.tag(_transponder_id(frame), at)
            case "hdlc":
                data = _unwrap(frame)
            case "hex":
                data = _unhex(frame)
            case unknown:
                assert_never(unknown)
        telegram = decode_telegram(data)
        self.faulty_telegrams += telegram.faulty
        return self._groups.telegram(telegram, at)


def _transponder_id(line: bytes) -> str:
    if not _TAG.fullmatch(tag := line.strip(b" \t\0\x02\x03")):  # many readers add STX and ETX
        raise ValueError("a line that is no transponder id")
    return tag.decode()


def _unwrap(frame: bytes) -> bytes:
    data = _ESCAPED.sub(lambda match: bytes([match[1][0] ^ 0x20]), frame)
    # FCS-16 is CRC-CCITT with the bits of each octet taken in the other order.
    if binascii.crc_hqx(data.translate(_MIRRORED), 0xFFFF) != _GOOD_FCS:
        raise ValueError("a frame with a bad FCS")
    return data[:-2]


def _unhex(line: bytes) -> bytes:
    try:
        return bytes.fromhex(line.decode("ascii"))
    except ValueError:
        raise ValueError("a line that is not hex") from None
