"""The TCP connection to a module. Nothing here waits for longer than a poll may."""

import contextlib
import errno
import select
import socket
from collections.abc import Iterator
from urllib.parse import urlsplit

from drivers.inputs import TIMEOUT_S
from drivers.network import keep_alive, resolve

_PORT = 502


class Connection:
    def __init__(self, peer: socket.socket) -> None:
        self._peer = peer

    def write(self, frame: bytes) -> None:
        if self._peer.send(frame, socket.MSG_NOSIGNAL) < len(frame):
            raise OSError("the module has stopped taking requests")

    def read(self, timeout_s: float) -> bytes:
        if not select.select((self._peer,), (), (), timeout_s)[0]:
            return b""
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
        peer.setblocking(False)
        keep_alive(peer.fileno())
        yield Connection(peer)
