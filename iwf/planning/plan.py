"""A whole plan: it reads the files, chooses the suffixes, draws the zones, and tries what it has written."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import msgspec
import shapely

from iwf.planning import proof
from iwf.planning.cells import one_cell, read_cells
from iwf.planning.gis import Feature, features_in
from iwf.planning.layout import Layout, Part
from iwf.planning.lines import Keys, LineMap
from iwf.planning.routing import Routing, read_routing, routing_csv
from iwf.planning.sections import LIMIT_MIB, read_sections
from iwf.planning.suffixes import Suffixes
from iwf.planning.survey import Trial, find_cells, trials_on
from iwf.planning.zoning import HALF_WIDTH_M, NOBODY, SHORTEST_M, Holder, Zoning
from iwf.tables.formats.geojson import members
from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from iwf.tables.tracks.index import TrackMap
from iwf.tables.tracks.reading import geometries
from iwf.tables.tracks.tags import Tags
from iwf.tables.zones.index import ZoneMap
from iwf.text.problems import FileError, placed
from iwf.text.sources import read_source

ZONES_FILE = "zones.geojson"
TRACKS_FILE = "tracks.geojson"
ROUTING_FILE = "routing.csv"
_GRID_DEG = 1e-7  # a centimetre, to which the daemon keeps them
_TAGS_KEPT = ("railway", "service")  # those by which the daemon knows a buffer stop


class Plan:
    def __init__(self, table: Path, tracks: Path, keys: Keys, cells: Path | None, earlier: Routing) -> None:
        """`earlier` is the routing that the network has now. It raises FileError."""
        sections, self.warnings = read_sections(read_source(table, LIMIT_MIB), "controller")
        self._keys = keys
        self._features = features_in(tracks, keys)
        self.lines = LineMap(tracks, self._features, keys)
        layout = Layout(table, sections, self.lines)
        self.parts = layout.divided()
        layout.check()
        self.sections = layout.sections
        self.trials = trials_on([part for part in self.parts if part.section])
        if not self.trials:
            raise FileError(table, (None, "none of its sections has track on the map"))
        self._cells = read_cells(cells, self.lines) if cells else one_cell()
        self.warnings += self.lines.warnings + layout.warnings + self._cells.warnings
        if (outside_km := find_cells(self.trials, self._cells)) and cells:
            self.warnings.append(
                placed(
                    cells,
                    None,
                    f"{outside_km:,.1f} km of the sections are in no cell, and count as in the nearest",
                )
            )
        self.suffixes = Suffixes(table, self.sections, self.trials, self._cells, earlier)
        self.warnings += self.suffixes.warnings
        self._zoning = Zoning(self.parts, self.holder_of)
        self.zones = self._zoning.zones()

    def holder_of(self, part: Part) -> Holder:
        suffix = 0 if part.is_doubled else self.suffixes.of(part.section)
        return Holder(part.section.owner, suffix) if part.section and suffix else NOBODY

    def write(self, folder: Path, short_code: str) -> None:
        (folder / ZONES_FILE).write_bytes(_collection(map(self._zone_feature, self.zones)))
        (folder / TRACKS_FILE).write_bytes(
            _collection(filter(None, map(self._track_feature, self._features)))
        )
        (folder / ROUTING_FILE).write_bytes(routing_csv(self.suffixes.routes(), short_code))

    def prove(self, folder: Path, short_code: str) -> proof.Proof:
        """From the files, as a train and the network will read them."""
        zones = build(Job("zones", str(folder / ZONES_FILE)))
        tracks = build(Job("tracks", str(folder / TRACKS_FILE)))
        assert isinstance(zones, ZoneMap) and isinstance(tracks, TrackMap)
        tracks.check()
        zones.check()
        trials = self.trials + self._trials_in_no_section()
        routing = read_routing(folder / ROUTING_FILE)
        tried = proof.try_each(trials, self.lines.plane, zones, tracks, routing, short_code)
        return proof.sum_up(list(tried), self._causes_at)

    def _trials_in_no_section(self) -> list[Trial]:
        """The trials near a zone, where a train must get no suffix."""
        tree = shapely.STRtree([polygon for _, polygon in self.zones])
        parts = [part for part in self.parts if not part.section and part.shape.length > SHORTEST_M]
        near = [part for part in parts if len(tree.query(part.shape, "dwithin", HALF_WIDTH_M))]
        if trials := [
            trial for trial in trials_on(near) if len(tree.query(trial.point, "dwithin", HALF_WIDTH_M))
        ]:
            find_cells(trials, self._cells)
        return trials

    def _causes_at(self, trial: Trial) -> tuple[proof.Cause, list[str]]:
        if not self.suffixes.of(trial.section):
            return "no_suffix", []
        if trial.part.is_doubled:
            return "doubled", []
        lines = self._zoning.lines_beside(trial.point, self.holder_of(trial.part))
        return "beside" if lines else "border", lines

    def _zone_feature(self, zone: tuple[Holder, Any]) -> Feature:
        holder, polygon = zone
        area = shapely.orient_polygons(shapely.set_precision(self.lines.plane.lift(polygon), _GRID_DEG))
        properties = {"name": holder.controller, "suffix": holder.suffix, "controller": holder.controller}
        return {"type": "Feature", "properties": properties, "geometry": _rounded(area.__geo_interface__)}

    def _track_feature(self, feature: Feature) -> Feature | None:
        """The map is the same whatever the table says, so a new plan seldom has to send it again."""
        tags = Tags(feature)
        geometry = members(feature.get("geometry"))
        is_line = any(kind.lower().endswith("linestring") for kind, _ in geometries(geometry))
        if tags.why_no_track or not (is_line or tags.is_buffer_stop):
            return None
        given = members(feature.get("properties"))
        properties = {key: given.get(key) for key in self._keys} | {
            key: tags[key] for key in _TAGS_KEPT if tags[key]
        }
        return {"type": "Feature", "properties": properties, "geometry": _rounded(geometry)}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_rounded, value))
    return round(value, 7) if isinstance(value, float) else value


def _collection(features: Iterable[Feature]) -> bytes:
    """A feature to a line, so that two plans can be compared."""
    lines = b",\n".join(map(msgspec.json.encode, features))
    return b'{"type":"FeatureCollection","features":[\n' + lines + b"\n]}\n"
