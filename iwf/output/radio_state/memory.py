"""What a daemon that restarts must know of the radio's calls. These records are a stored format."""

import msgspec

from drivers.radio.syntax import at
from iwf.output.radio_state.trail import Trail
from iwf.output.record import CallRecord


class Followed(msgspec.Struct, frozen=True):
    call: CallRecord
    trail: Trail


class Deserted(msgspec.Struct, frozen=True):
    """A data call on our own port that nobody was using. `entry` is the call, once a list has shown it."""

    escaped_at: float
    entry: at.ListedCall | None = None

    def may_be(self, call: at.ListedCall) -> bool:
        entry = self.entry or call
        return call.data and (call.index, call.number) == (entry.index, entry.number)


class Memory(msgspec.Struct, frozen=True):
    """Its times are on the boot clock, so it holds within one boot."""

    followed: tuple[Followed, ...] = ()
    deserted: Deserted | None = None
