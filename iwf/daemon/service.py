"""The daemon: starts everything, ticks the state, answers to systemd, and stops cleanly."""

import contextlib
import gc
import queue
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from drivers.clock import boot_time
from iwf import __version__
from iwf.config.groups import gid_of
from iwf.config.schema import Config
from iwf.config.warnings import config_warnings
from iwf.daemon.control_socket.protocol import Health, Later, Status
from iwf.daemon.control_socket.requests import Requests
from iwf.daemon.control_socket.server import ControlServer
from iwf.daemon.files.file_hashes import FileHashes
from iwf.daemon.files.persistence import Persistence
from iwf.daemon.files.table_loading import Tables
from iwf.daemon.links.devices import Devices
from iwf.daemon.memory_lock import lock_memory
from iwf.daemon.monitoring import health
from iwf.daemon.monitoring.change_log import ChangeLog
from iwf.daemon.monitoring.logs import LogWriter, make_logger
from iwf.daemon.monitoring.recent_calls import RecentCalls
from iwf.daemon.monitoring.status import Host, current_status
from iwf.daemon.monitoring.systemd_notify import Notifier
from iwf.daemon.threads import Threads
from iwf.tables.loading.job import jobs_of
from iwf.text.printable import printable

_TICK_S = 0.5
_STOP_PATIENCE_S = 2.0
_TABLES_PATIENCE_S = 3.0  # readiness waits so long for the tables; a press never does
_LOOK_HOLDS_S = 0.05  # for so long, a look at the files on the disk is recent enough
_LOOK_PATIENCE_S = 0.03  # the longest that a status waits for such a look
_SWITCH_S = 0.0005  # Python's default lets a busy thread keep a press waiting for 5 ms at a time


