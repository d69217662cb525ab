"""The TCP connection to a module. Nothing here waits for longer than a poll may."""

import contextlib
import errno
import select
import socket
import struct
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from drivers.inputs import TIMEOUT_S
from drivers.network import keep_alive, resolve

_PORT = 502
_USUAL_S = 0.02  # a module answers within this
_SEND_FLAGS = int(socket.MSG_NOSIGNAL | socket.MSG_DONTWAIT)


class Connection:
    def __init__(self, peer: socket.socket) -> None:
        self._peer = peer
        peer.setblocking(True)
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("@ll", 0, int(_USUAL_S * 1e6)))

    def write(self, frame: bytes) -> None:
        if self._peer.send(frame, _SEND_FLAGS) < len(frame):
            raise OSError("the module has stopped taking requests")

    def read(self, timeout_s: float) -> bytes:
        """Waiting in `recv` costs less CPU than `select`, but its timer is too coarse for a deadline."""
        if timeout_s > 3 * _USUAL_S:
            began = time.monotonic()
            try:
                return self._take()
            except BlockingIOError:
                timeout_s = max(timeout_s - (time.monotonic() - began), 0)
        return self._take() if select.select((self._peer,), (), (), timeout_s)[0] else b""

    def _take(self) -> bytes:
        if data := self._peer.recv(4096):
            return data
        raise OSError("the module has closed the connection")


@contextlib.contextmanager
def open_module(address: str) -> Iterator[Connection]:
    """`address` is `modbus://host:port`."""
    url = urlsplit(address)
    hosts = sorted(
        resolve(url.hostname or "", url.port or _PORT, TIMEOUT_S / 2), key=lambda host: host.family
    )
    with socket.socket(hosts[0].family) as peer:  # IPv4 if it has both, which is what modules speak
        peer.settimeout(TIMEOUT_S)
        try:
            peer.connect(hosts[0].address)
        except TimeoutError:
            raise OSError(errno.EHOSTUNREACH, "nothing answers at that address") from None
        keep_alive(peer.fileno())
        yield Connection(peer)
