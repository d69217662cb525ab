"""A serial device's end of a pty, under a stable name that survives unplugging."""

import contextlib
import os
import termios
import tty
from pathlib import Path


class Pty:
    def __init__(self, link: Path, baud: int, group: int = -1) -> None:
        self.link = link
        self._speed = getattr(termios, f"B{baud}")
        self._group = group
        self.fd: int | None = None
        self._slave = -1

    def plug(self, present: bool) -> None:
        if present and self.fd is None:
            self.fd, self._slave = os.openpty()  # holding the slave keeps the master readable
            tty.setraw(self._slave)
            os.set_blocking(self.fd, False)
            os.fchown(self._slave, -1, self._group)
            os.fchmod(self._slave, 0o660)
            self.link.unlink(missing_ok=True)
            self.link.symlink_to(os.ttyname(self._slave))
        elif not present and self.fd is not None:
            self.link.unlink(missing_ok=True)
            os.close(self.fd)
            os.close(self._slave)
            self.fd = None

    def write(self, data: bytes) -> None:
        """As on a wire, bytes that nobody takes are lost."""
        if self.fd is not None and data:
            with contextlib.suppress(BlockingIOError):
                os.write(self.fd, self._across(data))

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return b"" if self.fd is None else self._across(os.read(self.fd, 4096))
        return b""

    def _across(self, data: bytes) -> bytes:
        """A pty ignores the baud rate, so the garbling of a wrong one is ours to add."""
        return (
            data
            if termios.tcgetattr(self._slave)[5] in (self._speed, termios.B0)  # gammu chooses none
            else bytes(octet | 0x80 for octet in data)
        )
