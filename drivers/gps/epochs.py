"""Gathers sentences into epochs, each stamped with the first byte of its burst.

RMC, GGA, GNS and GLL carry a time and open an epoch. VTG, GSA and a datum belong to their burst. On a
live line a pause shows where a burst begins. A log has no pauses, so there a kind of sentence that
came ahead of the first timed one is taken to lead every burst.
"""

import functools
import math

from drivers.gps.framer import SentenceFramer
from drivers.gps.merge import Epoch, Merger, apart
from drivers.gps.sentences import Sentence, parse

SILENCE_S = 0.12  # this long without a byte closes an epoch
_PAUSE_S = 0.015  # this long may be the start of the next burst
_LONGEST_EPOCH_S = 2.0  # a frozen receiver can repeat one time without a pause
_SAME_INSTANT_S = 0.011  # Magellan receivers give GLL one more decimal than GGA
_MAX_SENTENCES = 64
_OTHER_CLOCK_S = 12.0  # longer than any receiver's period, and shorter than GPS time's lead on UTC
_UNTIMED = ("VTG", "GSA", "DTM", "RMM")

_parse_recent = functools.lru_cache(maxsize=16)(parse)  # GSA and DTM seldom change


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
        self._first = True
        self._clipped = False
        self._damage = 0
        self._merger = Merger()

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
        # Damage since the last pause may have been a burst's timed sentences, and then this is a new burst.
        damage = self._damage
        self._damage = self.framer.bad_checksums + self.framer.noise_bytes
        if self._timed:
            self._keep_loose()
        elif self._burst_at is not None and at - self.last_byte_at < SILENCE_S and damage == self._damage:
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
                before = self._timed[0].utc_s
                after = sentence.utc_s
                if before is not None and after is not None and abs(after - before) < _SAME_INSTANT_S:
                    at = self._at
                epochs.append(self._close())
            self._at = at
            self._clipped = self._first and self._burst_at is None
            self._first = False
        if len(self._timed) < _MAX_SENTENCES:
            self._timed.append(sentence)
        self._keep_loose()
        self._burst_at = None

    def _continues(self, sentence: Sentence) -> bool:
        timed = self._timed
        utc_s = sentence.utc_s
        if not timed:
            return False
        same_kind = [other for other in timed if other.kind == sentence.kind]
        # Kinds may be on different clocks, so a kind that has come already is held to its own time.
        on_its_clock = [other for other in same_kind if other.utc_s is not None] or timed
        if utc_s is not None and any(utc_s == other.utc_s for other in on_its_clock):
            return True
        first = timed[0]
        if same_kind:
            return False
        if utc_s is None or first.utc_s is None:
            return utc_s == first.utc_s
        # Another kind of sentence on another clock, such as local time, shows by its position.
        same_place = sentence.position and first.position and not apart(sentence.position, first.position)
        return bool(same_place) and _OTHER_CLOCK_S < abs(utc_s - first.utc_s) < 86_400 - _OTHER_CLOCK_S

    def _close(self) -> Epoch:
        timed = self._timed
        untimed = self._untimed
        self._timed = []
        self._untimed = []
        return self._merger.merge(self._at, timed, untimed, self._clipped)
