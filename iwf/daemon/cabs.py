"""Two cabs: a button is ignored only while another cab has its key in, and its own has not."""

from iwf.config.schema import Config


class Cabs:
    def __init__(self, config: Config) -> None:
        self._bits = {name: 1 << n for n, name in enumerate(config.cabs, len(config.buttons))}
        self._recent = (0, 0)

    def feed(self, active: int) -> None:
        self._recent = (self._recent[1], active)

    @property
    def occupied(self) -> list[str]:
        return [name for name, bit in self._bits.items() if self._recent[1] & bit]

    def overruling(self, cab: str) -> str:
        """The cab whose key shuts that one out, if any. In the last two polls both, so a glitch does not."""
        before, now = self._recent
        if not cab or (before | now) & self._bits[cab]:
            return ""
        return next((name for name, bit in self._bits.items() if before & now & bit), "")
