"""What the equipment reads: every byte from the radio but those of our own exchanges."""

from drivers.radio.line.channel import Channel, Owned
from drivers.radio.syntax.commands import Command


class Feed:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._bytes = bytearray()
        self._last_was_shown = False
        self._after_message = False
        channel.assign = self._sort

    def take(self) -> bytes:
        data = bytes(self._bytes)
        self._bytes.clear()
        return data

    def refuse(self, line: str = "") -> None:
        """Answer the equipment's command with ERROR, as the radio would."""
        echo = line.encode("latin-1") + b"\r" if line and self._channel.echoes else b""
        self._show(echo + (b"4\r" if self._channel.numeric else b"\r\nERROR\r\n"))

    def _sort(self, line: Owned) -> None:
        command = line.command
        if line.kind == "line feed":
            self._bytes += line.raw if self._last_was_shown else b""
        elif command is None:
            self._show(line.raw, of_message=line.kind == "message")
        elif line.kind == "echo":
            self._echo(line.raw, command)
        elif line.kind == "withdrawn":  # the radio's own answer will be OK, which would read as "sent"
            self.refuse()
        elif command.theirs and not (command.continued and line.result == "OK"):
            self._show(line.raw)
        else:
            self._hide(line.raw)

    def _show(self, raw: bytes, of_message: bool = False) -> None:
        self._bytes += raw
        self._last_was_shown = True
        self._after_message = of_message

    def _hide(self, raw: bytes) -> None:
        """Blank lines ahead of a line of ours are the end of the message before it, so they are shown."""
        if self._after_message:
            lead = raw[: len(raw) - len(raw.lstrip(b"\r\n"))]
            self._bytes += lead if self._channel.numeric else lead[:-2]
        self._last_was_shown = self._after_message = False

    def _echo(self, raw: bytes, command: Command) -> None:
        """The equipment reads what it typed, not what was sent. Bytes ahead of the echo are not ours."""
        self._bytes += raw[: -len(command.text) - 1]
        self._last_was_shown = self._after_message = False
        if command.original:
            self._show(command.original.encode("latin-1") + b"\r")
