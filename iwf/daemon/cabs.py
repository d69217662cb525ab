"""The cabs: whose key is in, whose buttons that shuts out, and where a call comes from."""

from iwf.config.schema import Config


class Cabs:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._bits = {name: 1 << n for n, name in enumerate(config.cab_keys, len(config.buttons))}
        self._recent = (0, 0)

    def feed(self, active: int) -> None:
        self._recent = (self._recent[1], active)

    @property
    def occupied(self) -> list[str]:
        return [name for name, bit in self._bits.items() if self._recent[1] & bit]

    def calling(self, button: str) -> list[str]:
        """The cabs that a call may come from: the button's own, or else those with their key in."""
        own = self._config.buttons[button].cab if button else ""
        return [own] if own else self.occupied

    def offset_m(self, button: str = "") -> float:
        """From the antenna to the cab that calls, or 0 if it is not known which that is."""
        cabs = self.calling(button)
        return self._config.cabs[cabs[0]].offset_m if len(cabs) == 1 else 0.0

    def overruling(self, cab: str) -> str:
        """The cab whose key shuts that one out, if any. Two polls in a row must show that."""
        before, now = self._recent
        if cab not in self._bits or (before | now) & self._bits[cab]:
            return ""
        return next((name for name, bit in self._bits.items() if before & now & bit), "")
