"""The ground's map: tracks, radio cells and point-of-contact areas, read from GeoJSON."""

import itertools
import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import shapely
from shapely.geometry import shape

from hw_sim.world.line import Line, Point, metres_per_degree, offset
from hw_sim.world.text import read_json

MAX_CONTACTS = 30  # in a cell, for each kind of controller (§3)
_WGS84 = re.compile(r"(^|[:/#])(CRS:?84h?|4326|4979|WGS ?84)$", re.I)
_NEAR_M = 40.0
_CELL_OVERLAP_M = 500.0  # a mobile hands over some way past the border


class MapError(ValueError):
    pass


class Spot(NamedTuple):
    track: str
    chainage_m: float


class Segment(NamedTuple):
    """A piece of a controller's area (§2.5.1b). `kind` is the first two digits of its short code."""

    kind: str
    controller: str
    suffix: int
    track: str
    from_m: float
    to_m: float


class Cell(NamedTuple):
    identity: int
    area: Any
    controllers: dict[str, str]  # by kind: who answers when nothing more is known
    region: str


class Atlas:
    def __init__(self, document: dict[str, Any]) -> None:
        self.document = document
        self.tracks: dict[str, Line] = {}
        self.cells: dict[int, Cell] = {}
        self._segments: dict[tuple[str, str], list[Segment]] = defaultdict(list)
        self._contacts: dict[tuple[int, str], set[tuple[str, int]]] = defaultdict(set)
        self._read("track", self._add_track)
        self._read("cell", self._add_cell)
        if not self.tracks or not self.cells:
            raise MapError('there must be at least one feature of kind "track" and one of kind "cell"')
        self._legs = [(name, index) for name, line in self.tracks.items() for index in range(len(line.legs))]
        ends = [pair for line in self.tracks.values() for pair in itertools.pairwise(line.points)]
        self._tree = shapely.STRtree(shapely.linestrings([[(a[1], a[0]), (b[1], b[0])] for a, b in ends]))
        self._joints: dict[tuple[float, float], list[tuple[str, int]]] = defaultdict(list)
        for name, line in self.tracks.items():
            self._joints[_joint(line.points[0])].append((name, 1))
            self._joints[_joint(line.points[-1])].append((name, -1))
        self._read("segment", self._add_segment)
        for (identity, kind), contacts in self._contacts.items():
            if len(contacts) > MAX_CONTACTS:
                raise MapError(
                    f"cell {identity} has {len(contacts)} points of contact for {kind}xx; the most is 30"
                )
            suffixes = [suffix for _, suffix in contacts if suffix]
            if len(suffixes) != len(set(suffixes)):
                raise MapError(f"cell {identity} gives one suffix to two controllers of {kind}xx (§4.1c)")

    def point(self, spot: Spot) -> Point:
        return self.tracks[spot.track].at(spot.chainage_m)[0]

    def near(self, point: Point) -> list[tuple[float, Spot]]:
        """The nearest spot of each track that runs past the point, nearest first."""
        north, east = (_NEAR_M / per_degree for per_degree in metres_per_degree(min(abs(point.latitude), 89)))
        box = shapely.box(
            point.longitude - east, point.latitude - north, point.longitude + east, point.latitude + north
        )
        best: dict[str, tuple[float, Spot]] = {}
        for name, index in (self._legs[hit] for hit in self._tree.query(box)):
            line = self.tracks[name]
            a, b = (complex(*offset(point, end)) for end in line.points[index : index + 2])
            share = min(max((-a / (b - a)).real, 0), 1)
            found = (
                abs(a + (b - a) * share),
                Spot(name, line.chainages[index] + share * line.legs[index][0]),
            )
            if found[0] <= _NEAR_M and (name not in best or found < best[name]):
                best[name] = found
        beside = [
            found for name, found in best.items() if 0 < found[1].chainage_m < self.tracks[name].length_m
        ]
        return sorted(beside or best.values())

    def walk(self, start: Spot, heading_deg: float, distance_m: float) -> list[Spot]:
        """Everywhere that going so far along the track can lead, through any junctions."""
        bearing = self.tracks[start.track].at(start.chainage_m)[1]
        ways = [(start, 1 if _same_way(bearing, heading_deg) else -1, distance_m)]
        ends = []
        for _ in range(10_000):  # a map with loops must not keep a caller waiting
            if not ways:
                break
            spot, sign, left_m = ways.pop(0)
            line = self.tracks[spot.track]
            reached_m = min(max(spot.chainage_m + sign * left_m, 0), line.length_m)
            left_m -= abs(reached_m - spot.chainage_m)
            onward = self._onward(line, sign) if left_m > 1e-6 else []
            ways += [(entry, way, left_m) for entry, way in onward]
            if (
                not onward and left_m <= _NEAR_M + 0.05 * distance_m
            ):  # at a buffer stop, a little over is error
                ends.append(Spot(spot.track, reached_m))
        return ends

    def segment(self, kind: str, spot: Spot) -> Segment | None:
        for segment in self._segments.get((kind, spot.track), ()):
            if segment.from_m - 0.02 <= spot.chainage_m <= segment.to_m + 0.02:
                return segment
        return None

    def contacts(self, cell: int, kind: str) -> set[tuple[str, int]]:
        """The controllers with track in a cell, and their suffixes."""
        return self._contacts.get((cell, kind), set())

    def cell_at(self, point: Point) -> int | None:
        inside = (
            cell for cell in self.cells.values() if shapely.intersects_xy(cell.area, point[1], point[0])
        )
        return next((cell.identity for cell in inside), None)

    def serves(self, cell: int, point: Point) -> bool:
        reach = _CELL_OVERLAP_M / metres_per_degree(point.latitude)[1]
        return bool(shapely.dwithin(self.cells[cell].area, shapely.Point(point[1], point[0]), reach))

    def _onward(self, line: Line, sign: int) -> list[tuple[Spot, int]]:
        end = -1 if sign > 0 else 0
        leaving = line.legs[end][1] + (180 if sign < 0 else 0)
        onward = []
        for name, way in self._joints[_joint(line.points[end])]:
            other = self.tracks[name]
            if _same_way(leaving, other.legs[0][1] if way > 0 else other.legs[-1][1] + 180):
                onward.append((Spot(name, 0 if way > 0 else other.length_m), way))
        return onward

    def _read(self, kind: str, add: Any) -> None:
        for count, feature in enumerate(self.document["features"], 1):
            try:
                if (feature["properties"] or {})["kind"] == kind:
                    add(feature["properties"], feature["geometry"])
            except KeyError as error:
                raise MapError(f"feature {count} has no {error}") from None
            except (
                TypeError,
                ValueError,
                IndexError,
                AttributeError,
                OverflowError,
                shapely.errors.ShapelyError,
            ) as error:
                raise MapError(f"feature {count} is no valid {kind}: {error}") from None

    def _add_track(self, properties: dict[str, Any], geometry: dict[str, Any]) -> None:
        points = [point for point, _ in itertools.groupby(_points(geometry))]
        if len(points) < 2 or str(properties["id"]) in self.tracks:
            raise ValueError("it needs two points and an id of its own")
        self.tracks[str(properties["id"])] = Line(points)

    def _add_cell(self, properties: dict[str, Any], geometry: dict[str, Any]) -> None:
        identity = int(properties["id"])
        area = shape(geometry)
        if area.geom_type not in ("Polygon", "MultiPolygon") or not area.is_valid:
            raise ValueError(f"it is a {area.geom_type}, and must be a Polygon that does not cross itself")
        shapely.prepare(area)
        self.cells[identity] = Cell(
            identity, area, dict(properties["controllers"]), properties.get("region", "")
        )

    def _add_segment(self, properties: dict[str, Any], geometry: dict[str, Any]) -> None:
        track = str(properties["track"])
        points = _points(geometry)
        if track not in self.tracks:
            raise ValueError(f"there is no track {track!r}")
        line = self.tracks[track]
        drawn = shapely.LineString([(point[1], point[0]) for point in points])
        from_m, to_m = sorted(_chainage_of(line, point) for point in (points[0], points[-1]))
        kind = str(properties["short_code"])[:2]
        suffix = int(properties.get("suffix", 0))
        segment = Segment(kind, str(properties["controller"]), suffix, track, from_m, to_m)
        self._segments[kind, track].append(segment)
        for cell in self.cells.values():
            if cell.area.intersects(drawn):
                self._contacts[cell.identity, kind].add((segment.controller, suffix))


