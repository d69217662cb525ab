"""Faults of the host, done to the real daemon's own process and files and to nothing else."""

import contextlib
import fcntl
import os
import resource
import signal
import sqlite3
from collections.abc import Callable
from pathlib import Path

from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.devices.radio import Radio
from hw_sim.wire.rack import Rack
from hw_sim.world.world import World
from iwf.storage.journal import JOURNAL_FILE
from iwf.storage.store import STATE_FILE

# It begins a fault and gives what ends it, or gives None while the fault cannot begin.
_Infliction = Callable[[], contextlib.ExitStack | None]


class LogPipe:
    """A small pipe for the daemon's log, which the bench can stop reading."""

    def __init__(self) -> None:
        self._reader, self.writer = os.pipe()
        fcntl.fcntl(self.writer, fcntl.F_SETPIPE_SZ, 4096)
        os.set_blocking(self._reader, False)

    def copy_to(self, path: Path) -> None:
        with contextlib.suppress(BlockingIOError), path.open("ab") as log:
            log.write(os.read(self._reader, 65536))

    def close(self) -> None:
        os.close(self._reader)
        os.close(self.writer)


def stall_disk(state_dir: Path) -> contextlib.ExitStack:
    """Holds up the store and the journal until the stack is closed."""
    undo = wait_for(lambda: _stall_store(state_dir), "the end of the daemon's write")
    undo.enter_context(_stall_journal(state_dir))
    return undo


class KillsInCall:
    """Each `host_killed_in_call` waits from its time until a call is up with a position in the radio."""

    def __init__(self, world: World, radio: Radio) -> None:
        self._radio = radio
        self._end_s = world.faults_end_s
        self._waiting = sorted(world.faults.of("host_killed_in_call"), key=lambda fault: fault.at_s)

    def due(self, now_s: float) -> float:
        """For how long the daemon is to be down from now, or 0."""
        waiting = self._waiting and self._waiting[0].at_s <= now_s < self._end_s
        if waiting and len(self._radio.element) > 16 and self._radio.calls.up:
            return min(self._waiting.pop(0).for_s, self._end_s - now_s)
        return 0.0


class Host:
    """Call `step` often; it starts and ends each host fault when its time comes."""

    def __init__(self, daemon: DaemonProcess, rack: Rack, log: LogPipe) -> None:
        self._daemon = daemon
        self._rack = rack
        self._log = log
        self._faults = rack.world.faults
        self._state_dir = daemon.config.with_name("state")
        self._in_call = KillsInCall(rack.world, rack.radio)
        self._inflictions: list[tuple[str, _Infliction]] = [
            ("host_frozen", self._freeze),
            ("host_disk_full", self._fill_disk),
            ("host_disk_read_only", lambda: _block_store(self._state_dir)),
            ("host_disk_stalled", lambda: _stall_store(self._state_dir)),
            ("host_disk_stalled", lambda: _stall_journal(self._state_dir)),
        ]
        self._in_force: dict[_Infliction, contextlib.ExitStack] = {}
        self._restart_s = 0.0
        self._down_since: float | None = None
        self.down: list[tuple[float, float]] = []

    def step(self) -> None:
        now_s = self._rack.now()
        daemon = self._daemon
        if not self._faults.active("host_log_blocked", now_s):
            self._log.copy_to(daemon.log)
        if fault := self._faults.active("host_killed", now_s):
            self._kill(fault.end_s)
        elif down_s := self._in_call.due(now_s):
            self._kill(now_s + down_s)
        elif daemon.process is None and now_s >= self._restart_s:
            daemon.start(wait=False)
        elif daemon.process and self._down_since is not None and daemon.is_ready():
            self.down.append((self._down_since, now_s))
            self._down_since = None
        for kind, inflict in self._inflictions:
            wanted = self._down_since is None and self._faults.active(kind, now_s)
            if wanted and inflict not in self._in_force and (undo := inflict()):
                self._in_force[inflict] = undo
            elif not wanted and inflict in self._in_force:
                self._in_force.pop(inflict).close()

    def finish(self) -> None:
        while self._in_force:
            self._in_force.popitem()[1].close()
        if self._down_since is not None:
            self.down.append((self._down_since, self._rack.now()))

    def _kill(self, until_s: float) -> None:
        self._restart_s = until_s
        if self._down_since is None:
            self._down_since = self._rack.now()
        while self._in_force:
            self._in_force.popitem()[1].close()
        self._daemon.stop(signal.SIGKILL)

    def _freeze(self) -> contextlib.ExitStack:
        pid = self._daemon.pid
        began_s = self._rack.now()
        os.kill(pid, signal.SIGSTOP)
        undo = contextlib.ExitStack()
        undo.callback(lambda: self.down.append((began_s, self._rack.now())))
        undo.callback(os.kill, pid, signal.SIGCONT)
        return undo

    def _fill_disk(self) -> contextlib.ExitStack:
        pid = self._daemon.pid
        limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, limits[1]))
        undo = contextlib.ExitStack()
        undo.callback(resource.prlimit, pid, resource.RLIMIT_FSIZE, limits)
        return undo


def _stall_journal(state_dir: Path) -> contextlib.ExitStack:
    """Our lock holds the daemon's transactions up."""
    undo = contextlib.ExitStack()
    journal = undo.enter_context(contextlib.closing(sqlite3.connect(state_dir / JOURNAL_FILE)))
    journal.execute("BEGIN EXCLUSIVE")
    return undo


def _stall_store(state_dir: Path) -> contextlib.ExitStack | None:
    """Opening a FIFO for writing blocks."""
    return _in_place_of_draft(state_dir, os.mkfifo, _release_fifo)


def _block_store(state_dir: Path) -> contextlib.ExitStack | None:
    """A directory in the way stops even root."""
    return _in_place_of_draft(state_dir, Path.mkdir, Path.rmdir)


def _in_place_of_draft(
    state_dir: Path, put: Callable[[Path], None], remove: Callable[[Path], None]
) -> contextlib.ExitStack | None:
    """None while the place is taken, as it is during each of the daemon's writes."""
    state_dir.mkdir(exist_ok=True)
    draft = state_dir / f"{STATE_FILE}.new"
    try:
        put(draft)
    except FileExistsError:
        return None
    undo = contextlib.ExitStack()
    undo.callback(remove, draft)
    return undo


def _release_fifo(path: Path) -> None:
    """The FIFO is moved aside first, since the daemon removes a draft that fails, and begins another."""
    aside = path.replace(path.with_suffix(".stalled"))
    os.close(os.open(aside, os.O_RDONLY | os.O_NONBLOCK))
    aside.unlink()
