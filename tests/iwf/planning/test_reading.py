"""The table as people keep it, and the map as its owner exports it."""

import sys

import numpy
import openpyxl
import pyogrio
import pyproj
import pytest
import shapely

from tests.iwf.planning.railway import HEADER, MAIN, TWO, cell, feature, northward
from tests.iwf.state.maps import place


def assert_divided_at(planner, north_m):
    assert (planner.controller_at(north_m - 3), planner.controller_at(north_m + 3)) == ("West", "East")


@pytest.mark.parametrize(
    "table",
    [
        TWO,
        "Line;From km;To km;Controller\n1;0;2,5;West\n1;2,5;6;East\n",
        'Line No.,km from,km to,Signaller\n1,0+000,2+500,West\n1,"2,500",6+000,East\n',
        "Strecke\tvon km\tbis km\tFahrdienstleiter\n1\t0\t2,4+100\tWest\n1\tkm 2.500\t6\tEast\n",
        "Controller,Start (km),End (km),Line,Remark\nWest,2.5,0,L1,backwards\nEast,6,2.5,001,\n",
        "\ufeffOur areas\n\nline,from,to,controller\n1.0,0,1,West\n1,1,2.5, west \n1,2.5,6,East\n",
    ],
)
def test_a_table_reads_alike_however_it_is_written(planner, table):
    assert planner.suffixes(table).keys() == {"West", "East"}
    assert_divided_at(planner, 2500)


def test_a_workbook_reads_as_a_csv_file_does(planner, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ("Line", "From km", "To km", "Controller", "Suffix"),
        (1, 0, 2.5, "West", 7),
        (1, "2+500", 6, "East"),
    ):
        book.active.append(row)
    book.save(tmp_path / "sections.xlsx")
    assert planner.suffixes(tmp_path / "sections.xlsx")["West"] == 7
    assert_divided_at(planner, 2500)


def several(line, first, last, *parts):
    coordinates = [[place(*point) for point in part] for part in parts]
    return feature(line, first, last) | {"geometry": {"type": "MultiLineString", "coordinates": coordinates}}


@pytest.mark.parametrize(
    "features",
    [
        [feature(1, km, km + 2, (km * 1000, 0), (km * 1000 + 2000, 0)) for km in (4, 0, 2)],
        [feature("1", f"{km}+000", f"{km + 2},0", (km * 1000, 0), (km * 1000 + 2000, 0)) for km in (0, 2, 4)],
        [MAIN[0], northward("1", 4000, 2000), MAIN[2]],
        [MAIN[0], feature("1", 2000, 4000, (4000, 0), (2000, 0)), MAIN[2]],
        [feature("1", at, at + 2000, (at + 2000, 0), (at, 0)) for at in (0, 2000, 4000)],
        [several("1", 0, 6000, [(0, 0), (1000, 0)], [(6000, 0), (4000, 0)], [(1000, 0), (4000, 0)])],
        [several("1", 0, 6000, [(0, 0), (6000, 0)], [(0, 4), (6000, 4)])],
        [*MAIN, northward("1", 0, 6000, east_m=4)],
        [several("1", 0, 6000, [(4000.07, 0), (6000, 0)], [(0, 0), (1000, 0)], [(1000.07, 0), (4000, 0)])],
        [
            several(
                "1",
                0,
                6000,
                [(2000, 0), (1001, 0)],
                [(5000, 0), (6000, 0)],
                [(0, 0), (1000, 0)],
                [(2001, 0), (4000, 0)],
            )
        ],
    ],
    ids=[
        "kilometres",
        "as text",
        "measured backwards",
        "one drawn backwards",
        "all drawn backwards",
        "in parts",
        "two tracks in one",
        "two tracks",
        "in parts that do not quite touch",
        "in parts with one backwards and one missing",
    ],
)
def test_a_line_is_the_same_however_its_features_are_drawn_and_measured(planner, features):
    assert planner.report(TWO, features)["warnings"] == []
    assert_divided_at(planner, 2500)


