"""A planner sees what was read: every row is read or refused, and what is ignored is named."""

import hashlib
import json
import math
import random

import pytest
import shapely

from iwf.config.schema import Balise
from iwf.tables.loading.building import load_balise_table
from iwf.text.problems import FileError
from tests.helpers import geojson, iwf, load_zones

HEADER = "nid_c,nid_bg,suffix\n"
WITH_KM = "nid_c,nid_bg,km,suffix,valid_m\n"


@pytest.fixture
def table(write):
    return lambda content, **keys: load_balise_table(Balise("x", table=str(write("t.csv", content)), **keys))


@pytest.fixture
def check(write):
    def check(*flags, table=None, zones=None, more=""):
        config = f'{more}\n[gps]\nport = "g"\n[radio]\nport = "r"\n'
        config += f'[balise]\nport = "b"\ntable = "{table}"\n' if table else ""
        config += f'[zones]\nfile = "{zones}"\n' if zones else ""
        return iwf("check", "--config", write("iwf.toml", config), *flags)

    return check


@pytest.mark.parametrize(
    ("name", "status", "said"),
    [
        ("spreadsheet-errors.csv", 1, ["line 3: nid_c is #N/A", "line 4: nid_c is #REF!"]),
        ("name-with-hash.csv", 0, ["2 balises", "'Name' is ignored"]),
        ("q-dir-column.csv", 1, ["'Q_DIR' looks like direction"]),
        ("unknown-columns.csv", 1, ["'range_m' looks like valid_m"]),
        ("zones-osgb36.geojson", 1, ["EPSG::4277 (OSGB36)"]),
        ("zones-narrow.geojson", 0, ["Warning", "Platform 3", "narrower than 80 m"]),
        ("zones-nested.geojson", 1, ["nested over the limit"]),
    ],
)
def test_the_files_from_the_field(shared, check, name, status, said):
    result = check(**{"table" if name.endswith("csv") else "zones": shared / "field" / name})
    assert result.exit_code == status and [words for words in said if words not in result.output] == []


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "#NV,#NV,#NV\n", "line 2: nid_c is #NV"),
        (HEADER + "#BEZUG!,,\n", "line 2: nid_c is #BEZUG!"),
        (HEADER + "#####,1,7\n", "line 2: nid_c is #####"),
        (HEADER + "# 44,1,7\n", "line 2: nid_c is '# 44'; remove the #"),
        ("Name," + HEADER + "#1,44,,\n", "line 2: nid_bg is ''"),
        ("nid_c,nid_bg,suffix,Note\n1,1,7,\nnid_c,nid_bg,suffix,direction\n", "line 3: a second header"),
        ('nid_c,nid_bg,suffix,Note\n1,1,7,"5 inch\nto do', "line 2: a quote is left open"),
        ("nid_c,nid_bg,suffix,cell\n1,1,7,10x20\n", "cell is '10x20'"),
        ('nid_c,nid_bg,suffix,cell\n1,1,7,"1,234"\n', "may be one number or several"),
        ("nid_c,nid_bg,suffix,\n44,1,7,reverse\n", "column 4, which has no heading, looks like direction"),
        ("nid_c,nid_bg,suffix,Richtung\n44,1,7,\n", "'Richtung' looks like direction"),
        ("nid_c,nid_bg,suffix,Length (m)\n44,1,7,800\n", "looks like valid_m; name it valid_m"),
        ("nid_c,nid_bg,suffix,cell_id\n44,1,7,1A2B\n", "'cell_id' looks like cell"),
        (WITH_KM + "44,100,11,06,\n44,101,12,5,07,\n", "line 3: the row has more cells"),
        (WITH_KM + "44,101,12,5,07,,\n44,100,11,06,,\n", "line 2: the row has more cells"),
        (WITH_KM + "44,101,12,5,07,\n44,102,13,1,08,\n", "line 2: the row has more cells"),
        (
            "nid_c;nid_bg;Name;suffix;valid_m\n44;1;Bay;3;07;\n44;2;Ash;08;\n",
            "line 2: the row has more cells",
        ),
        ("44,1,7\n" + HEADER, "line 1: a row stands above the header"),
        (HEADER + "44,1,7\nnid_c,suffix,nid_bg\n44,8,2\n", "line 3: a second header has other columns"),
        ('nid_c,nid_bg,suffix,Note\n44,1,7,"a\n44,2,8,b\n', "line 2: a quote is left open"),
    ],
)
def test_what_may_be_a_row_is_refused_and_never_dropped(table, content, message):
    with pytest.raises(FileError, match=message):
        table(content)


