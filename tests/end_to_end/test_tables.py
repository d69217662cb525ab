"""No file can cost a press: the real daemon, and the child that reads its tables."""

import hashlib
import json
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hw_sim.bench.perf.tables import WITH_ZONES, write_tables
from hw_sim.bench.real_time.daemon_process import IWF, DaemonProcess, wait_for
from hw_sim.ground.railway import railway
from hw_sim.world.line import Point
from iwf.config.schema import Balise
from iwf.tables.loading import loader
from iwf.tables.loading.job import Job
from iwf.tables.loading.loader import Loader, LoaderError
from tests.helpers import Cab, alone, devices, geojson, iwf

pytestmark = pytest.mark.slow

TABLE = "nid_c,nid_bg,suffix,Note\n1,1,7,\n"
READER = {"balise": {"port": "loop://", "table": "balises.csv"}}
ZONES_ALONE = {"zones": {"file": "zones.geojson"}}
AROUND_THE_TRAIN = (5, -2, 52, -1, 53)


def caught_child(daemon):
    """The daemon's child, stopped in its work."""

    def confined():
        for task in Path(f"/proc/{daemon.pid}/task").iterdir():
            try:
                for pid in map(int, (task / "children").read_text().split()):
                    if resource.prlimit(pid, resource.RLIMIT_CORE) == (0, 0):
                        os.kill(pid, signal.SIGSTOP)
                        return pid
            except (FileNotFoundError, ProcessLookupError):
                continue
        return None

    return wait_for(confined, "the child", every_s=0.001)


def part(daemon, name, **wanted):
    def found():
        health = daemon.ask("status")["devices"][name]
        return all(text in health[key] for key, text in wanted.items()) and health

    return wait_for(found, f"{name} to be {wanted}")


def test_a_press_is_dialled_while_the_child_works_and_after_it_dies_with_the_old_zones(folder):
    (folder / "zones.geojson").write_text(geojson(AROUND_THE_TRAIN))
    with devices(folder, ZONES_ALONE) as (rack, config), DaemonProcess(config) as daemon:
        cab = Cab(rack, daemon)
        cab.healthy()
        write_tables(folder, 0.1, rack.world.point(0))
        (folder / "balises.csv").unlink()
        os.kill(daemon.pid, signal.SIGHUP)
        child = caught_child(daemon)
        assert os.getpriority(os.PRIO_PROCESS, child) == 10
        assert resource.prlimit(child, resource.RLIMIT_AS)[0] == 2048 << 20
        assert cab.press().number == "1205"
        os.kill(child, signal.SIGKILL)
        assert part(daemon, "zones", fault="loader")["detail"].startswith("kept the old one")
        assert "died (Killed)" in daemon.log.read_text() and cab.press().number == "1205"
        os.kill(daemon.pid, signal.SIGHUP)
        part(daemon, "zones", detail="1000 zones")
        assert cab.press().number == "1201"
        libraries = Path(f"/proc/{daemon.pid}/maps").read_text()
        assert "shapely" not in libraries
        assert "markupsafe" not in libraries  # which Jinja2 loads


def test_before_the_tables_are_ready_a_press_has_no_suffix_and_sigterm_ends_both_processes(folder):
    with devices(folder, WITH_ZONES) as (rack, config):
        write_tables(folder, 0.1, rack.world.point(0))
        daemon = DaemonProcess(config)
        daemon.start(wait=False)
        try:
            child = caught_child(daemon)
            wait_for(daemon.is_ready, "the socket")
            part(daemon, "gpio", detail="polling")
            assert Cab(rack, daemon).press().number == "1200"
            assert daemon.ask("status")["devices"]["table"]["fault"] == "opening"
        finally:
            assert daemon.stop() == 0
    status = Path(f"/proc/{child}/stat")
    wait_for(lambda: not status.exists() or ") Z" in status.read_text(), "the child to end")


def test_an_unchanged_file_is_not_parsed_again_and_its_hash_and_warnings_are_still_told(folder):
    table, daemon = folder / "balises.csv", alone(folder, **READER)
    cache = folder / "state/cache/table.index"

    def start(text):
        table.write_text(text)
        os.utime(table, (0, 0))
        daemon.log.unlink(missing_ok=True)
        with daemon:
            part(daemon, "table", detail="1 balises")
            digits = hashlib.sha256(text.encode()).hexdigest()[:8]
            assert digits in iwf("status", "--config", daemon.config).output
            wait_for(lambda: cache.exists() and digits.encode() in cache.read_bytes(), "the cache")
        assert "'Note' is ignored" in daemon.log.read_text()
        return "parsed=true" in daemon.log.read_text()

    assert [start(text) for text in (TABLE, TABLE, TABLE.replace("7", "8"))] == [True, False, True]
    cache.write_bytes(cache.read_bytes()[:-1] + b"\xff")
    assert start(TABLE.replace("7", "8"))


