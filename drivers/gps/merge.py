"""One epoch from its sentences, and from what the sentences that it lacks last said.

Receivers send some kinds more slowly than others. What the slower kind last said of the fix holds
until it speaks again, or else the epochs between would escape it.
"""

import datetime

import msgspec

from drivers.gps.sentences import Sentence

_HOLDS_S = 120.0  # a kind that has been absent for longer was switched off
_DATUM_EPOCHS = 30  # a receiver need not name its datum in every burst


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
    date: datetime.date | None = None


class Merger:
    def __init__(self) -> None:
        self._last_said: dict[str, tuple[float, list[Sentence]]] = {}  # by kind, with its UTC
        self._datum = "W84"
        self._datum_left = 0

    def merge(self, at: float, timed: list[Sentence], untimed: list[Sentence], clipped: bool) -> Epoch:
        position = altitude = geoid = speed = course = date = None
        damaged = ""
        for sentence in timed:
            damaged = damaged or sentence.damaged
            if position and sentence.position and apart(position, sentence.position):
                damaged = damaged or f"{sentence.kind} position differs from the rest of its epoch"
            if sentence.position and (position is None or sentence.kind == "GGA"):
                position = sentence.position  # GGA often has the most decimals
            if altitude is None:
                altitude = sentence.altitude_m
                geoid = sentence.geoid_m
            if speed is None:
                speed = sentence.speed_kmh
                course = sentence.course_deg
            date = date or sentence.date
        self._datum_left -= 1
        for sentence in untimed:
            if sentence.datum:
                self._datum = sentence.datum
                self._datum_left = _DATUM_EPOCHS
            elif sentence.kind == "VTG" and not sentence.damaged:
                speed = sentence.speed_kmh if speed is None else speed
                course = sentence.course_deg if course is None else course
        # Where they differ, it is GLL that marine receivers send in local time.
        utc_s = next((sentence for sentence in timed if sentence.kind != "GLL"), timed[0]).utc_s
        fresh = timed + [sentence for sentence in untimed if sentence.kind == "GSA"]
        quality = quality_of(fresh, self._absent(fresh, utc_s))
        datum = self._datum if self._datum_left > 0 else "W84"
        return Epoch(
            at, utc_s, position, altitude, geoid, speed, course, *quality, damaged, datum, clipped, date
        )

    def _absent(self, fresh: list[Sentence], utc_s: float | None) -> list[Sentence]:
        """The last sentences of each kind that this epoch lacks."""
        if utc_s is None:
            return []
        said: dict[str, tuple[float, list[Sentence]]] = {}
        for sentence in fresh:
            if not sentence.damaged:
                said.setdefault(sentence.kind, (utc_s, []))[1].append(sentence)
        absent = []
        for kind, (then_s, sentences) in self._last_said.items():
            if kind not in said and (utc_s - then_s) % 86_400 <= _HOLDS_S:
                said[kind] = (then_s, sentences)
                absent += sentences
        self._last_said = said
        return absent


def quality_of(fresh: list[Sentence], absent: list[Sentence]) -> tuple[int | None, float | None, str]:
    """The satellite count, HDOP, and the receiver's word against the fix."""
    satellites = hdop = None
    disowned = ""
    in_use = []
    for sentences in (fresh, absent):
        counted = satellites is not None
        for sentence in sentences:
            if sentence.kind == "GSA":
                in_use.append(sentence)
                continue
            if sentence.disowned and disowned in ("", "void"):
                disowned = sentence.disowned
            if counted:
                continue
            if sentence.satellites is not None and (satellites is None or sentence.satellites > satellites):
                satellites = sentence.satellites  # Telit: one GGA per constellation
                hdop = sentence.hdop
            hdop = hdop or sentence.hdop
    # GSA may be a burst out of step, so it speaks only where GGA and GNS do not.
    if in_use and satellites is None:
        satellites = sum(sentence.satellites or 0 for sentence in in_use) or None
        if all(sentence.disowned for sentence in in_use):
            disowned = disowned or "void"
    return satellites, hdop or min((each.hdop for each in in_use if each.hdop), default=None), disowned


def apart(one: tuple[float, float], other: tuple[float, float]) -> bool:
    """By more than the 0.01 minute to which the coarsest receivers round."""
    return abs(one[0] - other[0]) > 0.0002 or 0.0002 < abs(one[1] - other[1]) < 359.9998
