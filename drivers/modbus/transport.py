"""The TCP connection to a module."""

import contextlib
import errno
import select
import socket
from collections.abc import Iterator
from urllib.parse import urlsplit

from drivers.network import keep_alive, resolve

_PORT = 502
_RESOLVE_S = 0.05
_CONNECT_S = 0.9  # a lost SYN is sent again only after a second, so we start afresh
_SEND_FLAGS = int(socket.MSG_NOSIGNAL | socket.MSG_DONTWAIT)


class Connection:
    """If the module closes or resets it, `write` or `read` raises ConnectionError."""

    def __init__(self, address: str) -> None:
        """`address` is `modbus://host:port`."""
        url = urlsplit(address)
        hosts = resolve(url.hostname or "", url.port or _PORT, _RESOLVE_S)
        self._host = min(hosts, key=lambda host: host.family)  # IPv4 if it has both, which modules speak
        self._peer = self._connect()

    def reconnect(self) -> None:
        self.close()
        self._peer = self._connect()

    def close(self) -> None:
        self._peer.close()

    def write(self, frame: bytes) -> None:
        if self._peer.send(frame, _SEND_FLAGS) < len(frame):
            raise OSError("the module has stopped taking requests")

    def read(self, timeout_s: float) -> bytes:
        if not select.select((self._peer,), (), (), timeout_s)[0]:
            return b""
        if data := self._peer.recv(4096):
            return data
        raise ConnectionError("the module has closed the connection")

    def _connect(self) -> socket.socket:
        with contextlib.ExitStack() as on_failure:
            peer = on_failure.enter_context(socket.socket(self._host.family))
            peer.settimeout(_CONNECT_S)
            try:
                peer.connect(self._host.address)
            except TimeoutError:
                raise OSError(errno.EHOSTUNREACH, "nothing answers at that address") from None
            keep_alive(peer.fileno())
            peer.setblocking(True)
            on_failure.pop_all()
        return peer


@contextlib.contextmanager
def open_module(address: str) -> Iterator[Connection]:
    with contextlib.closing(Connection(address)) as connection:
        yield connection
