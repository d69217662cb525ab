"""Small track maps and zones, in metres north and east of where a Drive starts."""

import json

from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from tests.helpers import epoch, geojson, load_zones

MAIN = [(-2000, 0), (30_000, 0)]


def place(north_m, east_m):
    return list(epoch(0, north_m, east_m).position[::-1])


def lines_text(*lines, **properties):
    shapes = [{"type": "LineString", "coordinates": [place(*point) for point in line]} for line in lines]
    return collection(*shapes, **properties)


def collection(*shapes, **properties):
    features = [{"type": "Feature", "properties": properties, "geometry": shape} for shape in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})


def zones_text(*zones):
    """A zone is its suffix, then its south, north, west and east."""
    corners = [
        (suffix, place(s, 0)[1], place(n, 0)[1], place(0, w)[0], place(0, e)[0])
        for suffix, s, n, w, e in zones
    ]
    return geojson(*((suffix, w, s, e, n) for suffix, s, n, w, e in corners))


def tracks_of(write, *lines):
    (tracks := build(Job("tracks", str(write("tracks.json", lines_text(*lines)))))).check()
    return tracks


def zones_of(write, *zones):
    return load_zones(write("zones.json", zones_text(*zones)))
