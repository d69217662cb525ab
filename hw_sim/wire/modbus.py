"""The I/O module as a Modbus TCP server on loopback. It takes one connection at a time."""

import contextlib
import select
import socket
from collections.abc import Callable

from hw_sim.devices.modbus import Module

_WATCH_S = 0.02


class ModbusServer:
    def __init__(self, module: Module, now: Callable[[], float], port: int = 0) -> None:
        self._module = module
        self._now = now
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self._stopping = False

    def serve(self) -> None:
        with self._listener:
            while not self._stopping:
                if select.select([self._listener], [], [], 0.1)[0]:
                    with contextlib.suppress(OSError), self._listener.accept()[0] as peer:
                        self._converse(peer)
                self._module.advance(self._now())

    def stop(self) -> None:
        self._stopping = True

    def _converse(self, peer: socket.socket) -> None:
        module = self._module
        since_s = self._now()
        if since_s < 0 or not module.present(since_s):
            return
        module.connect(since_s)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while not (self._stopping or module.has_closed or module.dropped(since_s, self._now())):
            wait_s = min(max(module.next_reply_s - self._now(), 0), _WATCH_S)
            if select.select([peer], [], [], wait_s)[0]:
                if not (data := peer.recv(4096)) or module.dropped(since_s, self._now()):
                    return
                module.write(data, self._now())
            else:
                module.advance(self._now())
            if reply := module.read():
                peer.sendall(reply)
