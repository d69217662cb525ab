"""The balise thread."""

from collections.abc import Callable

from drivers.balise.decoder import BaliseDecoder, Framing
from drivers.balise.groups import Passage
from drivers.clock import boot_time
from drivers.link import Link
from drivers.port import Port


class BaliseReader:
    def __init__(self, url: str, baud: int, framing: Framing, deliver: Callable[[Passage], None]) -> None:
        self._url, self._baud, self._framing, self._deliver = url, baud, framing, deliver
        self.decoder = BaliseDecoder(framing)

    def serve(self, link: Link) -> None:
        with Port(self._url, self._baud) as port:
            self.decoder = BaliseDecoder(self._framing)
            link.opened()
            while link.running():
                if data := port.read(0.5):
                    for passage in self.decoder.feed(data, boot_time()):
                        self._deliver(passage)