def test_a_failed_formula_is_no_tag(table):
    with pytest.raises(FileError, match="line 2: tag is #N/A"):
        table("tag,suffix\n#N/A,7\n", format="tag")


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Plan 7\n" + HEADER + "44,1,7\n", "line 1 is ignored: a title above the header"),
        (HEADER + "# north, then south\n44,1,7\n#\n", "lines 2, 4 are ignored: a comment"),
        (HEADER + "44,1,7\n" + HEADER, "line 3 is ignored: the header again"),
        ("Name," + HEADER + "Ashby,,,\n,44,1,7\n", "line 2 is ignored: nothing under nid_c, nid_bg, suffix"),
        ("nid_c,nid_bg,suffix,\n44,1,7,Ashby\n", "column 4, which has no heading, is ignored"),
        ("nid_c,nid_bg,suffix,chainage_m,Railway\n44,1,7,800,x\n", "'chainage_m' is ignored"),
        ("nid_c,nid_bg,suffix,Note\n44,1,7,end of the cell's range\n", "'Note' is ignored"),
        ("nid_c,nid_bg,km,suffix\n44,1,12.5,7,\n44,1,13,7,\n", "'km' is ignored"),
        ("nid_c,nid_bg,suffix,Note\n44,1,7,a,\n44,1,7,b\n", "'Note' is ignored"),
        ("nid_c,nid_bg,suffix,tag\n44,1,7,E004\n", "the column 'tag' is ignored"),
        ("nid_c,nid_bg,suffix,valid_m,range\n44,1,7,,9\n", "looks like valid_m, which is read from its own"),
    ],
)
def test_what_is_not_read_is_named(table, content, warning):
    read = table(content)
    assert len(read) == 1 and warning in "\n".join(read.summary.warnings)


def test_a_clean_table_has_no_warning(table):
    assert table("sep=,\nnid_c,nid_bg,suffix,,\n\n44,1,7,,\n,,,,\n").summary.warnings == []


@pytest.mark.parametrize(
    ("more", "warning"),
    [
        ('[balise]\nport = "b"\nnid_xuser = 1\nbaud = 11520', "11520 is no usual rate; did you mean 115200?"),
        ('[train]\ninternational_code = "044"\nengine_number = "91012"', "fewer than 8 digits"),
        ('[train]\ninternational_code = "044"\ncoach_number = "50801234"', "fewer than 9 digits"),
    ],
)
def test_a_setting_that_is_seldom_meant_has_a_warning(check, more, warning):
    result = json.loads(check("--json", more=more).output)
    assert result["ok"] and warning in result["warnings"][0]


BOX = (7, 8, 47, 9, 48)


def named(name):
    return {"type": "name", "properties": {"name": name}}


