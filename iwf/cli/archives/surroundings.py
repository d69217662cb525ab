"""The plan around a train's calls: its own files, or the part of them that an archive holds."""

import contextlib
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
from msgspec.structs import replace

from iwf.config.schema import Config
from iwf.earth import Place
from iwf.storage.last_good import LastGood
from iwf.tables.balises.index import BaliseTable
from iwf.tables.index import Index
from iwf.tables.loading.job import Job, Kind, jobs_of
from iwf.tables.loading.loader import Loader
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import ZoneMap
from iwf.text.problems import FileError

PLAN_FILE = "plan.json"
MAP_FILES: dict[Kind, str] = {"zones": "zones.geojson", "tracks": "tracks.geojson"}
VERSION = 1


class PackedPlan(msgspec.Struct):
    """`hashes` are those of the whole files from which the archive's parts were taken."""

    version: int
    hashes: dict[str, str]
    balises: dict[str, Place]


@dataclass
class Surroundings:
    """`problems` name each file that could not be read."""

    zones: ZoneMap | None = None
    tracks: TrackMap | None = None
    balises: dict[str, Place] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def load(self, job: Job) -> Index | None:
        try:
            index = Loader().load(job)
        except FileError as error:
            self.problems += error.problems[:1]
            return None
        if isinstance(index, BaliseTable):
            self.balises = dict(index.placed())
        elif isinstance(index, ZoneMap):
            self.zones = index
        else:
            self.tracks = index
        return index


def own_surroundings(config: Config) -> Surroundings:
    """Each file's last good copy comes first, because that is what the daemon uses."""
    found = Surroundings()
    for job in jobs_of(config):
        copy = LastGood(Path(config.daemon.state_dir), job).find()
        index = found.load(replace(job, path=str(copy.path)) if copy else job)
        if index is not None:
            found.hashes[job.kind] = index.summary.short_hash
    return found


def packed_surroundings(folder: Path) -> Surroundings:
    """From an archive that is unpacked there. One of release 0.3.0 holds none."""
    found = Surroundings()
    with contextlib.suppress(FileNotFoundError):
        try:
            plan = msgspec.json.decode((folder / PLAN_FILE).read_bytes(), type=PackedPlan)
        except (ValueError, RecursionError) as error:
            return Surroundings(problems=[f"{PLAN_FILE} is damaged: {error}"])
        if plan.version != VERSION:
            return Surroundings(problems=[f"{PLAN_FILE} has format version {plan.version}; use a later iwf"])
        found.hashes = plan.hashes
        found.balises = {name: place for name, place in plan.balises.items() if _is_on_earth(place)}
    for kind, name in MAP_FILES.items():
        if (folder / name).exists():
            found.load(Job(kind, str(folder / name)))
    found.problems = [problem.removeprefix(f"{folder}/") for problem in found.problems]
    return found


def _is_on_earth(place: Place) -> bool:
    return abs(place[0]) <= 90 and abs(place[1]) <= 180
