"""NMEA in datagrams, unicast or multicast, from one sender."""

import contextlib
import ipaddress
import select
import socket
import struct
import time
from collections.abc import Callable
from typing import Self
from urllib.parse import urlsplit

from drivers.network import resolve

_LOOKUP_S = 3.0
_DATAGRAM = 65_535


class Datagrams:
    """Read like a port. With no `sender` every host is heard; `stranger` is told of one that is not."""

    def __init__(self, url: str, sender: str, stranger: Callable[[str], None]) -> None:
        parts = urlsplit(url)
        hosts = resolve(parts.hostname or "", parts.port or 0, _LOOKUP_S)
        family, address = min(hosts, key=lambda host: host.family)
        senders = [host for host in resolve(sender, 9, _LOOKUP_S) if host.family == family] if sender else []
        if sender and not senders:
            raise OSError(f"{sender} has no address of the same kind as {address[0]}")
        self._senders = {host.address[0] for host in senders}
        self._stranger = stranger
        self._socket = socket.socket(family, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK)
        try:
            group = ipaddress.ip_address(address[0])
            # Others may listen to a group too. A second socket on a unicast port would steal from us.
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, group.is_multicast)
            self._socket.bind(address)
            if group.is_multicast:
                self._join(group.packed, senders[0].address)
        except BaseException:
            self._socket.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def read(self, timeout_s: float) -> bytes:
        """All that the sender has sent, as soon as there is any; empty after the timeout."""
        deadline = time.monotonic() + timeout_s
        data = b""
        while select.select((self._socket,), (), (), 0 if data else max(deadline - time.monotonic(), 0))[0]:
            with contextlib.suppress(BlockingIOError):
                datagram, (host, *_) = self._socket.recvfrom(_DATAGRAM)
                if not self._senders or host in self._senders:
                    data += datagram
                else:
                    self._stranger(host)
            if len(data) > _DATAGRAM or time.monotonic() > deadline + 0.05:  # a flood must not hold us
                break
        return data

    def _join(self, group: bytes, sender: tuple[str, int]) -> None:
        """On the interface that leads to the sender. Connecting a datagram socket sends nothing."""
        with socket.socket(self._socket.family, socket.SOCK_DGRAM) as probe:
            probe.connect(sender)
            own = probe.getsockname()
        if self._socket.family == socket.AF_INET:
            self._socket.setsockopt(
                socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, group + socket.inet_aton(own[0])
            )
        else:
            self._socket.setsockopt(
                socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, group + struct.pack("I", own[3])
            )
