"""The control socket's server: one thread, no blocking, and limits on every client."""

import array
import contextlib
import fcntl
import math
import os
import selectors
import socket
import struct
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from drivers.clock import boot_time
from iwf.daemon.control_socket import protocol
from iwf.daemon.control_socket.protocol import Later, Request, RequestError, Response, Watch
from iwf.daemon.control_socket.watchers import Watchers, send_at_once

_CLIENT_PATIENCE_S = 2.0
_PASSING_PATIENCE_S = 0.5
_TOO_MANY = f"over {protocol.MAX_CLIENTS} clients at once; try again"
_STALLED_S = 10.0
_ACCEPTED_A_ROUND = 32
_LATER_POLL_S = 0.005
_CLIENT_POLL_S = 0.25  # well within a client's patience
_IDLE_POLL_S = 2.0
_MAX_OWED = 64  # answers to one client; its next request waits for them
_SO_PEERGROUPS = 59
_CREDENTIALS = struct.Struct("iII")
_DECODER = msgspec.json.Decoder(Request)


@dataclass
class _Client:
    may_operate: bool
    deadline: float
    is_passing: bool  # all places were taken when it came, so it may ask only once
    received: bytes = b""  # the start of a line
    has_closed: bool = False
    requests: deque[tuple[bytes, float]] = field(default_factory=deque)  # each with the time that it came
    owed: deque[Response | Later] = field(default_factory=deque)