def test_kilometres_are_the_maps_own_and_not_distances(planner):
    """The chainage jumps from km 2 to km 10, and the second feature's kilometres are half as long."""
    features = [MAIN[0], feature("1", 10_000, 14_000, (2000, 0), (4000, 0))]
    report = planner.report(HEADER + "1,0,2,West,\n1,10,11,West,\n1,11,14,East,\n", features)
    assert report["warnings"] == []
    assert_divided_at(planner, 2500)


def test_a_border_at_a_kilometre_that_occurs_twice_leaves_both_places_with_no_zone(planner):
    features = [northward("1", 0, 3000), feature("1", 2000, 6000, (3000, 0), (7000, 0))]
    [warning] = planner.report(TWO, features)["warnings"]
    assert "line 3: line 1 has km 2 to 3 twice" in warning
    assert [planner.controller_at(at) for at in (1900, 2200, 2800, 3200, 4100)] == [
        "West",
        None,
        None,
        None,
        "East",
    ]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,0,3,West,\n1,2.5,6,East,\n", "line 3: it overlaps row 2 on line 1, km 2.5 to 3"),
        ("1,0,6,West,\n1,2,3,East,\n", "line 3: it overlaps row 2 on line 1, km 2 to 3"),
        ("1,0,6,West,1\n1,2,3,West,2\n", "km 2 to 3: the two rows do not give the same suffix"),
        ("1,0,6,West,\n11,0,1,East,\n", "line 3: the map has no line 11; did you mean 1?"),
        (
            "1,0,2,West,\n1,2,7.5,East,\n",
            "line 3: km 7.5 is beyond the end of line 1, which runs from km 0 to 6",
        ),
        ("1,-3,2,West,\n", "line 2: km -3 is beyond the end"),
        ("1,0,2500,West,\n", "line 2: km 2500 is beyond the end"),
        ("1,0,2+5,West,\n", "line 2: to_km is '2+5'"),
        ("1,0,nan,West,\n", "line 2: to_km is 'nan'"),
        ("1,2,2,West,\n", "line 2: the section begins and ends at km 2"),
        ("1,0,6,,\n", "line 2: controller is empty"),
        ("1,0,6,#N/A,\n", "line 2: controller is #N/A"),
        ("1,0,6,West,31\n", "line 2: suffix is 31"),
        ("1,0,2,5,West\n", "line 2: suffix is 'West'"),
        ("", "has no rows"),
    ],
)
def test_a_row_that_does_not_fit_is_refused_by_its_number_and_nothing_is_written(planner, rows, words):
    done = planner.run(HEADER + rows)
    assert done.exit_code == 1
    assert words in done.stderr
    assert not planner.out.exists()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,0,2,West,\n1,3,6,East,\n", "line 3: there is a hole after row 2: line 1, km 2 to 3"),
        ("1,0,6.5,West,\n", "line 2: km 6.5 is beyond the end of line 1"),
        ("1,0,6,West,\n1,1,2,West,\n", "line 3: it overlaps row 2"),
        ("1,0,6,West,\n2,0,1,East,\n", "line 3: the map does not draw 1 km of line 2"),
    ],
)
def test_what_may_be_meant_is_a_warning_that_names_the_row(planner, rows, words):
    [warning] = planner.report(HEADER + rows, [*MAIN, feature("2", 0, 1000)])["warnings"]
    assert words in warning


@pytest.mark.parametrize(
    ("features", "words"),
    [
        (
            [MAIN[0] | {"properties": {"name": "1", "a": 0}}],
            "no feature has the property line; its properties are: name, a",
        ),
        ([feature("1", 0, 6 / 1.609, (0, 0), (6000, 0))], "one unit of its measures is 1,6"),
        ([feature("1", 0, "six", (0, 0), (6000, 0))], "feature 1: b is 'six'"),
    ],
)
def test_a_map_whose_measures_cannot_be_used_is_refused_with_the_cause(planner, features, words):
    assert words in planner.run(TWO, features).stderr


