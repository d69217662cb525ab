"""A command line, taken apart as V.250 §5.2 to §5.4 has it."""

import re
from typing import NamedTuple

# Spaces count for nothing outside a string. Makers put their own extended commands behind other signs than +.
_PREFIX = re.compile(r" *AT", re.I)
_EXTENDED = re.compile(r"""([+^$%#*!@_][A-Z0-9!%\-./:_ ]*)((?:[^;"]|"[^"]*"?)*)""", re.I)
_DIAL = re.compile(r"""(D)((?:[^;"]|"[^"]*"?)*;?)""", re.I)
_PARAMETER = re.compile(r"(S[ 0-9]*)(\?|=[ 0-9]*|)", re.I)
_BASIC = re.compile(r"((?:[&\\] *)?[A-Z])([ 0-9]*)", re.I)
_UNKNOWN = re.compile(r"()(.+)", re.DOTALL)
_BETWEEN = re.compile(r"[\0- ;]*")
_VALUE = re.compile(r""",((?:[^,"]|"[^"]*"?)*)""")
_SPACE_OR_STRING = re.compile(r"""("[^"]*"?)| +""")
_BACKSPACE = "\b"


class Part(NamedTuple):
    """One command of a line. `name` is in capitals, and empty for a rest that cannot be read.

    `arguments` is all that follows the name, such as `=1,"a"` or `?`. The span is that in the line.
    """

    name: str
    arguments: str
    start: int
    end: int

    @property
    def sets(self) -> bool:
        return self.arguments.startswith("=") and self.arguments != "=?"

    @property
    def asks(self) -> bool:
        return self.arguments in ("?", "=?")

    @property
    def values(self) -> list[str]:
        return split_values(self.arguments.removeprefix("="))


def edited(line: str) -> str:
    """The line once its backspaces have acted. They cannot rub out the AT."""
    if _BACKSPACE not in line:
        return line
    kept: list[str] = []
    for character in line:
        if character != _BACKSPACE:
            kept.append(character)
        elif len(kept) > 2:
            kept.pop()
    return "".join(kept)


def parse_line(line: str) -> tuple[Part, ...]:
    """Its commands in order; none if it does not begin with AT."""
    if not (prefix := _PREFIX.match(line)):
        return ()
    parts = []
    at = prefix.end()
    while (at := _skipped(line, at)) < len(line):
        match = next(
            found
            for form in (_EXTENDED, _DIAL, _PARAMETER, _BASIC, _UNKNOWN)
            if (found := form.match(line, at))
        )
        parts.append(Part(_tight(match[1]).upper(), _tight(match[2]), at, match.end()))
        at = match.end()
    return tuple(parts)


def split_values(text: str) -> list[str]:
    """The values of a command or a reply, without their quotes. A comma in a string divides nothing."""
    return [value.strip().strip('"') for value in _VALUE.findall("," + text)] if text else []


def _skipped(line: str, at: int) -> int:
    between = _BETWEEN.match(line, at)
    return between.end() if between else at


def _tight(text: str) -> str:
    return _SPACE_OR_STRING.sub(r"\1", text) if " " in text else text
