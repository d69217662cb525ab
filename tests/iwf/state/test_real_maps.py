"""The walk on real maps. docs/measurements.md names their public sources."""

import cmath
import json
import math
import random

import pytest
import shapely
from shapely.geometry import mapping

from iwf.state.suffix.places import Way, possible_places
from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from tests.helpers import geojson, load_zones
from tests.iwf.state.real_maps import RealMap, true_suffix

MAPS = ["be", "be-sections", "hu", "sankt-poelten-overpass", "brussels-airport-topology", "kongsvinger-rinf"]
BOUND_M = 36


def suffix_after(tracks, zones, start, heading_deg, distance_m):
    """`start` is a longitude and a latitude."""
    way = Way(heading_deg, distance_m, 0, BOUND_M + 0.03 * distance_m)
    places = possible_places(tracks, start[::-1], BOUND_M, way)
    zone = places and zones.along(*places)
    return zone.suffix if zone else 0


@pytest.mark.parametrize("spoilt", [False, True], ids=["as published", "spoilt"])
@pytest.mark.parametrize("name", MAPS)
def test_after_a_random_way_with_no_fix_the_suffix_is_the_true_one_or_00(shared, write, name, spoilt):
    path, dice = shared / f"tracks/{name}.geojson", random.Random(name)
    real = RealMap(path)
    tracks = build(Job("tracks", str(write("spoilt.json", real.spoilt(dice)) if spoilt else path)))
    drives = [real.drive(dice, dice.uniform(200, 4000)) for _ in range(100)]
    zones = load_zones(write("zones.json", real.chequerboard([end for _, _, end, _ in drives])))
    given = 0
    for start, heading_deg, end, distance_m in drives:
        fix = start + cmath.rect(dice.uniform(0, 25), dice.uniform(0, math.tau))
        suffix = suffix_after(tracks, zones, real.degrees(fix), heading_deg, distance_m)
        assert suffix in (0, true_suffix(end)), (real.degrees(start), real.degrees(end))
        given += bool(suffix)
    print(f"{name}: 00 after {1 - given / len(drives):.0%} of the ways")
    assert given >= 5


def test_a_branch_that_begins_4_m_from_belgiums_line_52_is_walked(shared, write):
    tracks = build(Job("tracks", str(shared / "tracks/be.geojson")))
    along_the_line = (1, [[[4.0, 51.081], [4.6, 51.081], [4.6, 51.3], [4.0, 51.3], [4.0, 51.081]]])
    zones = load_zones(write("zones.json", geojson(along_the_line, (2, 4.0, 50.9, 4.6, 51.081))))
    start = (4.3505, 51.0848)
    places = possible_places(tracks, start[::-1], 100, Way(230, 700, 0, 60))
    assert min(stretch.at(0)[0] for stretch in places.stretches) < 51.081
    assert zones.along(*places) is None


def test_dead_ends_seldom_cost_the_suffix_in_a_zone_that_is_drawn_close_around_a_station(shared, write):
    path, dice = shared / "tracks/sankt-poelten-overpass.geojson", random.Random(1)
    real = RealMap(path)
    strips = [
        shapely.LineString([(each.real, each.imag) for each in line]).buffer(100, 4) for line in real.lines
    ]
    area = shapely.transform(shapely.union_all(strips), lambda corners: corners * real.degrees(1 + 1j))
    feature = {"properties": {"suffix": 7}, "geometry": mapping(area)}
    zones = load_zones(write("zones.json", json.dumps({"features": [feature]})))
    tracks = build(Job("tracks", str(path)))
    suffixes = []
    for line in dice.sample(real.lines, 300):
        start, second = line[:2]
        heading_deg = 90 - math.degrees(cmath.phase(second - start))
        suffixes.append(suffix_after(tracks, zones, real.degrees(start), heading_deg, 200))
    assert suffixes.count(7) >= 0.95 * len(suffixes)
