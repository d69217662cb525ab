import csv
import io
import json
import os
import shutil
import sqlite3
import stat
import threading

import pytest
from msgspec.structs import replace

from hw_sim.bench.real_time.daemon_process import wait_for
from iwf.config.schema import Balise, Config, Odometer, Train
from iwf.state.retaining import restore, retain
from iwf.state.suffix.given import SetSuffix
from iwf.state.train import AnchorNote, TrainState
from iwf.state.train_number import Term
from iwf.storage.journal import Journal, JournalError
from iwf.storage.store import Store, decode_state
from iwf.storage.writer import Writer
from tests.helpers import PROJECT, Journey, iwf, read_journal

TUNNEL = {"tunnels": [[200, 90_000]], "balises": [{"at_m": 100, "suffix": 7, "valid_m": 90_000}]}
FITTED = Config(train=Train("044"), odometer=Odometer(0.92, 100, True), balise=Balise("x"))


@pytest.fixture(scope="module")
def journey():
    return Journey(line=TUNNEL, presses=[20, 25], faults=[("radio_sim_busy", 24, 20)], duration_s=35)


@pytest.fixture
def config(tmp_path):
    (tmp_path / "iwf.toml").write_text('[daemon]\nstate_dir = "."\nsocket = "/none"')
    return tmp_path / "iwf.toml"


def test_after_a_reboot_there_is_the_fix_and_the_number_but_no_time_distance_or_suffix(journey):
    with journey.simulation.core.state() as before:
        before.train_number.give("88", Term(9000), 1035)
        before.set_suffix = SetSuffix(3, 1e9)
        saved = retain(before, "boot", 1035)
    state = TrainState(FITTED, 5000)
    restore(state, saved, "another boot")
    snapshot = state.snapshot(5001)
    assert (snapshot.location.elapsed_s, snapshot.location.distance_m, snapshot.suffix) == (2047, None, 0)
    assert snapshot.location.latitude_deg == pytest.approx(journey.report.point.latitude, abs=2e-6)
    assert snapshot.functional_number == "04420008801"


def test_the_flash_is_written_at_changes_and_otherwise_once_a_minute():
    def saves(**parts):
        return Journey(duration_s=290, **parts).simulation.disk.saves

    assert saves() == 1 + 4  # the first fix
    assert saves(line=TUNNEL) == 3 + 4  # also the suffix, and the loss of the fix
    assert saves(line=TUNNEL, faults=[("wheel_slip", 20 + 10 * count, 2) for count in range(20)]) == 4 + 4


def test_kill_9_a_second_into_a_tunnel_keeps_the_last_fix_before_it():
    journey = Journey(line={"tunnels": [[350, 9000]]}, faults=[("host_killed", 12, 1)], presses=[20])
    journey.assert_on_the_train()
    assert journey.report.elapsed_s == 10


def test_a_write_is_synced_before_and_after_its_rename(tmp_path, journey, monkeypatch):
    store, synced = Store(tmp_path), []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((stat.S_ISDIR(os.fstat(fd).st_mode), store.path.exists()))
    )
    store.save(state := decode_state(journey.simulation.disk.saved))
    assert synced == [(False, False), (True, True)] and store.load() == (state, "")


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: bytes(64),
        lambda data: data[:40],
        lambda data: data.replace(b"52.", b"53."),
        lambda data: data.replace(b'"version":2', b'"version":3'),
        lambda data: b"\xff" + data,
        lambda data: b'{"state":' + b"[" * 100_000,
    ],
    ids=["empty", "NULs", "cut", "one digit", "newer", "not text", "nested"],
)
def test_a_damaged_state_file_is_set_aside_with_a_warning(tmp_path, journey, damage):
    store = Store(tmp_path)
    store.path.write_bytes(data := damage(journey.simulation.disk.saved))
    state, warning = store.load()
    assert state is None and "set aside" in warning and (tmp_path / "state.json.bad").read_bytes() == data


def test_version_1_of_both_formats_still_opens_whole(tmp_path):
    shutil.copy(PROJECT / "tests/stored/state-1.json", tmp_path / "state.json")
    with sqlite3.connect(tmp_path / "calls.sqlite") as database:
        database.executescript((PROJECT / "tests/stored/calls-1.sql").read_text())
    state = Store(tmp_path).read()
    assert (state.train_number, state.set_suffix.suffix, state.balise_suffix.suffix) == ("88", 3, 7)
    assert (
        state.position.anchor.mark.run == state.odometer.mark.run
        and state.wheel.measured_diameter_m == pytest.approx(0.92, abs=0.001)
    )
    [(_, first), (_, second)] = read_journal(tmp_path).rows
    assert (first.number, first.outcome, first.location.speed_kmh) == (
        "1207",
        "connected",
        pytest.approx(120, abs=0.1),
    )
    assert (second.outcome, second.cause) == ("failed", "+CME ERROR: 14")


