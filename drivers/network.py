"""What the links over a network share: finding a host without waiting, and noticing a dead peer."""

import errno
import ipaddress
import os
import socket
import threading
from typing import Any, NamedTuple


class Host(NamedTuple):
    family: socket.AddressFamily
    address: Any


_found: dict[tuple[str, int], list[Host] | OSError] = {}
_searches: dict[tuple[str, int], threading.Thread] = {}


def resolve(name: str, port: int, patience_s: float) -> list[Host]:
    """A name server can take many seconds, so it is asked on a thread, and a later call takes the answer."""
    key = (name, port)

    def search() -> None:
        try:
            infos = socket.getaddrinfo(name, port, type=socket.SOCK_STREAM)
            _found[key] = [Host(info[0], info[4]) for info in infos]
        except (OSError, UnicodeError) as error:
            _found[key] = OSError(errno.ENXIO, f"the name {name} is not known ({error})")

    if is_address(name):
        search()
    else:
        if key not in _searches or not _searches[key].is_alive():
            _searches[key] = threading.Thread(target=search, name="resolve", daemon=True)
            _searches[key].start()
        _searches[key].join(patience_s)
    if isinstance(
        found := _found.get(key) or OSError(errno.ENXIO, f"the name {name} is not known yet"), OSError
    ):
        raise found.with_traceback(None)
    return found


def is_address(name: str) -> bool:
    try:
        return bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def is_loopback(name: str) -> bool:
    return ipaddress.ip_address(name).is_loopback if is_address(name) else name.lower() == "localhost"


def keep_alive(fd: int) -> None:
    """Without this, a server that loses power looks like a quiet one for ever."""
    with socket.socket(fileno=os.dup(fd)) as peer:
        peer.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option in (socket.TCP_KEEPIDLE, socket.TCP_KEEPINTVL, socket.TCP_KEEPCNT):
            peer.setsockopt(socket.IPPROTO_TCP, option, 2)
        # A peer that leaves data unacknowledged is given up as soon as a silent one.
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 6000)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
