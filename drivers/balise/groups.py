"""Assembles the telegrams of a balise group, and finds the direction of passage from their order.

A passage is reported again with each new balise, with all that is known so far. That needs no
timeout to close a group, which a crawling train or a missed balise would defeat.
"""

from typing import Literal

import msgspec

from drivers.balise.telegram import Packet, Telegram

Direction = Literal["nominal", "reverse"]

_REPEAT_S = 5.0  # a reader that stands over a balise repeats it faster than this
_LONGEST_PASSAGE_S = 120.0  # between two balises, 12 m apart at most
_FITS_ANY, _FITS_NONE = 255, 254


class Passage(msgspec.Struct, frozen=True):
    """`group` is (NID_C, NID_BG) or a transponder's id.

    `sound` is False when message counters clash, or a telegram is faulty.
    """

    at: float
    group: tuple[int, int] | str
    direction: Direction | None = None
    packets: tuple[Packet, ...] = ()
    sound: bool = True


class GroupAssembler:
    def __init__(self) -> None:
        self._group: tuple[int, int] | str | None = None
        self._read: list[Telegram] = []
        self._read_at = 0.0

    def tag(self, tag: str, at: float) -> Passage | None:
        repeated = tag == self._group and at - self._read_at < _REPEAT_S
        self._group, self._read_at = tag, at
        return None if repeated else Passage(at, tag)

    def telegram(self, telegram: Telegram, at: float) -> Passage | None:
        group, since_s = (telegram.nid_c, telegram.nid_bg), at - self._read_at
        read = self._read if group == self._group and since_s < _LONGEST_PASSAGE_S else []
        self._group, self._read_at = group, at
        complete = len(read) > telegram.n_total
        if read and read[-1].n_pig == telegram.n_pig:
            if since_s < _REPEAT_S:
                self._read = [telegram] if complete else read  # it may yet back off this balise
                return None
            read = []
        elif complete:
            read = []
        elif any(other.n_pig == telegram.n_pig for other in read):
            read = read[-1:]  # the train has turned back inside the group
        self._read = read = [*read, telegram]
        direction: Direction | None = None
        if len(read) > 1:
            direction = "nominal" if telegram.n_pig > read[-2].n_pig else "reverse"
        counters = {other.m_mcount for other in read} - {_FITS_ANY}
        packets = tuple(packet for other in read for packet in other.packets)
        agreed = len(counters) <= 1 and _FITS_NONE not in counters
        return Passage(at, group, direction, packets, agreed and not any(other.faulty for other in read))
