"""Loads the table, zones and track map into a running daemon. A bad file leaves the last good one in use."""

import contextlib
import queue
import threading
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from iwf.daemon.control_socket.protocol import Health
from iwf.daemon.core import Core
from iwf.daemon.monitoring.health import faulty, well
from iwf.storage.last_good import LastGood
from iwf.tables.balises.index import BaliseTable
from iwf.tables.index import Index, Summary
from iwf.tables.loading.acceptance import Doubt, doubt_about
from iwf.tables.loading.job import ENTRIES, Job, jobs_of
from iwf.tables.loading.loader import Loaded, Loader, LoaderError
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import ZoneMap
from iwf.text.problems import FileError


class Tables:
    """`run` and `keep_copies` are each a thread's job. They only wait: for orders, the disk and the child."""

    def __init__(self, core: Core, log: Any, changed: Callable[[], None]) -> None:
        self._core = core
        self._log = log
        self._changed = changed
        self._jobs = jobs_of(core.config)
        state_dir = Path(core.config.daemon.state_dir)
        self._last_good = {job.kind: LastGood(state_dir, job) for job in self._jobs}
        self._loader = Loader(state_dir / "cache")
        self._wanted = threading.Event()
        self._wanted.set()
        self._to_keep: queue.SimpleQueue[tuple[Job, Summary] | None] = queue.SimpleQueue()
        self._stopping = False
        self._loaded: dict[str, Index] = {}
        self._good: dict[str, Summary] = {}
        self.loads_begun: Counter[str] = Counter()
        self.health: dict[str, Health] = {
            job.kind: faulty("opening", "it is being read") for job in self._jobs
        }
        if core.config.balise and not core.config.balise.table:
            self._install(BaliseTable.of({}, Summary()))
            self.health["table"] = well("0 balises listed")

    @property
    def settled(self) -> bool:
        return all(part.fault != "opening" for part in self.health.values())

    @property
    def hashes(self) -> dict[str, str]:
        """Of the files in use."""
        return {kind: index.summary.short_hash for kind, index in self._loaded.items()}

    def reload(self) -> None:
        self._wanted.set()

    def run(self) -> None:
        while self._wanted.wait() and not self._stopping:
            self._wanted.clear()
            for job in self._jobs:
                if not self._stopping:
                    self.loads_begun[job.kind] += 1
                    part = self._load(job)
                    part.counters["loads"] = self.loads_begun[job.kind]
                    self.health = self.health | {job.kind: part}
                    self._changed()

    def keep_copies(self) -> None:
        while order := self._to_keep.get():
            job, summary = order
            try:
                self._last_good[job.kind].keep(summary)
            except OSError as error:
                self._log.warning("no_copy_kept", file=job.kind, problem=str(error))

    def stop(self) -> None:
        self._stopping = True
        self._wanted.set()
        self._to_keep.put(None)
        self._loader.stop(patience_s=0.5)

    def _load(self, job: Job) -> Health:
        try:
            index = self._loader.load(job)
            for warning in index.summary.warnings:
                self._log.warning("file_warning", file=job.kind, warning=warning)
            index.check()
        except FileError as error:
            return self._refused(
                job, "loader" if isinstance(error, LoaderError) else "invalid", error.problems
            )
        except Exception as error:  # a fault of ours must not pass for health
            self._core.errors.log(error)
            return self._refused(job, "loader", [f"{job.path}: {error!r}"])
        summary = index.summary
        doubt = self._doubt(job, index.summary)
        if doubt and summary.ends_in_mid_line and isinstance(index, BaliseTable):
            index.drop_last_row()  # cut short, its suffix 17 would read as 01
        detail = self._use(job, index)
        counters = {"warnings": len(summary.warnings)}
        if doubt:
            return faulty("shrunk", f"{doubt.text}; {detail}", counters)
        self._good[job.kind] = summary
        self._to_keep.put((job, summary))
        if summary.warnings:
            detail += "; iwf check has warnings"
        elif not summary.count:
            detail += "; it is empty"
        return well(detail, counters)

    def _doubt(self, job: Job, summary: Summary) -> Doubt | None:
        last_good = self._last_good[job.kind]
        copy = last_good.find()
        old = self._good.get(job.kind) or (copy.summary() if copy else Summary())
        if summary.sha256 == old.sha256 or last_good.is_confirmed(summary.sha256):
            return None
        return doubt_about(job.kind, summary, old)

    def _refused(self, job: Job, fault: str, problems: list[str]) -> Health:
        if job.kind not in self._loaded and not self._stopping:
            self._use_last_good(job)
        kept = "kept the old one" if job.kind in self._loaded else "running without it"
        if not self._stopping:
            for problem in problems:
                self._log.error("file_refused", file=job.kind, action=kept, problem=problem)
        return faulty(fault, f"{kept}: {problems[0]}")

    def _use_last_good(self, job: Job) -> None:
        if copy := self._last_good[job.kind].find():
            with contextlib.suppress(FileError):
                index = self._loader.load(replace(job, path=str(copy.path)))
                index.check()
                if index.summary.sha256 == copy.sha256:
                    self._use(job, index)

    def _use(self, job: Job, index: Loaded) -> str:
        self._install(index)
        old = self._loaded.get(job.kind)
        self._loaded = self._loaded | {job.kind: index}
        if old is not None:
            old.database.close()
        entries = "balises listed" if job.kind == "table" else ENTRIES[job.kind]
        detail = f"{len(index)} {entries}, hash {index.summary.short_hash}"
        self._log.info("file_loaded", file=job.kind, detail=detail, parsed=self._loader.parsed)
        return detail

    def _install(self, index: Loaded) -> None:
        with self._core.state() as state:
            if isinstance(index, ZoneMap):
                state.zones = index
            elif isinstance(index, TrackMap):
                state.position.tracks = index
            elif state.balise:
                state.balise.retable(index)
