"""Where the count and the lines are in a module, and the fewest requests that read them."""

from collections.abc import Iterable
from typing import NamedTuple

MAX_REGISTERS = 125  # in one request
_MAX_BITS = 2000


class Place(NamedTuple):
    """`table` is input, holding, discrete or coil. Only a line in a register has a `bit`."""

    table: str
    address: int
    bit: int = 0


class Block(NamedTuple):
    """What one request reads."""

    table: str
    first: int
    last: int

    def holds(self, place: Place) -> bool:
        return place.table == self.table and self.first <= place.address <= self.last

    def __str__(self) -> str:
        return f"{self.table}:{self.first}" + (f" to {self.last}" if self.last > self.first else "")


def place_of(name: str) -> Place:
    """From a name such as input:48.0 or discrete:3."""
    table, _, numbers = name.partition(":")
    return Place(table, *map(int, numbers.split(".")))


def within(block: Block, lines: list[Place]) -> list[tuple[int, int, int]]:
    """For each line that the block holds: which line it is, which of the values has it, and in which bit."""
    return [(n, line.address - block.first, line.bit) for n, line in enumerate(lines) if block.holds(line)]


def together(count: list[Place], lines: list[Place]) -> list[Block]:
    """As few as can be, with whatever lies between. Those with lines come first."""
    return sorted(_joined(apart(count, lines), gaps=True), key=lambda block: not any(map(block.holds, lines)))


def apart(count: list[Place], lines: list[Place]) -> list[Block]:
    """For a module that refuses its gaps, or a part. The lines come first, and a count is never split."""
    blocks = _joined((Block(line.table, line.address, line.address) for line in lines), gaps=False)
    if addresses := [word.address for word in count]:
        blocks.append(Block(count[0].table, min(addresses), max(addresses)))
    return list(dict.fromkeys(blocks))


def _joined(blocks: Iterable[Block], gaps: bool) -> list[Block]:
    joined: list[Block] = []
    for block in sorted(blocks):
        most = _MAX_BITS if block.table == "discrete" else MAX_REGISTERS
        before = joined[-1] if joined and joined[-1].table == block.table else None
        if before and block.last - before.first < most and (gaps or block.first <= before.last + 1):
            joined[-1] = before._replace(last=max(before.last, block.last))
        else:
            joined.append(block)
    return joined
