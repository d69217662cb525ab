"""A serial port or pyserial URL, read in whole chunks and never line by line."""

import contextlib
import errno
import os
import select
import termios
import time
from typing import NamedTuple, Self

import serial

from drivers.mailbox import Mailbox
from drivers.network import keep_alive

_CHUNK = 4096
_POLL_S = 0.005


class Lines(NamedTuple):
    dsr: bool
    dcd: bool


class Port:
    """Only the thread that opened it may use or close it. Every failure is an OSError or termios.error."""

    def __init__(self, url: str, baud: int, rtscts: bool = False, framing: str = "8N1") -> None:
        """`framing` gives the data bits, the parity and the stop bits.

        `fd` is for waiting on, and `direct_fd` for writing to as well. loop:// has neither.
        """
        data_bits = int(framing[0])
        parity = framing[1]
        stop_bits = int(framing[2])
        self._scheme = url.partition("://")[0].lower() if "://" in url else ""
        # pyserial's RFC 2217 client refuses a write timeout.
        write_timeout = None if self._scheme == "rfc2217" else 1.0
        try:
            self._serial = serial.serial_for_url(
                url,
                baud,
                data_bits,
                parity,
                stop_bits,
                timeout=0,
                write_timeout=write_timeout,
                exclusive=True,
                rtscts=rtscts,
            )
        except ValueError as error:
            raise OSError(str(error)) from error
        except termios.error as error:
            raise OSError(f"the port cannot be set to {baud} baud with the framing {framing}") from error
        self._mailbox: Mailbox | None = None
        self.fd: int | None = None
        if self._scheme == "rfc2217":
            self._mailbox = Mailbox(self._serial)
            self.fd = self._mailbox.fd
        elif self._scheme != "loop":
            self.fd = self._serial.fileno()
        self.direct_fd = self.fd if self._scheme in ("", "socket") else None
        if self._scheme in ("socket", "rfc2217"):
            keep_alive(self._serial._socket.fileno())  # type: ignore[attr-defined]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError, termios.error):
            self.discard_unsent()  # or closing would wait half a minute for CTS
        if self._scheme == "socket":  # pyserial's close sleeps for 0.3 s, in which a balise could pass
            self._serial._socket.close()  # type: ignore[attr-defined]
            self._serial.is_open = False
        self._serial.close()
        if self._mailbox:
            self._mailbox.close()

    def discard_unsent(self) -> None:
        """What flow control has held back must not go out later, when it is stale."""
        if self._serial.rtscts and not self._mailbox:  # a server's purge would be waited for
            self._serial.reset_output_buffer()

    def lines(self) -> Lines | None:
        """None where there are no modem-control lines, as on a pty or a socket."""
        if self._scheme:
            return None
        try:
            return Lines(self._serial.dsr, self._serial.cd)
        except OSError as error:
            if error.errno in (errno.ENOTTY, errno.EINVAL):
                return None
            raise

    def set_dtr(self, high: bool) -> None:
        self._serial.dtr = high

    def read(self, timeout_s: float) -> bytes:
        """Whatever is waiting, as soon as anything is; empty after the timeout."""
        if self.fd is None:
            deadline = time.monotonic() + timeout_s
            while not (data := self._serial.read(self._serial.in_waiting)) and time.monotonic() < deadline:
                time.sleep(_POLL_S)
            return data
        if not select.select((self.fd,), (), (), timeout_s)[0]:
            return b""
        if self._mailbox:
            return self._mailbox.take()
        if self._scheme:
            return self._serial.read(_CHUNK)
        if data := os.read(self.fd, _CHUNK):  # pyserial's read would select a second time
            return data
        raise OSError("the port was unplugged, or another program is reading it")

    def write(self, data: bytes) -> None:
        self._serial.write(data)
