"""Commands that we must not send for anybody else: those that wreck the line, and unsafe start-up ones."""

import re

from drivers.radio.syntax.commands import Trait, traits_of
from drivers.radio.syntax.grammar import Part, parse_line

# The format and the parity of +ICF (V.250 §6.2.11), by the data bits, parity and stop bits that they give.
_ICF = {
    "8N2": ("1", None),
    "8O1": ("2", "0"),
    "8E1": ("2", "1"),
    "8N1": ("3", None),
    "7N2": ("4", None),
    "7O1": ("5", "0"),
    "7E1": ("5", "1"),
    "7N1": ("6", None),
}
_NOT_AT_START_UP = {
    **dict.fromkeys(
        (
            "+CKPD",
            "+CDV",
            "+CAJOIN",
            "+CUSD",
            "+CMSS",
            "+CLDN",
            "+BLDN",
            "+CTFR",
            "+CECALL",
            "+CCFC",
            "+CAPTT",
        ),
        "can make or divert a call, or send a message",
    ),
    **dict.fromkeys(("H", "+CHUP", "+CHLD", "+CAHLD", "+CAREJ", "+CHV"), "can end a call"),
    **dict.fromkeys(
        ("+CFUN", "+CPOF", "+CPWROFF", "^SMSO", "+QPOWD"), "can restart the radio and end its call"
    ),
    **dict.fromkeys(("+CLCK", "+CPWD", "+CPIN2"), "takes a password, and a wrong one would lock the SIM"),
    "+CUUS1": "sets the element, which is the daemon's job",
}
_PIN_LINE = re.compile(r'AT\+CPIN *= *("?)[0-9]{4,8}\1', re.I)
# The rest of the line after a command for a password, or any command that sets what may be a mistyped PIN.
_WITH_A_PASSWORD = re.compile(
    r"""(?:C *P *I *N|CLCK|CPWD).*|\bAT *[+^$%#*]\w+ *=[ \\"']*[0-9]{4,8}\b""", re.I
)


def wrecks_line(part: Part, baud: int, framing: str) -> bool:
    """After such a command the radio could not be used from here, and no press would be dialled."""
    values = [value.lstrip("0") or "0" for value in part.values] or ["0"]
    if part.name == "+CMUX":
        return True
    if part.name == "Q":
        return values != ["0"]
    if not part.sets:
        return False
    if part.name == "+ICF":
        format_, parity = _ICF.get(framing, ("", None))
        keeps_framing = values[0] == format_ and (parity is None or values[1:] == [parity])
        return not (values[0] == "0" or keeps_framing)  # 0 has the radio find it
    allowed = {"+IPR": (str(baud), "0"), "S3": ("13",), "S4": ("10",)}.get(part.name)
    return allowed is not None and values[0] not in allowed


def why_unsafe_at_start_up(line: str, baud: int, framing: str) -> str:
    """Start-up commands go whenever the port opens, even during somebody's call. Nothing if it is safe."""
    if not (line.isascii() and line.isprintable()):
        return "has a character that is not plain ASCII; give one command line for each entry"
    if not line.upper().startswith("AT"):
        return "does not begin with AT"
    for part in parse_line(line):
        if cause := _why_unsafe(part, line, baud, framing):
            return cause
    return ""


def _why_unsafe(part: Part, line: str, baud: int, framing: str) -> str:
    traits = traits_of(part)
    if not part.name:
        return "cannot be read as commands, so it might dial"
    if part.name == "D" or traits & (Trait.CALL | Trait.PROMPT):
        return f"has {part.name}, which can make a call or send a message"
    if Trait.RESET in traits:
        return f"has {part.name}, which resets the radio's settings and can end a call"
    if part.name in _NOT_AT_START_UP and not part.asks:
        return f"has {part.name}, which {_NOT_AT_START_UP[part.name]}"
    if wrecks_line(part, baud, framing):
        return f"has {part.name}, after which the daemon could not talk to the radio"
    if part.name == "+CPIN" and part.sets and not gives_pin(line):
        return 'must be a PIN of 4 to 8 digits alone, as in AT+CPIN="..."'
    return ""


def gives_pin(line: str) -> bool:
    return bool(_PIN_LINE.fullmatch(line))


def without_secrets(text: str) -> str:
    """Any text, with each run of digits masked that may be a password in a command."""
    return _WITH_A_PASSWORD.sub(lambda match: re.sub(r"[0-9]{4,}", "****", match[0]), text)
