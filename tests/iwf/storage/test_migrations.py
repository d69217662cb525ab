"""What earlier releases stored is put to use. Release 0.3.0 wrote the samples, on the train of `Drive`."""

import json
import zlib

import pytest

from drivers.gps.writing import as_nmea
from iwf.config.schema import Config, Gps
from iwf.state.retaining import restore
from iwf.state.train import TrainState
from iwf.storage.journal_rows import decode_call
from iwf.storage.store import decode_state
from tests.helpers import PROJECT, epoch, iwf
from tests.iwf.state.drive import QUADRATURE

STORED = PROJECT / "tests/stored"
NORTH = {"speed_kmh": 108, "course_deg": 0}


def restored(name, boot_id="boot", without=(), **changes):
    """`without` leaves out the fields that a still earlier release lacked."""
    fields = json.loads((STORED / name).read_text())["state"] | changes
    body = json.dumps({key: value for key, value in fields.items() if key not in without}).encode()
    saved = decode_state(b'{"version":1,"crc32":%d,"state":%s}' % (zlib.crc32(body), body))
    state = TrainState(Config(gps=Gps("x"), odometer=QUADRATURE), saved.saved_at)
    restore(state, saved, boot_id)
    return state


@pytest.mark.parametrize("without", [(), ("runs", "wheel_evidence")], ids=["0.3.0", "0.2.0"])
def test_an_anchor_that_was_contested_keeps_its_age_and_distance_and_the_leap_is_not_forgotten(without):
    state = restored("state-1-contested.json", without=without)
    sent = state.snapshot(319.05).location
    assert (sent.elapsed_s, sent.distance_m) == (20, pytest.approx(30 * 20.05, abs=0.5))
    state.apply(epoch(320, 30 * 320, 200, **NORTH))
    assert state.position.newest.errors.leap >= 200


@pytest.mark.parametrize("verdict", ["conflict", "deadlock"])
def test_a_fix_that_had_been_withdrawn_is_sent_with_a_wide_bound(verdict):
    standing = {"state": verdict, "since": 0, "clashed_at": 300}
    snapshot = restored("state-1-contested.json", standing=standing).snapshot(319.05)
    assert snapshot.location.elapsed_s == 0 and snapshot.error_bound_m > 200


@pytest.mark.parametrize(
    "without",
    [(), ("wheel_evidence",), ("wheel_evidence", "wheel_suspect", "wheel_contradicted", "standing", "runs")],
    ids=["0.3.0", "0.2.0", "0.1.0"],
)
@pytest.mark.parametrize("boot_id", ["boot", "another boot"])
def test_a_doubt_of_the_wheel_is_read_from_wherever_its_release_kept_it(without, boot_id):
    assert restored("state-1-dead-wheel.json", boot_id, without).wheel.standing == "contradicted"


def test_a_recording_of_version_1_replays_from_its_anchor(write):
    log = (STORED / "recording-1.txt").read_bytes() + as_nmea(epoch(320, disowned="void"))
    line = json.loads(iwf("replay", write("gps.nmea", log), "--json").output)
    assert (line["anchor"], line["elapsed_s"]) == ("contested", 21)
    assert line["latitude_deg"] == pytest.approx(epoch(0, 30 * 299).position[0])


def test_an_ignored_press_that_was_stored_as_failed_is_read_as_ignored():
    record = json.loads((STORED / "report-a40f44b.jsonl").read_text().splitlines()[1])
    record |= {"key": "k", "time": 1.8e9, "pressed_at": 0, "cause": "ignored, because cab b has its key in"}
    assert (record["outcome"], decode_call(json.dumps(record).encode()).outcome) == ("failed", "ignored")
