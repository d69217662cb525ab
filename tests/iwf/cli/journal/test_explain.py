"""A call is explained from its record and the ten minutes before it."""

import json
import random
import re
import sqlite3
import time

import pytest
from msgspec.structs import replace

from hw_sim.bench.fitting.configuration import write_config
from iwf.cli.shared.times import span_of
from iwf.state.history import BaliseSample, FixSample, Movements, WheelSample
from iwf.storage import traces
from iwf.storage.journal import Journal
from iwf.storage.traces import Trace
from tests.helpers import PROJECT, Journey, iwf, read_movements

CONFIG = '[daemon]\nstate_dir = "."\nsocket = "/none"'
LINE = {"tunnels": [[21_000, 30_000]], "balises": [{"at_m": 20_500, "suffix": 7}]}


@pytest.fixture(scope="module")
def journey():
    """The press comes 70 s into a tunnel, at 2027-01-15 08:11:40 UTC."""
    return Journey(line=LINE, faults=[("gps_dead_reckoning",)], gps={"noise_m": 3}, presses=[700])


@pytest.fixture
def ask(journey, tmp_path, write, monkeypatch):
    [call] = journey.journal
    with journey.simulation.core.state() as state:
        Journal(tmp_path).write([call, Trace(call.key, call.pressed_at, state.history.copy())])
    monkeypatch.setenv("IWF_CONFIG", str(write("iwf.toml", CONFIG)))
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    time.tzset()
    yield iwf
    monkeypatch.undo()
    time.tzset()


def test_a_call_in_a_tunnel_is_told_on_one_screen(ask):
    shown = ask("explain", "1").output
    assert len(shown.splitlines()) < 24 and max(map(len, shown.splitlines())) <= 80
    for words in (
        'at 2027-01-15 09:11:40 CET (08:11:40 UTC) the button "primary" was pressed',
        "The suffix 07 came from the balise 44/1, and the train had gone 283",
        "It was 71 s old, from 9 satellites",
        "Newer reports of the receiver were refused (dead reckoning: 70)",
        "The error bound was 7",  # twice the sum of 18 m and 0.75% of some 2.4 km
        "m for the way since, by the wheel; 18 m for the receiver's ordinary error",
        "The radio was in cell 0001",
        "by the position and the suffix",
    ):
        assert words in " ".join(shown.split())


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("2027-01-15 09:11", "Call 1"),
        ("2027-01-15T08:11:40Z", "Call 1"),
        ("2027-01-15 09:20", "This is the nearest"),
        ("2027-01-15 08:11", "the nearest is call 1"),
        ("2", "there is no call 2"),
        ("25:00", "is not a time"),
    ],
)
def test_a_call_is_found_by_a_time_that_is_local_unless_told_otherwise(ask, words, said):
    assert said in ask("explain", *words.split()).output


@pytest.mark.parametrize(
    ("option", "text", "count"),
    [
        ("--since", "2027-01-15 09:11:40", 1),
        ("--since", "2027-01-15 09:12", 0),
        ("--since", "2027-01-15 09:11 UTC", 0),
        ("--until", "2027-01-15 09:11", 1),
        ("--until", "2027-01-15 09:11+02:00", 0),
        ("--until", "2027-01-15", 1),
        ("--until", "2027-01-14", 0),
    ],
)
def test_calls_since_and_until(ask, option, text, count):
    assert len(ask("calls", "--json", option, text).output.splitlines()) == count


def test_yesterday_and_the_hour_that_the_clocks_repeat(ask):
    now = 1_793_000_000  # 2026-10-26 07:33:20 UTC, the day after the change
    assert span_of("yesterday 14:02", now) == pytest.approx((1_792_933_320, 1_792_933_380), abs=0.01)
    assert span_of("yesterday 02:30", now) == pytest.approx((1_792_888_200, 1_792_891_860), abs=0.01)
    assert span_of("2h ago", now).begin == now - 7200


def test_the_stored_ten_minutes_are_the_journeys(ask, journey, tmp_path):
    fixes, wheel, [balise] = read_movements(tmp_path, journey.journal[0].key)
    assert (len(fixes), fixes[0].at, balise) == (
        600,
        pytest.approx(-600, abs=1),
        (pytest.approx(-85, abs=0.5), "44/1", 7),
    )
    assert [fix.check for fix in fixes] == [""] * 530 + ["estimated"] * 70
    assert fixes[0].position == pytest.approx(journey.record.world.point(700 + fixes[0].at)[:2], abs=3e-4)
    assert len(wheel) > 550 and [sample.speed_kmh for sample in wheel] == pytest.approx(
        [120] * len(wheel), abs=1
    )