def test_with_a_full_disk_the_tables_load_and_set_says_that_it_could_not_save(folder):
    (folder / "balises.csv").write_text(TABLE)
    with alone(folder, **READER) as daemon:
        assert iwf("set", "suffix", "3", "--config", daemon.config).stderr == ""
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (0, 0))
        (folder / "balises.csv").write_text(TABLE + "1,2,8,\n")
        os.kill(daemon.pid, signal.SIGHUP)
        assert part(daemon, "table", detail="2 balises")["ok"]
        result = iwf("set", "suffix", "4", "--config", daemon.config)
    assert (
        "04 (set)" in result.stdout and "could not be saved" in result.stderr and "too large" in result.stderr
    )


@pytest.fixture
def job(write):
    path = str(write("t.csv", TABLE))
    return Job("table", path, Balise("x", table=path))


def test_with_nowhere_to_write_an_index_is_still_loaded(job):
    assert Loader(Path(job.path, "cache")).load(job).sides((1, 1))[0].suffix == 7


def test_a_child_that_talks_nonsense_is_named(job, monkeypatch):
    monkeypatch.setattr(loader, "_CHILD", ("-c", "print('{')"))
    with pytest.raises(LoaderError, match=r"died \(exit status 0\)"):
        Loader().load(job)


def test_a_child_has_no_time_limit_but_does_not_hold_up_a_newer_file(folder):
    write_tables(folder, 0.1, Point(52.2, -1.2))
    daemon = alone(folder, **ZONES_ALONE)
    daemon.start(wait=False)
    try:
        child = caught_child(daemon)
        assert resource.prlimit(child, resource.RLIMIT_CPU) == resource.getrlimit(resource.RLIMIT_CPU)
        (folder / "zones.geojson").write_text(geojson(AROUND_THE_TRAIN))
        wait_for(daemon.is_ready, "the socket")
        assert part(daemon, "zones", detail="1 zones")["ok"]
    finally:
        daemon.stop()


def test_a_child_that_outgrows_its_memory_is_named(write, monkeypatch):
    monkeypatch.setattr(loader, "MEMORY_LIMIT_MIB", 150)
    with pytest.raises(LoaderError, match="ran out of memory"):
        Loader().load(Job("zones", str(write("z.json", "[" + "[1.5]," * 2_900_000 + "0]"))))


def test_a_pipe_in_place_of_a_table_is_refused_and_not_waited_for(folder):
    os.mkfifo(folder / "balises.csv")
    with alone(folder, **READER) as daemon:
        assert "a pipe" in part(daemon, "table", fault="invalid")["detail"]


def test_a_damaged_journal_is_rebuilt_at_the_start_and_the_log_says_so(folder):
    with alone(folder) as daemon:
        daemon.ask("call", short_code="1200")
    path = folder / "state/calls.sqlite"
    path.write_bytes(bytes(16) + path.read_bytes()[16:])
    with daemon:
        assert part(daemon, "storage", detail="1 calls could be read")["ok"]
    assert "journal_rebuilt" in daemon.log.read_text()


