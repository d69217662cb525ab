"""The suffixes, the zones, the network's routing, and the plan's proof of itself."""

import collections
import itertools
import json
import re

import pytest
import shapely

from iwf.planning import plan, zoning
from tests.helpers import iwf
from tests.iwf.planning.railway import HEADER, MAIN, TWO, cell, collection, feature, northward

LONG = [northward("1", 0, 40_000)]
FORTY = HEADER + "".join(f"1,{km},{km + 1},Desk {km},\n" for km in range(40))
CELLS = [cell(f"C{number}", number * 4000, number * 4000 + 4000) for number in range(10)]


def test_a_plan_has_its_four_files_and_a_train_takes_them_without_a_warning(planner):
    suffixes = planner.suffixes()
    assert {path.name for path in planner.out.iterdir()} == {
        "zones.geojson",
        "tracks.geojson",
        "routing.csv",
        "plan.html",
    }
    assert {tuple(row.values()) for row in planner.routing()} == {
        ("", f"12{suffix:02d}", name) for name, suffix in suffixes.items()
    }
    checked = json.loads(
        iwf("check", planner.out / "zones.geojson", planner.out / "tracks.geojson", "--json").stdout
    )
    assert (checked["ok"], checked["warnings"]) == (True, [])


def test_a_given_suffix_is_kept_and_serves_the_controllers_other_rows(planner):
    assert planner.suffixes(HEADER + "1,0,1,West,07\n1,1,2,East,\n1,2,3,West,\n1,3,6,Quiet,0\n")["West"] == 7
    assert [planner.controller_at(at) for at in (500, 1500, 2500, 4000)] == ["West", "East", "West", None]


def test_without_cells_a_suffix_is_one_controllers_and_over_30_need_the_cells(planner):
    assert (
        "line 3: row 2 gives suffix 07 to West too"
        in planner.run(HEADER + "1,0,1,West,7\n1,5,6,East,7\n").stderr
    )
    assert "40 controllers" in (refusal := planner.run(FORTY, LONG).stderr)
    assert "--cells" in refusal
    thirty = "".join(FORTY.splitlines(keepends=True)[:31])
    assert sorted(planner.suffixes(thirty, LONG).values()) == list(range(1, 31))


@pytest.mark.parametrize("as_table", [False, True])
def test_with_cells_no_two_share_a_suffix_in_a_cell_or_its_neighbours(planner, write, as_table):
    table = "line,from_km,to_km,cell\n" + "".join(f"1,{n * 4},{n * 4 + 4},C{n}\n" for n in range(10))
    suffixes = planner.suffixes(FORTY, LONG, cells=write("cells.csv", table) if as_table else CELLS)
    in_order = [suffixes[f"Desk {km}"] for km in range(40)]
    assert all(len(set(in_order[first : first + 12])) == 12 for first in range(0, 29, 4))
    routed = {(row["cell"], row["short_code"]): row["controller"] for row in planner.routing()}
    assert len(routed) == len(planner.routing())
    for km, step in itertools.product(range(4, 36), (-1, 0, 1)):
        assert routed[f"C{km // 4 + step}", f"12{in_order[km]:02d}"] == f"Desk {km}"


def test_given_suffixes_may_be_alike_only_where_their_cells_are_no_neighbours(planner):
    assert planner.run(HEADER + "1,0,3,West,7\n1,9,10,East,7\n", LONG, cells=CELLS).exit_code == 0
    assert (
        "neighbouring cell" in planner.run(HEADER + "1,0,3,West,7\n1,7,10,East,7\n", LONG, cells=CELLS).stderr
    )


def test_a_controller_for_whom_no_suffix_is_left_is_named_and_has_no_zone(planner):
    report = planner.report(FORTY, LONG, cells=[cell("one", -100, 41_000)])
    assert sum("gets no suffix" in warning for warning in report["warnings"]) == 10
    assert report["none_by_cause"]["no_suffix"] > 0.24


def test_planning_again_leaves_the_other_suffixes_as_they_were(planner):
    before = planner.suffixes(FORTY, LONG, cells=CELLS)
    changed = FORTY.replace("1,7,8,Desk 7,\n", "1,7,7.5,A new desk,\n1,7.5,8,Desk 7,\n").replace(
        "Desk 20,", "Desk 21,"
    )
    after = planner.suffixes(changed, LONG, cells=CELLS)
    del before["Desk 20"], after["A new desk"]
    assert after == before


