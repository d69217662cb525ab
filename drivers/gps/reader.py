"""The GPS thread: a serial port, any pyserial URL, or gpsd."""

import time
from collections.abc import Callable
from urllib.parse import urlsplit

from drivers.clock import boot_time
from drivers.gps.epochs import SILENCE_S, EpochDecoder
from drivers.gps.merge import Epoch
from drivers.link import Link
from drivers.port import Port

_GPSD_PORT = 2947
_GPSD_WATCH = b'?WATCH={"enable":true,"nmea":true}\n'
_GATHER_S = 0.02
_QUIET_WAIT_S = 0.5
_STALL_S = 0.25


class GpsReader:
    def __init__(self, url: str, baud: int, deliver: Callable[[Epoch], None]) -> None:
        self._gpsd = url.startswith("gpsd://")
        if self._gpsd:
            address = urlsplit(url)
            url = f"socket://{address.netloc}" + ("" if address.port else f":{_GPSD_PORT}")
        self._url, self._baud, self._deliver = url, baud, deliver
        self.decoder = EpochDecoder()

    def serve(self, link: Link) -> None:
        with Port(self._url, self._baud) as port:
            if self._gpsd:
                port.write(_GPSD_WATCH)
            self.decoder = EpochDecoder(boot_time())
            link.opened()
            while link.running():
                self._read_burst(port, link)

    def _read_burst(self, port: Port, link: Link) -> None:
        """Wake for the first byte and stamp it, then sleep while the rest collects."""
        wait_s = SILENCE_S if self.decoder.open else _QUIET_WAIT_S
        data = port.read(wait_s)
        now = boot_time()
        if not data:
            self._hand_over(self.decoder.idle(now))
            return
        if now - link.progress_at > wait_s + _STALL_S:
            self._drop_backlog(port)
            return
        first_at, byte_s, busy = now, 10 / self._baud, True
        while busy and now - first_at < _QUIET_WAIT_S:
            time.sleep(_GATHER_S)
            more, before, now = port.read(0), now, boot_time()
            if now - before > _STALL_S:
                self._drop_backlog(port)
                return
            data += more
            busy = (len(more) + 2) * byte_s > 0.8 * (now - before) and bool(more)
            last_at = min(now, before + len(more) * byte_s)
        self._hand_over(self.decoder.feed(data, first_at, last_at))

    def _drop_backlog(self, port: Port) -> None:
        """We were not scheduled, so what is queued has no known time of arrival."""
        while port.read(0):
            pass
        self.decoder, framer = EpochDecoder(boot_time()), self.decoder.framer
        self.decoder.framer, framer.held = framer, b""

    def _hand_over(self, epochs: list[Epoch]) -> None:
        for epoch in epochs:
            self._deliver(epoch)
