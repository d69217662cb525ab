"""The text of the commands and replies that we use (3GPP 27.007, V.250)."""

import functools
import re
from typing import Literal, NamedTuple, get_args

import msgspec

from drivers.radio.syntax.commands import declare
from drivers.radio.syntax.grammar import split_values

UuieForm = Literal["value", "whole"]

CALL_ENDINGS = ("NO CARRIER", "BUSY", "NO ANSWER", "NO DIALTONE", "NO DIAL TONE")
_RESULT = re.compile(
    r"(?:OK|ERROR|NA|COMMAND NOT SUPPORT|BLACKLISTED|DELAYED[ 0-9:]*|CONNECT(?: +\d.*)?|\+CM[ES] ERROR:.*|"
    + "|".join(CALL_ENDINGS)
    + ")"
)
NUMERIC_RESULTS = {
    "0": "OK",
    "1": "CONNECT",
    "2": "RING",
    "3": "NO CARRIER",
    "4": "ERROR",
    "6": "NO DIALTONE",
    "7": "BUSY",
    "8": "NO ANSWER",
}
# SIM busy, no network, network timeout, still starting: the radio may take the call in a moment.
_PASSING = re.compile(
    r"\+CME ERROR: *(?:14|30|31|515|SIM busy|no network.*|network timeout)|NO DIAL ?TONE", re.I
)
# The radio has barred the number for a while, after too many failed dials.
_BARRED = re.compile(r"\+CME ERROR: *(?:257|call barred)|BLACKLISTED|DELAYED.*", re.I)
_REJECTION = re.compile(r"ERROR|NA|COMMAND NOT SUPPORT|\+CME ERROR:.*")
_ONLY_ANNOUNCED, _ORDINARY_PRIORITIES = "2", ("3", "4")  # in +CALCC
_CLCC = re.compile(r"\+CLCC: *(\d{1,3}), *(\d), *(\d{1,3}), *(\d{1,3}), *\d(?:, *\"?([^\",]*))?")
_BOOTING = re.compile(r"(?!\+C).*MRM.*(?<![A-Z])BOOTING.*")
_PUNCTUATION = re.compile(r"[ ()-]|,[, ]*$")
_HEX = re.compile(r"(?:[0-9A-F]{2})*", re.I)
_DIGIT = re.compile(r"0*\d")
_DIAL = re.compile(r"(D *[TP]? *(\*1[78])?(?:\*75([0-4]?))?#? *)(.*?)( *[IG]* *;?)", re.I | re.DOTALL)
_PACKET_NUMBER = re.compile(r"|\*9[89][*0-9]*#")

UNREGISTERED = ("not registered", "searching", "denied")
ACTIVE, HELD, DIALLING, ALERTING = range(4)
ANY_MESSAGE, SETUP = range(2)  # as +CUUS1 numbers them
_DATA = "1"
REGISTRATIONS = ("not registered", "registered", "searching", "denied", "unknown", "roaming")


class ListedCall(msgspec.Struct, frozen=True):
    index: int
    outgoing: bool
    state: int
    number: str
    data: bool = False


UNLISTED = ListedCall(0, False, ACTIVE, "")  # the radio says only that some call is up


class ElementForm(NamedTuple):
    """How +CUUS1 gives the element: its value alone or the whole of it, in quotes or as bare hex."""

    content: UuieForm
    quoted: bool = True

    def __str__(self) -> str:
        return f'the "{self.content}" form' + ("" if self.quoted else " without quotes")


# In the order to try them. A radio that wants the value takes a whole element too, and then sends nonsense.
ELEMENT_FORMS = tuple(
    ElementForm(content, quoted) for quoted in (True, False) for content in get_args(UuieForm)
)


class UusSetting(NamedTuple):
    """The two report modes of +CUUS1, and the elements by message type. An empty one clears."""

    first: int | None
    second: int | None
    elements: dict[int, bytes]


class Dial(msgspec.Struct, frozen=True):
    """A command line that dials, in three pieces that join to its exact text."""

    head: str
    number: str
    tail: str
    priority: int | None
    group_call: bool
    voice: bool

    @property
    def digits(self) -> str:
        """The number as the radio reads it."""
        return _PUNCTUATION.sub("", self.number)


def is_result(line: str, of_dial: bool) -> bool:
    """Makers add words of their own to CONNECT."""
    return bool(_RESULT.fullmatch(line)) or (of_dial and line.startswith("CONNECT"))


def is_ring(line: str) -> bool:
    return line == "RING" or line.startswith(("+CRING:", "+CCWA:"))


