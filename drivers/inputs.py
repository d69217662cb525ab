"""What any device that counts the wheel and reads the buttons reports, whatever its make."""

from typing import Literal

import msgspec

Counting = Literal["none", "single", "quadrature"]


class Poll(msgspec.Struct, frozen=True, gc=False):
    """A 32-bit count and the line levels, sampled within `spread_s` of `at`. A refused count is 0."""

    at: float
    count: int
    levels: int
    spread_s: float = 0.0
    counted: bool = True


class CounterOpened(msgspec.Struct, frozen=True):
    """`ran_on`: we found our set-up in place and left it. `counter` names the unit and that set-up."""

    counter: str
    ran_on: bool


def count_change(before: int, after: int) -> int:
    """The signed difference of two 32-bit counts, right across a wrap."""
    return (after - before + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000
