"""A mobile's SIM, and its PIN (3GPP 27.007 §8.3)."""

PIN = "4711"
_TRIES = 3


class Sim:
    def __init__(self, has_pin: bool) -> None:
        self._has_pin = self.locked = has_pin
        self.tries_left = _TRIES

    def power_up(self) -> None:
        self.locked = self._has_pin

    @property
    def refusal(self) -> str:
        """The result of a command that needs the SIM, while it is locked."""
        return f"+CME ERROR: {11 if self.tries_left else 12}"

    def execute(self, command: str) -> list[str]:
        """The information and the result of a +CPIN command."""
        if command == "+CPIN?":
            wanted = "SIM PIN" if self.tries_left else "SIM PUK"
            return [f"+CPIN: {wanted if self.locked else 'READY'}", "OK"]
        if not (self.locked and self.tries_left):
            return ["+CME ERROR: 3"]
        if command.removeprefix("+CPIN=").strip('"') != PIN:
            self.tries_left -= 1
            return ["+CME ERROR: 16"]
        self.locked = False
        self.tries_left = _TRIES
        return ["OK"]
