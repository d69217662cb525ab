"""The daemon's side of the store and the journal. Nothing here waits for the disk after start-up."""

import contextlib
import threading
import time
from collections import deque
from pathlib import Path
from typing import Any

import msgspec

from drivers.clock import boot_time
from iwf.daemon.control_socket.protocol import Health
from iwf.daemon.core import Core
from iwf.daemon.files.radio_records import RadioRecords
from iwf.daemon.monitoring.fault_history import FaultHistory
from iwf.daemon.monitoring.health import faulty, well
from iwf.daemon.threads import Threads
from iwf.output.call import Call
from iwf.state.retained import Retained
from iwf.state.train import TrainState
from iwf.storage.export import utc_text
from iwf.storage.journal import Journal
from iwf.storage.saving import SavePolicy
from iwf.storage.store import Store
from iwf.storage.traces import Trace
from iwf.storage.writer import Writer

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_LOAD_PATIENCE_S = 2.0
_SAVE_PATIENCE_S = 1.0
_RECENT_CALLS = 32
_ENDINGS = ("connected", "unanswered", "busy", "failed", "ignored")


class Persistence:
    def __init__(self, core: Core, log: Any) -> None:
        self._core, self._log = core, log
        settings = core.config.daemon
        self._store = Store(Path(settings.state_dir))
        self._state_writer = Writer[Retained](lambda states: self._store.save(states[-1]))
        journal = Journal(
            Path(settings.state_dir), settings.journal_calls, self._repaired, settings.movement_calls
        )
        self._journal_writer = Writer[Call | Trace](journal.write, opens=True)
        self._repairs: list[str] = []
        self._boot_id = f"unknown-{time.time()}"  # matches no saved state, which is the safe reading
        with contextlib.suppress(OSError):
            self._boot_id = _BOOT_ID.read_text().strip()
        self._radio = RadioRecords(core.config, core.output, self._boot_id) if core.output else None
        self._policy: SavePolicy | None = None
        self.recent: dict[str, Call] = {}
        self.outcomes = dict.fromkeys(_ENDINGS, 0)  # of the calls since the start
        self.faults = FaultHistory([])
        self._traced: deque[str] = deque(maxlen=_RECENT_CALLS)

    def restore(self) -> None:
        loaded: list[tuple[Retained | None, str]] = []
        reader = threading.Thread(target=lambda: loaded.append(self._store.load()), daemon=True)
        reader.start()
        reader.join(_LOAD_PATIENCE_S)
        saved, warning = loaded[0] if loaded else (None, f"{self._store.path} was not read in time")
        if warning:
            self._log.warning("state_not_restored", problem=warning)
        with self._core.state() as state:
            if saved:
                state.restore(saved, self._boot_id)
                self.faults = FaultHistory(saved.faults)
            self._policy = SavePolicy(state, boot_time())
        if self._radio:
            self._radio.restore()

    def start(self, threads: Threads) -> None:
        threads.start("store", self._state_writer.run)
        threads.start("journal", self._journal_writer.run)
        if self._radio:
            threads.start("radio records", self._radio.writer.run)

    def save_radio(self) -> None:
        if self._radio:
            self._radio.save_changes()

    def save_if_due(self, state: TrainState, parts: dict[str, Health], now: float) -> None:
        new_fault = self.faults.note(parts, time.time())
        if (self._policy and self._policy.due(now)) or new_fault:
            self._save(state)

    def _save(self, state: TrainState) -> None:
        retained = state.retain(self._boot_id, boot_time())
        self._state_writer.put("", msgspec.structs.replace(retained, faults=self.faults.records()))

    def save_now(self, state: TrainState) -> None:
        self._save(state)
        if self._policy:
            self._policy.note_saved(boot_time())

    def unsaved(self) -> str | None:
        """Nothing if the state is on the disk, or else why it is not. None while it is being written."""
        return "" if self._state_writer.is_done else self._state_writer.fault or None

    def _repaired(self, note: str) -> None:
        self._repairs.append(note)
        self._log.error("journal_rebuilt", detail=note)

    def note(self, call: Call) -> None:
        self._journal_writer.put(call.key, call)
        self.recent[call.key] = call
        if call.finished:
            self.outcomes[call.outcome] = self.outcomes.get(call.outcome, 0) + 1
        if call.outcome != "waiting" and call.key not in self._traced:  # by now it cannot delay the dial
            self._traced.append(call.key)
            with contextlib.suppress(TimeoutError), self._core.state(_SAVE_PATIENCE_S) as state:
                if state.history:
                    self._journal_writer.put(
                        f"{call.key} trace", Trace(call.key, call.pressed_at, state.history.copy())
                    )
        for key in list(self.recent)[:-_RECENT_CALLS]:
            del self.recent[key]

    def last_call(self) -> dict[str, Any] | None:
        if not (calls := list(self.recent.values())):
            return None
        call = calls[-1]
        return {
            "time": utc_text(call.time),
            "number": call.number,
            "outcome": call.outcome,
            "cause": call.cause,
        }

    def health(self) -> dict[str, Health]:
        fault = self._state_writer.fault or self._journal_writer.fault
        counters = {"calls_dropped": self._journal_writer.dropped, "journal_repairs": len(self._repairs)}
        detail = self._repairs[-1] if self._repairs else str(self._store.path.parent)
        return {"storage": faulty("disk", fault, counters) if fault else well(detail, counters)}

    def stop(self, threads: Threads, deadline: float) -> None:
        with contextlib.suppress(TimeoutError), self._core.state(0.5) as state:
            self._save(state)
        if self._radio:
            for call in self._radio.calls_left(boot_time()):
                self._journal_writer.put(call.key, call)
            self._radio.writer.stop()
            threads.join("radio records", _SAVE_PATIENCE_S)
        self._state_writer.stop()
        self._journal_writer.stop()
        for name in ("store", "journal"):
            threads.join(name, deadline - time.monotonic())
