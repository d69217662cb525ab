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
# The errors of 27.007 §9.2 after which the radio may take the same call in a moment. 515 is a maker's own.
_PASSING = {
    14: "SIM busy",
    30: "no network service",
    31: "network timeout",
    157: "congestion",
    158: "network failure",
    159: "uplink busy",
    515: "please wait",
}
# The errors that only the SIM's owner or a technician can cure.
_OF_THE_SIM = {
    5: "PH-SIM PIN required",
    10: "SIM not inserted",
    11: "SIM PIN required",
    12: "SIM PUK required",
    13: "SIM failure",
    15: "SIM wrong",
    16: "incorrect password",
    17: "SIM PIN2 required",
    18: "SIM PUK2 required",
}
# Others that say nothing against the form of the command.
_OF_THE_MOMENT = {
    0: "phone failure",
    1: "no connection to phone",
    2: "phone-adaptor link reserved",
    20: "memory full",
    23: "memory failure",
    32: "network not allowed",
    156: "VBS/VGCS call already present",
}
# The radio has barred the number for a while, after too many failed dials.
_BARRED = re.compile(r"\+CME ERROR: *(?:257|call barred)|BLACKLISTED|DELAYED.*", re.I)
_ERROR = re.compile(r"ERROR|NA|COMMAND NOT SUPPORT|\+CME ERROR:.*")
_WITHOUT_US = "1"  # states in +CALCC (27.007 §11.1.6)
_ONLY_ANNOUNCED = "2"
_ORDINARY_PRIORITIES = ("3", "4")
_ACTIVITY = re.compile(r"\+CPAS:? *0*([034])")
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
SIM_READY = "READY"
SIM_PIN = "SIM PIN"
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
    """Whether +CPAS says that a call is ringing or up (27.007 §8.1). None if the line does not tell.

    The states 1, 2 and 5 are "unavailable", "unknown" and "asleep", which say nothing of calls.
    """
    match = _ACTIVITY.fullmatch(line)
    return match[1] != "0" if match else None


def is_passing_failure(result: str) -> bool:
    return result in ("NO DIALTONE", "NO DIAL TONE") or bool(_error_among(_PASSING, result))


def trouble_with_sim(result: str) -> str:
    """What that result says is wrong with the SIM, in 27.007's words, or nothing."""
    return _error_among(_OF_THE_SIM, result)


def sim_wants(lines: tuple[str, ...], result: str) -> str | None:
    """From the reply to +CPIN? (27.007 §8.3): the password that the SIM waits for, READY, or its trouble."""
    said = [line.partition(":")[2].strip(' "') for line in lines if line.startswith("+CPIN:")]
    return said[0] if said else trouble_with_sim(result).removesuffix(" required") or None


def is_rejection(result: str) -> bool:
    """The radio does not take the command as it was put, though it might in another form."""
    has_other_cause = (
        is_passing_failure(result) or trouble_with_sim(result) or _error_among(_OF_THE_MOMENT, result)
    )
    return is_refusal(result) and not has_other_cause


def is_refusal(result: str) -> bool:
    """A dial with this result made no call, and is worth making again."""
    return is_passing_failure(result) or bool(_ERROR.fullmatch(result) and not _BARRED.fullmatch(result))


def _error_among(errors: dict[int, str], result: str) -> str:
    """The words for a +CME ERROR that is one of those, whether it came as a number or as text."""
    if not result.startswith("+CME ERROR:"):
        return ""
    said = result.partition(":")[2].strip().lower()
    for code, words in errors.items():
        if said.lstrip("0") == str(code).lstrip("0") or said.startswith(words.lower()):
            return words
    return ""


def holds_radio(line: str) -> bool:
    """Whether that line of +CALCC is a call in our way.

    One that runs on without us is not, nor is an ordinary one that is only announced.
    """
    values = [*split_values(line.partition(":")[2]), *[""] * 7]
    state = values[3]
    priority = values[6]
    return not (state == _WITHOUT_US or (state == _ONLY_ANNOUNCED and priority in _ORDINARY_PRIORITIES))


def announces_restart(line: str) -> bool:
    return bool(_BOOTING.fullmatch(line)) or line in ("RDY", "^SYSSTART")


def announces_readiness(line: str) -> bool:
    """A radio says so some seconds after it has started, by when it may have a call again."""
    return line.lower() in ("call ready", "sms ready", "pb done", "+pbready")


def set_element(
    element: bytes | None, form: ElementForm, modes: tuple[int, int], message: int = SETUP
) -> str:
    """Store a whole element for later messages of that type, or with None remove it."""
    command = f"AT+CUUS1={modes[0]},{modes[1]},{message}"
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
    head = line[: match.end(1)]
    tail = line[match.start(5) :]
    priority = int(match[3]) if match[3] else None
    return Dial(head, match[4], tail, priority, bool(match[2]), match[5].endswith(";"))


def parse_calls(lines: tuple[str, ...]) -> tuple[ListedCall, ...]:
    """Entries with index 0 or an unknown state, and packet sessions, are no calls."""
    calls = []
    for match in filter(None, map(_CLCC.match, lines)):
        call = ListedCall(int(match[1]), match[2] == "0", int(match[3]), match[5] or "", match[4] == _DATA)
        packets = call.data and call.state == ACTIVE and _PACKET_NUMBER.fullmatch(call.number)
        if call.index and call.state <= 5 and not packets:
            calls.append(call)
    return tuple(calls)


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


def reports_registration(line: str) -> bool:
    """Whether that reply to +CREG? shows a mode in which the radio announces each change."""
    mode = line.partition(":")[2].partition(",")[0]
    return mode.strip(" 0") != ""


def is_registration_reply(line: str) -> bool:
    """The reply has the mode ahead of the state; the unsolicited form has a LAC in second place."""
    fields = line.split(",")
    return len(fields) not in (1, 3) and bool(re.fullmatch(r" *0{0,2}\d *", fields[1]))
