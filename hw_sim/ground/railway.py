"""The railway that the accuracy campaign runs on, with its planner's balises.

                               branch (40 km)
                              /            relief (12 km, 4.5 m aside)
west ---------- 62 km -------+---- 28 km ---+====+------ 48 km ------< 29 platforms under a roof
"""

import functools
import itertools
import math
from typing import NamedTuple

from hw_sim.ground.atlas import Atlas, Segment, Spot
from hw_sim.ground.drawing import draw
from hw_sim.world.line import Line, Point, joined, lay, moved
from hw_sim.world.scenario import BaliseGroup

PLATFORMS = 29
_PLATFORM_M = 700
_FOULING_M = 40  # past a switch, the track is still the through line's
_CELL_M = 8000
_MAIN = {"west": 62_000, "middle": 28_000, "fast": 12_000, "east": 48_000}
# Where each area begins on the main line, in km.
_MAIN_AREAS = {
    "12": {
        0: "Ashby",
        14: "Brent",
        35: "Calder",
        55: "Denby",
        73: "Elton",
        89: "Farley",
        108: "Garth",
        129: "Holme",
    },
    "13": {0: "West secondary", 43: "Mid secondary", 99: "East secondary"},
    "14": {0: "West power", 77: "East power"},
}
_TUNNELS = [
    ("west", 25_000, 45_000),
    ("middle", 7000, 13_000),
    ("east", 4000, 7000),
    ("east", 37_000, 38_000),
    ("branch", 16_000, 24_000),
    *((f"platform {number}", 250, _PLATFORM_M) for number in range(1, PLATFORMS + 1)),
]


class Route(NamedTuple):
    """Tracks end to end, as one line for a train."""

    tracks: list[tuple[str, float]]  # each with the chainage at which it begins
    line: Line
    tunnels: tuple[tuple[float, float], ...]
    balises: tuple[BaliseGroup, ...]
    areas: list[tuple[float, str]]  # of the primary controllers: where each begins

    def controller(self, chainage_m: float) -> str:
        return next((name for from_m, name in reversed(self.areas) if from_m <= chainage_m), self.areas[0][1])

    def to_boundary_m(self, chainage_m: float) -> float:
        return min(abs(chainage_m - from_m) for from_m, _ in self.areas[1:])


class Railway:
    def __init__(self) -> None:
        self.tracks = _lay_tracks()
        self._segments = _segments(self.tracks)
        main = joined([self.tracks[name] for name in _MAIN])
        branch = self.tracks["branch"]
        masts = [main.at(at_m)[0] for at_m in range(int(main.length_m) % _CELL_M, 150_001, _CELL_M)]
        masts += [branch.at(at_m)[0] for at_m in range(12_000, 40_001, _CELL_M)]
        self.atlas = Atlas(draw(self.tracks, self._segments, list(_TUNNELS), masts))

    @property
    def primary_segments(self) -> list[Segment]:
        return [part for part in self._segments if part.kind == "12"]

    def route(self, names: list[str]) -> Route:
        lines = [self.tracks[name] for name in names]
        starts = dict(
            zip(names, itertools.accumulate((line.length_m for line in lines), initial=0.0), strict=False)
        )
        tunnels = tuple((starts[name] + a, starts[name] + b) for name, a, b in _TUNNELS if name in starts)
        primary = [part for part in self.primary_segments if part.track in starts]
        primary.sort(key=lambda part: starts[part.track] + part.from_m)
        areas = [(0.0, primary[0].controller)]
        balises = []
        for before, after in itertools.pairwise(primary):
            if after.controller != before.controller:
                areas.append((starts[after.track] + after.from_m, after.controller))
                balises.append(self._group(areas[-1][0], after, before))
        for name in names:
            for at_m in _repeaters(name, self.tracks[name].length_m):
                here = self.atlas.segment("12", Spot(name, at_m))
                assert here
                balises.append(self._group(starts[name] + at_m, here, here))
        return Route(list(starts.items()), joined(lines), tunnels, tuple(balises), areas)

    def _group(self, at_m: float, ahead: Segment, behind: Segment) -> BaliseGroup:
        ahead_cells, behind_cells = (
            tuple(
                cell
                for cell in self.atlas.cells
                if (part.controller, part.suffix) in self.atlas.contacts(cell, "12")
            )
            for part in (ahead, behind)
        )
        return BaliseGroup(at_m, ahead.suffix, behind.suffix, cells=ahead_cells, reverse_cells=behind_cells)


