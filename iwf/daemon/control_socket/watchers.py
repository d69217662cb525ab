"""The clients that have asked to `watch`. Each gets a line whenever a call's record changes."""

import socket
import threading

import msgspec

from iwf.daemon.control_socket import protocol
from iwf.daemon.control_socket.protocol import Response
from iwf.output.record import CallRecord


class Watchers:
    """Any thread may call these methods, and none of them waits for a client."""

    def __init__(self) -> None:
        self._peers: dict[socket.socket, bool] = {}  # and whether each is an operator
        self._under_way: dict[str, CallRecord] = {}
        self._lock = threading.Lock()

    def has_room(self, is_operator: bool) -> bool:
        with self._lock:
            self._send_to(list(self._peers), b"")
            return list(self._peers.values()).count(is_operator) < protocol.MAX_WATCHERS

    def add(self, peer: socket.socket, is_operator: bool) -> None:
        """It is first told of the calls that are under way. The socket must not block."""
        with self._lock:
            self._peers[peer] = is_operator
            self._send_to([peer], b"".join(map(_line, self._under_way.values())))

    def tell(self, call: CallRecord) -> None:
        with self._lock:
            self._under_way[call.key] = call
            if call.finished:
                del self._under_way[call.key]
            if self._peers:
                self._send_to(list(self._peers), _line(call))

    def _send_to(self, peers: list[socket.socket], data: bytes) -> None:
        for peer in peers:
            if not send_at_once(peer, data):
                del self._peers[peer]
                peer.close()


def _line(call: CallRecord) -> bytes:
    return msgspec.json.encode(Response(protocol.VERSION, True, call)) + b"\n"


def send_at_once(peer: socket.socket, data: bytes) -> bool:
    """False for a client that has gone, or has let its socket's buffer fill."""
    try:
        return peer.send(data, socket.MSG_NOSIGNAL) == len(data)
    except OSError:
        return False
