"""The GPS thread: a serial port, a pyserial URL, datagrams or gpsd."""

import math
import time
from collections.abc import Callable
from urllib.parse import unquote, urlsplit

from drivers.clock import boot_time
from drivers.gps.epochs import SILENCE_S, EpochDecoder
from drivers.gps.gpsd import GpsdDecoder, watch_request
from drivers.gps.merge import Epoch
from drivers.gps.udp import Datagrams
from drivers.link import Link
from drivers.port import Port

_GPSD_PORT = 2947
_GATHER_S = 0.02
_IDLE_S = 0.004  # a line that was idle for this much of a sleep has ended its burst
_LONGEST_SLEEP_S = 0.08  # so that no sleep runs into the next burst of a 10 Hz receiver
_QUIET_WAIT_S = 0.5
_STALL_S = 0.25
_USELESS_S = 15.0  # a router may report only every 10 s
_MAX_BACKLOG_READS = 256


class GpsReader:
    """`stranger` is the latest host whose datagrams were not the sender's."""

    def __init__(
        self, url: str, baud: int, deliver: Callable[[Epoch], None], sender: str = "", framing: str = "8N1"
    ) -> None:
        self._framing = framing
        self._url = url
        self._baud = baud
        self._deliver = deliver
        self._sender = sender
        self.decoder: EpochDecoder | GpsdDecoder = EpochDecoder()
        self.stranger = ""
        self.strangers = 0
        self.heard_at = -math.inf
        self._bursts_s = (0.0, 0.0)  # how long the latest two took on the line
        self.tap: Callable[[bytes], None] | None = None  # is given the bytes that are decoded

    def serve(self, link: Link) -> None:
        with self._open() as port:
            self._restart(afresh=link.change.state != "open")
            if isinstance(port, Port) and isinstance(self.decoder, GpsdDecoder):
                port.write(watch_request(self._gpsd_device))
                self._read_burst(port, link)  # its list of devices, which may lack ours
            link.opened()
            while link.running():
                self._read_burst(port, link)
                link.reopen_if_useless(_USELESS_S)

    @property
    def _gpsd_device(self) -> str:
        path = unquote(urlsplit(self._url).path)
        return path[1:] if "://" in path or path == "/" else path  # gpsd's devices may be URLs themselves

    def _open(self) -> Port | Datagrams:
        if self._url.startswith("udp://"):
            return Datagrams(self._url, self._sender, self._note_stranger)
        if self._url.startswith("gpsd://"):
            address = urlsplit(self._url)
            return Port(f"socket://{address.netloc}" + ("" if address.port else f":{_GPSD_PORT}"), self._baud)
        return Port(self._url, self._baud, framing=self._framing)

    def _note_stranger(self, host: str) -> None:
        self.strangers += 1
        self.stranger = host

    def _restart(self, afresh: bool) -> None:
        """Forget the bytes in hand. Unless `afresh`, the counters and the length of a silence carry on."""
        old = self.decoder
        now = boot_time()
        self.decoder = (
            GpsdDecoder(self._gpsd_device, now) if self._url.startswith("gpsd://") else EpochDecoder(now)
        )
        if not afresh:
            self.decoder.framer = old.framer
            old.framer.held = b""
        else:
            self.heard_at = now

    def _read_burst(self, port: Port | Datagrams, link: Link) -> None:
        """Wake for the first byte and stamp it, then sleep while the rest collects.

        Waking costs more than decoding, so the first sleep is as long as the last bursts were.
        """
        wait_s = SILENCE_S if self.decoder.open else _QUIET_WAIT_S
        data = port.read(wait_s)
        now = boot_time()
        if not data:
            self._hand_over(self.decoder.idle(now), link)
            return
        if now - link.progress_at > wait_s + _STALL_S:
            self._drop_backlog(port)
            return
        first_at = now
        byte_s = 10 / self._baud
        busy = True
        sleep_s = min(max(min(self._bursts_s) + 2 * _IDLE_S, _GATHER_S), _LONGEST_SLEEP_S)
        while busy and now - first_at < _QUIET_WAIT_S:
            time.sleep(sleep_s)
            more = port.read(0)
            before = now
            now = boot_time()
            if now - before > _STALL_S:
                self._drop_backlog(port)
                return
            data += more
            busy = bool(more) and (len(more) + 2) * byte_s > now - before - _IDLE_S
            last_at = min(now, before + len(more) * byte_s)
            sleep_s = _GATHER_S
        wire_s = len(data) * byte_s
        is_paced = wire_s <= now - first_at  # USB and the network ignore the baud rate
        self._bursts_s = (self._bursts_s[1], wire_s if is_paced else 0.0)
        if tap := self.tap:
            tap(data)
        silent_since = self.decoder.last_byte_at
        self._hand_over(self.decoder.feed(data, first_at, last_at), link)
        if self.decoder.last_byte_at != silent_since:  # gpsd's own greetings are not the receiver's
            self.heard_at = last_at

    def _drop_backlog(self, port: Port | Datagrams) -> None:
        """We were not scheduled, so what is queued has no known time of arrival."""
        for _ in range(_MAX_BACKLOG_READS):
            if not port.read(0):
                break
        if isinstance(self.decoder, EpochDecoder):  # gpsd's finds the next line by itself
            self._restart(afresh=False)

    def _hand_over(self, epochs: list[Epoch], link: Link) -> None:
        for epoch in epochs:
            link.useful()
            self._deliver(epoch)
