"""A command, and what it declares about its answer (V.250, 3GPP 27.005 and 27.007)."""

import enum
import functools
from typing import NamedTuple

import msgspec

from drivers.radio.syntax.grammar import Part, parse_line

NO_REPLY = "no reply"
UNHEARD = "the radio did not hear the dial"


class Trait(enum.Flag):
    PLAIN = 0  # its information, if it has any, begins with its own name
    TEXT = enum.auto()  # its information may be any text, such as a serial number
    BODY = enum.auto()  # each line of its information is followed by the text of a message
    PROMPT = enum.auto()  # the radio asks for the text of a message
    CALL = enum.auto()  # it makes or resumes a call. Any character aborts it, and its result may take long
    RESET = enum.auto()  # it puts the radio's settings back
    ECHO = enum.auto()  # it may switch the echo


# A command that is not listed may answer with any text.
_TRAITS = {
    **dict.fromkeys(("D", "A", "O", "+CGDATA", "+CGANS"), Trait.CALL),
    **dict.fromkeys(("+CMGR", "+CMGL"), Trait.BODY),
    **dict.fromkeys(("+CMGS", "+CMGW", "+CMGC"), Trait.PROMPT),
    **dict.fromkeys(("Z", "&F"), Trait.RESET | Trait.ECHO),
    **dict.fromkeys(("H", "Q", "V", "X", "+CHUP", "+CHLD", "+CBST", "+CMEE", "+COLP"), Trait.PLAIN),
    **dict.fromkeys(("+CLCC", "+CALCC", "+CPAS", "+CREG", "+CUUS1", "+CPIN"), Trait.PLAIN),
    "E": Trait.ECHO,
    "": Trait.TEXT | Trait.ECHO,
}
_PREFIXES = {"D": "+COLP:"}


class Syntax(NamedTuple):
    parts: tuple[Part, ...]
    prefixes: tuple[str, ...]
    traits: Trait


def traits_of(part: Part) -> Trait:
    traits = _TRAITS.get(part.name, Trait.TEXT)
    return traits & Trait.TEXT if part.asks else traits


@functools.lru_cache(maxsize=32)
def declare(line: str) -> Syntax:
    parts = parse_line(line)
    traits = Trait.PLAIN
    for part in parts:
        traits |= traits_of(part)
    return Syntax(parts, tuple(_PREFIXES.get(part.name, part.name + ":") for part in parts), traits)


class Command(msgspec.Struct, frozen=True):
    """`original` marks the equipment's command: the echo that it expects, where `text` is what is sent."""

    text: str
    timeout_s: float = 1.0
    original: str | None = None
    urgent: bool = False  # it does not wait for the gap between commands
    gives_way: bool = False  # a press does not wait for its result
    continued: bool = False  # it is the first piece of the equipment's line, whose OK is yet to come

    @property
    def theirs(self) -> bool:
        return self.original is not None

    @property
    def makes_call(self) -> bool:
        return self.has(Trait.CALL)

    def has(self, trait: Trait) -> bool:
        return trait in declare(self.text).traits


class Reply(msgspec.Struct, frozen=True):
    """`in_doubt`: it may be an earlier command's. `amid_data`: more came than any reply accounts for."""

    result: str
    lines: tuple[str, ...] = ()
    aborted: bool = False
    in_doubt: bool = False
    amid_data: bool = False
    echoed: bool = False
    after_an_ending: bool = False  # the radio announced a call's end before this result

    @property
    def ok(self) -> bool:
        return self.result == "OK"

    @property
    def surely_ok(self) -> bool:
        return self.ok and not self.in_doubt

    @property
    def answered(self) -> bool:
        return self.result not in (NO_REPLY, UNHEARD)


# The answer to +CPAS is never empty and never unsolicited, so it shows which result is whose.
ASK_ACTIVITY = Command("AT+CPAS", 0.5)
CANCEL = Command("\x1b", 0.15)  # leaves a message's prompt unsent, and ends any half of a line
ESCAPE = Command("+++", 1.25)  # between two silences, leaves a data call up and returns to commands
