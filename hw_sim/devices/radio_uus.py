"""A mobile's +CUUS1. Like a real one, it keeps the element for later calls."""

import re

OWN_ELEMENT = bytes.fromhex("7E09000506809621430521")  # a cab radio's, with its functional number
_SET = re.compile(r'\+CUUS1=([01]),([01])(?:,([0-6])(?:,("?)((?:[0-9A-Fa-f]{2})*)\4)?)?')


class UserToUser:
    def __init__(self, form: str, bare: bool = False) -> None:
        """It takes the "value" alone, as 27.007 has it, or the "whole" element: in quotes, or else bare."""
        self._whole = form == "whole"
        self._quote = "" if bare else '"'
        self.modes = (0, 0)
        self.elements: dict[int, bytes] = {}

    def cut_at_zero(self) -> None:
        """As code does that handles the element as a C string. The discriminator is spared."""
        for kind, data in self.elements.items():
            value = data[2:3] + data[3:].partition(b"\0")[0]
            self.elements[kind] = bytes([0x7E, len(value)]) + value

    def execute(self, command: str) -> list[str]:
        """Its information and its result."""
        if command == "+CUUS1?":
            pairs = "".join(
                f",{kind},{self._quote}{data[0 if self._whole else 2 :].hex().upper()}{self._quote}"
                for kind, data in self.elements.items()
            )
            return [f"+CUUS1: {self.modes[0]},{self.modes[1]}{pairs}", "OK"]
        if not (match := _SET.fullmatch(command)) or (match[5] and match[4] != self._quote):
            return ["ERROR"]
        data = bytes.fromhex(match[5] or "")
        if data and not self._whole:
            data = bytes([0x7E, len(data) % 256]) + data
        if data and (data[:2] != bytes([0x7E, (len(data) - 2) % 256]) or len(data) > 35):
            return ["+CME ERROR: 50"]
        self.modes = (int(match[1]), int(match[2]))
        if data:
            self.elements[int(match[3])] = data
        elif match[3]:
            self.elements.pop(int(match[3]), None)
        return ["OK"]