def test_the_journal_keeps_the_latest_calls_in_a_bounded_file(tmp_path, journey):
    journal, sizes = Journal(tmp_path, limit=20), []
    for batch in range(20):
        journal.write(
            [replace(call, key=f"{batch}/{count}") for count, call in enumerate(journey.journal * 10)]
        )
        sizes.append(journal.path.stat().st_size)
    rows = read_journal(tmp_path).rows
    assert sum(call.dialled_ms is not None for _, call in rows) == 20
    assert rows[-1][0] == 400
    assert sizes[-1] <= sizes[3] + 4096


def test_a_damaged_journal_is_set_aside_and_a_newer_one_left_alone(tmp_path, journey):
    journal = Journal(tmp_path)
    journal.path.write_bytes(b"rubbish" * 500)
    journal.write(journey.journal)
    assert (tmp_path / "calls.sqlite.bad").read_bytes() == b"rubbish" * 500
    journal.close()
    sqlite3.connect(journal.path).execute("PRAGMA user_version = 2").connection.close()
    before = journal.path.read_bytes()
    with pytest.raises(JournalError, match="format version 2"):
        journal.write(journey.journal)
    assert journal.path.read_bytes() == before


def test_calls_exports_json_and_csv_with_text_kept_as_text(tmp_path, journey, config):
    Journal(tmp_path).write(journey.journal)
    first, second = map(json.loads, iwf("calls", "--json", "--config", config).output.splitlines())
    assert (first["number"], first["uuie"]) == ("1207", journey.sent[0].setup.element.hex().upper())
    assert (second["outcome"], second["cause"]) == ("failed", "+CME ERROR: 14")
    rows = list(csv.DictReader(io.StringIO(iwf("calls", "--csv", "--config", config).output)))
    assert rows[1]["cause"] == "'+CME ERROR: 14" and float(rows[0]["longitude_deg"]) < 0
    assert "1207  primary  connected" in iwf("calls", "--config", config).output


def test_csv_gives_nested_fields_in_words_and_not_in_pythons_syntax(tmp_path, journey, config):
    anchor = AnchorNote("trusted", hdop=0.9, refused={"jump": 2, "leap": 1})
    Journal(tmp_path).write([replace(journey.journal[0], anchor=anchor)])
    [row] = csv.DictReader(io.StringIO(iwf("calls", "--csv", "--config", config).output))
    assert row["anchor"] == "state: trusted; hdop: 0.9; refused: (jump: 2; leap: 1)"
    assert row["suffix_sources"].startswith("balise: (suffix: 7")
    assert [name for name, cell in row.items() if set(cell) & set("{[")] == []


def test_calls_exports_a_pcap_that_wireshark_reads(tmp_path, journey, config, tshark):
    Journal(tmp_path).write(journey.journal)
    iwf("calls", "--pcap", tmp_path / "calls.pcap", "--config", config)
    packets = tshark(
        tmp_path / "calls.pcap",
        "gsm_a.dtap.cld_party_bcd_num",
        "gsm-r-uus1.pfn.digits",
        "gsm-r-uus1.elda.e_time",
    )
    assert [list(packet.values()) for packet in packets] == [["1207", "04420073101", "15"]]


def test_with_no_journal_yet_calls_creates_none(tmp_path, config):
    assert (
        iwf("calls", "--config", config).output == "No calls yet.\n"
        and not (tmp_path / "calls.sqlite").exists()
    )


def test_what_a_full_disk_refused_is_written_when_it_has_room():
    written, full = [], threading.Event()
    full.set()

    def write(items):
        if full.is_set():
            raise OSError("No space left on device")
        written.extend(items)

    writer = Writer(write)
    thread = threading.Thread(target=writer.run)
    thread.start()
    writer.put("a", 1)
    wait_for(lambda: "No space" in writer.fault, "the fault")
    writer.put("a", 2)
    writer.put("b", 3)
    full.clear()
    writer.stop()
    thread.join()
    assert written == [2, 3] and not writer.fault
