"""Finds out what is on a serial port, and at which baud rate, by listening to it."""

import contextlib
import fcntl
import os
import re
import termios
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from drivers.balise.decoder import BaliseDecoder, Framing
from drivers.gps.framer import SentenceFramer
from drivers.port import Port

BAUDS = (9600, 4800, 115_200, 38_400, 19_200, 57_600, 230_400, 460_800)
LISTEN_S = 1.3  # a receiver sends at least once a second
_ANSWER_S = 0.3
_FRAMINGS: tuple[Framing, ...] = ("hdlc", "hex")
_RADIO_WORDS = re.compile(rb"(?:\A|[\r\n])(?:OK|RING|NO CARRIER|\+C[A-Z]+: [ -~]*)\r\n")
_TAGS = re.compile(rb"(?:[^\r\n]*[\r\n]+)(?:\x02?[0-9A-Za-z]{4,64}\x03?[\r\n]+){2,}[\x020-9A-Za-z]*")
_UBX_NAVIGATION = b"\xb5\x62\x01"
_MAX_HEARD = 1 << 16


class Heard(NamedTuple):
    """`kind` is the configuration's section, or `ubx`, `silent` or `unknown`."""

    kind: Literal["gps", "balise", "radio", "ubx", "silent", "unknown"]
    baud: int | None = None
    framing: Framing | None = None


def listen(url: str, seconds: float = LISTEN_S) -> Heard:
    """Sends nothing. Bytes show at any baud rate, if garbled, so a silent port is not tried at each."""
    any_bytes = False
    with left_as_found(url):
        for count, baud in enumerate(BAUDS):
            if count == 2 and not any_bytes:
                break
            with Port(url, baud) as port:
                for data in _gathering(port, seconds):
                    any_bytes = True
                    if heard := recognise(data):
                        return heard._replace(baud=baud)
    return Heard("unknown" if any_bytes else "silent")


def ask_radio(url: str) -> Heard:
    """Sends AT at each baud rate, until one gets an answer."""
    with left_as_found(url):
        for baud in sorted(BAUDS, key=lambda baud: baud != 115_200):
            with Port(url, baud) as port:
                for _ in range(2):  # the first may only wake it, or end what a wrong rate left on its line
                    port.write(b"AT\r")
                    if any(re.search(rb"(\A|[\r\n])(OK|0)\r", data) for data in _gathering(port, _ANSWER_S)):
                        return Heard("radio", baud)
    return Heard("silent")


def recognise(data: bytes) -> Heard | None:
    if SentenceFramer().feed(data):
        return Heard("gps")
    for framing in _FRAMINGS:
        decoder = BaliseDecoder(framing)
        decoder.feed(data, 0)
        if decoder.good_frames:
            return Heard("balise", framing=framing)
    if _RADIO_WORDS.search(data):
        return Heard("radio")
    if data.count(_UBX_NAVIGATION) > 1 and b"$G" not in data and len(data) > 200:
        return Heard("ubx")
    return Heard("balise", framing="tag") if _TAGS.fullmatch(data) else None


def holder(url: str) -> str:
    """Who else has the port. A process that also holds a pty's master is only its far end."""
    if not url or "://" in url:
        return ""
    device = os.path.realpath(url)
    with contextlib.suppress(OSError):
        if device in (f"/dev/{name}" for name in Path("/sys/class/tty/console/active").read_text().split()):
            return "the system's console"
    with contextlib.suppress(OSError, ValueError):
        pid = int(Path(f"/run/lock/LCK..{Path(device).name}").read_text().partition("\n")[0])
        if Path(f"/proc/{pid}").exists():
            return f"process {pid}, by its lock file"
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            files = {os.path.realpath(fd) for fd in (process / "fd").iterdir()}
            if device in files and not files & {"/dev/ptmx", "/dev/pts/ptmx"}:
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
    return ""


def _gathering(port: Port, seconds: float) -> Iterator[bytes]:
    """All that has been heard, each time that it grows."""
    heard = b""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and len(heard) < _MAX_HEARD:
        if data := port.read(0.1):
            yield (heard := heard + data)
            time.sleep(0.02)


@contextlib.contextmanager
def left_as_found(path: str) -> Iterator[None]:
    """Holding it open throughout also keeps DTR from falling between two rates."""
    fd = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)  # fails if it is held, before anything is changed
        fcntl.flock(fd, fcntl.LOCK_UN)
        settings = termios.tcgetattr(fd)
        try:
            yield
        finally:
            termios.tcsetattr(fd, termios.TCSANOW, settings)
    finally:
        os.close(fd)
