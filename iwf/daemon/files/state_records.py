"""The daemon's side of `state.json`. It is read before it is ever written, however long that takes."""

import contextlib
import threading
import time
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from drivers.clock import boot_time
from iwf.daemon.control_socket.protocol import Health
from iwf.daemon.core import Core
from iwf.daemon.monitoring.fault_history import FaultHistory
from iwf.state.retained import Retained
from iwf.state.retaining import restore, restore_late, retain
from iwf.state.train import TrainState
from iwf.storage.saving import SavePolicy
from iwf.storage.store import Store
from iwf.storage.writer import Writer

_READ_PATIENCE_S = 2.0
_LOCK_PATIENCE_S = 0.5


class StateRecords:
    """`writer.run` is a thread's job."""

    def __init__(self, core: Core, log: Any, boot_id: str) -> None:
        self._core = core
        self._log = log
        self._boot_id = boot_id
        self._store = Store(Path(core.config.daemon.state_dir))
        socket = Path(core.config.daemon.socket)
        # The socket's folder is in memory. It holds what the disk refused, for the next daemon in this boot.
        self._spare = Store(socket.parent, f"{socket.name}.state")
        self.writer = Writer[Retained](self._write, first=self._read)
        self._is_read = threading.Event()
        self._policy: SavePolicy | None = None  # from when the devices start
        self._changed: set[str] = set()  # what has been set or unset since the start
        self.faults = FaultHistory()
        self.loss = ""  # why the saved state was set aside, if it was

    @property
    def fault(self) -> str:
        if self._is_read.is_set():
            return self.writer.fault
        cause = self.writer.fault or "the disk is slow"
        return f"{self._store.path} has not been read, so it is neither used nor replaced: {cause}"

    def await_reading(self) -> None:
        """The devices start after this. A state that comes later is still taken, as far as it then holds."""
        if not self._is_read.wait(_READ_PATIENCE_S):
            self._log.warning("state_not_restored", problem=self.fault)
        with self._core.state() as state:
            self._policy = SavePolicy(state, boot_time())

    def save_if_due(self, parts: dict[str, Health]) -> None:
        with self._core.state() as state:
            has_new_fault = self.faults.note(parts, time.time())
            if (self._policy and self._policy.due(boot_time())) or has_new_fault:
                self._save(state)

    def save_change(self, state: TrainState, name: str) -> None:
        """The train number or the suffix has been set or unset. The caller holds the state's lock."""
        self._changed.add(name)
        self._save(state)
        if self._policy:
            self._policy.note_saved(boot_time())

    def unsaved(self) -> str | None:
        """Nothing if the state is on the disk, or else why it is not. None while it is being written."""
        return "" if self.writer.is_done and not self.fault else self.fault or None

    def stop(self) -> None:
        with contextlib.suppress(TimeoutError), self._core.state(_LOCK_PATIENCE_S) as state:
            self._save(state)
        self.writer.stop()

    def _save(self, state: TrainState) -> None:
        retained = retain(state, self._boot_id, boot_time(), time.time())
        self.writer.put("", replace(retained, faults=self.faults.records()))

    def _write(self, states: list[Retained]) -> None:
        try:
            self._store.save(states[-1])
        except OSError:
            with contextlib.suppress(OSError):
                self._spare.save(states[-1])
            raise

    def _read(self) -> None:
        saved, self.loss = self._store.load()
        if self.loss:
            self._log.warning("state_not_restored", problem=self.loss)
        with contextlib.suppress(OSError, ValueError):
            spare = self._spare.read()
            is_saved_since = saved and saved.boot_id == self._boot_id and saved.saved_at >= spare.saved_at
            if spare.boot_id == self._boot_id and not is_saved_since:
                saved = spare
        if saved:
            with self._core.state() as state:
                self._take(state, saved)
        self._is_read.set()

    def _take(self, state: TrainState, saved: Retained) -> None:
        start_time = time.time() - (boot_time() - state.started_at)
        self.faults.recall(saved.faults)
        if self._policy is None:
            restore(state, saved, self._boot_id, start_time)
            return
        if "train_number" in self._changed:
            saved = replace(saved, train_number="")
        if "suffix" in self._changed:
            saved = replace(saved, set_suffix=None)
        restore_late(state, saved, self._boot_id, start_time)
        self._save(state)  # in place of one that waits to be written, and knows nothing of this
        self._log.info("state_restored_late")
