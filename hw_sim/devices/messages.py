"""A mobile's short messages (3GPP 27.005). Those that it holds read like the protocol around them."""

import re

AWKWARD_TEXTS = (
    "1",
    "4",
    "OK",
    "CONNECTION AT CREWE IS HELD",
    "Attention: stop",
    "NO CARRIER",
    "MRM BOOTING",
    "+CRING: VGC 00001,299,1,0",
    "Platform 2\r\nOK\r\nERROR",
    "CONNECT 4800",
)
_FROM = '"+10000000001",,"26/12/20,12:00:00+00"'


def delivery(text: str) -> str:
    return f"+CMT: {_FROM}\r\n{text}"


def listing() -> str:
    return "\r\n".join(
        f'+CMGL: {index},"REC READ",{_FROM}\r\n{text}' for index, text in enumerate(AWKWARD_TEXTS, 1)
    )


def reading(index: int) -> str:
    return f'+CMGR: "REC READ",{_FROM}\r\n{AWKWARD_TEXTS[index - 1]}'


class Messages:
    def __init__(self) -> None:
        self.sent: list[str] = []
        self.draft: bytes | None = None  # while the prompt is open

    def execute(self, command: str) -> list[str] | None:
        """Its information, or None if it is not one of these commands."""
        if command.startswith("+CMGL") and not command.endswith("?"):
            return [listing()]
        if (read := re.fullmatch(r"\+CMGR=(\d+)", command)) and 1 <= int(read[1]) <= len(AWKWARD_TEXTS):
            return [reading(int(read[1]))]
        if command.startswith("+CPMS"):
            room = f"{len(AWKWARD_TEXTS)},20"
            return ["+CPMS: " + ",".join([f'"SM",{room}' if command.endswith("?") else room] * 3)]
        if command.startswith("+CMGS=") and not command.endswith("?"):
            self.draft = b""
            return []
        return None

    def type(self, character: bytes) -> list[str] | None:
        """The information that ends the message, if this character ends it."""
        draft = self.draft or b""
        self.draft = None if character in b"\x1a\x1b" else draft + character
        if character == b"\x1a":
            self.sent.append(draft.decode("latin-1"))
            return [f"+CMGS: {len(self.sent)}"]
        return [] if self.draft is None else None
