"""A planner's files with no configuration: the map's reader, the gaps, the pages and the replay."""

import json
import re

import pytest

from drivers.gps.writing import as_nmea
from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from iwf.tables.tracks import reading as tracks
from iwf.text.problems import FileError
from tests.helpers import epoch, iwf
from tests.iwf.state.maps import MAIN, collection, lines_text, place, zones_text

LINE = {"type": "LineString", "coordinates": [place(0, 0), place(500, 0)]}
TWO_ZONES = zones_text((1, -3000, 4000, -200, 200), (2, 4000, 31_000, -200, 200))


def checked(*paths):
    return json.loads(iwf("check", *paths, "--json").output)


@pytest.mark.parametrize(
    ("name", "lines", "km", "left_out"),
    [
        ("be", 1042, 6696, ""),
        ("sankt-poelten-overpass", 1779, 402, ""),
        ("brussels-airport-topology", 74, None, "of the type Point"),
        ("kongsvinger-rinf", 99, None, "364 with no geometry"),
    ],
)
def test_real_maps_are_read_as_they_are(shared, name, lines, km, left_out):
    """docs/measurements.md names their public sources."""
    (index := build(Job("tracks", str(shared / f"tracks/{name}.geojson")))).check()
    assert len(index) == lines and [left_out in text for text in index.summary.warnings] == [True] * bool(
        left_out
    )
    assert km is None or sum(piece.length_m for piece in index.listed()) == pytest.approx(
        km * 1000, rel=0.005
    )


def test_what_is_no_track_is_summed_up_in_one_warning(write):
    features = json.loads(collection(LINE, None, {"type": "Point", "coordinates": [3, 47]}))["features"]
    for railway in ("tram", "tram", "platform", "construction"):
        features += json.loads(collection(LINE, railway=railway))["features"]
    report = checked(write("map.json", json.dumps({"features": features})))
    [warning] = report["warnings"]
    assert "2 lines of track" in report["checked"][0]
    assert warning.endswith(
        "2 with railway=tram, 1 with no geometry, 1 of the type Point, 1 with railway=platform"
    )


@pytest.mark.parametrize(
    ("coordinates", "cause"),
    [
        ([[3, 47], [3, "x"]], "feature 2: the coordinates are no list"),
        ([[3, 47], [3, float("nan")]], "feature 2: the coordinates are not degrees"),
        ([[150_000, 170_000], [150_100, 170_000]], "feature 2: the coordinates are not degrees"),
        ([[35, 139], [35.1, 139]], "feature 2: latitude is over 90"),
        ([[179.9, 60], [-179.9, 60]], "feature 2: it spans over 180"),
        (None, "feature 2: the coordinates are no list"),
    ],
)
def test_a_bad_line_is_refused_and_named(write, coordinates, cause):
    report = checked(write("map.json", collection(LINE, {"type": "LineString", "coordinates": coordinates})))
    assert not report["ok"] and cause in report["problems"][0]


def test_a_map_with_swapped_axes_or_too_many_points_is_refused(write, monkeypatch):
    swapped = write("a.json", collection({"type": "LineString", "coordinates": [[50.8, 4.4], [50.9, 4.4]]}))
    assert "seem swapped" in checked(swapped)["problems"][0]
    monkeypatch.setattr(tracks, "MAX_POINTS", 30)
    with pytest.raises(FileError, match="over the limit of 30 points"):
        build(Job("tracks", str(write("b.json", lines_text(MAIN)))))


def test_each_files_content_shows_its_kind(write):
    files = {
        "a": TWO_ZONES,
        "b": lines_text(MAIN),
        "c": "nid_c,nid_bg,suffix\n1,2,3\n",
        "d": "tag,suffix\nAB,3\n",
    }
    report = checked(*(write(name, text) for name, text in files.items()))
    assert [re.search(r"ok, (.*?),", line)[1] for line in report["checked"]] == [
        "2 zones",
        "1 lines of track",
        "1 balises",
        "1 balises",
    ]
    assert (report["gaps"], report["zones_without_track"], report["warnings"]) == ([], [], [])
    assert "absent.geojson" in checked("absent.geojson")["problems"][0]


