"""A train number that was set while running. It belongs to one journey, so it lapses."""

import datetime
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from drivers.gps.merge import Epoch
from iwf.state.limits import DAY_S

HOLDS_S = 86_400.0
_POSIX_DAY_0 = datetime.date(1970, 1, 1)


class Moment(NamedTuple):
    """On the boot clock, and on the computer's own."""

    at: float
    wall_time: float


class Term(msgspec.Struct, frozen=True):
    """When a number lapses, on the boot clock and on the receiver's.

    After a reboot `at` is only the computer's guess, until the receiver gives the date. `latest_at` is then
    the time that it would be if the computer had been off for no time at all.
    """

    at: float
    receiver_time: float | None = None
    latest_at: float | None = None

    def after_reboot(self, saved: Moment, started: Moment) -> "Term":
        """If the computer's clock has gone backwards, it tells nothing, and the number waits for the date."""
        left_s = self.at - saved.at
        off_s = started.wall_time - saved.wall_time
        guess_at = started.at + left_s - off_s if off_s >= 0 else started.at
        if self.receiver_time is None:  # it was set with no fix, so it lapses when either clock says so
            return Term(guess_at, saved.wall_time + left_s, guess_at)
        most_left_s = left_s if self.latest_at is None else self.latest_at - saved.at
        return Term(guess_at, self.receiver_time, started.at + most_left_s)

    def dated(self, receiver_ahead_s: float) -> "Term":
        """The receiver's clock is that far ahead of the boot clock."""
        if self.receiver_time is None:
            return replace(self, receiver_time=self.at + receiver_ahead_s)
        if self.latest_at is None:
            return self
        return Term(min(self.receiver_time - receiver_ahead_s, self.latest_at), self.receiver_time)


class TrainNumber:
    """`digits` is the number in force, or nothing. Any thread may read it."""

    def __init__(self) -> None:
        self.digits = self.given = ""
        self.term: Term | None = None

    def give(self, digits: str, term: Term | None, now: float) -> None:
        self.given = digits
        self.term = term
        self.advance(now, None)

    def advance(self, now: float, receiver_ahead_s: float | None) -> None:
        if self.term and receiver_ahead_s is not None:
            self.term = self.term.dated(receiver_ahead_s)
        if self.term is None or now >= max(self.term.at, self.term.latest_at or 0):
            self.given = ""
            self.term = None
        self.digits = self.given if self.term and now < self.term.at else ""

    def left_s(self, now: float) -> float | None:
        return self.term.at - now if self.term and self.digits else None


def receiver_ahead_s(epoch: Epoch) -> float | None:
    """How far that epoch's date and time, as a POSIX time, are ahead of the boot clock."""
    if epoch.date is None or epoch.utc_s is None:
        return None
    return (epoch.date - _POSIX_DAY_0).days * DAY_S + epoch.utc_s - epoch.at
