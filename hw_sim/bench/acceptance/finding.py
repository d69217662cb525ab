"""What a check finds: what was expected of something, and what came out."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from hw_sim.bench.acceptance.journeys import Evidence


class Finding(NamedTuple):
    """`call` names the call that it is about, if there is one."""

    what: str
    expected: str
    seen: str
    held: bool
    call: str = ""


Check = Callable[[Evidence], Iterator[Finding]]


def equal(what: str, expected: object, seen: object, call: str = "") -> Finding:
    return Finding(what, str(expected), str(seen), expected == seen, call)