def test_a_gap_between_two_suffixes_and_a_zone_with_no_track_are_listed(write):
    zones = zones_text((1, 0, 4000, -200, 200), (2, 4500, 9000, -200, 200), (3, 0, 900, 5000, 6000))
    report = checked(write("z", zones), write("t", lines_text(MAIN)))
    [gap] = report["gaps"]  # the track beyond the outer zones is none
    assert gap["length_m"] == pytest.approx(500 + 2 * 30, abs=2) and gap["suffixes"] == [1, 2]
    assert [gap["longitude_deg"], gap["latitude_deg"]] == pytest.approx(place(4250, 0), abs=1e-4)
    assert [zone["suffix"] for zone in report["zones_without_track"]] == [3] and len(report["warnings"]) == 2


def test_track_that_runs_along_a_border_is_a_gap_too(write):
    zones = zones_text((1, 0, 4000, -200, 200), (1, 4000, 5000, -10, 200), (1, 5000, 9000, -200, 200))
    [gap] = checked(write("z", zones), write("t", lines_text(MAIN)))["gaps"]
    assert 1000 < gap["length_m"] < 1060


def test_the_page_draws_the_balises_that_have_a_place_and_no_remark_refuses_a_table(write, tmp_path):
    rows = "tag,suffix,Controller,Latitude,Longitude,lat\n<b>,1,#REF!,47.01,3\nB,2,,47°1'N,3\nC,3,,,\n"
    done = iwf("check", write("t.csv", rows), write("t", lines_text(MAIN)), "--map", tmp_path / "p.html")
    page = (tmp_path / "p.html").read_text()
    assert done.exit_code == 0 and "rows that are not drawn: 1" in done.output
    assert page.count('class="balise"') == 1 and "Balise &lt;B&gt;" in page and 'class="track"' in page


@pytest.fixture
def replay(write):
    """A train at 20 m/s, which is in a tunnel from 50 s on."""
    moving = {"speed_kmh": 72, "course_deg": 0}
    epochs = [epoch(s, 20 * s, **moving | {"disowned": "void" * (s >= 50)}) for s in range(300)]
    log = write("log", b"".join(map(as_nmea, epochs)))
    wheel = write("wheel", "utc_s,distance_m\n36000,0\n36300,6000\n")
    files = ("--wheel", wheel, "--zones", write("z", TWO_ZONES), "--tracks", write("t", lines_text(MAIN)))
    return lambda *more: iwf("replay", log, *files, *more)


def test_the_replay_says_what_a_press_would_send_in_a_tunnel_within_80_columns(replay):
    lines = replay().output.splitlines()
    assert max(map(len, lines)) <= 80
    *sent, bound_m, _, suffix = lines[-2].split()[1:]
    assert (" ".join(sent), suffix) == ("void 47.00882 N 3.00000 E 250 s 5000 m", "02")
    assert 0.02 * 5000 < int(bound_m) < 0.08 * 5000


def test_the_summary_and_its_page_give_the_journey_as_stretches(replay, tmp_path):
    stretches = map(
        json.loads, replay("--summary", "--json", "--html", tmp_path / "j.html").output.splitlines()
    )
    assert "<title>The error bound</title></path>" in (tmp_path / "j.html").read_text()
    assert [(each["suffix"], each["sent"]) for each in stretches] == [
        (1, "current"),
        (1, "distance"),
        (None, "distance"),
        (2, "distance"),
    ]
    assert (tmp_path / "j.html").read_text().count("<tr><td>") == 4


def test_a_recorded_balise_outranks_the_zone_and_a_damaged_record_is_named(replay, write):
    event = json.dumps({"version": 1, "utc_s": 36_100.5, "passage": {"at": 0, "group": [1, 2]}})
    table = ("--table", write("table", "nid_c,nid_bg,suffix,valid_m,controller\n1,2,9,500,Yard\n"))
    found = replay("--balises", write("b", event), *table, "--summary", "--json").output.splitlines()
    [held] = [each for each in map(json.loads, found) if each["source"] == "balise"]
    assert (held["suffix"], held["seconds"], held["controller"]) == (9, 25, "Yard")
    refused = replay("--balises", write("b", event + "\n{"), *table)
    assert refused.exit_code == 1 and re.search(r"2.*is not as iwf record writes it", refused.output)


def test_check_warns_of_a_serial_port_that_does_not_exist(write, tmp_path):
    text = (
        f'[gps]\nport = "{tmp_path}/gps"\n[radio]\nport = "/dev/null"\npassthrough = "pty:{tmp_path}/pty"\n'
    )
    done = iwf("check", "--json", "--config", write("iwf.toml", text))
    missing = [warning for warning in json.loads(done.stdout)["warnings"] if "does not exist" in warning]
    assert done.exit_code == 0 and [warning.split(":")[0] for warning in missing] == ["gps.port"]
