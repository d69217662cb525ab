"""The port on which other equipment talks to us as if we were the radio."""

import contextlib
import errno
import os
import select
import termios
import tty
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from drivers.port import Port

_CHUNK = 4096


class EquipmentPort(Protocol):
    """`fd` is non-blocking. `port` is the serial port, where it is one."""

    fd: int
    port: Port | None

    def attended(self) -> bool:
        """Whether anyone is there to read."""

    def wait_on(self) -> int:
        """The descriptor that becomes readable when `read` is worth calling."""

    def read(self) -> bytes: ...


class _Serial:
    def __init__(self, port: Port, fd: int) -> None:
        self.port: Port | None = port
        self.fd = fd

    def attended(self) -> bool:
        return True

    def wait_on(self) -> int:
        return self.fd

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            if data := os.read(self.fd, _CHUNK):
                return data
            raise OSError("it was unplugged")
        return b""


class _Pty:
    """We hold only the master, which shows a hang-up for as long as nobody has the other end open."""

    port: Port | None = None

    def __init__(self, master: int, name: str, changes: select.epoll) -> None:
        self.fd = master
        self._name = name
        self._changes = changes
        self._attended = False
        self._level = select.poll()
        self._level.register(master, 0)
        changes.register(master, select.EPOLLIN | select.EPOLLET)  # a hang-up that lasts wakes us only once

    def attended(self) -> bool:
        was = self._attended
        self._attended = not self._level.poll(0)
        if was and not self._attended:
            self._tidy()
        return self._attended

    def wait_on(self) -> int:
        return self.fd if self._attended else self._changes.fileno()

    def read(self) -> bytes:
        self._changes.poll(0)
        try:
            return os.read(self.fd, _CHUNK)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EIO):
                raise
            return b""

    def _tidy(self) -> None:
        """Drop what the last opener left unread, and any echo that it left on."""
        with contextlib.suppress(OSError, termios.error):  # a new opener may have locked it already
            slave = os.open(self._name, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            try:
                termios.tcflush(slave, termios.TCIFLUSH)
                tty.setraw(slave, termios.TCSANOW)
            finally:
                os.close(slave)


@contextlib.contextmanager
def open_equipment_port(
    address: str, baud: int, rtscts: bool, framing: str, gid: int | None = None
) -> Iterator[EquipmentPort]:
    """`pty:PATH` makes a pty and links PATH to it; anything else is a serial port.

    Whoever opens the pty can dial, so only our own user may, and the group `gid`.
    """
    if not address.startswith("pty:"):
        with Port(address, baud, rtscts, framing) as port:
            if port.direct_fd is None:
                raise OSError(f"{address} cannot be waited on; give a serial port or pty:PATH")
            yield _Serial(port, port.direct_fd)
        return
    link = Path(address.removeprefix("pty:"))
    with contextlib.ExitStack() as stack:
        master, slave = os.openpty()
        stack.callback(os.close, master)
        try:
            tty.setraw(slave)
            os.fchmod(slave, 0o600)
            if gid is not None:
                os.fchown(slave, -1, gid)
                os.fchmod(slave, 0o660)
            name = os.ttyname(slave)
        finally:
            os.close(slave)
        os.set_blocking(master, False)
        if link.is_symlink():
            link.unlink()
        link.symlink_to(name)
        stack.callback(link.unlink, missing_ok=True)
        yield _Pty(master, name, stack.enter_context(select.epoll()))
