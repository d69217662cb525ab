"""The daemon's side of the journal. A call that does not reach it goes to the log, and leaves a mark."""

import contextlib
import os
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from iwf.daemon.core import Core
from iwf.output.record import CallRecord
from iwf.storage.gaps import Gap, gaps_in, mark
from iwf.storage.journal import Journal
from iwf.storage.traces import Trace
from iwf.storage.writer import Writer

_LOCK_PATIENCE_S = 1.0
_RECENT_TRACES = 32


class CallRecords:
    """`writer.run` and `gap_writer.run` are each a thread's job. All else belongs to the main thread."""

    def __init__(self, core: Core, log: Any, wake: Callable[[], None]) -> None:
        """`wake` has `account` called soon."""
        self._core = core
        self._log = log
        self._wake = wake
        settings = core.config.daemon
        state_dir = Path(settings.state_dir)
        self._journal = Journal(state_dir, settings.journal_calls, self._repaired, settings.movement_calls)
        # The socket's folder is in memory, so it takes a mark while the disk is read-only or stalled.
        self._folders = (Path(settings.socket).parent, state_dir)
        self.writer = Writer[CallRecord | Trace](self._journal.write, self._take_in_earlier_gaps, self._tried)
        self.gap_writer = Writer[Gap](lambda gaps: self._mark(gaps[-1]))
        self.repairs: list[str] = []
        self._traced: deque[str] = deque(maxlen=_RECENT_TRACES)
        self._given_up = self._marked = Gap(os.urandom(8).hex())
        self._logged: dict[str, CallRecord] = {}  # the calls that still wait for the disk

    @property
    def counters(self) -> dict[str, int]:
        return {"calls_dropped": self._given_up.calls, "journal_repairs": len(self.repairs)}

    @property
    def fault(self) -> str:
        if (cause := self.writer.fault) and self._marked.calls:
            return f"{cause}; calls that are only in the log: {self._marked.calls}"
        return cause

    def note(self, call: CallRecord) -> None:
        self.writer.put(call.key, call)
        # By the time that a call has an outcome, copying its movements cannot delay the dial.
        if call.outcome not in ("waiting", "ignored") and call.key not in self._traced:
            self._traced.append(call.key)
            with contextlib.suppress(TimeoutError), self._core.state(_LOCK_PATIENCE_S) as state:
                if state.history:
                    self.writer.put(
                        f"{call.key} trace", Trace(call.key, call.pressed_at, state.history.copy())
                    )

    def account(self, is_last: bool = False) -> None:
        """Log each call that has not been written in good time, and keep the mark of them true."""
        is_behind = is_last or self.writer.is_behind
        waiting = [each for each in self.writer.waiting() if isinstance(each, CallRecord)]
        waiting = [call for call in waiting if is_behind or call.key in self._logged]
        given_up = [each for each in self.writer.take_given_up() if isinstance(each, CallRecord)]
        for call in (*given_up, *waiting):
            if self._logged.get(call.key) is not call:
                self._log.error("call_not_journalled", record=_whole(call))
        self._logged = {call.key: call for call in waiting}
        # An unfinished call comes again, and is counted then.
        self._given_up = self._given_up.with_calls([call.time for call in given_up if call.finished])
        gap = self._given_up.with_calls([call.time for call in waiting])
        if gap != self._marked:
            self._marked = gap
            self.gap_writer.put("", gap)

    def _tried(self) -> None:
        if self.writer.fault or self._logged:
            self._wake()

    def _mark(self, gap: Gap) -> None:
        """A mark in either folder will do."""
        errors = []
        for folder in self._folders:
            try:
                mark(folder, gap)
            except OSError as error:
                errors.append(error)
        if len(errors) == len(self._folders):
            raise errors[0]

    def _take_in_earlier_gaps(self) -> None:
        """Each becomes a note in the journal, beside the calls of its time. This also opens the journal."""
        earlier = [gap for gap in gaps_in(self._folders) if gap.run != self._marked.run]
        self._journal.write(earlier)
        for gap in earlier:
            with contextlib.suppress(OSError):
                self._mark(Gap(gap.run))

    def _repaired(self, note: str) -> None:
        self.repairs.append(note)
        self._log.error("journal_rebuilt", detail=note)


def _whole(call: CallRecord) -> str:
    """Whatever kept it out of the journal must not keep it out of the log."""
    try:
        return msgspec.json.encode(call).decode()
    except Exception:
        return ascii(call)
