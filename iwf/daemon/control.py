"""The control socket's server: one thread, no blocking, and limits on every client."""

import array
import contextlib
import fcntl
import os
import selectors
import socket
import struct
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from drivers.clock import boot_time
from iwf.daemon import protocol
from iwf.daemon.protocol import Request, RequestError, Response

_CLIENT_PATIENCE_S = 2.0
_SO_PEERGROUPS = 59
_CREDENTIALS = struct.Struct("iII")
_DECODER = msgspec.json.Decoder(Request)


@dataclass
class _Client:
    may_operate: bool
    deadline: float
    received: bytes = b""


class AlreadyRunningError(OSError):
    pass


class ControlServer:
    def __init__(
        self,
        path: Path,
        control_gid: int | None,
        answer: Callable[[Request, bool], object],
        quiet_until: Callable[[], float],
    ) -> None:
        self._path, self._control_gid, self._answer, self._quiet_until = (
            path,
            control_gid,
            answer,
            quiet_until,
        )
        self._clients: dict[socket.socket, _Client] = {}
        self._selector = selectors.DefaultSelector()
        self._listener: socket.socket | None = None
        self._lock: int | None = None
        self._stopping = False
        self.fault = ""

    def claim(self) -> None:
        """Make sure that no other daemon serves this path. Any other failure only degrades us."""
        try:
            if self._lock is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._lock = os.open(f"{self._path}.lock", os.O_RDWR | os.O_CREAT, 0o600)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.fault = ""
        except BlockingIOError:
            raise AlreadyRunningError(f"another daemon serves {self._path}; stop it first") from None
        except OSError as error:
            self.fault = f"{self._path}: {error.strerror}"

    def listen(self) -> None:
        listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            self.claim()
            if self._path.is_socket() and not self.fault:
                self._path.unlink()
            os.fchmod(listener.fileno(), 0o660)
            listener.bind(str(self._path))
            self._path.chmod(0o660)
            listener.listen(64)
        except OSError as error:
            listener.close()
            self.fault = f"{self._path}: {error.strerror or error}"
            return
        self._listener = listener
        self._selector.register(listener, selectors.EVENT_READ)

    def run(self) -> None:
        while not self._stopping:
            for key, _ in self._selector.select(0.25 if self._clients else 2.0):
                self._give_way()
                assert isinstance(key.fileobj, socket.socket)
                if key.fileobj is self._listener:
                    self._accept(key.fileobj)
                elif key.fileobj in self._clients:
                    self._read(key.fileobj)
            now = boot_time()
            for peer in [peer for peer, client in self._clients.items() if now > client.deadline]:
                self._refuse(peer, "too_slow", f"no whole request within {_CLIENT_PATIENCE_S:.0f} s")
            if self._listener is None and not self._stopping:
                self.listen()

    def stop(self) -> None:
        self._stopping = True
        if self._listener:
            with contextlib.suppress(OSError):
                self._path.unlink()
        if self._lock is not None:
            os.close(self._lock)

    def _give_way(self) -> None:
        while (pause_s := self._quiet_until() - boot_time()) > 0:
            time.sleep(pause_s)

    def _accept(self, listener: socket.socket) -> None:
        try:
            peer, _ = listener.accept()
        except OSError:
            return
        peer.setblocking(False)
        self._clients[peer] = _Client(
            may_operate(*_credentials(peer), self._control_gid), boot_time() + _CLIENT_PATIENCE_S
        )
        self._selector.register(peer, selectors.EVENT_READ)
        if len(self._clients) > protocol.MAX_CLIENTS:
            for other in [other for other in self._clients if _has_left(other)]:
                self._drop(other)
        if len(self._clients) > protocol.MAX_CLIENTS:
            self._refuse(peer, "too_many", f"over {protocol.MAX_CLIENTS} clients at once; try again")

    def _read(self, peer: socket.socket) -> None:
        client = self._clients[peer]
        try:
            data = peer.recv(4096)
        except OSError:
            data = b""
        # A client that closes its side has ended its last line.
        *lines, client.received = (client.received + (data or b"\n")).split(b"\n")
        if any(len(line) > protocol.MAX_REQUEST_BYTES for line in (*lines, client.received)):
            self._refuse(peer, "too_large", f"a request is over {protocol.MAX_REQUEST_BYTES} bytes")
            return
        for line in filter(bytes.strip, lines):
            self._give_way()
            client.deadline = boot_time() + _CLIENT_PATIENCE_S
            if not _send(peer, self._respond(line, client)):
                data = b""
                break
        if not data:
            self._drop(peer)

    def _respond(self, line: bytes, client: _Client) -> Response:
        try:
            request = _DECODER.decode(line)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            return _failure("bad_request", str(error)[:200])
        if request.version != protocol.VERSION:
            return _failure("version", f"this daemon speaks version {protocol.VERSION}")
        try:
            return Response(protocol.VERSION, True, self._answer(request, client.may_operate))
        except RequestError as error:
            return _failure(error.code, str(error))
        except Exception as error:  # the next client may ask for something that works
            return _failure("internal", repr(error))

    def _refuse(self, peer: socket.socket, code: protocol.ErrorCode, message: str) -> None:
        _send(peer, _failure(code, message))
        self._drop(peer)

    def _drop(self, peer: socket.socket) -> None:
        del self._clients[peer]
        self._selector.unregister(peer)
        peer.close()


def may_operate(uid: int, gids: list[int], control_gid: int | None) -> bool:
    return uid in (0, os.geteuid()) or control_gid in gids


def _credentials(peer: socket.socket) -> tuple[int, list[int]]:
    """As the kernel recorded them when the client connected."""
    _, uid, gid = _CREDENTIALS.unpack(
        peer.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    )
    try:
        return uid, [gid, *array.array("I", peer.getsockopt(socket.SOL_SOCKET, _SO_PEERGROUPS, 1024))]
    except OSError:
        return uid, [gid]


def _failure(code: protocol.ErrorCode, message: str) -> Response:
    return Response(protocol.VERSION, False, None, code, message)


def _send(peer: socket.socket, response: Response) -> bool:
    """False for a client that has gone, or has let a whole socket buffer of answers pile up."""
    data = msgspec.json.encode(response) + b"\n"
    try:
        return peer.send(data, socket.MSG_NOSIGNAL) == len(data)
    except OSError:
        return False


def _has_left(peer: socket.socket) -> bool:
    try:
        return not peer.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
