"""The bench drives the user's own map, zones and table. Places are in metres east and north of 47 N 3 E."""

import json
import math
import re

import pytest
from click.testing import CliRunner
from geographiclib.geodesic import Geodesic

from hw_sim.bench.cli import cli
from hw_sim.bench.staging import stage_of
from tests.helpers import geojson, iwf


def at(east_m, north_m=0):
    place = Geodesic.WGS84.Direct(
        47, 3, math.degrees(math.atan2(east_m, north_m)), math.hypot(east_m, north_m)
    )
    return [round(place["lon2"], 7), round(place["lat2"], 7)]


def tracks(*lines):
    shapes = ({"type": "LineString", "coordinates": [at(*point) for point in line]} for line in lines)
    return json.dumps({"features": [{"geometry": shape} for shape in shapes]})


def zones(*named):
    corners = ([[at(a, -300), at(b, -300), at(b, 300), at(a, 300), at(a, -300)]] for _, _, a, b in named)
    document = json.loads(geojson(*zip((suffix for _, suffix, _, _ in named), corners, strict=True)))
    for feature, (controller, *_) in zip(document["features"], named, strict=True):
        feature["properties"]["controller"] = controller
    return json.dumps(document)


def table(*rows):
    lines = [f"5,{group},{sides},{at(*place)[1]},{at(*place)[0]}" for group, sides, place in rows]
    return "\n".join(["nid_c,nid_bg,direction,suffix,controller,latitude,longitude", *lines, ""])


MAIN = [(0, 0), (2000, 0), (4000, 0)]
BRANCH = [(2000, 0), (2500, 100), (4000, 1000)]


@pytest.fixture
def scenario(write):
    def make(more="", route=((0, 0), (4000, 0)), **files):
        files = {"tracks": tracks(MAIN, BRANCH)} | files
        keys = "".join(f'{kind} = "{write(kind, text).name}"\n' for kind, text in files.items())
        return write("s.toml", f"[line]\n{keys}route = {[at(*point) for point in route]}\n{more}")

    return make


def run(path, *more):
    return CliRunner().invoke(cli, ["run", str(path), *map(str, more)], catch_exceptions=False)


def calls_of(path, *more):
    report = json.loads(run(path, "--simulated", "--json", *more).stdout)
    return report["passed"], [
        (call["number"], call["controller"], call["result"]) for call in report["calls"]
    ]


@pytest.mark.parametrize(
    ("lines", "route", "length_m"),
    [
        ([MAIN, BRANCH], [(100, 30), (3000, -20)], 2900),
        ([MAIN, BRANCH], [(4000, 1000), (500, 0)], math.hypot(1500, 900) + math.hypot(500, 100) + 1500),
        ([MAIN[::-1], [(4008, 3), (6000, 0)]], [(0, 0), (6000, 0)], 6000),
        ([MAIN, [(1000, 0), (2000, 500), (3000, 0)]], [(0, 0), (4000, 0)], 4000),
        ([MAIN, [(1000, 0), (2000, 500), (3000, 0)]], [(0, 0), (2000, 500), (4000, 0)], 2000 + 2 * 1118),
    ],
    ids=[
        "from beside the track",
        "off a branch",
        "over a gap",
        "the shorter way",
        "by a point on the longer",
    ],
)
def test_the_train_takes_the_shortest_way_through_the_points(scenario, lines, route, length_m):
    world = stage_of(str(scenario(route=route, tracks=tracks(*lines))), None).world
    assert world.line.length_m == pytest.approx(length_m, abs=3)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"route": [(4000, 0), (4000, 1000)]}, "from point 1 to point 2, unless the train reverses"),
        ({"route": [(0, 0), (0, 9000)]}, "point 2 is 8.9 km from the nearest track"),
        ({"route": [(9, 0), (9, 0)]}, "all at one place"),
        ({"route": [(0, 0)]}, "two points or more"),
        ({"more": "tunnels = [[5000, 6000]]"}, "after the route has ended"),
        ({"more": "presses_every_m = 20"}, "would be 0.6 s apart"),
        ({"more": "[[presses]]\nat_s = 200"}, "has left the route"),
        ({"more": 'areas = [{ from_m = 0, controller = "A" }]'}, "for a made-up line"),
        ({"tracks": "{"}, "tracks, line 1: is not JSON"),
        ({"table": "nid_c,nid_bg,suffix\n1,2,31\n"}, "table, line 2: suffix"),
    ],
)
def test_what_cannot_be_driven_is_refused_with_its_cause(scenario, given, cause):
    refused = run(scenario(**given), "--simulated")
    assert refused.exit_code == 1 and cause in refused.output


def test_each_press_is_held_to_the_zone_at_its_true_place(scenario, tmp_path):
    plan = zones(("<West>", 1, -100, 1250), ("East", 2, 1750, 4100))
    passed, calls = calls_of(scenario("presses_every_m = 500", zones=plan), "--out", tmp_path)
    assert passed
    assert calls == [
        *[("1201", "<West>", "right")] * 2,
        ("1200", "the cell's own controller", "no suffix"),
        *[("1202", "East", "right")] * 4,
    ]
    page = (tmp_path / "report.html").read_text()
    assert "km 1.5: no suffix" in page and "&lt;West&gt;" in page and "<West>" not in page


