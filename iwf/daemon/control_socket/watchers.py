"""The clients that have asked to `watch`. Each gets a line whenever a call's record changes."""

import socket
import threading

import msgspec

from iwf.daemon.control_socket import protocol
from iwf.daemon.control_socket.protocol import RequestError, Response
from iwf.output.call import Call


class Watchers:
    """Any thread may call these methods, and none of them waits for a client."""

    def __init__(self) -> None:
        self._peers: list[socket.socket] = []
        self._under_way: dict[str, Call] = {}
        self._lock = threading.Lock()

    def check_room(self) -> None:
        with self._lock:
            self._keep([peer for peer in self._peers if _send(peer, b"")])
            if len(self._peers) >= protocol.MAX_WATCHERS:
                raise RequestError("too_many", f"over {protocol.MAX_WATCHERS} watchers at once")

    def add(self, peer: socket.socket) -> None:
        """It is first told of the calls that are under way. The socket must not block."""
        with self._lock:
            self._peers.append(peer)
            if not _send(peer, b"".join(map(_line, self._under_way.values()))):
                self._keep(self._peers[:-1])

    def tell(self, call: Call) -> None:
        with self._lock:
            self._under_way[call.key] = call
            if call.finished:
                del self._under_way[call.key]
            if self._peers:
                line = _line(call)
                self._keep([peer for peer in self._peers if _send(peer, line)])

    def _keep(self, peers: list[socket.socket]) -> None:
        for peer in self._peers:
            if peer not in peers:
                peer.close()
        self._peers = peers


def _line(call: Call) -> bytes:
    return msgspec.json.encode(Response(protocol.VERSION, True, call)) + b"\n"


def _send(peer: socket.socket, data: bytes) -> bool:
    """False for a watcher that has gone, or has let its socket's buffer fill."""
    try:
        return peer.send(data, socket.MSG_NOSIGNAL) == len(data)
    except OSError:
        return False
