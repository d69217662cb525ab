"""The store and the journal, under a disk that is slow, full or failing at each operation in turn."""

import builtins
import errno
import io
import itertools
import json
import os
import sqlite3
import threading
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from drivers.clock import boot_time
from hw_sim.bench.real_time.daemon_process import wait_for
from iwf.config.schema import Config, Daemon, Train
from iwf.daemon.core import Core
from iwf.daemon.files import state_records
from iwf.daemon.files.persistence import Persistence
from iwf.daemon.threads import Threads
from iwf.state.retained import FaultRecord, Retained
from iwf.state.train_number import Term
from iwf.storage import writer
from iwf.storage.journal import Journal
from iwf.storage.store import Store
from tests.helpers import read_journal

OLD_FAULT = FaultRecord("gps", "silent", "it sends nothing", 1, 2)
TROUBLES = {"full": errno.ENOSPC, "failing": errno.EIO, "slow": None}
SQLITE_ERRORS = {errno.ENOSPC: "SQLITE_FULL", errno.EIO: "SQLITE_IOERR_WRITE"}


class Disk:
    """From its nth operation until it is healed, each operation of that thread fails or waits."""

    def __init__(self, monkeypatch, thread, nth, trouble):
        self._thread, self._nth, self._code = thread, nth, TROUBLES[trouble]
        self._count = itertools.count()
        self.struck, self.healed = threading.Event(), threading.Event()
        for module, name in (
            (io, "open"),
            (builtins, "open"),
            *((os, name) for name in ("open", "mkdir", "replace")),
        ):
            monkeypatch.setattr(module, name, self._guarded(getattr(module, name)))
        monkeypatch.setattr(os, "fsync", self._guarded(lambda _: None))
        guarded, connect = self._guarded, sqlite3.connect

        class Connection(sqlite3.Connection):
            execute = guarded(sqlite3.Connection.execute, in_sqlite=True)
            executescript = guarded(sqlite3.Connection.executescript, in_sqlite=True)

            def __exit__(self, kind, *details):
                if kind is None:
                    self.execute("SELECT 'this stands for the commit'")
                return super().__exit__(kind, *details)

        monkeypatch.setattr(
            sqlite3, "connect", lambda *args, **keys: connect(*args, **keys, factory=Connection)
        )

    def _guarded(self, operation, in_sqlite=False):
        def guarded(*args, **keys):
            is_ours = threading.current_thread().name == self._thread
            if is_ours and next(self._count) >= self._nth and not self.healed.is_set():
                self.struck.set()
                self._fail(in_sqlite)
            return operation(*args, **keys)

        return guarded

    def _fail(self, in_sqlite):
        if self._code is None:
            self.healed.wait()
        elif in_sqlite:
            error = sqlite3.OperationalError(os.strerror(self._code))
            error.sqlite_errorname = SQLITE_ERRORS[self._code]
            raise error
        else:
            raise OSError(self._code, os.strerror(self._code))


class Records:
    """The daemon's records, with no devices."""

    def __init__(self, folder):
        self.folder = folder
        config = Config(Daemon(f"{folder}/control.sock", str(folder)), Train("044"))
        self.core, self.logged = Core(config, boot_time, lambda: 1.8e9), []
        log = SimpleNamespace(**dict.fromkeys(("info", "warning", "error"), self._log))
        self.files, self._threads = Persistence(self.core, log, lambda: None), Threads()
        self.files.start(self._threads)

    def _log(self, event, **fields):
        if event == "call_not_journalled":
            self.logged.append(fields["record"])

    def press(self):
        call = self.core.compose("1200", 3, "socket", "", boot_time())
        call = call.ended("failed", "no radio is fitted", boot_time())
        self.files.calls.note(call)
        return call

    def stop(self, patience_s=30):
        self.files.stop(self._threads, patience_s)


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(writer, "_RETRY_S", 0.01)
    monkeypatch.setattr(writer, "_STALL_S", 0.02)
    monkeypatch.setattr(state_records, "_READ_PATIENCE_S", 0.02)


def each_operation(tmp_path, thread, trouble):
    """A folder with a saved number, and a disk that strikes ever later, until it never does."""
    for nth in itertools.count():
        folder = tmp_path / str(nth)
        Store(folder).save(Retained("an earlier boot", 0, train_number="88", faults=[OLD_FAULT]))
        with pytest.MonkeyPatch.context() as monkeypatch:
            disk = Disk(monkeypatch, thread, nth, trouble)
            try:
                yield folder, disk
            finally:
                disk.healed.set()
        if not disk.struck.is_set():
            assert nth > 4
            return


@pytest.mark.parametrize("trouble", TROUBLES)
def test_the_saved_state_is_never_lost_and_comes_into_use_when_the_disk_works(tmp_path, trouble):
    for folder, disk in each_operation(tmp_path, "store", trouble):
        records = Records(folder)
        with records.core.state() as state:
            records.files.state.save_change(state, "suffix")
        wait_for(lambda d=disk, r=records: d.struck.is_set() or r.files.state.writer.is_done, "the disk")
        if disk.struck.is_set():
            wait_for(lambda r=records: not r.files.health().ok, "the fault")
        assert Store(folder).read().train_number == "88"
        disk.healed.set()
        wait_for(lambda r=records: r.files.state.unsaved() == "", "the write")
        assert records.core.functional_number() == "04420008801"
        records.stop()
        saved = Store(folder).read()
        assert (saved.train_number, saved.faults) == ("88", [OLD_FAULT])


