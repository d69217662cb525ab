"""Gathers sentences into epochs, each stamped with the first byte of its burst.

RMC, GGA, GNS and GLL carry a time and open an epoch. VTG, GSA and DTM belong to their burst. On a
live line a pause shows where a burst begins. A log has no pauses, so there a kind of sentence that
came ahead of the first timed one is taken to lead every burst.
"""

import functools
import math

import msgspec

from drivers.gps.framer import SentenceFramer
from drivers.gps.sentences import Sentence, parse

SILENCE_S = 0.12  # this long without a byte closes an epoch
_PAUSE_S = 0.015  # this long may be the start of the next burst
_LONGEST_EPOCH_S = 2.0  # a frozen receiver can repeat one time without a pause
_SAME_INSTANT_S = 0.011  # Magellan receivers give GLL one more decimal than GGA
_MAX_SENTENCES = 64
_DATUM_EPOCHS = 30  # a receiver need not name its datum in every burst
_UNTIMED = ("VTG", "GSA", "DTM")

_parse_recent = functools.lru_cache(maxsize=16)(parse)  # GSA and DTM seldom change


class Epoch(msgspec.Struct, frozen=True):
    """All that a receiver said about one instant. `clipped`: we came in after its first byte."""

    at: float
    utc_s: float | None
    position: tuple[float, float] | None = None
    altitude_m: float | None = None
    geoid_m: float | None = None
    speed_kmh: float | None = None
    course_deg: float | None = None
    satellites: int | None = None
    hdop: float | None = None
    disowned: str = ""
    damaged: str = ""
    datum: str = "W84"
    clipped: bool = False


class EpochDecoder:
    def __init__(self, opened_at: float = -math.inf) -> None:
        self.framer = SentenceFramer()
        self.last_byte_at = opened_at
        self._timed: list[Sentence] = []
        self._untimed: list[Sentence] = []
        self._loose: list[Sentence] = []  # untimed, and not yet known to be this epoch's or the next
        self._leading: set[str] = set()
        self._burst_at: float | None = None  # the latest pause since the last timed sentence
        self._held_at = self._at = 0.0
        self._first, self._clipped = True, False
        self._datum, self._datum_left = "W84", 0

    @property
    def open(self) -> bool:
        return bool(self._timed)

    def feed(self, data: bytes, first_at: float, last_at: float) -> list[Epoch]:
        """The epochs that `data` closes. Its bytes arrived evenly between the two times."""
        epochs = self.idle(first_at)
        if first_at - self.last_byte_at >= _PAUSE_S:
            self._pause(first_at)
        byte_s = (last_at - first_at) / max(len(data) - 1, 1)
        for offset, body in self.framer.feed(data):
            if body[2:5] in _UNTIMED:
                if len(self._loose) < _MAX_SENTENCES:
                    self._loose.append(_parse_recent(body))
            else:
                self._take(parse(body), first_at + offset * byte_s if offset >= 0 else self._held_at, epochs)
        if len(self.framer.held) <= len(data):
            self._held_at = last_at - max(len(self.framer.held) - 1, 0) * byte_s
        self.last_byte_at = last_at
        return epochs

    def idle(self, now: float) -> list[Epoch]:
        if self._timed and (now - self.last_byte_at >= SILENCE_S or now - self._at > _LONGEST_EPOCH_S):
            return self.finish()
        return []

    def finish(self) -> list[Epoch]:
        """Close the open epoch, as at the end of a log."""
        self._keep_loose()
        return [self._close()] if self._timed else []

    def _pause(self, at: float) -> None:
        if self._timed:
            self._keep_loose()
        elif self._burst_at is not None and at - self.last_byte_at < SILENCE_S:
            return  # a hesitation among the untimed sentences that lead a burst
        else:
            self._loose = [sentence for sentence in self._loose if sentence.datum]
        self._burst_at = at

    def _keep_loose(self) -> None:
        if self._loose:
            self._untimed = (self._untimed + self._loose)[:_MAX_SENTENCES]
            self._loose = []

    def _take(self, sentence: Sentence, at: float, epochs: list[Epoch]) -> None:
        if not (sentence.position or sentence.disowned or sentence.damaged):
            return
        if not self._continues(sentence):
            if self._burst_at is not None:
                at = self._burst_at
                self._leading = {loose.kind for loose in self._loose}
            elif self._timed:
                self._untimed += [loose for loose in self._loose if loose.kind not in self._leading]
                self._loose = [loose for loose in self._loose if loose.kind in self._leading]
            if self._timed:
                before, after = self._timed[0].utc_s, sentence.utc_s
                if before is not None and after is not None and abs(after - before) < _SAME_INSTANT_S:
                    at = self._at
                epochs.append(self._close())
            self._at, self._clipped, self._first = at, self._first and self._burst_at is None, False
        if len(self._timed) < _MAX_SENTENCES:
            self._timed.append(sentence)
        self._keep_loose()
        self._burst_at = None

    def _continues(self, sentence: Sentence) -> bool:
        if not self._timed or sentence.utc_s != self._timed[0].utc_s:
            return False
        return sentence.utc_s is not None or all(sentence.kind != other.kind for other in self._timed)

    def _close(self) -> Epoch:
        timed, untimed = self._timed, self._untimed
        self._timed, self._untimed = [], []
        self._datum_left -= 1
        for sentence in untimed:
            if sentence.datum:
                self._datum, self._datum_left = sentence.datum, _DATUM_EPOCHS
        return _merge(self._at, timed, untimed, self._datum if self._datum_left > 0 else "W84", self._clipped)