def test_a_suffix_that_has_to_change_is_told(planner):
    east = planner.suffixes()["East"]
    [warning] = planner.report(TWO.replace("West,", f"West,{east}"))["warnings"]
    assert f"in place of {east:02d}" in warning


@pytest.mark.parametrize("other", ["", "2,0,6,Relief,\n"], ids=["of none", "of another"])
@pytest.mark.parametrize(
    ("apart_m", "is_told_apart"), [(0, False), (12, False), (55, False), (70, True), (200, True)]
)
def test_a_zone_never_takes_in_the_line_beside_it(planner, other, apart_m, is_told_apart):
    report = planner.report(
        HEADER + "1,0,6,Main,\n" + other,
        [*MAIN, northward("2", 2000, 4000, apart_m) if not other else northward("2", 0, 6000, apart_m)],
    )
    assert planner.controller_at(3000) == ("Main" if is_told_apart else None)
    assert planner.controller_at(3000, apart_m) == ("Relief" if other and is_told_apart else None)
    needed = [(each["from_km"], each["to_km"]) for each in report["balises_needed"] if each["line"] == "1"]
    assert needed == ([] if is_told_apart else [pytest.approx((0, 6) if other else (2, 4), abs=0.06)])


def test_lines_of_one_controller_share_a_zone_however_close_they_are(planner):
    assert (
        planner.report(HEADER + "1,0,6,Main,\n2,0,6,Main,\n", [*MAIN, northward("2", 0, 6000, 12)])["right"]
        == 1
    )


def test_a_zone_follows_its_line_and_ends_with_its_section(planner):
    planner.report(HEADER + "1,1,5,Main,\n", [*MAIN, feature(None, None, None, (3000, -900), (3000, 900))])
    inside, outside = (
        [(1003, 0), (4997, 0), (2000, 140)],
        [(997, 0), (5003, 0), (2000, 160), (3000, 0), (3000, 100)],
    )
    assert {planner.controller_at(*at) for at in inside} == {"Main"}
    assert {planner.controller_at(*at) for at in outside} == {None}


def test_a_plan_whose_zones_take_in_another_line_fails_its_proof_and_replaces_nothing(planner, monkeypatch):
    planner.report()
    before = {path: path.read_bytes() for path in planner.out.iterdir()}
    monkeypatch.setattr(zoning._NearerToOthers, "than", lambda *_: shapely.Polygon())
    done = planner.run(HEADER + "1,0,6,Main,\n", [*MAIN, northward("2", 0, 6000, 90)])
    assert done.exit_code == 1
    assert "on line 2 at km 0, Main would answer for track that is in no section" in done.stderr
    assert {path: path.read_bytes() for path in planner.out.iterdir()} == before


def test_a_plan_whose_routing_is_wrong_fails_its_proof(planner, monkeypatch):
    routing_csv = plan.routing_csv
    monkeypatch.setattr(plan, "routing_csv", lambda *given: routing_csv(*given).replace(b"East", b"West"))
    assert "West would answer for East" in planner.run().stderr


def test_the_plan_replaces_none_of_the_files_that_it_is_made_from(planner):
    planner.out.mkdir()
    (planner.out / "tracks.geojson").write_text(collection(MAIN))
    assert "give another --out" in planner.run(TWO, planner.out / "tracks.geojson").stderr


def test_the_page_says_where_a_balise_is_needed_and_a_name_stays_text(planner, browser):
    name = "+<img src=x onerror=alert(1)>"
    planner.report(HEADER + f"1,0,6,{name},\n", [*MAIN, northward("2", 2000, 4000, 12)], cells=CELLS)
    page = " ".join(browser(planner.out / "plan.html", width=360).split())
    needed_km = re.search(r"A balise is needed from km (\S+) to (\S+),", page).groups()
    assert list(map(float, needed_km)) == pytest.approx([2, 4], abs=0.06)
    assert "from line 2" in page
    assert ">C1</span>" in page
    assert "<img" not in re.sub(r'title="[^"]*"', "", page)
    assert "://" not in page
    assert {row["controller"] for row in planner.routing()} == {"'" + name}


