"""A judge for the walk, which shares no code with it: true ways over a real map, and a spoilt copy of that.

Everything is in metres on a plane, as complex numbers with east as the real part.
"""

import cmath
import itertools
import json
import math
from collections import defaultdict

import shapely
from shapely.geometry import shape

SQUARE_M = 1500  # each square of a chequerboard is a zone
JOINED_M = 10  # a line that ends this near to another is truly its branch
SHARPEST_TURN = math.radians(40)


class RealMap:
    def __init__(self, path):
        features = [each for each in json.loads(path.read_text())["features"] if each["geometry"]]
        shapes = shapely.get_parts([shape(each["geometry"]) for each in features])
        lines = [line for line in shapes if line.geom_type == "LineString" and line.length]
        latitude = math.radians(lines[0].coords[0][1])
        self._scale = 111_400 * math.cos(latitude), 111_200
        self.lines = [[self._metres(*point[:2]) for point in line.coords] for line in lines]
        self._join_ends()
        self._neighbours = defaultdict(dict)
        for line in self.lines:
            for start, end in itertools.pairwise(line):
                if start != end:
                    self._neighbours[start][end] = self._neighbours[end][start] = None
        self.junctions = [point for point, others in self._neighbours.items() if len(others) > 2]

    def degrees(self, point):
        """Longitude and latitude."""
        return point.real / self._scale[0], point.imag / self._scale[1]

    def drive(self, dice, distance_m):
        """The start, the bearing and the end of a way that runs through a junction, and its length."""
        junction = dice.choice(self.junctions)
        back, _ = self._run(dice, junction, dice.choice(list(self._neighbours[junction])), distance_m / 3)
        start, second = back[-1], back[-2]
        way, length_m = self._run(dice, start, second, distance_m)
        return start, 90 - math.degrees(cmath.phase(second - start)), way[-1], length_m

    def spoilt(self, dice):
        """As GeoJSON, with its lines simplified, their ends loosened, and some of them drawn twice."""
        drawn = []
        for line in self.lines:
            simple = shapely.LineString([(each.real, each.imag) for each in line]).simplify(
                dice.uniform(0, 5)
            )
            points = [complex(*point) for point in simple.coords]
            for end in (0, -1):
                if dice.random() < 0.3:
                    points[end] += cmath.rect(dice.uniform(0, 20), dice.uniform(0, math.tau))
            drawn.append(points)
            if dice.random() < 0.15:
                aside = cmath.rect(dice.choice((0, 0.5, 4)), dice.uniform(0, math.tau))
                drawn.append([point + aside for point in reversed(points)])
        return _collection(({"type": "LineString", "coordinates": self._listed(each)}, {}) for each in drawn)

    def chequerboard(self, places):
        """As GeoJSON, with the squares within four of any of those places."""
        near = list(itertools.product(range(-4, 5), repeat=2))
        squares = {
            (_square(place)[0] + east, _square(place)[1] + north) for place in places for east, north in near
        }
        zones = []
        for east, north in sorted(squares):
            corners = [(complex(east, north) + corner) * SQUARE_M for corner in (0, 1, 1 + 1j, 1j, 0)]
            outline = {"type": "Polygon", "coordinates": [self._listed(corners)]}
            zones.append((outline, {"suffix": true_suffix(corners[0] + 1 + 1j)}))
        return _collection(zones)

    def _metres(self, longitude, latitude):
        return complex(longitude * self._scale[0], latitude * self._scale[1])

    def _listed(self, points):
        return [self.degrees(point) for point in points]

    def _join_ends(self):
        """Each end that no other line shares is moved on to the nearest line, which gets a point there."""
        shapes = [shapely.LineString([(each.real, each.imag) for each in line]) for line in self.lines]
        tree = shapely.STRtree(shapes)
        added = defaultdict(list)
        for number, line in enumerate(self.lines):
            for end in (0, -1):
                point = shapely.Point(line[end].real, line[end].imag)
                others = [other for other in tree.query(point, "dwithin", JOINED_M) if other != number]
                if others and not any(line[end] in self.lines[other] for other in others):
                    other = min(others, key=lambda other: shapes[other].distance(point))
                    along_m = shapes[other].project(point)
                    if 1 < along_m < shapes[other].length - 1:
                        line[end] = complex(*shapes[other].interpolate(along_m).coords[0])
                        added[other].append((along_m, line[end]))
        for number, points in added.items():
            drawn = [complex(*point) for point in shapes[number].coords]
            along_m = itertools.accumulate((abs(b - a) for a, b in itertools.pairwise(drawn)), initial=0)
            placed = sorted(
                [*zip(along_m, self.lines[number], strict=True), *points], key=lambda each: each[0]
            )
            self.lines[number] = [point for _, point in placed]

    def _run(self, dice, first, second, distance_m):
        """From point to point, until the distance is covered or the track ends."""
        way, length_m = [first, second], abs(second - first)
        while length_m < distance_m:
            heading = way[-1] - way[-2]
            onward = [
                point
                for point in self._neighbours[way[-1]]
                if abs(cmath.phase((point - way[-1]) / heading)) <= SHARPEST_TURN
            ]
            if not onward:
                break
            way.append(dice.choice(onward))
            length_m += abs(way[-1] - way[-2])
        return way, length_m


def true_suffix(place):
    east, north = _square(place)
    return 1 + east % 5 + 5 * (north % 6)


def _square(place):
    return math.floor(place.real / SQUARE_M), math.floor(place.imag / SQUARE_M)


def _collection(shapes):
    features = [{"type": "Feature", "properties": about, "geometry": each} for each, about in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})