@pytest.mark.parametrize(
    "crs",
    [
        None,
        *map(
            named, ["urn:ogc:def:crs:OGC:1.3:CRS84", "urn:ogc:def:crs:EPSG::4326", "EPSG:4326", "OGC:CRS84"]
        ),
        named("http://www.opengis.net/def/crs/EPSG/0/4979"),
        {"type": "EPSG", "properties": {"code": 4326}},
    ],
)
def test_the_names_of_wgs84_pass(write, crs):
    assert len(load_zones(write("z.json", geojson(BOX, crs=crs)))) == 1


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        (geojson(BOX, crs=named("EPSG:4230")), r"EPSG:4230 \(ED50\)"),
        (geojson(BOX, crs=named("urn:ogc:def:crs:OGC:1.3:CRS27")), "CRS27"),
        (geojson(BOX, crs=named("EPSG:14326")), "14326"),
        (geojson(BOX).replace('"coordinates"', '"crs": "EPSG:4258", "coordinates"'), "ETRS89"),
        (geojson(BOX).replace('"suffix": 7', '"suffix": 7, "Suffix": 8'), "gives suffix twice"),
        (geojson(BOX).replace("47", "9" * 5000), "not degrees"),
        (geojson((7, 179.9, 47, -179.9, 48)), "inside out"),
        (geojson(BOX).replace("48", "NaN"), "feature 1"),
        (geojson(BOX).replace('"Süd"', '{"a":' * 40 + "1" + "}" * 40), "nested over the limit of 32"),
        ("[" * 10**6, "nested over the limit of 32"),
        ("[" + "[]," * 3_000_000 + "]", "over the limit of 3,000,000 points"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_zones_that_would_be_misread_are_refused(write, content, message):
    with pytest.raises(FileError, match=message):
        load_zones(write("z.json", content))


def test_brackets_in_a_name_are_no_nesting_and_other_properties_are_named(write):
    text = geojson(BOX).replace('"suffix"', '"name": "\\"' + "[" * 99 + '\\\\", "Direction": "up", "suffix"')
    assert "the property 'direction' is ignored" in load_zones(write("z.json", text)).summary.warnings[0]


def test_of_thousands_of_overlaps_the_first_few_are_told(write):
    with pytest.raises(FileError) as refusal:
        load_zones(write("z.json", geojson(*((count % 31, *BOX[1:]) for count in range(5000)))))
    assert len(refusal.value.problems) == 21 and "overlap" in refusal.value.problems[0]


def test_thousands_of_copies_of_one_zone_are_one_zone(write):
    assert load_zones(write("z.json", geojson(*[BOX] * 5000))).around((47.5, 8.5), 100).suffix == 7


def test_a_narrow_zone_beside_one_of_its_suffix_is_not_too_narrow(write):
    zones = load_zones(write("z.json", geojson(BOX, (7, 9, 47, 9.0002, 48), (8, 9.0002, 47, 9.0004, 48))))
    assert ["feature 3" in warning for warning in zones.summary.warnings] == [True]
    assert zones.around((47.5, 8.9999), 20).label == "feature 1"


def test_the_index_agrees_with_shapely_on_which_zone_certainly_holds_a_circle(write):
    dice, east = random.Random(3), math.cos(math.radians(47))

    def ring(longitude, size):
        turns = [(math.tau * step / 170, size * dice.uniform(0.7, 1)) for step in range(170)]
        points = [[longitude + r * math.cos(a) / east, 47 + r * math.sin(a)] for a, r in turns]
        return [*points, points[0]]

    drawn = [(1, [ring(8, 0.02), ring(8, 0.004)]), (1, [ring(8.035, 0.02)]), (2, [ring(8.1, 0.02)])]
    zones, found = load_zones(write("z.json", geojson(*drawn))), set()
    flat = {
        suffix: shapely.transform(
            shapely.union_all(
                [shapely.Polygon(rings[0], rings[1:]) for own, rings in drawn if own == suffix]
            ),
            lambda corners: corners * (east * 110_500, 110_500),
        )
        for suffix in (1, 2)
    }
    for _ in range(2000):
        latitude, longitude, radius_m = (
            dice.uniform(46.98, 47.02),
            dice.uniform(7.97, 8.13),
            dice.uniform(30, 600),
        )
        point = shapely.Point(longitude * east * 110_500, latitude * 110_500)
        room = {
            suffix: area.boundary.distance(point) for suffix, area in flat.items() if area.contains(point)
        }
        if all(abs(metres - radius_m) > 1 for metres in room.values()):
            held = zones.around((latitude, longitude), radius_m)
            assert (held and held.suffix) == next(
                (suffix for suffix in room if room[suffix] > radius_m), None
            )
            found.add(held)
    assert len(found) == 4


def test_show_lists_what_was_understood_with_each_files_hash(check, write):
    table = write("t.csv", "nid_c,nid_bg,direction,suffix,valid_m,cell\n44,2,,9,,\n44,1,reverse,7,800,1a2b\n")
    files = {"table": table, "zones": write("z.json", geojson(BOX))}
    shown = json.loads(check("--show", "--json", **files).output)
    assert shown["balises"] == [
        {"nid_c": 44, "nid_bg": 1, "direction": "reverse", "suffix": 7, "valid_m": 800, "cells": ["1A2B"]},
        {"nid_c": 44, "nid_bg": 2, "direction": "both", "suffix": 9, "valid_m": 5000, "cells": []},
    ]
    area_km2 = pytest.approx(111.2 * 75.3, rel=0.01)
    assert shown["zones"] == [
        {"feature": 1, "name": "", "suffix": 7, "area_km2": area_km2, "bbox": [8, 47, 9, 48]}
    ]
    assert shown["hashes"]["table"] == hashlib.sha256(table.read_bytes()).hexdigest()[:8]
    lines = [line.split() for line in check("--show", **files).output.splitlines()]
    assert ["44/1", "reverse", "07", "800", "m", "1A2B"] in lines and lines[5][3:] == ["47.50000,", "8.50000"]


def test_the_map_draws_even_refused_zones_and_keeps_a_name_as_text(check, write, tmp_path, browser):
    name = "</title><img src=x onerror=alert(1)>"
    text = geojson(BOX, (8, 8.9, 47, 10, 48)).replace('"suffix": 7', f'"suffix": 7, "name": "{name}"')
    assert check("--map", tmp_path / "map.html", zones=write("z.json", text)).exit_code == 1
    page = browser(tmp_path / "map.html")
    assert (
        page.count("<path id=") == 2 and "<img" not in page and "overlap near" in page and "://" not in page
    )
    assert '<span id="scale">The view is ' in page


def test_the_map_never_replaces_a_file_that_it_is_made_from(check, write):
    zones = write("z.json", geojson(BOX))
    assert check("--map", zones, zones=zones).exit_code == 1 and zones.read_text() == geojson(BOX)


@pytest.mark.parametrize(("priority", "warns"), [(0, True), (1, True), (2, False)])
def test_a_priority_that_can_cut_off_train_control_has_a_warning(write, priority, warns):
    button = f'[buttons.a]\nline = "EIO0"\nshort_code = "1200"\npriority = {priority}\n'
    done = iwf("check", "--config", write("iwf.toml", button))
    assert done.exit_code == 0 and ("train control" in done.output) == warns
