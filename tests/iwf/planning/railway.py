"""A small railway for the planner, in metres north and east, and the files of its plan."""

import csv
import json

import shapely

from tests.helpers import iwf
from tests.iwf.state.maps import place

HEADER = "line,from_km,to_km,controller,suffix\n"
TWO = HEADER + "1,0,2.5,West,\n1,2.5,6,East,\n"


def feature(line, first, last, *points):
    geometry = {"type": "LineString", "coordinates": [place(*point) for point in points]} if points else None
    return {"type": "Feature", "properties": {"Line": line, "a": first, "b": last}, "geometry": geometry}


def northward(line, from_m, to_m, east_m=0):
    """Its measures are its metres north."""
    return feature(line, from_m, to_m, (from_m, east_m), (to_m, east_m))


MAIN = [northward("1", 0, 2000), northward("1", 2000, 4000), northward("1", 4000, 6000)]


def collection(features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def cell(name, south_m, north_m):
    corners = (*place(south_m, -2000), *place(north_m, 2000))
    west, east = place(0, -2000)[0], place(0, 2000)[0]
    geometry = shapely.box(west, corners[1], east, corners[3]).__geo_interface__
    return {"type": "Feature", "properties": {"cell": name}, "geometry": geometry}


class Planner:
    def __init__(self, folder):
        self.folder, self.out = folder, folder / "out"

    def run(self, table=TWO, features=MAIN, *more, cells=None):
        """A table or a map may also be the path of a file."""
        files = {"sections.csv": table, "map.geojson": features, "cells.geojson": cells}
        for name, content in files.items():
            if isinstance(content, str | list):
                (self.folder / name).write_text(content if isinstance(content, str) else collection(content))
                files[name] = self.folder / name
        more += ("--cells", files["cells.geojson"]) if cells else ()
        words = (files["sections.csv"], "--tracks", files["map.geojson"], "--keys", "line,A,b")
        return iwf("plan", *words, "--out", self.out, *more)

    def report(self, *given, **more):
        done = self.run(*(*given, *(TWO, MAIN)[len(given) :]), "--json", **more)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout)

    def suffixes(self, *given, **more):
        return {each["controller"]: each["suffix"] for each in self.report(*given, **more)["controllers"]}

    def routing(self):
        with (self.out / "routing.csv").open() as file:
            return list(csv.DictReader(file))

    def zones(self):
        features = json.loads((self.out / "zones.geojson").read_text())["features"]
        return [(each["properties"], shapely.geometry.shape(each["geometry"])) for each in features]

    def controller_at(self, north_m, east_m=0):
        """Whose zone holds that place, by shapely alone."""
        point = shapely.Point(place(north_m, east_m))
        return next((about["controller"] for about, area in self.zones() if area.contains(point)), None)
