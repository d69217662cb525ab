"""Maps and zones as other programs export them: each is read, or its refusal names the true cause."""

import io
import json
import zipfile

import pytest

from iwf.tables.formats.geojson import read_features
from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from iwf.text.problems import FileError
from iwf.text.sources import Source
from tests.helpers import geojson, iwf, load_zones
from tests.iwf.state.maps import MAIN, lines_text

RING = [[8, 47], [9, 47], [9, 48], [8, 48], [8, 47]]
BOX = (7, 8, 47, 9, 48)


def zipped(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, "")
    return data.getvalue()


@pytest.mark.parametrize(
    "ring",
    [
        [[*point, 410, 12.5] for point in RING],
        [[*point, None] for point in RING],
        [[*point, 410][: 2 + count % 2] for count, point in enumerate(RING)],
        [list(map(str, point)) for point in RING],
        [[longitude + 360, latitude] for longitude, latitude in RING],
        [[longitude - 720, latitude] for longitude, latitude in RING],
    ],
    ids=["height and measure", "null height", "some heights", "as text", "panned east", "panned twice west"],
)
def test_only_the_place_on_the_earth_counts_in_a_point(write, ring):
    assert load_zones(write("z.json", geojson((7, [ring])))).around((47.5, 8.5), 30_000).suffix == 7
    line = {"geometry": {"type": "LineString", "coordinates": ring}}
    assert build(Job("tracks", str(write("t.json", json.dumps(line))))).near((47, 8.5), 10)


@pytest.mark.parametrize(("gap_deg", "suffix"), [(1e-7, 7), (2e-5, 7), (2e-4, None)])
def test_zones_of_one_suffix_count_as_one_across_a_seam_but_not_across_a_gap(write, gap_deg, suffix):
    zones = load_zones(write("z.json", geojson(BOX, (7, 9 + gap_deg, 47, 10, 48))))
    found = [zones.around((47.5, longitude), 100) for longitude in (9 - 1e-4, 9 + gap_deg / 2)]
    assert [zone and zone.suffix for zone in found] == [suffix] * 2


def test_a_real_journey_keeps_its_suffix_across_a_seam(shared):
    [log] = (shared / "journeys").glob("be-29083*.nmea*")
    result = iwf("replay", log, "--zones", shared / "field/zones-seam.geojson", "--json")
    epochs = [json.loads(line) for line in result.stdout.splitlines()]
    suffixes = {each["suffix"] for each in epochs if "09:14:30" <= (each["utc"] or "") <= "09:14:50"}
    assert len(suffixes) == 1 and suffixes != {0}


@pytest.mark.parametrize(
    ("tags", "left_out"),
    [
        ({"railway": "construction", "construction": "subway"}, "construction=subway"),
        ({"railway": "construction", "construction:railway": "tram"}, "construction:railway=tram"),
        ({"disused:railway": "rail"}, "disused:railway=rail"),
        ({"railway": None, "abandoned:railway": "rail"}, "abandoned:railway=rail"),
        ({"railway": "rail", "disused": "yes"}, "disused=yes"),
        ({"railway": "rail", "other_tags": '"gauge"=>"1435","disused"=>"yes"'}, "disused=yes"),
        ({"fclass": "tram"}, "fclass=tram"),
        ({"railway": "construction", "construction": "rail"}, ""),
        ({"railway": "rail", "disused:railway": "narrow_gauge", "disused": "no"}, ""),
    ],
)
def test_a_line_on_which_no_train_runs_is_left_out(write, tags, left_out):
    summary = build(Job("tracks", str(write("t.json", lines_text(MAIN, **tags))))).summary
    assert summary.count == (0 if left_out else 1) and left_out in "".join(summary.warnings)


@pytest.mark.parametrize(
    "members",
    [
        {"exceededTransferLimit": True},
        {"properties": {"exceededTransferLimit": True}},
        {"numberMatched": 2},
        {"links": [{"rel": "next"}]},
    ],
)
def test_the_first_page_of_a_download_is_refused(write, members):
    with pytest.raises(FileError, match="cut short by its server after 1 features"):
        load_zones(write("z.json", geojson(BOX, **members)))


def test_lines_with_a_suffix_are_no_zones_and_that_is_said(write):
    assert "iwf plan" in iwf("check", write("t.json", lines_text(MAIN, suffix=7))).output


@pytest.mark.parametrize(
    ("name", "content", "said"),
    [
        ("z.kml", '<?xml version="1.0"?>\n<kml xmlns="x">', "is KML"),
        ("z.kmz", zipped("doc.kml"), "is KMZ"),
        ("z.shp", b"\0\0\x27\x0a" + bytes(96), "is a shapefile"),
        ("z.zip", zipped("z.shp"), "/vsizip/"),
        ("z.dbf", b"\x03", "z.shp"),
        ("z.gpkg", b"SQLite format 3\0", "is a GeoPackage"),
        ("z.osm.pbf", b"\0\0\0\x0d\x0a\x09OSMHeader", "osmium export"),
        ("z.json", '{"features": [{"attributes": {}, "geometry": {"rings": []}}]}', "is Esri's JSON"),
        ("z.json", "\x1e" + geojson(BOX), "a GeoJSON sequence"),
        ("z.json", '{"geometry": null}\n{"geometry": null}\n', "a GeoJSON sequence"),
        ("z.json", '{"type": "Topology", "arcs": []}', "is TopoJSON"),
        ("z.json", "", "is empty"),
        ("z.geojson", "// exported\n" + geojson(BOX), "line 1: is not JSON"),
        ("my zones.kml", "<kml>", "converted.geojson '"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_another_format_is_named_with_the_command_that_converts_it(write, name, content, said):
    result = iwf("check", write(name, content))
    assert result.exit_code == 1 and said in result.output


@pytest.mark.parametrize("block", [1, 7, 100])
def test_a_document_reads_alike_wherever_its_pieces_end(monkeypatch, tmp_path, block):
    monkeypatch.setattr("iwf.text.sources._BLOCK", block)
    features = [{"n": 12.5e3, "text": 'é"\\' * 40, "list": [None, True] * 30}] * 3
    text = json.dumps({"count": 123456.5, "features": features, "last": 1}, indent=1, ensure_ascii=False)
    assert list(read_features(Source(tmp_path, text.encode("utf-16")))) == features
    with pytest.raises(FileError, match=f"line {len(text.splitlines()) - 1}: is not JSON"):
        list(read_features(Source(tmp_path, text.replace('"last": 1', '"last": x').encode())))
