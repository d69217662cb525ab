"""systemd's notification socket (sd_notify). It is one datagram, which is not worth a C dependency."""

import contextlib
import os
import socket


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self.watchdog_s = int(os.environ.get("WATCHDOG_USEC") or 0) / 1e6

    def send(self, *lines: str) -> None:
        if self._address:
            kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, kind) as peer:
                peer.sendto("\n".join(lines).encode(), self._address)
