"""The depot reads many archives together, and settles a complaint from one."""

import contextlib
import csv
import io
import json
import re
import time
import zipfile

import pytest
from msgspec.structs import replace

from hw_sim.bench.fitting.configuration import write_config
from iwf.output.record import OPTED_OUT
from iwf.storage.gaps import Gap, mark
from iwf.storage.journal import Journal
from iwf.storage.traces import Trace
from tests.helpers import Journey, geojson, iwf

PORTS = {"gps": "/gps", "balise": "/balise", "radio": "/radio", "gpio": "usb"}
# At 120 km/h. The balise at 2,000 m is dead, and no zone covers 3,000 to 3,600 m.
LINE = {
    "balises": [{"at_m": 300, "suffix": 1}, {"at_m": 2000, "suffix": 2}],
    "tunnels": [[1200, 2800]],
    "areas": [
        {"from_m": 0, "controller": "West", "suffix": 1, "zone": True},
        {"from_m": 2000, "controller": "<East>", "suffix": 2, "zone": True},
        {"from_m": 3000, "controller": "Nobody's"},
        {"from_m": 3600, "controller": "Far", "suffix": 3, "zone": True},
    ],
}
PRESSES_M = (600, 1990, 2500, 3300)


@pytest.fixture(scope="module")
def journey():
    return Journey(line=LINE, presses=[at_m * 0.03 for at_m in PRESSES_M], faults=[("balise_unread", 50, 20)])


@pytest.fixture
def pack(journey, tmp_path):
    """Makes a train's archive of those calls, in the folder `depot`."""
    (tmp_path / "depot").mkdir()

    def pack(name, calls, change=lambda folder: None):
        (state := tmp_path / name / "state").mkdir(parents=True)
        config = write_config(journey.record.world, state.parent, PORTS)
        change(state.parent)
        with journey.simulation.core.state() as train, contextlib.closing(Journal(state)) as journal:
            for call in calls:
                journal.write([call, Trace(call.key, call.pressed_at, train.history.copy())])
        assert iwf("report", tmp_path / "depot" / name, "--config", config).exit_code == 0
        return tmp_path / "depot" / name

    return pack


def of_another_train(calls):
    return [replace(call, functional_number="04420099901", hashes={"zones": "0ld0ld00"}) for call in calls]


def test_a_call_that_two_archives_hold_counts_once_as_it_ended(journey, pack):
    first, second, *rest = journey.journal
    early = pack("early.zip", [first, replace(second, outcome="dialled", finished=False)])
    late = pack("late.zip", [first, second, *rest])
    for order in ((early, late), (late, early)):
        listed = iwf("calls", "--json", "--from", order[0], "--from", order[1]).stdout.splitlines()
        assert [(call["id"], call["outcome"]) for call in map(json.loads, listed)] == [
            (number, "connected") for number in (1, 2, 3, 4)
        ]


def test_each_archive_is_listed_under_its_name_and_a_damaged_one_is_named(journey, pack, tmp_path):
    pack("a.tar.gz", journey.journal[:1])
    pack("c.tar.gz", of_another_train(journey.journal[1:]))
    (tmp_path / "depot/b.tar.gz").write_bytes((tmp_path / "depot/a.tar.gz").read_bytes()[:900])
    done = iwf("calls", "--from", tmp_path / "depot")
    assert re.findall(r"^.*/(\w).tar.gz:$|^ +(\d)  2", done.stdout, re.M) == [
        *[("a", ""), ("", "1")],
        *[("c", ""), ("", "1"), ("", "2"), ("", "3")],
    ]
    assert done.exit_code == 0 and "b.tar.gz is no archive of iwf report, or it is damaged" in done.stderr
    rows = csv.DictReader(
        io.StringIO(iwf("calls", "--csv", "--last", 2, "--from", tmp_path / "depot").stdout)
    )
    assert [(row["id"], row["archive"][-8:]) for row in rows] == [("2", "c.tar.gz"), ("3", "c.tar.gz")]


def test_an_earlier_page_or_an_empty_folder_beside_the_archives_stops_nothing(journey, pack, tmp_path):
    depot = pack("a.tar.gz", journey.journal).parent
    (tmp_path / "empty").mkdir()
    for _ in range(2):
        done = iwf(
            "calls", "--summary", "--html", depot / "s.html", "--from", depot, "--from", tmp_path / "empty"
        )
        assert (
            done.exit_code == 0 and "empty holds no archives" in done.stderr and "s.html" not in done.stderr
        )


def test_with_nothing_to_read_or_too_much_to_explain_the_cause_is_given(tmp_path, write):
    (tmp_path / "empty").mkdir()
    assert "holds no archives" in iwf("calls", "--from", tmp_path / "empty").output
    unreadable = iwf("calls", "--from", write("a", "x"), "--from", write("b", "y"))
    assert unreadable.exit_code == 1 and "none of the archives can be read" in unreadable.output
    assert "give one archive" in iwf("explain", "1", "--from", "a", "--from", "b").output


