"""Reads the planner's files as the daemon would, and gathers what is wrong with them."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from msgspec.structs import replace

from drivers.balise.decoder import Framing
from iwf.cli.checks.cross_checks import balises_against_zones, files_apart, stray_balises
from iwf.config.schema import Balise, Config
from iwf.storage.store import Store
from iwf.tables.balises.index import BaliseTable
from iwf.tables.formats.foreign import refuse_foreign
from iwf.tables.formats.geojson import is_json
from iwf.tables.loading.job import ENTRIES, LIMITS_MIB, Job, jobs_of
from iwf.tables.loading.loader import Loader
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import ZoneMap
from iwf.text.problems import FileError
from iwf.text.sources import read_source

if TYPE_CHECKING:
    from iwf.cli.checks.coverage import Coverage

_GEOMETRY = re.compile(r'"type"\s*:\s*"\s*(?:multi)?(polygon|linestring)', re.I)
_SUFFIX = re.compile(r'"\s*suffix\s*"\s*:', re.I)
_NAMED = 20


@dataclass
class Checked:
    """The tables hold what could be read of them, even if they have problems."""

    sound: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    table: BaliseTable | None = None
    zones: ZoneMap | None = None
    tracks: TrackMap | None = None
    coverage: "Coverage | None" = None
    paths: list[str] = field(default_factory=list)
    strays: dict[str, str] = field(default_factory=dict)  # the balises that lie far from all else

    def load(self, job: Job) -> None:
        self.paths.append(job.path)
        try:
            index = Loader().load(job)
        except FileError as error:
            self.problems += error.problems
            return
        setattr(self, job.kind, index)
        summary = index.summary
        self.problems += summary.problems
        self.warnings += summary.warnings
        self.hashes[job.kind] = summary.short_hash
        if not summary.problems:
            counted = f"{len(index)} {ENTRIES[job.kind]}, hash {summary.short_hash}"
            remark = "; see the warnings" if summary.warnings else ""
            self.sound.append(f"{job.path}: ok, {counted}{remark}")

    def lay_zones_on_tracks(self) -> None:
        from iwf.cli.checks.coverage import coverage_of  # shapely is slow to import

        if not self.tracks or self.tracks.summary.problems:
            return
        self.coverage = coverage = coverage_of(self.zones, self.tracks)
        gaps = [
            "{:,.0f} m of track has no suffix, between zones of {:02d} and {:02d}, "
            "near latitude {:.5f}, longitude {:.5f}".format(gap.length_m, *gap.suffixes, *gap.middle)
            for gap in coverage.gaps
        ]
        trackless = [f"{zone.label} (suffix {zone.suffix:02d}) holds no track" for zone in coverage.trackless]
        self.warnings = _first_few(gaps, "more stretches have no suffix; --json lists all") + self.warnings
        self.warnings += _first_few(trackless, "more zones hold no track; --json lists all")

    def hold_against_each_other(self) -> None:
        self.warnings = [*files_apart(self.zones, self.tracks), *self.warnings]
        if self.table:
            self.strays = stray_balises(self.table, self.zones, self.tracks)
            self.warnings += _first_few(list(self.strays.values()), "more balises are as far away")
        if self.table and self.zones:
            against = list(balises_against_zones(self.table, self.zones))
            self.warnings += _first_few(against, "more balises differ from their zones")


def _first_few(texts: list[str], rest: str) -> list[str]:
    return texts if len(texts) <= _NAMED else [*texts[:_NAMED], f"{len(texts) - _NAMED:,} {rest}"]


def last_position(config: Config) -> tuple[float, float] | None:
    with contextlib.suppress(OSError, ValueError):
        if known := Store(Path(config.daemon.state_dir)).read().position:
            return known.anchor.position
    return None


def check_tables(config: Config) -> Checked:
    found = Checked()
    for job in jobs_of(config, last_position(config)):
        found.load(job)
    return found


def check_files(paths: Sequence[Path], balise: Balise | None) -> Checked:
    """Each file's content shows its kind."""
    found = Checked()
    kinds = dict[str, Path]()
    for path in paths:
        try:
            job = job_for(path, balise)
        except FileError as error:
            found.problems += error.problems
            continue
        if kinds.setdefault(job.kind, path) is path:
            found.load(job)
        else:  # it is checked, but the first of its kind is the one that is listed and drawn
            (further := Checked()).load(job)
            found.paths += further.paths
            found.sound += further.sound
            found.problems += further.problems
            found.warnings += further.warnings
    return found


def job_for(path: Path, balise: Balise | None) -> Job:
    if path.suffix.lower() == ".toml":
        raise FileError(path, (None, "is a configuration; give it with --config"))
    source = read_source(path, max(LIMITS_MIB.values()))
    refuse_foreign(source)
    if (source.data and is_json(source)) or path.suffix.lower().endswith("json"):
        shapes = {shape.lower() for piece in source.pieces() for shape in _GEOMETRY.findall(piece)}
        has_zones = "polygon" in shapes and any(map(_SUFFIX.search, source.pieces()))
        is_map = "linestring" in shapes and not has_zones
        return Job("tracks" if is_map else "zones", str(path))
    if balise:
        return Job("table", str(path), replace(balise, table=str(path)))
    layouts: tuple[Framing, ...] = ("hdlc", "tag")  # a table lists groups, or else transponders
    groups, tags = (Job("table", str(path), Balise("none", format=each, table=str(path))) for each in layouts)
    return tags if _has_its_header(tags) and not _has_its_header(groups) else groups


def _has_its_header(job: Job) -> bool:
    try:
        Loader().load(job)
    except FileError:
        return False
    return True
