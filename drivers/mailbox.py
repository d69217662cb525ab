"""Makes pyserial's RFC 2217 client as prompt as a socket.

Its reading thread puts each byte into a queue that cannot be waited on beside other ports, and that
gives one byte a call. This takes that queue's place.
"""

import os
import threading
from typing import Any

_LIMIT = 1 << 20


class Mailbox:
    """`fd` is readable while there is something to take."""

    def __init__(self, client: Any) -> None:
        self.fd = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._lock = threading.Lock()
        self._data = bytearray()
        self._rung = self._ended = self._closed = False
        early = client._read_buffer
        client._read_buffer = self
        with self._lock:  # what came during the set-up goes first
            self._data[:0] = b"".join(filter(None, early.queue))
        self.put(None if None in early.queue else b"")

    def put(self, data: bytes | None) -> None:
        """For pyserial's thread. None is the end of the connection."""
        with self._lock:
            self._ended = self._ended or data is None or len(self._data) > _LIMIT
            self._data += b"" if self._ended else data or b""
            if not (self._rung or self._closed):
                self._rung = True
                os.eventfd_write(self.fd, 1)

    def take(self) -> bytes:
        with self._lock:
            data = bytes(self._data)
            self._data = bytearray()
            if self._ended and not data:
                raise OSError("the server has closed the connection")
            if self._rung and not self._ended:
                self._rung = False
                os.eventfd_read(self.fd)
        return data

    def close(self) -> None:
        with self._lock:
            self._closed = True
            os.close(self.fd)
