"""A device's counters begin again each time that it is opened. Their totals must never fall."""

from iwf.daemon.control_socket.protocol import NOT_COUNTERS


class Totals:
    def __init__(self) -> None:
        self._seen: dict[tuple[str, str], tuple[int, int]] = {}  # the last value, and the sum before it began

    def carry(self, part: str, counters: dict[str, int]) -> dict[str, int]:
        totals = {}
        for name in counters.keys() - NOT_COUNTERS:
            last, before = self._seen.get((part, name), (0, 0))
            before += last if counters[name] < last else 0
            self._seen[part, name] = (counters[name], before)
            totals[name] = before + counters[name]
        return totals
