"""A serial port or pyserial URL, read in whole chunks and never line by line."""

import contextlib
import errno
import os
import select
import socket
import termios
import time
from typing import NamedTuple, Self

import serial

_CHUNK = 4096
_POLL_S = 0.005


class Lines(NamedTuple):
    dsr: bool
    dcd: bool


class Port:
    """Only the thread that opened it may use or close it. Every failure is an OSError or termios.error."""

    def __init__(self, url: str, baud: int, rtscts: bool = False) -> None:
        # pyserial's RFC 2217 client refuses a write timeout.
        write_timeout = None if url.startswith("rfc2217:") else 1.0
        try:
            self._serial = serial.serial_for_url(
                url, baud, timeout=0, write_timeout=write_timeout, exclusive=True, rtscts=rtscts
            )
        except ValueError as error:
            raise OSError(str(error)) from error
        self.fd: int | None
        try:
            self.fd = self._serial.fileno()
        except OSError:
            self.fd = None  # loop:// and rfc2217:// have none, and are polled
        self._direct = self.fd is not None and "://" not in url
        if url.startswith("socket:") and self.fd is not None:
            _keep_alive(self.fd)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError, termios.error):
            self.discard_unsent()  # or closing would wait half a minute for CTS
        self._serial.close()

    def discard_unsent(self) -> None:
        """What flow control has held back must not go out later, when it is stale."""
        if self._serial.rtscts:
            self._serial.reset_output_buffer()

    def lines(self) -> Lines | None:
        """None where there are no modem-control lines, as on a pty or a socket."""
        if not self._direct:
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
        if not self._direct:
            return self._serial.read(_CHUNK)
        if data := os.read(self.fd, _CHUNK):  # pyserial's read would select a second time
            return data
        raise OSError("the port was unplugged, or another program is reading it")

    def write(self, data: bytes) -> None:
        self._serial.write(data)


def _keep_alive(fd: int) -> None:
    """Without this, a serial server that loses power looks like a quiet one for ever."""
    with socket.socket(fileno=os.dup(fd)) as peer:
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT):
            peer.setsockopt(socket.IPPROTO_TCP, option, 2)
