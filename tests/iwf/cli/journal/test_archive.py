"""The depot reads an archive of `iwf report`, with no daemon and no configuration, and does not trust it."""

import contextlib
import gzip
import hashlib
import io
import json
import random
import sqlite3
import tarfile
import tempfile
import zipfile
import zlib

import pytest

from iwf.cli.archives import unpacking
from iwf.storage import traces
from iwf.storage.journal import Journal
from tests.helpers import PROJECT, Journey, iwf


@pytest.fixture(scope="module")
def journey():
    return Journey(line={"tunnels": [[1000, 3000]]}, presses=[25, 40])


@pytest.fixture
def train(journey, tmp_path, write):
    """Runs a command as on the train."""
    with journey.simulation.core.state() as state, contextlib.closing(Journal(tmp_path)) as journal:
        for call in journey.journal:
            journal.write([call, traces.Trace(call.key, call.pressed_at, state.history.copy())])
    write("balises.csv", "nid_c,nid_bg,suffix\n")
    text = '[daemon]\nstate_dir = "."\nsocket = "/none"\n[balise]\nport = "b"\ntable = "balises.csv"'
    return lambda *words: iwf(*words, "--config", write("iwf.toml", text))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """The depot has no configuration, and nothing may be left in its temporary folder."""
    monkeypatch.setenv("IWF_CONFIG", str(tmp_path / "none.toml"))
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield
    assert list(folder.iterdir()) == []


def tarred(*members):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz", compresslevel=1) as tar:
        for name, data in members:
            member = tarfile.TarInfo(name)
            if isinstance(data, str):
                member.type, member.linkname, data = tarfile.SYMTYPE, data, b""
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def zipped(*members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as file:
        for name, data in members:
            file.writestr(name, data)
    return packed.getvalue()


@pytest.mark.parametrize("name", ["train.tar.gz", "train.zip"])
def test_the_depot_reads_what_the_train_reads(train, tmp_path, name):
    train("report", packed := tmp_path / name)
    for words in (["calls"], ["calls", "--json"], ["calls", "--csv"], ["explain", "last"], ["explain", "1"]):
        assert iwf(*words, "--from", packed).output == train(*words).output != ""
    train("explain", "2", "--html", tmp_path / "train.html")
    iwf("explain", "2", "--html", tmp_path / "depot.html", "--from", packed)
    page = (tmp_path / "depot.html").read_text()
    assert page == (tmp_path / "train.html").read_text() and "No movements" not in page


def test_an_archive_that_a_browser_has_gunzipped_is_read(train, tmp_path, write):
    train("report", packed := tmp_path / "train.tar.gz")
    plain = write("train.tar", gzip.decompress(packed.read_bytes()))
    assert iwf("calls", "--from", plain).output == train("calls").output


def test_the_archive_has_each_files_hash(train, tmp_path):
    train("report", tmp_path / "train.zip")
    hashes = json.loads(zipfile.ZipFile(tmp_path / "train.zip").read("iwf-report/hashes.json"))
    for name, file in (("table", "balises.csv"), ("config", "iwf.toml")):
        assert hashes[name]["on_disk"] == hashlib.sha256((tmp_path / file).read_bytes()).hexdigest()
        assert hashes[name]["in_use"] is None


def test_a_damaged_journal_is_packed_as_it_is_and_salvaged_at_the_depot(train, tmp_path):
    with (tmp_path / "calls.sqlite").open("r+b") as file:
        file.write(bytes(100))
    train("report", tmp_path / "train.zip")
    done = iwf("calls", "--json", "--from", tmp_path / "train.zip")
    assert len(done.stdout.splitlines()) == 2 and "the journal is damaged" in done.stderr


def test_an_archive_of_the_release_before_gives_its_calls(write):
    lines = (PROJECT / "tests/stored/report-a40f44b.jsonl").read_bytes()
    packed = write("old.tar.gz", tarred(("iwf-report/calls.jsonl", lines)))
    done = iwf("calls", "--json", "--from", packed)
    for before, now in zip(lines.splitlines(), done.stdout.splitlines(), strict=True):
        assert json.loads(before).items() <= json.loads(now).items()
    assert "only the latest calls" in done.stderr and "Call 1" in iwf("explain", "1", "--from", packed).stdout


@pytest.mark.parametrize("pack", [tarred, zipped])
def test_no_name_in_an_archive_becomes_a_path(train, tmp_path, write, pack):
    journal = (tmp_path / "calls.sqlite").read_bytes()
    members = [("../../out/calls.sqlite", journal), ("../escaped", b"x"), (f"{tmp_path}/absolute", b"x")]
    packed, before = write("odd", pack(*members)), set(tmp_path.rglob("*"))
    assert iwf("calls", "--from", packed).exit_code == 0
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: b"", "is no archive"),
        (lambda: b"calls\n" * 500, "is no archive"),
        (lambda: tarred(("calls.sqlite", random.Random(1).randbytes(9000)))[:4000], "is damaged"),
        (lambda: tarred(("calls.sqlite", b"x"))[:-8] + bytes(8), "is damaged"),
        (lambda: zipped(("calls.sqlite", b"x"))[:-30], "is damaged"),
        (lambda: tarred(("README.txt", b"x")), "holds no journal"),
        (lambda: tarred(("calls.sqlite", "/etc/hostname")), "holds no journal"),
        (lambda: tarred(("a/calls.sqlite", b""), ("b/calls.sqlite", b"")), "twice"),
        (lambda: tarred(("calls.jsonl", b"{}\n")), "line 1 of calls.jsonl"),
        (lambda: tarred(("calls.sqlite", bytes(2 << 20))), "over 1 MiB"),
        (lambda: tarred(("log.txt", bytes(2 << 20))), "over 1 MiB"),
        (lambda: tarred(("x" * (2 << 20), b"")), "over 1 MiB"),
        (lambda: zipped(("calls.sqlite", bytes(2 << 20))), "over 1 MiB"),
        (lambda: zipped(("calls.sqlite", b"x"), method=zipfile.ZIP_BZIP2), "in a way"),
        (lambda: zipped(*((str(n), b"") for n in range(1001))), "over 1,000 members"),
    ],
)
def test_a_bad_archive_is_refused_with_its_cause(write, monkeypatch, make, words):
    monkeypatch.setattr(unpacking, "LIMIT_MIB", 1)
    done = iwf("calls", "--from", packed := write("bad", make()))
    assert done.exit_code == 1 and words in done.stderr and str(packed) in done.stderr


def test_a_journal_cannot_bring_a_query_of_its_own(tmp_path, write):
    with contextlib.closing(sqlite3.connect(tmp_path / "made")) as database:
        endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"
        database.execute(f"CREATE VIEW calls AS SELECT i AS rowid, i AS id, i AS record FROM ({endless})")
    done = iwf(
        "calls", "--from", write("bad.zip", zipped(("calls.sqlite", (tmp_path / "made").read_bytes())))
    )
    assert done.stdout == "No call can be read.\n"


def test_movements_cannot_unpack_without_bound():
    with pytest.raises(ValueError, match="too large"):
        traces.unpack(zlib.compress(bytes(8 << 20)))


def test_the_archive_is_not_replaced_by_an_output(train, tmp_path):
    train("report", packed := tmp_path / "train.zip")
    assert "give another" in iwf("calls", "--from", packed, "--pcap", packed).stderr
