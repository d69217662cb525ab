"""The faults that have been seen. They are saved with the state, so an idle train writes no more often."""

import copy

from iwf.daemon.control_socket.protocol import Health
from iwf.state.retained import FaultRecord

_PASSING = ("", "opening", "no_fix")  # a tunnel is no fault of the train's
_MAX_FAULTS = 40
_MAX_DETAIL = 160


class FaultHistory:
    """It is changed only under the state's lock."""

    def __init__(self) -> None:
        self._records: dict[tuple[str, str], FaultRecord] = {}
        self.active: set[tuple[str, str]] = set()

    def recall(self, saved: list[FaultRecord]) -> None:
        """The faults of earlier runs, which may be read only after this one has seen some."""
        for old in saved:
            record = self._records.setdefault((old.part, old.fault), old)
            if record is not old:
                record.first_seen = old.first_seen
                record.count += old.count

    def note(self, parts: dict[str, Health], time: float) -> bool:
        """Whether one of them has never been seen before."""
        active = {(name, part.fault) for name, part in parts.items() if part.fault not in _PASSING}
        new = active - self._records.keys()
        for key in active:
            record = self._records.setdefault(key, FaultRecord(*key, "", time, time, 0))
            record.detail = parts[key[0]].detail[:_MAX_DETAIL]
            record.last_seen = time
            if key not in self.active:
                record.count += 1
        self.active = active
        if new:
            for record in self.records()[_MAX_FAULTS:]:
                del self._records[record.part, record.fault]
        return bool(new)

    def records(self) -> list[FaultRecord]:
        """The latest first."""
        return sorted(map(copy.copy, list(self._records.values())), key=lambda record: -record.last_seen)