@pytest.mark.parametrize("digits", ["99", ""])
def test_a_number_that_is_set_or_unset_before_a_slow_read_outranks_the_saved_one(tmp_path, digits):
    folder, disk = next(disks := each_operation(tmp_path, "store", "slow"))
    records = Records(folder)
    with records.core.state() as state:
        state.train_number.give(digits, Term(boot_time() + 999), boot_time())
        records.files.state.save_change(state, "train_number")
    disk.healed.set()
    records.stop()
    disks.close()
    assert Store(folder).read().train_number == digits


def test_a_number_that_the_disk_refused_outlives_a_restart(tmp_path):
    Store(tmp_path).save(Retained("an earlier boot", 0, train_number="88"))
    (tmp_path / "state.json.new").mkdir()  # so that no write can begin
    records = Records(tmp_path)
    wait_for(lambda: records.core.functional_number(), "the saved number")
    with records.core.state() as state:
        state.train_number.give("99", Term(boot_time() + 999), boot_time())
    records.stop()
    records = Records(tmp_path)
    records.stop()
    assert records.core.functional_number() == "04420009901"


def test_a_daemon_that_stops_before_it_could_read_the_state_leaves_it_alone(tmp_path):
    folder, _ = next(disks := each_operation(tmp_path, "store", "failing"))
    before = (folder / "state.json").read_bytes()
    Records(folder).stop()
    disks.close()
    assert (folder / "state.json").read_bytes() == before


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_call_is_in_the_journal_or_else_whole_in_the_log_with_the_gap_shown(tmp_path, trouble):
    for folder, disk in each_operation(tmp_path, "journal", trouble):
        records = Records(folder)
        calls = [records.press() for _ in range(3)]
        wait_for(lambda d=disk, r=records: d.struck.is_set() or r.files.calls.writer.is_done, "the disk")
        records.stop(0.05 if trouble == "slow" and disk.struck.is_set() else 30)
        logged = [json.loads(record) for record in records.logged]
        notes = [path.name for path in folder.glob("calls.gap.*")]
        if trouble != "slow":  # a write that stands still may hold the file's lock
            rows, notes = read_journal(folder)
            assert [call.key for _, call in rows] + [each["key"] for each in logged] == [c.key for c in calls]
        assert [each["uuie"] for each in logged] == [calls[0].uuie] * len(logged)
        assert len(notes) == bool(logged) == disk.struck.is_set()


@pytest.mark.parametrize("trouble", TROUBLES)
def test_calls_that_waited_are_written_once_and_their_gap_closes(tmp_path, trouble, monkeypatch):
    monkeypatch.setattr(writer, "_SLOW_S", 0)
    for folder, disk in each_operation(tmp_path, "journal", trouble):
        records = Records(folder)
        calls = [records.press() for _ in range(3)]
        wait_for(lambda d=disk, r=records: d.struck.is_set() or r.files.calls.writer.is_done, "the disk")
        records.files.calls.account()
        disk.healed.set()
        records.stop()
        assert read_journal(folder) == (list(enumerate(calls, 1)), [])


def test_a_gap_outlives_the_daemon_and_goes_into_the_journal_once(tmp_path):
    folder, _ = next(disks := each_operation(tmp_path, "journal", "full"))
    records = Records(folder)
    for _ in range(3):
        records.press()
    records.stop()
    disks.close()
    for _ in range(2):
        records = Records(folder)
        records.press()
        records.stop()
    rows, [loss] = read_journal(folder)
    assert len(rows) == 2
    assert loss.startswith("3 calls are missing, made from 2027-01-15 0")
    assert not list(folder.glob("calls.gap.*"))


def test_a_record_that_cannot_be_encoded_is_counted_logged_and_skipped(tmp_path):
    records = Records(tmp_path)
    first = records.press()
    records.files.calls.note(replace(first, key="bad", cause="\ud800"))
    last = records.press()
    records.stop()
    rows, [loss] = read_journal(tmp_path)
    assert [call for _, call in rows] == [first, last]
    assert loss.startswith("1 call is missing")
    assert records.files.health().counters["calls_dropped"] == 1
    assert first.uuie in records.logged[0]


def test_undialled_presses_push_no_call_out_of_the_journal(tmp_path):
    records = Records(tmp_path / "other")
    press = records.press()
    records.stop()
    journal = Journal(tmp_path, limit=10)
    journal.write(replace(press, key=f"call {count}", dialled_ms=50.0) for count in range(12))
    journal.write(replace(press, key=f"press {count}", outcome="ignored") for count in range(500))
    dialled = [call.key for _, call in read_journal(tmp_path).rows if call.dialled_ms]
    assert dialled == [f"call {count}" for count in range(2, 12)]