def test_the_summary_has_each_trains_figures_and_the_places_of_the_dead_balise_and_the_hole(
    journey, pack, tmp_path
):
    pack("a.zip", journey.journal)
    busy = replace(journey.journal[0], key="x", outcome="busy", dialled_ms=None, connected_ms=None)
    pack("b.zip", of_another_train([busy, *journey.journal[2:]]))
    page = tmp_path / "fleet.html"
    summary = json.loads(
        iwf("calls", "--summary", "--json", "--html", page, "--from", tmp_path / "depot").stdout
    )
    everyone, other = summary["all"], summary["trains"]["04420099901"]
    assert (everyone["calls"], everyone["outcomes"]) == (7, {"connected": 6, "busy": 1})
    assert (everyone["with_location"], everyone["with_suffix"], other["with_suffix"]) == (1, 0.6667, 0.5)
    assert other["files"]["zones"] == {"0ld0ld00": 3}
    assert 0.7 < everyone["connected_s"]["median"] < 1.5 and 10 < everyone["error_bound_m"]["median"] < 150
    dead, hole = sorted(summary["places"], key=lambda place: place["no_suffix"])
    assert (dead["disagreed"], dead["cause"]) == (2, "the balise 44/1 gave 01, but 02 came from the zone")
    truth = journey.record.world.line.at(3300)[0]
    assert (hole["no_suffix"], hole["disagreed"]) == (2, 0) and (
        hole["latitude"],
        hole["longitude"],
    ) == pytest.approx(truth[:2], abs=2e-4)
    assert page.read_text().count('class="mark" style') >= 2 and "Train 999" in page.read_text()
    assert (
        "Train 731 (04420073101)\n  Calls         4\n"
        in iwf("calls", "--summary", "--from", tmp_path / "depot").stdout
    )


@pytest.mark.parametrize(
    ("number", "finding"),
    [
        (1, "The whole bound lies in the zone of West (suffix 01)."),
        (2, "A border lies within the bound, which takes in &lt;East&gt; (suffix 02) and West (suffix 01)."),
        (3, "The whole bound lies in the zone of &lt;East&gt; (suffix 02)."),
        (4, "No zone lies within the bound"),
    ],
)
def test_the_archive_alone_shows_whose_zone_the_train_was_in(journey, pack, tmp_path, number, finding):
    iwf("explain", number, "--from", pack("a.tar.gz", journey.journal), "--html", tmp_path / "call.html")
    page = (tmp_path / "call.html").read_text()
    assert finding in page and '<path class="zone"' in page and "within its bound</title>" in page


def test_the_page_blames_the_zones_for_a_lacking_suffix_only_if_they_were_asked(journey, pack, tmp_path):
    with_suffix, *_, without = journey.journal
    opted_out = replace(without, key="other", suffix_sources={}, omissions={"suffix": OPTED_OUT})
    packed = pack("a.zip", [with_suffix, without, opted_out])
    pages = []
    for number in (1, 2, 3):
        iwf("explain", number, "--from", packed, "--html", tmp_path / "call.html")
        pages.append((tmp_path / "call.html").read_text())
    assert ["asks more of a zone" in page for page in pages] == [False, True, False]


def test_a_term_of_the_bound_that_rounds_to_nothing_is_not_named(journey, pack):
    call = journey.journal[0]
    anchor = replace(call.anchor, error_terms_m={"base": 18.0, "way": 0.5})
    told = iwf("explain", 1, "--json", "--from", pack("a.zip", [replace(call, anchor=anchor)])).stdout
    assert "the sum of 18 m for the receiver's ordinary error." in told


def test_the_page_tells_of_calls_that_the_journal_lacks(journey, pack, tmp_path):
    packed = pack("a.zip", journey.journal, lambda folder: mark(folder / "state", Gap("a1", 2, 0, 60)))
    iwf("explain", 1, "--from", packed, "--html", tmp_path / "call.html")
    assert "The journal is not whole: 2 calls are missing" in (tmp_path / "call.html").read_text()


def test_an_archive_holds_only_the_zones_near_its_calls_and_says_if_they_have_changed(
    journey, pack, tmp_path
):
    def redraw(folder):
        (folder / "zones.geojson").write_text(geojson((5, -1.3, 52.1, -1.1, 52.3), (6, 4, 50, 5, 51)))

    packed = pack("a.zip", of_another_train(journey.journal), redraw)
    zones = json.loads(zipfile.ZipFile(packed).read("iwf-report/zones.geojson"))
    assert [zone["properties"]["suffix"] for zone in zones["features"]] == [5]
    iwf("explain", 1, "--from", packed, "--html", tmp_path / "call.html")
    assert "had changed since this call: it had the hash 0ld0ld00" in (tmp_path / "call.html").read_text()


@pytest.mark.parametrize("member", ["plan.json", "zones.geojson", "tracks.geojson"])
def test_a_damaged_part_of_the_plan_is_named_and_the_call_is_still_explained(journey, pack, tmp_path, member):
    with (
        zipfile.ZipFile(pack("a.zip", journey.journal)) as whole,
        zipfile.ZipFile(tmp_path / "b.zip", "w") as copy,
    ):
        for name in whole.namelist():
            copy.writestr(name, whole.read(name)[: 30 if name.endswith(member) else None])
    assert iwf("explain", 3, "--from", tmp_path / "b.zip", "--html", tmp_path / "call.html").exit_code == 0
    assert f"cannot be drawn: {member}" in (tmp_path / "call.html").read_text()


@pytest.mark.parametrize("zone", ["Europe/Brussels", "America/New_York", "Asia/Kolkata"])
def test_the_time_that_calls_prints_is_the_one_that_explain_prints_and_takes(
    journey, pack, monkeypatch, zone
):
    packed = pack("a.zip", journey.journal)
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            when = re.search(r"^ +2  (\S+ \S+) (\S+)", iwf("calls", "--from", packed).stdout, re.M)
            for typed in (when[1], f"{when[1]} {when[2]}"):
                assert f"Call 2: at {when[1]} {when[2]}" in iwf("explain", typed, "--from", packed).stdout
    finally:
        time.tzset()


def test_a_call_with_no_suffix_has_the_reason_of_every_source(journey):
    assert journey.journal[3].omissions["suffix"].endswith(", and the train is not certainly inside a zone")