class ControlServer:
    def __init__(
        self,
        path: Path,
        control_gid: int | None,
        answer: Callable[[Request, bool, float], object],
        quiet_until: Callable[[], float],
        caught: Callable[[Exception], None],
    ) -> None:
        self._path = path
        self._control_gid = control_gid
        self._answer = answer
        self._quiet_until = quiet_until
        self._caught = caught
        self._clients: dict[socket.socket, _Client] = {}
        self._selector = selectors.DefaultSelector()
        self._listener: socket.socket | None = None
        self._lock: int | None = None
        self._stopping = self._gave_way = False
        self.watchers = Watchers()
        self._error = ""
        self._served_at = math.inf

    @property
    def fault(self) -> str:
        return "it has stopped answering" if boot_time() - self._served_at > _STALLED_S else self._error

    def claim(self) -> None:
        """Make sure that no other daemon serves this path. Any other failure only degrades us."""
        try:
            if self._lock is None:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._lock = os.open(f"{self._path}.lock", os.O_RDWR | os.O_CREAT, 0o600)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._error = ""
        except BlockingIOError:
            raise OSError(f"another daemon serves {self._path}; stop it first") from None
        except OSError as error:
            self._error = f"{self._path}: {error.strerror}"

    def listen(self) -> None:
        listener = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            self.claim()
            if self._path.is_socket() and not self._error:
                self._path.unlink()
            os.fchmod(listener.fileno(), 0o660)
            listener.bind(str(self._path))
            self._path.chmod(0o660)
            listener.listen(socket.SOMAXCONN)
        except OSError as error:
            listener.close()
            self._error = f"{self._path}: {error.strerror or error}"
            return
        self._listener = listener
        self._selector.register(listener, selectors.EVENT_READ)

    def run(self) -> None:
        """In each round, every client has one request carried out."""
        while not self._stopping:
            ready = self._selector.select(self._wait_s())
            came_at = boot_time()
            self._gave_way = False
            self._served_at = came_at
            self._give_way()
            for key, _ in ready:
                assert isinstance(key.fileobj, socket.socket)
                if key.fileobj is self._listener:
                    self._accept(key.fileobj)
                elif key.fileobj in self._clients:
                    self._read(key.fileobj, came_at)
            for peer, client in list(self._clients.items()):
                self._serve(peer, client)
            if self._listener is None and not self._stopping:
                self.listen()

    def stop(self) -> None:
        self._stopping = True
        if self._listener:
            with contextlib.suppress(OSError):
                self._path.unlink()
        if self._lock is not None:
            os.close(self._lock)

    def _wait_s(self) -> float:
        clients = self._clients.values()
        if any(client.requests and len(client.owed) < _MAX_OWED for client in clients):
            return 0
        if any(client.owed for client in clients):
            return _LATER_POLL_S
        return _CLIENT_POLL_S if clients else _IDLE_POLL_S

    def _give_way(self) -> None:
        """A press has the processor first. That is only once a round, so that presses cannot starve us."""
        if not self._gave_way and (pause_s := self._quiet_until() - boot_time()) > 0:
            self._gave_way = True
            time.sleep(pause_s)

    def _accept(self, listener: socket.socket) -> None:
        """Many in each round, so that an operator does not wait behind a queue of readers."""
        for _ in range(_ACCEPTED_A_ROUND):
            try:
                peer, _ = listener.accept()
            except OSError:
                return
            peer.setblocking(False)
            self._admit(peer, may_operate(*_credentials(peer), self._control_gid))

    def _admit(self, peer: socket.socket, is_operator: bool) -> None:
        alike = {
            other: client for other, client in self._clients.items() if client.may_operate == is_operator
        }
        if len(alike) >= protocol.MAX_CLIENTS:
            for other in list(alike):
                if not (alike[other].requests or alike[other].owed) and _has_left(other):
                    self._drop(other)
                    del alike[other]
        is_passing = sum(not client.is_passing for client in alike.values()) >= protocol.MAX_CLIENTS
        patience_s = _PASSING_PATIENCE_S if is_passing else _CLIENT_PATIENCE_S
        self._clients[peer] = _Client(is_operator, boot_time() + patience_s, is_passing)
        self._selector.register(peer, selectors.EVENT_READ)
        if len(alike) >= protocol.MAX_CLIENTS + protocol.MAX_PASSING_CLIENTS:
            self._refuse(peer, "too_many", _TOO_MANY)

    def _read(self, peer: socket.socket, came_at: float) -> None:
        client = self._clients[peer]
        if client.requests:
            return
        try:
            data = peer.recv(4096)
        except OSError:
            data = b""
        # A client that closes its side has ended its last line.
        *lines, client.received = (client.received + (data or b"\n")).split(b"\n")
        if any(len(line) > protocol.MAX_REQUEST_BYTES for line in (*lines, client.received)):
            self._refuse(peer, "too_large", f"a request is over {protocol.MAX_REQUEST_BYTES} bytes")
            return
        client.requests += [(line, came_at) for line in lines if line.strip()]
        if not data or (client.is_passing and client.requests):
            client.has_closed = True
            self._selector.unregister(peer)

    def _serve(self, peer: socket.socket, client: _Client) -> None:
        """Carry out its next request, and send it the answers that are ready, in order."""
        if client.requests and len(client.owed) < _MAX_OWED:
            self._give_way()
            client.owed.append(self._respond(*client.requests.popleft(), client))
        while client.owed and (response := self._when_ready(client.owed[0])):
            client.owed.popleft()
            client.deadline = boot_time() + _CLIENT_PATIENCE_S
            if not _send(peer, response):
                self._drop(peer)
                return
            if isinstance(response.result, Watch):
                self._release(peer)
                self.watchers.add(peer, client.may_operate)
                return
        if client.requests or client.owed:
            return
        if client.has_closed:
            self._drop(peer)
        elif boot_time() > client.deadline and client.is_passing:
            self._refuse(peer, "too_many", _TOO_MANY)
        elif boot_time() > client.deadline:
            self._refuse(peer, "too_slow", f"no whole request within {_CLIENT_PATIENCE_S:.0f} s")

    def _respond(self, line: bytes, came_at: float, client: _Client) -> Response | Later:
        try:
            request = _DECODER.decode(line)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            return _failure("bad_request", str(error)[:200])
        if request.version != protocol.VERSION:
            return _failure("version", f"this daemon speaks version {protocol.VERSION}")
        if request.request == "watch" and not self.watchers.has_room(client.may_operate):
            return _failure("too_many", f"over {protocol.MAX_WATCHERS} watchers at once")
        return self._carry_out(lambda: self._answer(request, client.may_operate, came_at))

    def _when_ready(self, owed: Response | Later) -> Response | None:
        if isinstance(owed, Later) and (owed.is_ready() or boot_time() > owed.deadline):
            owed = self._carry_out(owed.result)
        return owed if isinstance(owed, Response) else None

    def _carry_out(self, work: Callable[[], object]) -> Response | Later:
        try:
            result = work()
            return result if isinstance(result, Later) else Response(protocol.VERSION, True, result)
        except RequestError as error:
            return _failure(error.code, str(error))
        except Exception as error:  # the next client may ask for something that works
            self._caught(error)
            return _failure("internal", repr(error))

    def _refuse(self, peer: socket.socket, code: protocol.ErrorCode, message: str) -> None:
        _send(peer, _failure(code, message))
        self._drop(peer)

    def _drop(self, peer: socket.socket) -> None:
        self._release(peer)
        peer.close()

    def _release(self, peer: socket.socket) -> None:
        if not self._clients.pop(peer).has_closed:
            self._selector.unregister(peer)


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
    return send_at_once(peer, msgspec.json.encode(response) + b"\n")


def _has_left(peer: socket.socket) -> bool:
    try:
        return not peer.recv(1, socket.MSG_PEEK)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