def load_atlas(path: Path) -> Atlas:
    try:
        document = read_json(path)
        if not isinstance(document, dict) or not isinstance(document.get("features"), list):
            raise MapError("it is no GeoJSON FeatureCollection")
        _check_systems(document)
        return Atlas(document)
    except OSError as error:
        raise MapError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise MapError(f"{path}: {error}") from None


def _check_systems(document: dict[str, Any]) -> None:
    features = [feature for feature in document["features"] if isinstance(feature, dict)]
    for part in (document, *features, *(feature.get("geometry") for feature in features)):
        if isinstance(part, dict) and (crs := part.get("crs")) is not None:
            about = crs.get("properties") if isinstance(crs, dict) else None
            name = str(about.get("name") or about.get("code") or about if isinstance(about, dict) else crs)
            if not _WGS84.search(name.strip()):
                raise MapError(f"its coordinates are in {name[:120]}; export it in WGS84 (EPSG:4326)")


def _points(geometry: dict[str, Any]) -> list[Point]:
    if geometry["type"] == "MultiLineString" and len(geometry["coordinates"]) == 1:  # as QGIS saves a line
        geometry = {"type": "LineString", "coordinates": geometry["coordinates"][0]}
    if geometry["type"] != "LineString":
        raise ValueError(f"it is a {str(geometry['type'])[:40]}; give one LineString for each feature")
    points = [Point(float(place[1]), float(place[0])) for place in geometry["coordinates"]]
    if not all(abs(point.latitude) <= 90 and abs(point.longitude) <= 180 for point in points):
        raise ValueError("its coordinates are not longitude and latitude in degrees")
    return points


def _chainage_of(line: Line, point: Point) -> float:
    corners = [offset(point, corner) for corner in line.points]
    flat = shapely.LineString(corners)
    nearest = flat.interpolate(along := flat.project(shapely.Point(0, 0)))
    if math.hypot(nearest.x, nearest.y) > _NEAR_M:
        raise ValueError("it does not lie on its track")
    # The flat drawing is true only near the point, so it serves to find the leg and no more.
    lengths = [0.0, *itertools.accumulate(itertools.starmap(math.dist, itertools.pairwise(corners)))]
    index = min(sum(length <= along for length in lengths) - 1, len(line.legs) - 1)
    return line.chainages[index] + float(along) - lengths[index]


def _joint(point: Point) -> tuple[float, float]:
    return round(point.latitude, 6), round(point.longitude, 6)


def _same_way(one_deg: float, other_deg: float) -> bool:
    return math.cos(math.radians(one_deg - other_deg)) > 0
