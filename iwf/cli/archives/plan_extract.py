"""The part of the plan that lies near a journal's calls, as files for an archive."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import msgspec
import shapely

from iwf.cli.archives.surroundings import MAP_FILES, PLAN_FILE, VERSION, PackedPlan, Surroundings
from iwf.cli.checks.coverage import area_of
from iwf.coding import Location
from iwf.earth import Bounds
from iwf.output.record import CallRecord
from iwf.tables.tracks.index import TrackMap
from iwf.tables.zones.index import ZoneMap

_NEAR_M = 3000.0  # more than a call's page shows around the train
_MOST_M = 100_000.0  # the longest distance that a call can carry
_SQUARE_DEG = 0.02  # calls are gathered into squares, so that the work does not grow with their number

Square = tuple[int, int]


def write_plan(surroundings: Surroundings, calls: Iterable[CallRecord], folder: Path) -> list[Path]:
    """Returns the files. A zone that comes near a call is packed whole, so that it has no false border."""
    reaches_m: dict[Square, float] = {}
    for call in calls:
        if sent := call.location:
            square = round(sent.latitude_deg / _SQUARE_DEG), round(sent.longitude_deg / _SQUARE_DEG)
            reaches_m[square] = max(_reach_m(sent), reaches_m.get(square, 0))
    boxes = [_box(square, reach_m) for square, reach_m in reaches_m.items()]
    near = shapely.STRtree(boxes)
    balises = {
        name: (latitude, longitude)
        for name, (latitude, longitude) in surroundings.balises.items()
        if len(near.query(shapely.Point(longitude, latitude)))
    }
    (folder / PLAN_FILE).write_bytes(msgspec.json.encode(PackedPlan(VERSION, surroundings.hashes, balises)))
    files = [folder / PLAN_FILE]
    if surroundings.zones:
        files.append(_write_features(folder / MAP_FILES["zones"], _zones(surroundings.zones, near)))
    if surroundings.tracks:
        files.append(_write_features(folder / MAP_FILES["tracks"], _tracks(surroundings.tracks, near)))
    return files


def _reach_m(sent: Location) -> float:
    return _NEAR_M + min(sent.way_m, _MOST_M)


def _box(square: Square, reach_m: float) -> Any:
    middle = square[0] * _SQUARE_DEG, square[1] * _SQUARE_DEG
    around = Bounds.of([middle]).grown(reach_m)
    half = _SQUARE_DEG / 2
    return shapely.box(around.west - half, around.south - half, around.east + half, around.north + half)


def _zones(zones: ZoneMap, near: shapely.STRtree) -> Iterator[dict[str, Any]]:
    for zone, bounds in zones.listed():
        if len(near.query(shapely.box(*bounds))):
            properties = {"suffix": zone.suffix, "name": zone.name, "controller": zone.controller}
            yield _feature(area_of(zones, zone), properties)


def _tracks(tracks: TrackMap, near: shapely.STRtree) -> Iterator[dict[str, Any]]:
    for piece in tracks.listed():
        line = shapely.LineString([(longitude, latitude) for latitude, longitude in piece.places()])
        if len(near.query(line)):
            yield _feature(line, {})


def _feature(shape: Any, properties: dict[str, object]) -> dict[str, Any]:
    return {"type": "Feature", "properties": properties, "geometry": shapely.geometry.mapping(shape)}


def _write_features(path: Path, features: Iterable[dict[str, Any]]) -> Path:
    """One at a time, because a whole map takes far more memory than its file."""
    with path.open("wb") as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        for count, feature in enumerate(features):
            file.write((b",\n" if count else b"\n") + msgspec.json.encode(feature))
        file.write(b"]}\n")
    return path
