"""The port on which other equipment talks to us as if we were the radio."""

import contextlib
import os
import tty
from collections.abc import Iterator
from pathlib import Path

from drivers.port import Port


@contextlib.contextmanager
def open_equipment_port(address: str, baud: int) -> Iterator[int]:
    """A non-blocking descriptor. `pty:PATH` makes a pty and links PATH to it; else it is a serial port."""
    if not address.startswith("pty:"):
        with Port(address, baud) as port:
            if port.fd is None:
                raise OSError(f"{address} cannot be waited on; give a serial port or pty:PATH")
            yield port.fd
        return
    link = Path(address.removeprefix("pty:"))
    master, slave = os.openpty()  # we hold the slave, so that equipment may come and go
    try:
        tty.setraw(slave)
        os.set_blocking(master, False)
        os.fchmod(slave, 0o660)
        os.fchown(slave, -1, os.getegid())
        if link.is_symlink():
            link.unlink()
        link.symlink_to(os.ttyname(slave))
        try:
            yield master
        finally:
            link.unlink(missing_ok=True)
    finally:
        os.close(master)
        os.close(slave)
