"""What the radio's one command line can be asked to do, and in which order.

An exchange is a generator: it yields a command and is sent the reply. That keeps each one readable
from top to bottom, and free of I/O and of waiting.
"""

from collections.abc import Callable, Generator
from typing import Literal, NamedTuple, TypeAlias, TypeVar

from drivers.radio.line.modes import FREE, Mode
from drivers.radio.line.pending import Pending
from drivers.radio.syntax.commands import ASK_ACTIVITY, NO_REPLY, Command, Reply

_T = TypeVar("_T")
Exchange: TypeAlias = Generator[Command, Reply, _T]

# This command sends nothing. The job resumes when its next command can go at once, and hears of any doubt.
WHEN_FREE = Command("")

JobName = Literal[
    "urgent dial",
    "recover",
    "press",
    "hang up",
    "check",
    "follow",
    "clean",
    "start up",
    "relay",
    "clean again",
    "request",
    "survey",
]


class Rank(NamedTuple):
    """A job is dropped, between commands, for those that it `gives_way_to`."""

    starts_in: tuple[Mode, ...] = FREE
    gives_way_to: tuple[JobName, ...] = ("urgent dial", "recover")


# Whenever the line is free, the first job that is due has it.
ORDER: dict[JobName, Rank] = {
    "urgent dial": Rank(FREE, ()),  # the equipment's emergency, group or high-priority call
    "recover": Rank((*FREE, "online"), ("urgent dial",)),  # bring a silent radio back to commands
    "press": Rank(),
    "hang up": Rank(),
    "check": Rank(),  # list the calls while a contact is debounced
    "follow": Rank(),  # list the calls, to see what has become of one
    "clean": Rank(FREE, ("urgent dial", "recover", "press")),  # take the position out of the radio
    "start up": Rank(FREE, ("urgent dial", "recover", "press", "hang up", "check")),  # radio.init
    "relay": Rank(FREE, ()),  # any other command of the equipment's
    "clean again": Rank(FREE, ("urgent dial", "recover", "press")),  # the same, while +CUUS1 is failing
    "request": Rank(),  # for iwf doctor
    "survey": Rank(
        FREE, ("urgent dial", "recover", "press", "hang up", "check", "follow", "clean", "clean again")
    ),
}


class Job(NamedTuple):
    """`due_at` is infinite while there is nothing to do. `cuts_in` has the pending command aborted."""

    due_at: Callable[[float], float]
    start: Callable[[], Exchange[None]]
    cuts_in: Callable[[Pending, float], bool] | None = None


def end_doubt() -> Exchange[bool]:
    """Whether the next result is sure to be the next command's."""
    for _ in range(2):
        if not (yield WHEN_FREE).in_doubt:
            return True
        yield ASK_ACTIVITY
    return not (yield WHEN_FREE).in_doubt


def query(text: str) -> Exchange[Reply]:
    """An empty answer must be a true one. The first command may be lost, or only wake the radio."""
    for _ in range(2):
        if (yield from end_doubt()) and (reply := (yield Command(text, 0.5))).answered:
            return reply
    return Reply(NO_REPLY)


def guarded(exchange: Exchange[_T], caught: Callable[[Exception], None]) -> Exchange[_T | None]:
    """A step that a press can do without. If a fault of ours breaks it, the press goes on."""
    try:
        return (yield from exchange)
    except Exception as error:
        caught(error)
        return None