@functools.cache
def railway() -> Railway:
    return Railway()


def _repeaters(track: str, length_m: float) -> list[float]:
    """Where tracks run side by side, position cannot tell them apart, so a suffix must be in force."""
    if track in ("fast", "relief"):
        return [100, 4000, 8000, length_m - 100]
    return [100, 1500] if track in ("middle", "branch") else []


def _winding(length_m: float, radius_m: float) -> list[tuple[float, float, float]]:
    bend_m = radius_m * 0.5
    pattern = [
        (1500, 0, 0.004),
        (bend_m, radius_m, 0.012),
        (2500, 0, 0),
        (2 * bend_m, -radius_m, -0.008),
        (bend_m, radius_m, 0.002),
    ]
    sections = []
    for part_m, radius, gradient in itertools.cycle(pattern):
        sections.append((min(part_m, length_m), radius, gradient))
        if (length_m := length_m - part_m) <= 0:
            break
    return sections


def _lay_tracks() -> dict[str, Line]:
    tracks = {}
    start = Point(52.0, -2.2, 120)
    bearing = 84.0
    for name, length_m in _MAIN.items():
        tracks[name] = lay(start, bearing, _winding(length_m, 5500))
        start = tracks[name].points[-1]
        bearing = tracks[name].legs[-1][1]
    west = tracks["west"]
    tracks["branch"] = lay(west.points[-1], west.legs[-1][1], [(1400, -1500, 0), *_winding(38_600, 1500)])
    tracks["relief"] = _aside(tracks["fast"], 4.5, rejoins=True)
    straight = lay(start, bearing, [(_PLATFORM_M, 0, 0)])
    for number in range(1, PLATFORMS + 1):
        tracks[f"platform {number}"] = _aside(straight, (number - 15) * 5.0, rejoins=False)
    return tracks


def _aside(line: Line, aside_m: float, rejoins: bool) -> Line:
    """A track that leaves the line at its start and then runs beside it."""
    steps = math.ceil(line.length_m / 20)
    points = []
    for step in range(steps + 1):
        at_m = line.length_m * step / steps
        share = min(min(at_m, line.length_m - at_m if rejoins else at_m) / (80 if rejoins else 240), 1)
        point, bearing = line.at(at_m)
        out_m = aside_m * (1 - math.cos(math.pi * share)) / 2
        points.append(
            moved(point, -out_m * math.sin(math.radians(bearing)), out_m * math.cos(math.radians(bearing)))
        )
    return Line(points)


def _segments(tracks: dict[str, Line]) -> list[Segment]:
    segments = []
    for kind, areas in _MAIN_AREAS.items():
        spans = itertools.pairwise([*(km * 1000 for km in areas), 150_000])
        for count, (controller, (from_m, to_m)) in enumerate(zip(areas.values(), spans, strict=True), 1):
            primary_suffix = 30 if controller == "Holme" else count
            suffix = primary_suffix if kind == "12" else 0
            for (name, length_m), start_m in zip(
                _MAIN.items(), itertools.accumulate(_MAIN.values(), initial=0), strict=False
            ):
                if (a := max(from_m - start_m, 0)) < (b := min(to_m - start_m, length_m)):
                    segments.append(Segment(kind, controller, suffix, name, a, b))
    end = {name: line.length_m for name, line in tracks.items()}
    others = [
        ("Denby", 4, "branch", 0, _FOULING_M),
        ("Ilkley", 20, "branch", _FOULING_M, 21_000),
        ("Jervis", 21, "branch", 21_000, end["branch"]),
        ("Farley", 6, "relief", 0, _FOULING_M),
        ("Farley relief", 22, "relief", _FOULING_M, end["relief"] - _FOULING_M),
        ("Farley", 6, "relief", end["relief"] - _FOULING_M, end["relief"]),
    ]
    for number in range(1, PLATFORMS + 1):
        name = f"platform {number}"
        others += [
            ("Holme", 30, name, 0, _FOULING_M),
            (name.capitalize(), number, name, _FOULING_M, end[name]),
        ]
    segments += [Segment("12", *other) for other in others]
    for name in tracks.keys() - _MAIN.keys():
        side = "Mid" if name == "branch" else "East"
        segments.append(Segment("13", f"{side} secondary", 0, name, 0, end[name]))
        segments.append(
            Segment("14", "West power" if name == "branch" else "East power", 0, name, 0, end[name])
        )
    return sorted(segments)