class Service:
    def __init__(
        self, config: Config, log_fd: int = 2, config_hash: str = "", config_path: Path | None = None
    ) -> None:
        self._config = config
        self._config_hash = config_hash
        self._log_writer = LogWriter(log_fd)
        self._log = make_logger(self._log_writer, log_fd)
        self._changes = ChangeLog(self._log)
        self._notifier = Notifier()
        self._threads = Threads()
        self._orders: queue.SimpleQueue[str] = queue.SimpleQueue()  # its put is safe in a signal handler
        self.devices = Devices(config, self._reported)
        self._core = core = self.devices.core
        self._records = Persistence(core, self._log, lambda: self.order("tick"))
        self._recent = RecentCalls()
        self._tables = Tables(core, self._log, lambda: self.order("tick"))
        paths: dict[str, str] = {job.kind: job.path for job in jobs_of(config)}
        self._watch = FileHashes(paths | ({"config": str(config_path.absolute())} if config_path else {}))
        requests = Requests(
            self.devices,
            self._fresh_status,
            self._records.state,
            self._recent.by_key,
            lambda: self.order("tick"),
            self._reload,
        )
        self._control = ControlServer(
            Path(config.daemon.socket),
            self._control_gid(),
            requests.answer,
            lambda: core.quiet_until,
            core.errors.log,
        )
        self._status_line = ""
        self._pinged_at = 0.0

    def order(self, what: str) -> None:
        """`stop`, `reload` or `tick`."""
        self._orders.put(what)

    def handle_signals(self) -> None:
        for number, what in ((signal.SIGTERM, "stop"), (signal.SIGINT, "stop"), (signal.SIGHUP, "reload")):
            signal.signal(number, lambda _, __, what=what: self.order(what))  # type: ignore[misc]

    def run(self) -> None:
        sys.setswitchinterval(_SWITCH_S)
        self._control.claim()
        gc.freeze()  # a collection that walked all our modules would hold up a press
        self._records.start(self._threads)
        self._threads.start("tables", self._tables.run)
        self._threads.start("copies", self._tables.keep_copies)
        self._threads.start("watch", self._watch.run)
        self.devices.start()
        for warning in config_warnings(self._config):
            self._log.warning("file_warning", file="config", warning=warning)
        ready_by = boot_time() + _TABLES_PATIENCE_S
        if self._serve(until=lambda: self._tables.settled or boot_time() > ready_by):
            self._control.listen()
            self._threads.start("control", self._control.run)
            is_locked = lock_memory()
            self._log.info(
                "started",
                version=__version__,
                socket=self._config.daemon.socket,
                config=self._config_hash,
                memory_locked=is_locked,
            )
            self._notifier.send("READY=1")
            self._serve(until=lambda: False)
        self._stop()

    def status(self) -> Status:
        recent = self._recent
        host = Host(
            self._other_health(), self._hashes(), self._watch.hashes, recent.last(), dict(recent.outcomes)
        )
        return current_status(self.devices, host)

    def _fresh_status(self) -> Status | Later:
        """It waits a moment for a look at the files, so that one which has just been copied in shows."""
        asked_at = boot_time()
        if asked_at - self._watch.looked_at < _LOOK_HOLDS_S:
            return self.status()
        self._watch.look()
        return Later(lambda: self._watch.looked_at >= asked_at, asked_at + _LOOK_PATIENCE_S, self.status)

    def _reload(self) -> dict[str, int]:
        """How many loads of each file had begun before this one."""
        begun: dict[str, int] = {
            job.kind: self._tables.loads_begun[job.kind] for job in jobs_of(self._config)
        }
        self._tables.reload()
        return begun

    def _hashes(self) -> dict[str, str]:
        return ({"config": self._config_hash} if self._config_hash else {}) | self._tables.hashes

    def _serve(self, until: Callable[[], bool]) -> bool:
        """False if it was told to stop."""
        period_s = min(_TICK_S, self._notifier.watchdog_s / 4 or _TICK_S)
        while not until():
            self._tick()
            with contextlib.suppress(queue.Empty):
                if (what := self._orders.get(timeout=period_s)) == "stop":
                    return False
                if what == "reload":
                    self._tables.reload()
        return True

    def _reported(self) -> None:
        if self._core.reports and not self._core.press_in_flight:
            self.order("tick")

    def _tick(self) -> None:
        revived, progressing = self.devices.supervise()
        for name in revived + self._threads.revive():
            self._log.error("thread_restarted", thread=name)
        self._publish()
        parts: dict[str, Health] = {}
        try:
            status = self.status()
            parts = status.devices
            self._core.health = {name: part.fault or "ok" for name, part in parts.items()}
            self._core.hashes = status.hashes
            self._changes.condition(status)
            line = _one_line(status)
        except Exception as error:  # presses still go out, without a location
            self._core.caught(error)
            line = repr(error)
        try:
            self._records.state.save_if_due(parts)  # a state that stays locked ends the pings, as it should
        except Exception as error:
            self._core.caught(error)
        if line != self._status_line:
            self._status_line = line
            self._notifier.send(f"STATUS={printable(line)}")
        if progressing and boot_time() - self._pinged_at >= min(self._notifier.watchdog_s / 8, 2):
            self._pinged_at = boot_time()
            self._notifier.send("WATCHDOG=1")

    def _publish(self) -> None:
        while self._core.reports:
            call = self._core.reports.popleft()
            if self._recent.note(call):
                self._records.calls.note(call)
                self._changes.call(call)
            self._control.watchers.tell(call)
        self._records.calls.account()
        if self._records.radio:
            self._records.radio.save_changes()
        for trace in self._core.errors.take_tracebacks():
            self._log.error("exception", traceback=trace)

    def _other_health(self) -> dict[str, Health]:
        parts = self._tables.health | {"storage": self._records.health()} | self._recent.health(boot_time())
        if fault := self._control.fault:
            parts["socket"] = health.faulty("failed", fault)
        log = self._log_writer
        if failure := log.failure:
            parts["log"] = health.faulty(
                "failed", f"the log cannot be written: {failure}; {log.dropped} lines dropped"
            )
        elif log.is_blocked:
            parts["log"] = health.faulty("blocked", f"the log is blocked; {log.dropped} lines dropped")
        return parts

    def _control_gid(self) -> int | None:
        name = self._config.daemon.control_group
        if (gid := gid_of(name)) is None and name:
            self._log.warning("no_such_group", group=name, effect="only root may dial and set")
        return gid

    def _stop(self) -> None:
        self._notifier.send("STOPPING=1")
        self._control.stop()
        self._tables.stop()
        self.devices.stop(_STOP_PATIENCE_S)
        self._publish()
        self._records.stop(self._threads, _STOP_PATIENCE_S)
        self._threads.join("copies", _STOP_PATIENCE_S / 2)
        self._log.info("stopped")
        self._log_writer.close(0.5)


def _one_line(status: Status) -> str:
    faults = [
        f"{name} {part.fault.replace('_', ' ')}" for name, part in status.devices.items() if not part.ok
    ]
    return f"{status.verdict} ({'; '.join(faults)})" if faults else status.verdict