@pytest.fixture(scope="module")
def belgium(shared):
    """For each line, a longitude and a latitude at every 100 m of its measures."""
    points = collections.defaultdict(dict)
    for each in json.loads((shared / "tracks/be-sections.geojson").read_text())["features"]:
        line, first, last = (each["properties"][key] for key in ("label", "mfrom", "mto"))
        for metres in range(first - first % 100 + 150, last - 50, 100) if each["geometry"] else ():
            shape = shapely.transform(shapely.geometry.shape(each["geometry"]), lambda at: at * (0.635, 1))
            point = shape.interpolate((metres - first) / (last - first), normalized=True)
            points[line][metres] = (point.x / 0.635, point.y)
    return {line: dict(sorted(along.items())) for line, along in points.items()}


@pytest.mark.slow
@pytest.mark.parametrize(("by_line", "least_right"), [(False, 0.9), (True, 0.7)], ids=["squares", "lines"])
def test_all_of_belgium_is_planned_with_no_wrong_controller(
    planner, shared, belgium, write, by_line, least_right
):
    """The controllers each own a 25 km square, or a line. The cells are about 8 km square."""

    def controller(line, point):
        return f"Line {line}" if by_line else f"Square {point[0] * 70.6 // 25}/{point[1] * 111.2 // 25}"

    rows = []
    for line, along in belgium.items():
        runs = [
            (name, [m for m, _ in run])
            for name, run in itertools.groupby(
                along.items(), lambda pair, line=line: controller(line, pair[1])
            )
        ]
        borders = [runs[0][1][0] - 100, *(metres[0] - 50 for _, metres in runs[1:]), runs[-1][1][-1] + 100]
        rows += [
            f"{line},{a / 1000},{b / 1000},{name},\n"
            for (name, _), (a, b) in zip(runs, itertools.pairwise(borders), strict=True)
        ]
    boxes = {
        f"{x}/{y}": shapely.box(x * 0.12, y * 0.075, x * 0.12 + 0.12, y * 0.075 + 0.075)
        for x in range(20, 54)
        for y in range(658, 688)
    }
    cells = [{"properties": {"cell": name}, "geometry": box.__geo_interface__} for name, box in boxes.items()]
    words = ("--tracks", shared / "tracks/be-sections.geojson", "--keys", "label,mfrom,mto", "--json")
    done = iwf(
        "plan",
        write("be.csv", HEADER + "".join(rows)),
        *words,
        "--cells",
        write("c.json", collection(cells)),
        "--out",
        planner.out,
    )
    report = json.loads(done.stdout)
    assert report["wrong"] == 0
    assert report["right"] >= least_right

    routed = {(row["cell"], row["short_code"]): row["controller"] for row in planner.routing()}
    abouts, areas = zip(*planner.zones(), strict=True)
    truth = [(controller(line, point), point) for line, along in belgium.items() for point in along.values()]
    inside = shapely.STRtree(areas).query(shapely.points([point for _, point in truth]), "within").T
    assert len(inside) > least_right * len(truth)
    for index, zone in inside:
        name, (longitude, latitude) = truth[index]
        assert (
            routed[f"{longitude // 0.12:.0f}/{latitude // 0.075:.0f}", f"12{abouts[zone]['suffix']:02d}"]
            == name
        )


@pytest.mark.parametrize("rows", ["1,0.001,3,West,\n1,3,5.999,West,\n", "1,0,2.999,West,\n1,3,6,West,\n"])
def test_a_metre_that_the_table_leaves_out_is_no_hole(planner, rows):
    report = planner.report(HEADER + rows)
    assert (report["wrong"], report["warnings"]) == (0, [])
    assert planner.controller_at(3000) == "West"


def test_a_controller_that_grows_towards_another_with_its_suffix_is_the_one_that_gives_way(planner):
    line = [northward("1", 0, 12_000)]
    cells = [cell(f"C{km}", km * 1000, km * 1000 + 2000) for km in range(0, 12, 2)]
    planner.report(HEADER + "1,0,3.8,A,5\n1,3.8,10.4,M,6\n1,10.4,11.6,B,5\n", line, cells=cells)
    again = planner.suffixes(HEADER + "1,0,8.2,A,\n1,8.2,10.4,M,\n1,10.4,11.6,B,\n", line, cells=cells)
    assert (again["B"], again["M"]) == (5, 6) and again["A"] not in (5, 6)
