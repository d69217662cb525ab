"""Bounded splitting of a byte stream at delimiters."""

import re


class Splitter:
    """Yields the pieces between delimiters; a piece over the limit comes out as None, once."""

    def __init__(self, delimiters: bytes, limit: int) -> None:
        self._pattern = re.compile(b"[" + re.escape(delimiters) + b"]")
        self._limit = limit
        self._overrun = False
        self.held = b""

    def feed(self, data: bytes) -> list[bytes | None]:
        *whole, self.held = self._pattern.split(self.held + data)
        pieces: list[bytes | None] = []
        for piece in whole:
            if piece and not self._overrun:
                pieces.append(piece if len(piece) <= self._limit else None)
            self._overrun = False
        if len(self.held) > self._limit:
            if not self._overrun:
                pieces.append(None)
            self._overrun = True
            self.held = b""
        return pieces

    def take_rest(self) -> bytes:
        """What has come since the last delimiter. The next piece begins afresh."""
        rest = self.held
        self.held = b""
        self._overrun = False
        return rest
