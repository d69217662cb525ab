"""The balise thread."""

from collections.abc import Callable

from drivers.balise.decoder import BaliseDecoder, Framing
from drivers.balise.groups import Passage, Unreadable
from drivers.clock import boot_time
from drivers.link import Link
from drivers.overheard import Overheard
from drivers.port import Port

_NOISE_S = 20.0
_SILENCE_S = 25.0  # doubling, since a reader is silent between balises
_LONGEST_SILENCE_S = 400.0


class BaliseReader:
    """`may_reopen` says whether a balise that is missed just now could do no harm."""

    def __init__(
        self,
        url: str,
        baud: int,
        framing: Framing,
        deliver: Callable[[Passage | Unreadable], None],
        may_reopen: Callable[[], bool] = lambda: True,
        port_framing: str = "8N1",
    ) -> None:
        self._port_framing = port_framing
        self._url = url
        self._baud = baud
        self._framing = framing
        self._deliver = deliver
        self._may_blink = may_reopen
        self._silence_s = _SILENCE_S
        self.decoder = BaliseDecoder(framing)
        self.overheard = Overheard()

    def serve(self, link: Link) -> None:
        remote = self._url.startswith(("socket://", "rfc2217://"))
        with Port(self._url, self._baud, framing=self._port_framing) as port:
            if link.change.state == "open":
                self._silence_s = min(2 * self._silence_s, _LONGEST_SILENCE_S)
            else:
                self.decoder = BaliseDecoder(self._framing)
                self._silence_s = _SILENCE_S
            link.opened()
            while link.running():
                good_frames = self.decoder.good_frames
                if data := port.read(0.5):
                    self.overheard.note(data, boot_time())
                for passage in (
                    self.decoder.feed(data, boot_time()) if data else self.decoder.idle(boot_time())
                ):
                    self._deliver(passage)
                if self.decoder.good_frames > good_frames:
                    self._silence_s = _SILENCE_S
                    link.useful()
                elif self.decoder.noisy or (remote and not data):
                    link.reopen_if_useless(
                        _NOISE_S if self.decoder.noisy else self._silence_s, self._may_blink
                    )