def _merge(at: float, timed: list[Sentence], untimed: list[Sentence], datum: str, clipped: bool) -> Epoch:
    position = altitude = geoid = speed = course = satellites = hdop = None
    disowned = damaged = ""
    for sentence in timed:
        if sentence.disowned and disowned in ("", "void"):
            disowned = sentence.disowned
        damaged = damaged or sentence.damaged
        if position and sentence.position and _apart(position, sentence.position):
            damaged = damaged or f"{sentence.kind} position differs from the rest of its epoch"
        if sentence.position and (position is None or sentence.kind == "GGA"):
            position = sentence.position  # GGA often has the most decimals
        if altitude is None:
            altitude, geoid = sentence.altitude_m, sentence.geoid_m
        if speed is None:
            speed, course = sentence.speed_kmh, sentence.course_deg
        if sentence.satellites is not None and (satellites is None or sentence.satellites > satellites):
            satellites, hdop = sentence.satellites, sentence.hdop  # Telit: one GGA per constellation
        hdop = hdop or sentence.hdop
    in_use = []
    for sentence in untimed:
        if sentence.kind == "GSA":
            in_use.append(sentence)
        elif sentence.kind == "VTG" and not sentence.damaged:
            speed = sentence.speed_kmh if speed is None else speed
            course = sentence.course_deg if course is None else course
    # GSA may be a burst out of step, so it speaks only where GGA and GNS do not.
    if in_use and satellites is None:
        satellites = sum(sentence.satellites or 0 for sentence in in_use) or None
        if all(sentence.disowned for sentence in in_use):
            disowned = disowned or "void"
    hdop = hdop or min((sentence.hdop for sentence in in_use if sentence.hdop), default=None)
    utc_s = timed[0].utc_s
    return Epoch(
        at,
        utc_s,
        position,
        altitude,
        geoid,
        speed,
        course,
        satellites,
        hdop,
        disowned,
        damaged,
        datum,
        clipped,
    )


def _apart(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """By more than the 0.01 minute to which the coarsest receivers round."""
    return abs(one[0] - other[0]) > 0.0002 or 0.0002 < abs(one[1] - other[1]) < 359.9998
