"""The framings of a balise reader's serial line: bytes to passages."""

import binascii
import math
import re
from collections import deque
from collections.abc import Iterator
from typing import Literal, assert_never

from drivers.balise.groups import GroupAssembler, Passage, Unreadable
from drivers.balise.telegram import ObsoleteVersionError, TelegramError, decode_telegram
from drivers.framing import Splitter

Framing = Literal["hdlc", "hex", "tag"]

_DELIMITERS: dict[Framing, bytes] = {"hdlc": b"\x7e", "hex": b"\r\n\x03", "tag": b"\r\n\x03"}  # 03 is ETX
_STX = b"\x02"
_MOST_CHECK_BYTES = 2  # some readers follow ETX with a checksum
_MAX_FRAME = 400  # 104 octets fit when all are escaped, or written as spaced hex
_NOISY = 3  # bad frames in a row
_JUDGED_FRAMES = 10  # a reader is also noisy while over half of so many latest frames are bad
_ENDLESS_S = 1.0  # no reader pauses for so long within a frame
_LONGEST_FRAME_S = 5.0  # the longest takes 3.3 s at 1,200 baud
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)
_TAG = re.compile(rb"[ -~]{1,64}")
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
_GOOD_FCS = 0x1D0F  # RFC 1662's F0B8, mirrored


class BaliseDecoder:
    def __init__(self, framing: Framing) -> None:
        self._framing = framing
        self.splitter = Splitter(_DELIMITERS[framing], _MAX_FRAME)
        self._groups = GroupAssembler()
        self.good_frames = self.bad_frames = self.faulty_telegrams = self.ignored_telegrams = 0
        self.last_error = ""
        self._were_bad: deque[bool] = deque(maxlen=_JUDGED_FRAMES)
        self._bytes_since_good = 0
        self._heard_at = self._frame_began_at = math.inf
        self._after_stx = False  # the last frame began with STX

    @property
    def noisy(self) -> bool:
        """Whether most of what the reader has lately sent was not understood."""
        is_mostly_bad = sum(self._were_bad) > _JUDGED_FRAMES / 2
        return self._is_in_a_bad_spell or is_mostly_bad or self._bytes_since_good > _NOISY * _MAX_FRAME

    @property
    def _is_in_a_bad_spell(self) -> bool:
        return list(self._were_bad)[-_NOISY:] == [True] * _NOISY

    def feed(self, data: bytes, at: float) -> list[Passage | Unreadable]:
        self._bytes_since_good += len(data)
        frames = self.splitter.feed(data)
        if frames or len(self.splitter.held) <= len(data):
            self._frame_began_at = at
        self._heard_at = at
        if at - self._frame_began_at > _LONGEST_FRAME_S:
            self.splitter.take_rest()
            frames = [None]
        return self._take(frames, at)

    def idle(self, now: float) -> list[Passage | Unreadable]:
        """Nothing has come. A frame that has still not ended never will."""
        if now - self._heard_at < _ENDLESS_S:
            return []
        self._heard_at = math.inf
        rest = self.splitter.take_rest()
        return self._take([None], now) if len(rest) > _MOST_CHECK_BYTES else []

    def _take(self, frames: list[bytes | None], at: float) -> list[Passage | Unreadable]:
        passages: list[Passage | Unreadable] = []
        contents = frames if self._framing == "hdlc" else self._without_stx(frames)
        for frame in contents:
            passage = None
            try:
                passage = self._read(frame, at)
            except ObsoleteVersionError:
                self.ignored_telegrams += 1
            except ValueError as error:
                self.bad_frames += 1
                # A long spell counts as a short one, or it would outlast the reader's recovery.
                if not self._is_in_a_bad_spell:
                    self._were_bad.append(True)
                self.last_error = str(error)
                if not isinstance(error, TelegramError) and passages[-1:] != [Unreadable(at)]:
                    passages.append(Unreadable(at))
                continue
            self.good_frames += 1
            self._were_bad.append(False)
            self._bytes_since_good = 0
            if passage:
                passages.append(passage)
        return passages

    def _without_stx(self, lines: list[bytes | None]) -> Iterator[bytes | None]:
        """Many readers put STX before a frame and ETX after it, with or without a line ending."""
        for line in lines:
            if line is None:
                yield None
                continue
            before, *frames = line.split(_STX)
            is_check = (frames or self._after_stx) and len(before) <= _MOST_CHECK_BYTES
            self._after_stx = bool(frames)
            yield from filter(None, frames if is_check else (before, *frames))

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
        if telegram.faulty:
            self.faulty_telegrams += 1
        return self._groups.telegram(telegram, at)


def _transponder_id(line: bytes) -> str:
    if not _TAG.fullmatch(tag := line.strip(b" \t\0")):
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
