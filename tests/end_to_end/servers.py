"""Serial servers on loopback: a plain one, and pyserial's own for RFC 2217."""

import contextlib
import select
import socket
import threading
from types import SimpleNamespace

import serial
import serial.rfc2217


class _NoLines(serial.Serial):
    """A pty has no modem-control lines."""

    cts = dsr = ri = cd = False

    def _update_dtr_state(self):
        pass

    _update_rts_state = _update_dtr_state


@contextlib.contextmanager
def serial_server(scheme, path, baud):
    """Yields its `url`. A connection that is put into `starved` stays open, and carries nothing more."""
    state = SimpleNamespace(peers=[], starved=[], running=True)

    def carry(peer):
        with contextlib.suppress(OSError), _NoLines(path, baud, timeout=0) as port:
            telnet = scheme == "rfc2217" and serial.rfc2217.PortManager(
                port, SimpleNamespace(write=peer.sendall)
            )
            while state.running and peer not in state.starved:
                ready = select.select([peer, port], [], [], 0.05)[0]
                if port in ready:
                    data = port.read(4096)
                    peer.sendall(b"".join(telnet.escape(data)) if telnet else data)
                if peer in ready:
                    if not (data := peer.recv(4096)):
                        return
                    port.write(b"".join(telnet.filter(data)) if telnet else data)

    def serve():
        while state.running:
            if select.select([listener], [], [], 0.05)[0]:
                state.peers.append(peer := listener.accept()[0])
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                carry(peer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        state.url = f"{scheme}://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield state
        finally:
            state.running = False
            thread.join()
            for peer in state.peers:
                peer.close()


def spare_port():
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        return spare.getsockname()[1]
