"""Gets a file's index: from the cache if nothing has changed, or else from a confined child process."""

import contextlib
import os
import resource
import select
import signal
import stat
import subprocess
import sys
from pathlib import Path

import msgspec

from iwf.tables.balises.index import BaliseTable
from iwf.tables.loading.answer import Answer, CutShortError, Heading
from iwf.tables.loading.cache import Cache
from iwf.tables.loading.job import Job, Kind
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import ZoneMap
from iwf.text.problems import FileError, unreadable

MEMORY_LIMIT_MIB = 2048
_NICE = 10
_LOOK_S = 1.0
_CHILD = ("-P", "-m", "iwf.tables.loading.child")

Loaded = BaliseTable | ZoneMap | TrackMap
_INDEXES: dict[Kind, type[Loaded]] = {"table": BaliseTable, "zones": ZoneMap, "tracks": TrackMap}


class LoaderError(FileError):
    """The child died or broke down, which need not be the file's fault."""


class Loader:
    """`cache` is a folder in which indexes are kept for the next start, if it can be written."""

    def __init__(self, cache: Path | None = None) -> None:
        self._cache = Cache(cache) if cache else None
        self._child: subprocess.Popen[bytes] | None = None
        self.parsed = False  # whether the last load needed the child

    def load(self, job: Job) -> Loaded:
        """Its summary may still have problems: see `Index.check`."""
        _check_is_file(Path(job.path))
        cached = self._cache.find(job) if self._cache else None
        self.parsed = cached is None
        answer = cached or self._parse(job)
        index = _INDEXES[job.kind](answer.database())
        if self._cache and self.parsed and not index.summary.problems:
            self._cache.keep(job, answer)
        else:
            answer.close()
        return index

    def stop(self, patience_s: float) -> None:
        if child := self._child:
            child.kill()
        if self._cache:
            self._cache.finish(patience_s)

    def _parse(self, job: Job) -> Answer:
        """A child may take any time. So that it cannot hold up a newer file, it begins again on that."""
        path = Path(job.path)
        while True:
            version = _version_of(path)
            try:
                self._child = child = _start_child(job)
            except OSError as error:
                raise LoaderError(
                    path, (None, f"its reader could not be started: {error.strerror}")
                ) from None
            with child:
                try:
                    if _has_finished(child, path, version):
                        return _answer_of(child, path)
                finally:
                    child.kill()


def _version_of(path: Path) -> tuple[int, ...]:
    with contextlib.suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
    return ()


def _check_is_file(path: Path) -> None:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise FileError(path, (None, "is a folder, a pipe or a device; give a file"))
    except OSError as error:
        raise unreadable(path, error) from None


def _start_child(job: Job) -> subprocess.Popen[bytes]:
    """It waits for its job, so it is confined before it reads anything."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    child = subprocess.Popen(
        [sys.executable, *_CHILD],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=environment,
    )
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, child.pid, _NICE)
    with contextlib.suppress(OSError):  # out of memory, the kernel should kill this and not the daemon
        Path(f"/proc/{child.pid}/oom_score_adj").write_text("1000")
    limits = {
        resource.RLIMIT_AS: MEMORY_LIMIT_MIB << 20,
        resource.RLIMIT_CORE: 0,
    }
    for limit, value in limits.items():
        with contextlib.suppress(OSError, ValueError):  # it has a lower one already
            resource.prlimit(child.pid, limit, (value, value))
    assert child.stdin
    with contextlib.suppress(BrokenPipeError), child.stdin:
        child.stdin.write(msgspec.json.encode(job))
    return child


def _has_finished(child: subprocess.Popen[bytes], path: Path, version: tuple[int, ...]) -> bool:
    """It waits until the child has, or until the file is no longer that version."""
    assert child.stdout
    while not select.select([child.stdout], [], [], _LOOK_S)[0]:
        if _version_of(path) != version:
            return False
    return True


def _answer_of(child: subprocess.Popen[bytes], path: Path) -> Answer:
    assert child.stdout
    with contextlib.suppress(CutShortError, msgspec.DecodeError):
        heading = msgspec.json.decode(child.stdout.readline(), type=Heading)
        if heading.failure:
            raise LoaderError(path, (None, f"its reader {heading.failure}"))
        if heading.problems:
            raise FileError.of(heading.problems)
        return Answer(heading, child.stdout)
    child.stdout.close()
    raise LoaderError(path, (None, f"its reader {_death(child.wait())}"))


def _death(status: int) -> str:
    return f"died ({signal.strsignal(-status)})" if status < 0 else f"died (exit status {status})"