def is_group_ring(line: str) -> bool:
    return line.startswith("+CRING:") and line[7:].lstrip().startswith(("VGC", "VBC"))


def parse_activity(line: str) -> bool | None:
    """Whether +CPAS says that a call is ringing or up (27.007 §8.1). None for any other line."""
    return line[-1] in "34" if line.startswith("+CPAS") else None


def is_passing_failure(result: str) -> bool:
    return bool(_PASSING.fullmatch(result))


def is_rejection(result: str) -> bool:
    """The radio does not take the command as it was put, though it might in another form."""
    return bool(_REJECTION.fullmatch(result)) and not (
        is_passing_failure(result) or _BARRED.fullmatch(result)
    )


def is_refusal(result: str) -> bool:
    """A dial with this result made no call, and is worth making again."""
    return is_passing_failure(result) or is_rejection(result)


def holds_radio(line: str) -> bool:
    """Whether that line of +CALCC is a call in our way. An ordinary one that nobody has joined is not."""
    values = [*split_values(line.partition(":")[2]), *[""] * 7]
    return not (values[3] == _ONLY_ANNOUNCED and values[6] in _ORDINARY_PRIORITIES)


def announces_restart(line: str) -> bool:
    return bool(_BOOTING.fullmatch(line)) or line in ("RDY", "^SYSSTART")


def set_element(element: bytes | None, form: ElementForm, modes: tuple[int, int]) -> str:
    """Store a whole element for later SETUP messages, or with None remove it."""
    command = f"AT+CUUS1={modes[0]},{modes[1]},1"
    if element is None:
        return command
    digits = (element if form.content == "whole" else element[2:]).hex().upper()
    return f'{command},"{digits}"' if form.quoted else f"{command},{digits}"


def dial_voice(number: str, priority: int | None) -> str:
    return f"ATD{number};" if priority is None else f"ATD*75{priority}#{number};"


def is_data_dial(command: str) -> bool:
    dial = parse_dial(command)
    return dial is not None and not dial.voice


@functools.lru_cache(maxsize=8)
def parse_dial(line: str) -> Dial | None:
    part = next((part for part in declare(line).parts if part.name == "D"), None)
    if part is None or not (match := _DIAL.fullmatch(line, part.start, part.end)):
        return None
    head, tail = line[: match.end(1)], line[match.start(5) :]
    priority = int(match[3]) if match[3] else None
    return Dial(head, match[4], tail, priority, bool(match[2]), match[5].endswith(";"))


def parse_calls(lines: tuple[str, ...]) -> list[ListedCall]:
    """Entries with index 0 or an unknown state, and packet sessions, are no calls."""
    calls = []
    for match in filter(None, map(_CLCC.match, lines)):
        call = ListedCall(int(match[1]), match[2] == "0", int(match[3]), match[5] or "", match[4] == _DATA)
        packets = call.data and call.state == ACTIVE and _PACKET_NUMBER.fullmatch(call.number)
        if call.index and call.state <= 5 and not packets:
            calls.append(call)
    return calls


def parse_uus(text: str) -> UusSetting:
    """From the values of a +CUUS1 command or reply."""
    first, second, *rest = [*split_values(text), "", ""]
    elements = {
        int(message[-1]): bytes.fromhex(value if _HEX.fullmatch(value) else "")
        for message, value in zip(rest[::2], rest[1::2], strict=False)
        if _DIGIT.fullmatch(message)
    }
    first_mode, second_mode = (int(mode[-1]) if _DIGIT.fullmatch(mode) else None for mode in (first, second))
    return UusSetting(first_mode, second_mode, elements)


def parse_registration(line: str) -> tuple[str, int | None] | None:
    """The state and the cell, from +CREG in its solicited or its unsolicited form."""
    if not line.startswith("+CREG:"):
        return None
    fields = [field.strip() for field in line[6:].split(",")]
    if is_registration_reply(line):
        del fields[0]
    try:
        state = REGISTRATIONS[int(fields[0])]
        known = state in ("registered", "roaming") and len(fields) > 2 and fields[2].strip('"')
        return state, int(fields[2].strip('"'), 16) if known else None  # unregistered, the cell is nonsense
    except (ValueError, IndexError):
        return None


def is_registration_reply(line: str) -> bool:
    """The reply has the mode ahead of the state; the unsolicited form has a LAC in second place."""
    fields = line.split(",")
    return len(fields) not in (1, 3) and bool(re.fullmatch(r" *0{0,2}\d *", fields[1]))
