"""`iwf check` and `iwf load` put first what matters, and hold the files against each other."""

import json

import pytest
import shapely

from tests.helpers import geojson, iwf
from tests.iwf.planning.railway import HEADER, Planner, feature, northward
from tests.iwf.state.maps import MAIN, lines_text, place, zones_text

ZONES = zones_text((2, 0, 4000, -500, 500), (3, 4000, 9000, -500, 500))
FAR = json.dumps({"geometry": {"type": "LineString", "coordinates": [[3, 51.5], [3, 51.6]]}})


def warnings_of(*paths):
    return json.loads(iwf("check", *paths, "--json").stdout)["warnings"]


def table(*rows):
    lines = (f"44,{n},{suffix},{at[1]},{at[0]}\n" for n, (suffix, at) in enumerate(rows, 1))
    return "nid_c,nid_bg,suffix,latitude,longitude\n" + "".join(lines)


@pytest.mark.slow
def test_a_hole_in_a_real_lines_zones_comes_before_all_the_other_lines(shared, write):
    features = json.loads((shared / "tracks/be-sections.geojson").read_text())["features"]
    line = [
        shapely.geometry.shape(each["geometry"]) for each in features if each["properties"]["label"] == "36"
    ]
    corridor = shapely.union_all(line).buffer(0.002)
    halves = (shapely.box(0, 0, 5.077, 90), shapely.box(5.0825, 0, 9, 90))  # 400 m apart, at Landen
    zones = [
        {"properties": {"suffix": suffix}, "geometry": corridor.intersection(half).__geo_interface__}
        for suffix, half in enumerate(halves, 1)
    ]
    first = warnings_of(write("z.json", json.dumps({"features": zones})), shared / "tracks/be.geojson")[0]
    assert 400 < int(first.split()[0]) < 600
    assert "longitude 5.0" in first


def test_a_balise_that_differs_deep_in_a_zone_is_named_and_one_at_a_border_is_not(write):
    balises = table((3, place(2000, 0)), (3, place(3980, 0)), (2, place(1000, 0)))
    [warning] = warnings_of(write("b.csv", balises), write("z.json", ZONES))
    assert "balise 44/1 gives 03 deep in the zone of 02" in warning


@pytest.mark.parametrize("with_zones", [True, False])
def test_a_balise_with_its_place_swapped_is_named_and_left_off_the_page(write, tmp_path, with_zones):
    files = [write("b.csv", table((2, place(900, 0)), (2, place(1000, 0)), (2, place(1100, 0)[::-1])))]
    files += [write("z.json", ZONES)] if with_zones else []
    [warning] = warnings_of(*files, "--map", tmp_path / "page.html")
    assert "balise 44/3" in warning
    assert "seem swapped" in warning
    assert "The map spans latitude 47.0" in (tmp_path / "page.html").read_text()


def test_one_suffix_for_two_controllers_in_a_cell_names_both_rows(write):
    rows = "44,1,07,1A2B,Brent\n44,2,07,1A2C,Calder\n44,3,07,1A2B,brent\n44,4,07,1A2D 1A2B,Calder\n"
    [warning] = warnings_of(write("b.csv", "nid_c,nid_bg,suffix,cell,controller\n" + rows))
    assert "line 5: suffix 07 in cell 1A2B is for Calder here, and Brent in line 2" in warning


@pytest.mark.parametrize(
    ("second", "from_m", "warned"), [("Calder", 4000, 1), ("brent", 4000, 0), ("Calder", 5000, 0)]
)
def test_zones_that_touch_may_share_a_suffix_only_for_one_controller(write, second, from_m, warned):
    zones = json.loads(zones_text((7, 0, 4000, -500, 500), (7, from_m, 9000, -500, 500)))
    for zone, controller in zip(zones["features"], ("Brent", second), strict=True):
        zone["properties"]["controller"] = controller
    assert sum("§4.1c" in warning for warning in warnings_of(write("z.json", json.dumps(zones)))) == warned


@pytest.fixture
def config(write):
    write("z.json", ZONES)
    write("t.json", lines_text(MAIN))
    write("b.csv", "nid_c,nid_bg,suffix,controller\n44,1,7,Brent\n44,2,8,Calder\n")
    files = (
        '[zones]\nfile = "z.json"\n[tracks]\nfile = "t.json"\n[balise]\nport = "loop://"\ntable = "b.csv"\n'
    )
    return write("iwf.toml", '[daemon]\nsocket = "none"\nstate_dir = "none"\n' + files)


def test_loading_a_map_that_is_far_from_every_zone_draws_a_warning(config, write):
    assert "km from every zone" in iwf("load", write("new.json", FAR), "--config", config).stderr
    assert iwf("load", write("new.json", lines_text(MAIN)), "--config", config).stderr == ""


def test_each_entrys_controller_is_shown_and_a_change_of_it_is_a_change(config, write):
    assert "any           Brent" in iwf("check", "--show", "--config", config).stdout
    new = write("new.csv", "nid_c,nid_bg,suffix,controller\n44,1,7,Brent\n44,2,8,Derwent\n")
    assert "1 changed: 44/2 for Derwent" in iwf("load", new, "--dry-run", "--config", config).stdout


def test_a_balise_is_held_against_a_zone_that_is_a_narrow_corridor(write):
    zones = write("zones.geojson", geojson((5, 3, 46.9994, 3.1, 47.0006), (11, 3.1, 46.9994, 3.2, 47.0006)))
    rows = "nid_c,nid_bg,suffix,latitude,longitude\n1,1,11,47,3.05\n1,2,11,47,3.099\n"
    shown = iwf("check", zones, write("balises.csv", rows)).output
    assert "balise 1/1 gives 11 deep in the zone of 05" in shown and "balise 1/2" not in shown


def test_a_hole_comes_before_a_shorter_gap_that_the_plan_leaves_at_a_junction(tmp_path):
    planner = Planner(tmp_path)
    branch = feature("2", 0, 1414, (1000, 0), (2000, 1000))
    planner.report(HEADER + "1,0,4,West,\n1,4.6,6,East,\n", [northward("1", 0, 6000), branch])
    hole, junction = warnings_of(planner.out / "zones.geojson", planner.out / "tracks.geojson")[:2]
    assert int(junction.split()[0]) < 600 <= int(hole.split()[0])
