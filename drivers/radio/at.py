"""The text of the commands and replies that we use (3GPP 27.007, V.250)."""

import re
from typing import Literal

import msgspec

UuieForm = Literal["value", "whole"]

CALL_ENDINGS = ("NO CARRIER", "BUSY", "NO ANSWER", "NO DIALTONE", "NO DIAL TONE")
_FINAL = re.compile(
    r"(?:OK|ERROR|NA|COMMAND NOT SUPPORT|BLACKLISTED|DELAYED.*|CONNECT.*|\+CM[ES] ERROR:.*|"
    + "|".join(CALL_ENDINGS)
    + ")"
)
_NUMERIC = {
    "0": "OK",
    "1": "CONNECT",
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
_CLCC = re.compile(r"\+CLCC: *(\d+), *(\d), *(\d+), *\d+, *\d(?:, *\"?([^\",]*))?")
_CUUS1 = re.compile(r"(?:\+CUUS1:|AT\+CUUS1=) *(\d)?(?:, *(\d)?)?(.*)", re.I)
_CUUS1_PAIR = re.compile(r", *(\d)(?![0-9A-F])(?:, *(?:\"([0-9A-F]*)\"|((?:[0-9A-F]{2})+)))?", re.I)
_DIAL = re.compile(
    r"(AT *(?:\+[^;]*; *)*D *[TP]? *(\*1[78])?(?:\*75([0-4]?))?#?)(.*?)( *[IG]* *(?:;.*)?)", re.I | re.DOTALL
)

_MAKES_CALL = re.compile(r"AT *(?:\+[^;]*; *)*[DAO]", re.I)

UNREGISTERED = ("not registered", "searching", "denied")
ACTIVE, HELD, DIALLING, ALERTING = range(4)
REGISTRATIONS = ("not registered", "registered", "searching", "denied", "unknown", "roaming")


class ListedCall(msgspec.Struct, frozen=True):
    index: int
    outgoing: bool
    state: int
    number: str


class Dial(msgspec.Struct, frozen=True):
    """A dial command in three pieces, which join to its exact text."""

    head: str
    number: str
    tail: str
    priority: int | None
    group_call: bool


def final_result(line: str) -> str | None:
    """The verbose form of a line that ends a command, or None."""
    return line if _FINAL.fullmatch(line) else _NUMERIC.get(line)


def is_passing_failure(result: str) -> bool:
    return bool(_PASSING.fullmatch(result))


def announces_restart(line: str) -> bool:
    return "BOOTING" in line or line in ("RDY", "^SYSSTART")


def set_element(element: bytes | None, form: UuieForm, modes: tuple[int, int]) -> str:
    """Store a whole element for later SETUP messages, or with None remove it."""
    command = f"AT+CUUS1={modes[0]},{modes[1]},1"
    if element is None:
        return command
    return f'{command},"{(element if form == "whole" else element[2:]).hex().upper()}"'


def dial_voice(number: str, priority: int) -> str:
    return f"ATD*75{priority}#{number};"


def makes_call(command: str) -> bool:
    """A dial, an answer or a return to data: any character aborts these, and their result may take long."""
    return bool(_MAKES_CALL.match(command))


def is_data_dial(command: str) -> bool:
    dial = parse_dial(command)
    return dial is not None and ";" not in dial.tail


def parse_dial(command: str) -> Dial | None:
    if not (match := _DIAL.fullmatch(command)):
        return None
    return Dial(match[1], match[4], match[5], int(match[3]) if match[3] else None, bool(match[2]))


def parse_calls(lines: tuple[str, ...]) -> list[ListedCall]:
    """Entries with index 0 or an unknown state are no calls; some modems list them."""
    return [
        ListedCall(int(match[1]), match[2] == "0", int(match[3]), match[4] or "")
        for line in lines
        if (match := _CLCC.match(line)) and int(match[1]) and int(match[3]) <= 5
    ]


def parse_uus(line: str) -> tuple[int | None, int | None, dict[int, str]] | None:
    """The two report modes and the hex by message type, from a +CUUS1 command or reply."""
    if not (match := _CUUS1.match(line)) or line.endswith("?"):
        return None
    elements = {int(message): quoted or bare for message, quoted, bare in _CUUS1_PAIR.findall(match[3])}
    return int(match[1]) if match[1] else None, int(match[2]) if match[2] else None, elements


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
