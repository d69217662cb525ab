"""Loads the table, zones and track map into a running daemon. A bad file leaves the old one in place."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from iwf.config.text import FileError
from iwf.daemon.core import Core
from iwf.daemon.health import faulty, well
from iwf.daemon.protocol import Health
from iwf.tables.index import BaliseTable, Index, Summary
from iwf.tables.job import Job, jobs_of
from iwf.tables.loader import Loaded, Loader, LoaderError
from iwf.tables.track_index import TrackMap
from iwf.tables.zone_index import ZoneMap

_COUNTED = {"table": "balises listed", "zones": "zones", "tracks": "lines of track"}


class Tables:
    """`run` is a thread's job. It only waits: for a reload, for the disk, and for the child."""

    def __init__(self, core: Core, log: Any, changed: Callable[[], None]) -> None:
        self._core, self._log, self._changed = core, log, changed
        with core.state() as state:
            self._position = state.position  # two of its fields are read without the lock
        self._jobs = jobs_of(core.config)
        self._loader = Loader(Path(core.config.daemon.state_dir) / "cache")
        self._wanted = threading.Event()
        self._wanted.set()
        self._stopping = False
        self._loaded: dict[str, Index] = {}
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

    def current_health(self) -> dict[str, Health]:
        """A map that is wrong in places still serves, so that is told but is no fault."""
        part, count, place = self.health.get("tracks"), self._position.map_errors, self._position.map_error_at
        if part is None or not part.ok:
            return self.health
        where = "; it seems wrong near latitude {:.5f}, longitude {:.5f}".format(*place) * bool(count)
        return self.health | {"tracks": well(part.detail + where, part.counters | {"map_errors": count})}

    def reload(self) -> None:
        self._wanted.set()

    def run(self) -> None:
        while self._wanted.wait() and not self._stopping:
            self._wanted.clear()
            for job in self._jobs:
                if not self._stopping:
                    self.health = self.health | {job.kind: self._load(job)}
                    self._changed()

    def stop(self) -> None:
        self._stopping = True
        self._wanted.set()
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
        self._install(index)
        old, self._loaded = self._loaded.get(job.kind), self._loaded | {job.kind: index}
        if old is not None:
            old.database.close()
        summary = index.summary
        detail = f"{len(index)} {_COUNTED[job.kind]}, hash {summary.short_hash}"
        self._log.info("file_loaded", file=job.kind, detail=detail, parsed=self._loader.parsed)
        return well(
            detail + ("; iwf check has warnings" if summary.warnings else ""),
            {"warnings": len(summary.warnings)},
        )

    def _refused(self, job: Job, fault: str, problems: list[str]) -> Health:
        kept = "kept the old one" if job.kind in self._loaded else "running without it"
        for problem in () if self._stopping else problems:
            self._log.error("file_refused", file=job.kind, action=kept, problem=problem)
        return faulty(fault, f"{kept}: {problems[0]}")

    def _install(self, index: Loaded) -> None:
        with self._core.state() as state:
            if isinstance(index, ZoneMap):
                state.zones = index
            elif isinstance(index, TrackMap):
                state.position.tracks = index
            elif state.balise:
                state.balise.retable(index)