def exported(path, system):
    to_system = pyproj.Transformer.from_crs("EPSG:4326", system, always_xy=True)
    shapes = [shapely.geometry.shape(each["geometry"]) for each in MAIN]
    shapes = shapely.transform(shapes, lambda points: numpy.column_stack(to_system.transform(*points.T)))
    columns = [numpy.array([each["properties"][key] for each in MAIN]) for key in ("Line", "a", "b")]
    columns[0] = columns[0].astype(object)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        ["Line", "a", "b"],
        driver={".kml": "LIBKML"}.get(path.suffix),
        geometry_type="LineString",
        crs=system,
    )
    return path


@pytest.mark.parametrize(
    ("name", "system"),
    [
        ("map.gpkg", "EPSG:2154"),
        ("map.shp", "EPSG:32631"),
        ("map.kml", "EPSG:4326"),
        ("map.geojson", "EPSG:3857"),
    ],
)
def test_a_map_may_be_in_any_format_and_system(planner, tmp_path, name, system):
    planner.report(TWO, exported(tmp_path / name, system))
    assert_divided_at(planner, 2500)


def test_a_shapefile_with_no_coordinate_system_is_refused(planner, tmp_path):
    exported(tmp_path / "map.shp", "EPSG:2154").with_suffix(".prj").unlink()
    assert "names no coordinate system" in planner.run(TWO, tmp_path / "map.shp").stderr


def test_a_file_that_is_no_map_is_refused(planner, write):
    assert "is no map that GDAL reads" in planner.run(TWO, write("map.gpkg", b"\x89rubbish")).stderr


def test_without_the_extra_the_refusal_gives_the_command_that_installs_it(planner, tmp_path, monkeypatch):
    path = exported(tmp_path / "map.gpkg", "EPSG:2154")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert "pip install '.[gis]'" in planner.run(TWO, path).stderr
    assert planner.run().exit_code == 0


def test_parts_that_are_neither_one_track_nor_whole_tracks_side_by_side_get_no_zone(planner):
    halves = [[(at, east_m), (at + 2999, east_m)] for at in (0, 3000) for east_m in (0, 4)]
    features = [several("1", 0, 6000, *halves), northward("1", 6000, 9000)]
    warnings = planner.report(TWO + "1,6,9,North,\n", features)["warnings"]
    assert [planner.controller_at(north_m) for north_m in (1000, 5000, 8000)] == [None, None, "North"]
    assert any("in parts that do not fit" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("header", "lacking"),
    [("line,from_km,to_km,Area", "controller"), ("line,from_m,to_m,controller", "from_km or to_km")],
)
def test_a_header_with_an_unknown_heading_is_told_which_column_it_lacks(planner, header, lacking):
    done = planner.run(f"Our areas\n{header}\n1,0,6,West\n")
    assert done.exit_code == 1 and f"line 2: the header has no column {lacking}" in done.output


def test_a_name_is_one_controller_however_its_accent_is_stored(planner):
    assert planner.suffixes(HEADER + "1,0,3,Li\u00e8ge,\n1,3,6,Lie\u0300ge,\n").keys() == {"Li\u00e8ge"}


def test_a_row_of_cells_may_list_two_as_a_balise_table_does(planner, tmp_path):
    (tmp_path / "cells.csv").write_text("line,from_km,to_km,cell\n1,0,3,1A2B 1A2C\n1,3,6,Far north\n")
    planner.report(cells=tmp_path / "cells.csv")
    assert {row["cell"] for row in planner.routing()} == {"1A2B", "1A2C", "Far north"}


def test_a_cells_identity_is_preferred_to_the_features_own_id(planner):
    planner.report(cells=[cell("", -100, 6100) | {"properties": {"id": 1, "Cell ID": "1A2B"}}])
    assert {row["cell"] for row in planner.routing()} == {"1A2B"}
