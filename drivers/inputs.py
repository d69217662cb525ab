"""What any device that counts the wheel and reads the buttons offers, whatever its make."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol

import msgspec

Counting = Literal["none", "single", "quadrature"]

POLL_PERIOD_S = 0.02
TIMEOUT_S = 0.1  # for a reply from a prompt device


class Wiring(msgspec.Struct, frozen=True):
    """What is connected, by the device's own names for its lines. An output is high when it is on.

    `count` names the registers of a device that has any, the low word first. `max_rate` is the most
    counts a second that the train can make.
    """

    counting: Counting = "none"
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    active_high: bool = False
    count: tuple[str, ...] = ()
    max_rate: float = 0.0
    unit: int = 1


class Poll(msgspec.Struct, frozen=True, gc=False):
    """A 32-bit count and the active inputs, sampled within `spread_s` of `at`. A refused count is 0.

    Bit n of `active` is the wiring's input n. It means nothing if that bit is set in `unread`.
    """

    at: float
    count: int
    active: int
    spread_s: float = 0.0
    counted: bool = True
    unread: int = 0


class CounterOpened(msgspec.Struct, frozen=True):
    """`ran_on`: we found our set-up in place and left it. `counter` names the unit and that set-up."""

    counter: str
    ran_on: bool


class Survey(msgspec.Struct, frozen=True):
    """The level of every line that can be read, wired or not, and the count as the device has it."""

    levels: dict[str, bool]
    count: int | None = None


class Trouble(NamedTuple):
    """A fault that lasts, though the link is up. `code` is the device's own for it, if it gave one."""

    fault: str
    detail: str
    code: int = 0


Sensed = Callable[[Poll | CounterOpened], object]


class Session(Protocol):
    """One connection to a device. What it learns between polls goes to the `Sensed` that it was given."""

    failed_polls: int

    @property
    def driven(self) -> int | None:
        """The outputs that are on, as far as the device has confirmed."""

    def open(self) -> CounterOpened: ...

    def poll(self) -> Poll | None:
        """None for one bad exchange; OSError when the device needs opening again."""

    def drive(self, outputs: int) -> None:
        """Bit n is the wiring's output n. It may set only one, so repeat it until `driven` agrees."""

    def survey(self) -> Survey: ...

    def trouble(self) -> Trouble | None: ...


def count_change(before: int, after: int) -> int:
    """The signed difference of two 32-bit counts, right across a wrap."""
    return (after - before + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000