MEASURED = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:]).returncode
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss >> 10)
sys.exit(status)
"""


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("iwf.toml", lambda: "a." * 30_000 + "a = 1"),
        ("iwf.toml", lambda: "[" + '"a".' * 30_000 + "a]"),
        ("iwf.toml", lambda: "x = {" + "a . " * 30_000 + "a = 1}"),
        ("iwf.toml", lambda: "x = " + "[\n" * 30_000),
        ("iwf.toml", lambda: "".join(f"k{count}=1\n" for count in range(100_000))),
        ("zones.json", lambda: '{"a":' * 6_000_000),
        ("zones.json", lambda: '"' + "x" * 33_000_000 + '"' + "[" * 99),
        ("balises.csv", lambda: TABLE + ("1,1,7," + " " * 50 + "\n") * 2_100_000),
    ],
)
def test_a_file_past_a_limit_is_refused_in_one_line_and_under_200_mib(folder, name, content):
    (folder / "balises.csv").write_text("nid_c,nid_bg,suffix\n")
    (folder / "zones.json").write_text(geojson())
    config = alone(folder, **READER, zones={"file": "zones.json"}).config
    (folder / name).write_text(content())
    command = [sys.executable, "-c", MEASURED, *IWF, "check", "--config", config]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "over the limit" in done.stderr
    assert int(done.stdout.split()[-1]) < 200


@pytest.mark.parametrize(
    "words", [["calls", "--csv"], ["calls", "--pcap", "/dev/full"], ["check"], ["status", "--json"]]
)
def test_output_to_a_full_disk_ends_in_its_cause(folder, words):
    with open("/dev/full", "w") as full:
        command = [*IWF, *words, "--config", alone(folder).config]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and done.stderr.count("\n") == 1 and "No space left" in done.stderr


def with_geometry(kind, coordinates):
    first, *rest = railway().atlas.document["features"]
    line = first["geometry"]["coordinates"]
    return {"features": [first | {"geometry": {"type": kind, "coordinates": coordinates(line)}}, *rest]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            lambda: json.dumps(with_geometry("MultiLineString", lambda line: [line, line])),
            "is a MultiLineString",
        ),
        (lambda: json.dumps(with_geometry("MultiLineString", lambda line: [line])), "answers, by"),
        (lambda: '{"features": ' + "[" * 900 + "]" * 900 + "}", "nested over the limit"),
        (lambda: "[" * 10**5, "nested over the limit"),
        (lambda: geojson(crs={"properties": {"name": "EPSG:27700"}}), "are in EPSG:27700"),
    ],
)
def test_the_bench_names_what_is_wrong_with_a_map(write, text, message):
    command = [
        Path(sys.executable).with_name("iwf-bench"),
        "route",
        write("m.json", text()),
        "000500",
        "--cell=1",
    ]
    done = subprocess.run(command, capture_output=True, text=True)
    assert message in done.stdout + done.stderr and "Traceback" not in done.stderr


def test_a_track_map_is_loaded_reloaded_and_kept_when_its_file_turns_bad(folder):
    write_tables(folder, 0.001, Point(52.2, -1.2))
    tracks = folder / "tracks.geojson"
    with devices(folder, WITH_ZONES) as (rack, config), DaemonProcess(config) as daemon:
        (cab := Cab(rack, daemon)).healthy()
        assert part(daemon, "tracks", detail="20 lines of track")["counters"]["map_errors"] == 0
        tracks.write_bytes(changed := tracks.read_bytes() + b"\n")
        os.kill(daemon.pid, signal.SIGHUP)
        part(daemon, "tracks", detail=(digits := hashlib.sha256(changed).hexdigest()[:8]))
        tracks.write_text(geojson(AROUND_THE_TRAIN))
        os.kill(daemon.pid, signal.SIGHUP)
        assert "kept the old one" in part(daemon, "tracks", fault="invalid", detail="has no track")["detail"]
        assert daemon.ask("status")["hashes"]["tracks"] == digits and cab.press().report
        libraries = Path(f"/proc/{daemon.pid}/maps").read_text()
        assert "shapely" not in libraries
        assert "markupsafe" not in libraries  # which Jinja2 loads


def national_map(path):
    """As Overpass Turbo writes one: 40,000 ways of 13 points and 27 tags, in four tracks side by side."""
    tags = {f"railway:property_{count}": f"Győr – Hegyeshalom {count}" for count in range(26)}  # noqa: RUF001
    with path.open("w") as file:
        file.write('{"type": "FeatureCollection", "features": [\n')
        for count in range(40_000):
            line, track, column = count // 400, count % 4, count % 400 // 4
            steps = range(12 * column, 12 * column + 13)
            points = [
                [5 + step / 1000, round(47 + line / 30 + track / 25_000 + step % 5 / 1e5, 7)]
                for step in steps
            ]
            way = {"properties": tags, "geometry": {"type": "LineString", "coordinates": points}}
            file.write("," * bool(count) + json.dumps(way, indent=2, ensure_ascii=False))
        file.write("]}")
    return path


def test_a_national_map_is_read_within_350_mib(folder):
    path = national_map(folder / "tracks.geojson")
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *IWF, "check", path], capture_output=True, text=True
    )
    assert path.stat().st_size > 80 << 20 and "ok, 40000 lines" in done.stdout
    assert int(done.stdout.split()[-1]) <= 350