def test_a_balise_that_contradicts_its_zone_fails_the_run(scenario, tmp_path):
    files = {"zones": zones(("West", 1, -100, 4100)), "table": table((1, ",9,Yard", (3200, 0)))}
    passed, calls = calls_of(scenario("presses_every_m = 1750", **files), "--out", tmp_path)
    assert (passed, calls) == (False, [("1201", "West", "right"), ("1209", "West", "wrong suffix")])
    assert "km 3.5: wrong suffix" in (tmp_path / "report.html").read_text()


def test_with_no_receiver_an_unread_balise_sends_calls_to_the_wrong_controller(scenario):
    balises = table((1, ",1,West", (300, 0)), (2, ",2,East", (2200, 0)))
    more = 'presses_every_m = 1500\n[gps]\nfitted = false\n[[faults]]\nkind = "balise_unread"\nat_s = 60'
    assert calls_of(scenario(more, table=balises)) == (
        False,
        [("1201", "West", "right"), ("1201", "West", "wrong controller")],
    )


def test_a_group_faces_the_way_that_fits_the_zones_and_one_in_another_track_is_not_passed(scenario):
    rows = [(1, "reverse,2,", (2000, 0)), (1, "nominal,1,", (2000, 0)), (2, ",9,", (2150, 30))]
    files = {"zones": zones(("West", 1, -100, 2000), ("East", 2, 2000, 4100)), "table": table(*rows)}
    path = scenario("presses_every_m = 1200", **files)
    assert [number for number, *_ in calls_of(path)[1]] == ["1201", "1202", "1202"]
    assert "in other tracks, lie 5/2" in run(path, "--simulated").output


@pytest.mark.slow
def test_the_real_daemon_drives_the_users_files(scenario):
    files = {"zones": zones(("West", 1, -300, 520)), "table": table((1, ",2,East", (560, 0)))}
    path = scenario("presses_every_m = 320", route=[(0, 0), (700, 0)], **files)
    report = json.loads(run(path, "--json").stdout)
    assert [(call["number"], call["controller"]) for call in report["calls"]] == [
        ("1201", "West"),
        ("1202", "East"),
    ]


@pytest.mark.slow
def test_a_plan_of_a_real_line_is_driven_through_a_tunnel_and_past_an_unread_balise(write, tmp_path, shared):
    """Line 36 runs for 100 km from Brussels to Liège. The map is Infrabel's."""
    rows = ["36,0.5,25.5,Brussels,1", "36N,0.7,25.5,Brussels,1", "36,25.5,60,Leuven,2", "36,60,99.9,Liège,3"]
    sections = write("sections.csv", "\n".join(["line,from_km,to_km,controller,suffix", *rows]))
    lines = shared / "tracks/be-sections.geojson"
    assert (
        iwf("plan", sections, "--tracks", lines, "--keys", "label,mfrom,mto", "--out", tmp_path).exit_code
        == 0
    )
    text = """[line]
        tracks = "tracks.geojson"
        zones = "zones.geojson"
        route = [[4.3786, 50.8787], [4.7159, 50.8815], [4.9254, 50.8079], [5.5665, 50.6244]]
        tunnels = [[52000, 60000]]
        presses_every_m = 500
        """
    line = stage_of(str(write("s.toml", text)), None).world.line
    places = {"1,1,2": line.at(40_000)[0], "1,2,3": line.at(70_000)[0]}
    balises = "".join(f"{row},{point.latitude},{point.longitude}\n" for row, point in places.items())
    write("balises.csv", f"nid_c,nid_bg,suffix,latitude,longitude\n{balises}")
    text += 'table = "balises.csv"\n[[faults]]\nkind = "balise_unread"\nat_s = 2090\nfor_s = 20'
    passed, calls = calls_of(write("s.toml", text), "--out", tmp_path)
    assert line.length_m == pytest.approx(97_000, rel=0.02) and len(calls) == line.length_m // 500
    assert passed and {call[:2] for call in calls if call[2] == "right"} == {
        ("1201", "Brussels"),
        ("1202", "Leuven"),
        ("1203", "Liège"),
    }
    in_the_tunnel = calls[104:119]
    assert sum(result == "right" for *_, result in in_the_tunnel) >= 10
    assert re.search(r"passes 2 of the table(&#39;|')s 2 balises", (tmp_path / "report.html").read_text())


def test_a_kink_in_the_map_does_not_turn_the_train_round(scenario):
    kinked = [(0, 0), (2000, 0), (1990, 3), (4000, 0)]
    line = stage_of(str(scenario(tracks=tracks(kinked))), None).world.line
    assert [bearing for _, bearing in line.legs] == pytest.approx([90] * len(line.legs), abs=1)