def test_the_page_draws_used_and_refused_fixes_and_keeps_text_as_text(ask, journey, tmp_path, browser):
    Journal(tmp_path).write([replace(journey.journal[0], button="<script>x</script>")])
    ask("explain", "last", "--html", tmp_path / "call.html")
    page = browser(tmp_path / "call.html", width=360)
    points = {title: outline.count("M") for outline, title in re.findall(r' d="([^"]*)"><title>(.*?)<', page)}
    assert (points["Fixes that were used"], points["GPS, used"], points["GPS, refused"]) == (530, 530, 70)
    assert points["The position sent"] == points["The wheel"] == 1 and "<td>44/1" in page
    assert "<script" not in page and "://" not in page


def test_a_call_of_the_first_release_is_explained(tmp_path, write):
    with sqlite3.connect(tmp_path / "calls.sqlite") as database:
        database.executescript((PROJECT / "tests/stored/calls-1.sql").read_text())
    config, page = write("iwf.toml", CONFIG), tmp_path / "call.html"
    first, second = (
        " ".join(
            json.loads(iwf("explain", n, "--json", "--html", page, "--config", config).output)["explanation"]
        )
        for n in (1, 2)
    )
    assert (
        "The suffix 07 came from a balise" in first
        and "534 m since" in first
        and "An earlier release" in first
    )
    assert "Nothing was dialled: +CME ERROR: 14" in second and "No movements are stored" in page.read_text()


def test_noise_cannot_make_a_trace_larger_than_its_bound():
    dice, times = random.Random(1), [-count * 0.95 for count in range(663)][::-1]
    fixes = [
        FixSample(at, "jump", (dice.uniform(-90, 90), dice.uniform(-180, 180)), dice.uniform(0, 999))
        for at in times
    ]
    balises = [BaliseSample(at, dice.randbytes(32).hex(), 7) for at in times[-100:]]
    data = traces.pack(
        Trace("", 0, Movements(fixes, [WheelSample(at, dice.uniform(0, 500)) for at in times], balises))
    )
    assert len(data) <= 12_000 and traces.unpack(data).fixes[-1].position == pytest.approx(
        fixes[-1].position, abs=1e-6
    )


def test_only_the_latest_traces_are_kept_and_turning_them_off_removes_them(journey, tmp_path):
    empty = Movements([], [], [])
    Journal(tmp_path, trace_limit=2).write(Trace(str(count), 0, empty) for count in range(3))
    assert [read_movements(tmp_path, key) == empty for key in "012"] == [False, True, True]
    Journal(tmp_path, trace_limit=0).write([])
    assert read_movements(tmp_path, "2") != empty
    with Journey({"daemon": {"movement_calls": 0}}, duration_s=3).simulation.core.state() as state:
        assert state.history is None


def test_a_call_by_the_map_names_its_controller_and_its_page_draws_the_track_and_the_balise(tmp_path, write):
    areas = [
        {"from_m": 0, "controller": "West"},
        {"from_m": 1500, "controller": "<East>", "suffix": 4, "zone": True},
    ]
    line = {
        "tunnels": [[1000, 3900]],
        "areas": areas,
        "balises": [{"at_m": 1200, "suffix": 7, "valid_m": 100}],
    }
    journey = Journey(line=line, presses=[70])
    [call], config = (
        journey.journal,
        write_config(
            journey.record.world,
            tmp_path,
            {name: f"/{name}" for name in ("gps", "balise", "radio")} | {"gpio": "usb"},
        ),
    )
    (tmp_path / "state").mkdir()
    with journey.simulation.core.state() as state:
        Journal(tmp_path / "state").write([call, Trace(call.key, call.pressed_at, state.history.copy())])
    shown = " ".join(iwf("explain", "1", "--config", config, "--html", tmp_path / "call.html").output.split())
    page = (tmp_path / "call.html").read_text()
    assert call.number == "1204" and "by the track map" in shown and "<East> should have answered" in shown
    assert "from train 731" in page and "<East>" not in page
    assert "<title>Track<" in page and "<title>Balise 44/1<" in page
