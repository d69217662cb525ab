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
_FITS_ANY = 255
_FITS_NONE = 254
_DUPLICATES_NEXT = 1  # the values of M_DUP
_DUPLICATES_PREVIOUS = 2


class Passage(msgspec.Struct, frozen=True):
    """`group` is (NID_C, NID_BG) or a transponder's id.

    `sound` is False when message counters clash, or a telegram is faulty.
    """

    at: float
    group: tuple[int, int] | str
    direction: Direction | None = None
    packets: tuple[Packet, ...] = ()
    sound: bool = True


class Unreadable(msgspec.Struct, frozen=True):
    """A frame was damaged on its way from the reader, so a balise may have gone unread."""

    at: float


class GroupAssembler:
    def __init__(self) -> None:
        self._group: tuple[int, int] | str | None = None
        self._read: list[Telegram] = []
        self._read_at = 0.0

    def tag(self, tag: str, at: float) -> Passage | None:
        repeated = tag == self._group and at - self._read_at < _REPEAT_S
        self._group = tag
        self._read_at = at
        return None if repeated else Passage(at, tag)

    def telegram(self, telegram: Telegram, at: float) -> Passage | None:
        group = (telegram.nid_c, telegram.nid_bg)
        since_s = at - self._read_at
        read = self._read if group == self._group and since_s < _LONGEST_PASSAGE_S else []
        self._group = group
        self._read_at = at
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
        used = _without_duplicates(read)
        counters = {other.m_mcount for other in used} - {_FITS_ANY}
        packets = tuple(packet for other in used for packet in other.packets)
        agreed = len(counters) <= 1 and _FITS_NONE not in counters
        return Passage(at, group, direction, packets, agreed and not any(other.faulty for other in used))


def _without_duplicates(read: list[Telegram]) -> list[Telegram]:
    """Of a duplicated pair, the sound one counts, or else the last (SUBSET-026 §3.16.2.4.7, 8)."""
    used: dict[int, Telegram] = {}
    for telegram in read:
        first_of_pair = telegram.n_pig - 1 if telegram.m_dup == _DUPLICATES_PREVIOUS else telegram.n_pig
        other = used.get(first_of_pair)
        if other is None:
            used[first_of_pair] = telegram
        elif {other.m_dup, telegram.m_dup} != {_DUPLICATES_NEXT, _DUPLICATES_PREVIOUS}:
            return read
        elif other.faulty or not telegram.faulty:
            used[first_of_pair] = telegram
    return list(used.values())
