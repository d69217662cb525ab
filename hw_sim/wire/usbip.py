"""The U3 as a USB/IP server on loopback, fit for our own backend and for a Linux kernel."""

import contextlib
import errno
import select
import socket
import struct
import threading
from collections.abc import Callable

from hw_sim.devices.u3 import U3

_VERSION = 0x0111
_LIST = 0x8005
_IMPORT = 0x8003
_SUBMIT = 1
_UNLINK = 2
_BUS_ID = b"1-1"
_DEVICE = struct.pack("<BBHBBBBHHHBBBB", 18, 1, 0x0200, 0, 0, 0, 8, 0x0CD5, 0x0003, 0, 0, 0, 0, 1)
_RECORD = struct.pack(
    ">256s32sIIIHHHBBBBBB", b"/sys/devices/sim/1-1", _BUS_ID, 1, 2, 2, 0x0CD5, 3, 0, 0, 0, 0, 1, 1, 1
)
_WATCH_S = 0.02


class UsbIpServer:
    def __init__(
        self, unit: U3, now: Callable[[], float], fourth_endpoint: bool = False, port: int = 0
    ) -> None:
        self._unit = unit
        self._now = now
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self._imported = threading.Lock()
        self._stopping = False
        addresses = (0x01, 0x82, 0x83, *([0x03] if fourth_endpoint else []))
        rest = bytes([9, 4, 0, 0, len(addresses), 0xFF, 0, 0, 0])
        rest += b"".join(struct.pack("<BBBBHB", 7, 5, address, 2, 64, 0) for address in addresses)
        self._configuration = struct.pack("<BBHBBBBB", 9, 2, 9 + len(rest), 1, 1, 0, 0x80, 50) + rest

    def serve(self) -> None:
        with self._listener:
            while not self._stopping:
                if select.select([self._listener], [], [], 0.1)[0]:
                    threading.Thread(
                        target=self._greet, args=[self._listener.accept()[0]], daemon=True
                    ).start()

    def stop(self) -> None:
        self._stopping = True

    def _present(self) -> bool:
        return not self._stopping and self._now() >= 0 and self._unit.present(self._now())

    def _greet(self, peer: socket.socket) -> None:
        with peer, contextlib.suppress(OSError):
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _, request, _ = struct.unpack(">HHI", _receive(peer, 8))
            if request == _LIST:
                devices = [_RECORD + bytes([0xFF, 0, 0, 0])] if self._present() else []
                peer.sendall(struct.pack(">HHII", _VERSION, 5, 0, len(devices)) + b"".join(devices))
            elif request != _IMPORT or _receive(peer, 32).rstrip(b"\0") != _BUS_ID or not self._present():
                peer.sendall(struct.pack(">HHI", _VERSION, 3, 4))
            elif not self._imported.acquire(timeout=0.1):
                peer.sendall(struct.pack(">HHI", _VERSION, 3, 2))
            else:
                try:
                    self._unit.connect(self._now())
                    peer.sendall(struct.pack(">HHI", _VERSION, 3, 0) + _RECORD)
                    self._transfer(peer)
                finally:
                    self._imported.release()

    def _transfer(self, peer: socket.socket) -> None:
        reads: list[tuple[int, int]] = []  # bulk IN requests that wait for a reply: number and length
        while self._present():
            if not select.select([peer], [], [], _WATCH_S)[0]:
                continue
            command, number, _, inward, endpoint, victim, length, setup = struct.unpack(
                ">6Ii12x8s", _receive(peer, 48)
            )
            if command == _UNLINK:
                waiting = [read for read in reads if read[0] != victim]
                status = -errno.ECONNRESET * (len(reads) - len(waiting))
                reads = waiting
                peer.sendall(struct.pack(">II12xi24x", 4, number, status))
                continue
            data = b"" if inward else _receive(peer, length)
            if endpoint == 0:
                answer = self._control(setup)
                peer.sendall(
                    _completion(number, -errno.EPIPE if answer is None else 0, (answer or b"")[:length])
                )
            elif inward:
                reads.append((number, length))
            elif self._present():
                self._unit.write(data, self._now())
                peer.sendall(_completion(number, 0, b"", len(data)))
            while reads and (reply := self._unit.read()):
                number, length = reads.pop(0)
                status = -errno.EOVERFLOW if len(reply) > length else 0
                peer.sendall(_completion(number, status, reply[:length]))

    def _control(self, setup: bytes) -> bytes | None:
        request = setup[1]
        descriptor = setup[3]
        if request == 6:
            return {1: _DEVICE, 2: self._configuration}.get(descriptor)
        return {0: b"\0\0", 1: b"", 8: b"\x01", 9: b"", 11: b""}.get(request)


def _receive(peer: socket.socket, count: int) -> bytes:
    data = peer.recv(count, socket.MSG_WAITALL) if 0 < count <= 4096 else b""
    if len(data) != count:
        raise ConnectionResetError
    return data


def _completion(number: int, status: int, data: bytes, sent: int = 0) -> bytes:
    return struct.pack(">II12xii20x", 3, number, status, sent or len(data)) + data
