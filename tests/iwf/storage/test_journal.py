"""The journal heals: after a power cut or a flipped bit, calls are recorded and the loss is told."""

import contextlib
import json
import os
import random
import sqlite3
import subprocess
import sys
import tracemalloc

import pytest

from iwf.cli.main import cli
from iwf.coding import Location
from iwf.output.composing import compose
from iwf.state.train import Snapshot
from iwf.storage import export
from iwf.storage.gaps import Gap, mark
from iwf.storage.journal import Journal
from tests.helpers import PROJECT, iwf, read_journal

COUNT = 150  # numbers from 128 on take two bytes


def call(number):
    snapshot = Snapshot("04420073101", Location(52 + number / 1000, -1.2), number % 31, "balise")
    return compose(
        snapshot, "1200", 3, source="button", key=f"run-{number}", time=1.8e9 + number, pressed_at=0
    )


CALLS = {number: call(number) for number in range(1, COUNT + 1)}


@pytest.fixture(autouse=True)
def unsynced(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    journal = Journal(tmp_path_factory.mktemp("whole"))
    journal.write(CALLS.values())
    journal.close()
    return journal.path.read_bytes()


def heal(folder, data):
    """What can be read before the daemon has seen the damage, and after it has added a call."""
    folder.mkdir(exist_ok=True)
    (folder / "calls.sqlite").write_bytes(data)
    before = read_journal(folder)
    assert (folder / "calls.sqlite").read_bytes() == data
    journal = Journal(folder)
    journal.write([call(999)])
    journal.close()
    after = read_journal(folder)
    assert after.rows.pop()[1] == call(999)
    return before, after


def flipped(data, place, bit):
    return data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


@pytest.mark.slow
def test_a_flipped_bit_costs_one_call_at_most_and_never_in_silence(tmp_path, whole):
    dice, told = random.Random(1), 0
    pages = range(0, len(whole), 4096)
    places = [
        *range(100),  # the file's header
        *dice.sample(range(3600, 4096), 40),  # the schema
        *(dice.choice(pages) + dice.randrange(24) for _ in range(60)),  # the pages' headers
        *dice.sample(range(len(whole)), 100),
    ]
    for count, place in enumerate(places):
        for rows, losses in heal(tmp_path / str(count), flipped(whole, place, dice.randrange(8))):
            read = {record.key: record for _, record in rows}
            right = [record for record in CALLS.values() if read.get(record.key) == record]
            assert len(right) == len(rows) >= COUNT - 1 and (losses or len(rows) == COUNT), place
            told += len(rows) < COUNT
    assert told > 50


@pytest.mark.parametrize("seed", range(12))
def test_after_a_lost_page_or_a_cut_file_the_rest_is_read(tmp_path, whole, seed):
    dice = random.Random(seed)
    place = dice.randrange(len(whole) // 4096) * 4096 if seed else 0
    data = whole[:place] + dice.choice((bytes(4096), dice.randbytes(4096))) + whole[place + 4096 :]
    data = whole[: place + 4096] if seed % 3 == 2 else data
    standing = {
        number: record for number, record in CALLS.items() if f'{{"key":"{record.key}"'.encode() in data
    }
    for rows, losses in heal(tmp_path, data):
        assert dict(rows) == standing and (losses or len(rows) == COUNT)


@pytest.mark.parametrize(
    "damage",
    [
        "PRAGMA user_version = 0",
        "PRAGMA user_version = 65537",
        "ALTER TABLE calls RENAME TO cells",
        "ALTER TABLE calls RENAME record TO recore",
    ],
)
def test_a_damaged_version_or_schema_is_set_aside_with_every_call_carried_over(tmp_path, whole, damage):
    (tmp_path / "made").write_bytes(whole)
    sqlite3.connect(tmp_path / "made").execute(damage).connection.close()
    _, after = heal(tmp_path, data := (tmp_path / "made").read_bytes())
    assert dict(after.rows) == CALLS and "150 calls could be read" in after.losses[0]
    assert (tmp_path / "calls.sqlite.bad").read_bytes() == data


def test_a_damaged_counter_does_not_trim_the_journal_away(tmp_path, whole):
    (tmp_path / "made").write_bytes(whole)
    with sqlite3.connect(tmp_path / "made") as database:
        database.execute("UPDATE sqlite_sequence SET seq = 1 << 40")
    assert dict(heal(tmp_path, (tmp_path / "made").read_bytes())[1].rows) == CALLS


def test_a_journal_that_is_cut_to_nothing_tells_of_the_loss_before_and_after_it_is_rebuilt(tmp_path):
    for read in heal(tmp_path, b""):
        assert "0 calls could be read, and later ones may be lost" in read.losses[0]


def test_a_calls_page_tells_of_the_gap_after_it(tmp_path, whole, write):
    write("calls.sqlite", whole)
    mark(tmp_path, Gap("ab").with_calls([1.9e9]))
    config = write("iwf.toml", '[daemon]\nstate_dir = "."\nsocket = "/none"')
    iwf("explain", "last", "--html", tmp_path / "call.html", "--config", config)
    assert "1 call is missing" in (tmp_path / "call.html").read_text()


def test_calls_lists_the_others_and_names_the_damaged_record(tmp_path, whole, write):
    write("calls.sqlite", whole.replace(b"52.017", b"53.017"))
    result = iwf(
        "calls", "--json", "--config", write("iwf.toml", '[daemon]\nstate_dir = "."\nsocket = "/none"')
    )
    assert [json.loads(line)["id"] for line in result.stdout.splitlines()] == [*range(1, 17), *range(18, 151)]
    assert result.exit_code == 0 and "call 17 is damaged" in result.stderr


def test_any_flip_in_a_record_from_before_checksums_can_be_exported_or_is_told(tmp_path):
    with sqlite3.connect(tmp_path / "calls.sqlite") as database:
        database.executescript((PROJECT / "tests/stored/calls-1.sql").read_text())
    data, dice = (tmp_path / "calls.sqlite").read_bytes(), random.Random(2)
    start = data.rindex(b'{"key"')
    for place in range(start, data.index(b"1755.0}")):
        (tmp_path / "calls.sqlite").write_bytes(flipped(data, place, dice.randrange(8)))
        rows, losses = read_journal(tmp_path)
        assert (
            len(rows) + len(losses) == 2
            and list(export.as_pcap(call for _, call in rows))
            and export.as_json(*rows[0])
        )


def test_a_journal_of_version_1_takes_new_calls_and_keeps_its_own_as_they_were(tmp_path):
    with sqlite3.connect(tmp_path / "calls.sqlite") as database:
        database.executescript((PROJECT / "tests/stored/calls-1.sql").read_text())
        before = database.execute("SELECT * FROM calls").fetchall()
        Journal(tmp_path).write([call(3)])
        *old, new = database.execute("SELECT * FROM calls").fetchall()
        assert old == before and new[0] == 3 and json.loads(new[2])["number"] == "1203"
        assert database.execute("PRAGMA user_version").fetchone() == (1,)


WRITER = """
import sys
from pathlib import Path
from iwf.storage.journal import Journal
from tests.iwf.storage.test_journal import call
journal = Journal(Path(sys.argv[1]))
for first in range(151, 10**6, 2000):
    journal.write(map(call, range(first, first + 2000)))
"""


def test_after_a_writer_is_killed_in_mid_write_a_reader_who_may_not_write_lists_every_call(folder, whole):
    path, rollback = folder / "calls.sqlite", folder / "calls.sqlite-journal"
    while not (rollback.exists() and rollback.read_bytes()[:1].strip(b"\0")):
        rollback.unlink(missing_ok=True)
        path.write_bytes(whole)
        with subprocess.Popen([sys.executable, "-c", WRITER, folder], cwd=PROJECT) as writer:
            while path.stat().st_size == len(whole):
                assert writer.poll() is None
            writer.kill()
    for place, mode in ((path, 0o444), (rollback, 0o444), (folder, 0o555)):
        place.chmod(mode)
    root = os.geteuid() == 0
    try:
        if root:
            os.seteuid(65534)
        rows, losses = read_journal(folder)
    finally:
        if root:
            os.seteuid(0)
    assert dict(rows[:COUNT]) == CALLS and len(rows) % 2000 == COUNT and not losses and rollback.exists()
    for place in (path, rollback, folder):
        place.chmod(0o700)
    Journal(folder).write([])
    assert not rollback.exists() and read_journal(folder).rows == rows


def test_a_tree_that_has_lost_its_newest_rows_is_noticed_by_a_reader_of_the_last_few(tmp_path, whole):
    leaf = whole.index(b'{"key":"run-150"') // 4096 * 4096
    (tmp_path / "calls.sqlite").write_bytes(
        whole[: leaf + 4] + bytes([whole[leaf + 4] - 1]) + whole[leaf + 5 :]
    )
    rows, losses = read_journal(tmp_path, last=10)
    assert rows[-1] == (COUNT, CALLS[COUNT]) and losses


def test_a_cut_file_never_says_that_nothing_is_lost_and_bytes_that_are_no_text_do_not_stop_a_repair(
    tmp_path, whole
):
    before, _ = heal(tmp_path, whole[:-8192].replace(b"crc32", b"cr\xe332", 1))
    assert len(before.rows) < COUNT and "none is known" not in before.losses[0]


@pytest.fixture(scope="module")
def sizes(tmp_path_factory):
    """The configurations of a small journal, and of one with four times as many calls."""
    configs = []
    for count in (1000, 4000):
        folder = tmp_path_factory.mktemp("sized")
        Journal(folder).write(map(call, range(1, count + 1)))
        (folder / "iwf.toml").write_text('[daemon]\nstate_dir = "."\nsocket = "none"')
        configs.append(folder / "iwf.toml")
    return configs


@pytest.mark.parametrize(
    "words",
    [
        ("explain", "last"),
        ("explain", "@1800000500"),
        ("calls", "--since", "@1800000001"),
        ("calls", "--csv"),
        ("calls", "--json", "--pcap", "{}.pcap"),
        ("report", "{}.tar.gz"),
        ("report", "{}.zip"),
    ],
    ids=" ".join,
)
def test_a_readers_memory_does_not_grow_with_the_journal(sizes, words, monkeypatch, tmp_path):
    def peak_bytes(config, name):
        tracemalloc.start()
        cli.main(
            [*(word.format(tmp_path / name) for word in words), "--config", str(config)],
            standalone_mode=False,
        )
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return peak

    monkeypatch.setattr("iwf.cli.diagnosing.report.diagnose", lambda _: [])
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(nowhere):
        peak_bytes(sizes[0], "the imports")
        small, large = peak_bytes(sizes[0], "small"), peak_bytes(sizes[1], "large")
    assert large < small + 200_000


def test_an_archive_takes_the_latest_calls_that_fit_and_the_gaps(sizes, monkeypatch, tmp_path):
    monkeypatch.setattr("iwf.cli.diagnosing.report.diagnose", lambda _: [])
    monkeypatch.setattr("iwf.cli.diagnosing.report._JOURNAL_MIB", 1)
    mark(sizes[1].parent, Gap("0a", 3, 1_800_005_000, 1_800_005_060))
    iwf("report", tmp_path / "report.zip", "--config", sizes[1])
    mark(sizes[1].parent, Gap("0a"))
    result = iwf("calls", "--json", "--from", tmp_path / "report.zip")
    numbers = [json.loads(line)["id"] for line in result.stdout.splitlines()]
    assert numbers == list(range(numbers[0], 4001))
    assert f"up to number {numbers[0] - 1} did not fit" in result.stderr
    assert "3 calls are missing" in result.stderr
    assert "3 calls are missing" in iwf("explain", "last", "--from", tmp_path / "report.zip").stderr
