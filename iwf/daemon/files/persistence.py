"""All that the daemon keeps on the disk. After start-up, nothing waits for it."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from drivers.clock import boot_time
from iwf.daemon.control_socket.protocol import Health
from iwf.daemon.core import Core
from iwf.daemon.files.call_records import CallRecords
from iwf.daemon.files.radio_records import RadioRecords
from iwf.daemon.files.state_records import StateRecords
from iwf.daemon.monitoring.health import faulty, well
from iwf.daemon.threads import Threads

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_BRIEF_PATIENCE_S = 1.0


class Persistence:
    def __init__(self, core: Core, log: Any, wake: Callable[[], None]) -> None:
        self._state_dir = core.config.daemon.state_dir
        boot_id = f"unknown-{time.time()}"  # matches no saved state, which is the safe reading
        with contextlib.suppress(OSError):
            boot_id = _BOOT_ID.read_text().strip()
        self.state = StateRecords(core, log, boot_id)
        self.calls = CallRecords(core, log, wake)
        self.radio = RadioRecords(core.config, core.output, boot_id) if core.output else None

    def start(self, threads: Threads) -> None:
        """This must come before the devices start."""
        threads.start("store", self.state.writer.run)
        if self.radio:
            self.radio.start(threads)
        self.state.await_reading()
        threads.start("journal", self.calls.writer.run)
        threads.start("gaps", self.calls.gap_writer.run)

    def health(self) -> Health:
        """It is well while every kind of record was written at its latest try."""
        calls = self.calls
        if fault := calls.fault or self.state.fault or (self.radio and self.radio.fault):
            return faulty("disk", fault, calls.counters)
        losses = filter(None, (self.state.loss, *calls.repairs[-1:]))
        return well("; ".join(losses) or self._state_dir, calls.counters)

    def stop(self, threads: Threads, patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        self.state.stop()
        if self.radio:
            for call in self.radio.calls_left(boot_time()):
                self.calls.writer.put(call.key, call)
            self.radio.stop(threads, _BRIEF_PATIENCE_S)
        self.calls.writer.stop()
        for name in ("store", "journal"):
            threads.join(name, deadline - time.monotonic())
        self.calls.account(is_last=True)
        self.calls.gap_writer.stop()
        threads.join("gaps", _BRIEF_PATIENCE_S)
