"""What a mobile says of itself, and the settings that it only remembers (3GPP 27.007)."""

import re

_FIXED = {
    "I": "Bench GSM-R mobile",
    "+CGMI": "Bench",
    "+CGMM": "GSM-R mobile",
    "+CGMR": "1",  # like a numeric result
    "+CGSN": "490154203237518",
    "+CIMI": "001010123456789",
    "+GCAP": "+GCAP: +CGSM",
    "+CSQ": "+CSQ: 21,99",
    "+CEER": "+CEER: normal clearing",
    "+CSCS=?": '+CSCS: ("GSM","IRA")',
    "+CMGF=?": "+CMGF: (0,1)",
    "+CREG=?": "+CREG: (0-2)",
    "+CNMI=?": "+CNMI: (0-2),(0-3),(0,2),(0,1),(0,1)",
    "+CPMS=?": '+CPMS: ("SM"),("SM"),("SM")',
}
_DEFAULTS = {
    **dict.fromkeys(
        ("+CMEE", "+COLP", "+CRC", "+CLIP", "+CDIP", "+CNAP", "+CCWA", "+CVHU", "+CMGF", "+CREG"), "0"
    ),
    "+CFUN": "1",
    "+CLVL": "2",
    "+CBST": "7,0,1",
    "+CSSN": "0,0",
    "+CSCS": '"GSM"',
    "+CNMI": "0,0,0,0,0",
    "+CSCA": '"+10000000000",145',
    "+COPS": '0,0,"Bench rail"',
    "+CSMP": "17,167,0,0",
    "V": "1",
    "Q": "0",
}
_BASIC = re.compile(r"(&?[A-Z])(\d*)")
_IGNORED = ("X", "&C", "&D")
_COMMAND = re.compile(r'D[^;]*;?|[+^](?:[^;"]|"[^"]*")*|S\d+=?\d*\??|&?[A-Z]\d*|[^;]')


def commands_of(line: str) -> list[str]:
    """The commands after AT, in capitals and with no spaces, outside strings."""
    pieces = line[2:].split('"')
    pieces[::2] = [piece.upper().replace(" ", "") for piece in pieces[::2]]
    return _COMMAND.findall('"'.join(pieces))


class Settings:
    def __init__(self, echo: bool, numeric: bool) -> None:
        self.values = _DEFAULTS | {"E": f"{echo:d}", "V": f"{not numeric:d}"}

    def on(self, name: str) -> bool:
        return self.values[name].strip("0") != ""

    def execute(self, command: str) -> list[str] | None:
        """Its information, or None if it is not one of these commands."""
        if command in _FIXED:
            return [_FIXED[command]]
        if basic := _BASIC.fullmatch(command):
            name = basic[1]
            value = basic[2] or "0"
        elif command.endswith("?"):
            name = command[:-1]
            return [f"{name}: {self.values[name]}"] if name in self.values else None
        else:
            name, _, value = command.partition("=")
        if name in self.values and value:
            self.values[name] = value
            return []
        return [] if name in _IGNORED else None
