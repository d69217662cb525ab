"""Watching a fleet: the journal's context, recordings, metrics, remembered faults and reports."""

import csv
import json
import shutil
import signal
import subprocess
import tarfile
import zipfile
from hashlib import sha256

import pytest
from prometheus_client.parser import text_string_to_metric_families

from drivers.gps.epochs import EpochDecoder
from drivers.gps.writing import as_nmea
from hw_sim.bench.real_time.daemon_process import IWF, wait_for
from hw_sim.world.faults import Fault
from iwf import __version__
from iwf.daemon.control_socket import recording_buffer
from tests.end_to_end.test_links import in_process
from tests.helpers import PROJECT, Cab, alone, devices, epoch, iwf, read_journal, read_movements, running

pytestmark = pytest.mark.slow

RULES = PROJECT / "systemd/iwf-alerts.yml"


def promtool(*words, **options):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not installed")
    done = subprocess.run(["promtool", *words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_call_is_journalled_with_its_context_and_its_movements(folder):
    cabs = {"cabs.a": {"line": "CIO0"}, "cabs.b": {"line": "CIO1"}, "buttons.primary": {"cab": "a"}}
    with running(folder, cabs, faults=[("balise_unplugged",)]) as cab:
        status = cab.until(lambda status: status["uptime_s"] > 3 and status["cell"], "a few seconds")
        cab.press()
    [(_, call)] = read_journal(folder / "state").rows
    assert (call.cell, call.cab, call.version, call.hashes) == ("0001", "a", __version__, status["hashes"])
    assert (call.health["balise"], call.health["radio"], call.anchor.satellites) == ("missing", "ok", 9)
    assert "Not well at the time: balise (missing)" in cab.iwf("explain", "1").output
    movements = read_movements(folder / "state", call.key)
    assert len(movements.fixes) > 1 and movements.wheel[-1].speed_kmh == pytest.approx(120, abs=10)


def test_a_recording_replays_to_the_anchors_that_the_daemon_chose(folder):
    with running(folder, gps={"rate_hz": 5, "baud": 38400, "noise_m": 1}) as cab:
        cab.healthy()
        now_s, faults = cab.rack.now(), cab.rack.world.faults
        faults.add(Fault("gps_jump", now_s + 3, 1))
        faults.add(Fault("gps_silent", now_s + 6, 1))
        assert cab.iwf("record", folder / "run", "--for", 9).exit_code == 0
        assert "exists" in cab.iwf("record", folder / "run", "--for", 1).output
    replayed = cab.iwf(
        "replay", folder / "run/gps.nmea", "--wheel", folder / "run/wheel.csv", "--json"
    ).output
    lines = {line["utc"]: line for line in map(json.loads, replayed.splitlines())}
    with (folder / "run/live.csv").open() as file:
        rows = [(float(row["utc_s"]) - 43_200, row["valid"] == "1") for row in csv.DictReader(file)]
    live = {f"12:{int(seconds // 60):02d}:{seconds % 60:06.3f}": valid for seconds, valid in rows[2:]}
    assert {utc: lines[utc]["valid"] for utc in live} == live and set(live.values()) == {True, False}
    assert lines[max(live)]["distance_m"] == pytest.approx(0, abs=5)


def test_a_recording_replays_the_balise_that_was_in_force_and_the_one_that_was_passed(folder):
    line = {"balises": [{"at_m": 150, "suffix": 7}, {"at_m": 330, "suffix": 9}]}
    with running(folder, line=line, gps={"rate_hz": 5, "baud": 38400}) as cab:
        cab.until(lambda status: status["suffix"] == 7, "the first balise")
        hint = cab.iwf("record", folder / "run", "--for", 7).output.splitlines()[-1]
    replayed = map(json.loads, iwf(*hint.split()[1:], "--summary", "--json").output.splitlines())
    assert list(dict.fromkeys(each["suffix"] for each in replayed if each["source"] == "balise")) == [7, 9]


def test_a_recording_that_begins_amid_an_offset_keeps_the_daemons_doubt(folder):
    with running(folder) as cab:
        cab.healthy()
        cab.rack.world.faults.add(Fault("gps_offset", cab.rack.now(), size=3000))
        cab.until(lambda status: status["anchor"]["state"] == "contested", "the leap")
        cab.iwf("record", folder / "run", "--for", 1.5)
    replayed = [
        json.loads(line) for line in cab.iwf("replay", folder / "run/gps.nmea", "--json").output.splitlines()
    ]
    assert len(replayed) > 3 and all(line["error_bound_m"] > 3000 for line in replayed if line["valid"])


def test_a_recorder_that_stalls_delays_no_press_and_is_told_of_its_gap(folder, monkeypatch):
    monkeypatch.setattr(recording_buffer, "_KEPT", 20)
    with devices(folder) as (rack, config), in_process(config) as service:
        wait_for(lambda: service.status().healthy, "every device")
        command = [*IWF, "record", folder / "run", "--for", "3", "--config", config]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as slow:
            wait_for(
                lambda: (wheel := folder / "run/wheel.csv").exists() and wheel.stat().st_size, "the recorder"
            )
            slow.send_signal(signal.SIGSTOP)
            try:
                assert Cab(rack, None).press().report and Cab(rack, None).press().report
            finally:
                slow.send_signal(signal.SIGCONT)
            assert "has a gap" in slow.stderr.read()


@pytest.mark.parametrize(
    "fields", [{"speed_kmh": 50, "course_deg": 9, "altitude_m": 7}, {"disowned": "estimated"}]
)
def test_an_epoch_from_gpsd_is_recorded_as_nmea_that_reads_the_same(fields):
    given, decoder = epoch(5.2, -9e6, -7e5, **fields), EpochDecoder()
    [read] = decoder.feed(as_nmea(given), 0, 0) + decoder.finish()
    assert read.utc_s == given.utc_s and (
        read.disowned or read.position == pytest.approx(given.position, abs=1e-7)
    )
    assert {name: getattr(read, name) for name in fields} == pytest.approx(fields, abs=0.01)


def samples(text):
    families = text_string_to_metric_families(text)
    return {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}


def test_metrics_pass_promtool_and_tell_a_daemon_that_is_down(folder):
    with running(folder, faults=[("balise_unplugged",)]) as cab:
        cab.until(lambda status: status["devices"]["odometer"]["ok"] and status["location"], "a fix")
        cab.daemon.finish_call(cab.daemon.ask("call", button="primary")["key"])
        text = cab.iwf("metrics").output
    promtool("check", "metrics", input=text)
    found = samples(text)
    assert all(name.startswith("iwf_") for name, *_ in found) and found["iwf_anchor_age_seconds",] < 3
    assert 30 < found["iwf_error_bound_meters",] < 150
    assert (found["iwf_part_healthy", "balise"], found["iwf_part_fault", "missing", "balise"]) == (0, 1)
    assert (found["iwf_calls_total", "connected"], found["iwf_gps_refusals_total", "jump"]) == (1, 0)
    assert (
        found["iwf_wheel_diameter_meters", "configured"] == 0.92 and ("iwf_build_info", __version__) in found
    )
    assert found["iwf_gps_refusals_total", "track"] == 0
    manual = (PROJECT / "docs/fleet.md").read_text()
    assert {name for name, *_ in found if f"`{name}`" not in manual} == set()
    assert cab.iwf("metrics", "--out", folder / "iwf.prom").exit_code == 0
    assert samples((folder / "iwf.prom").read_text())["iwf_up",] == 0


def alert_test(faults, minutes, firing):
    """A train whose parts have had those faults for so long, at 180 km/h unless it is over an hour."""
    series = {
        "iwf_up": f"1x{minutes + 10}",
        "iwf_wheel_distance_meters_total": f"0+{3000 * (minutes <= 60 or bool(firing))}x{minutes + 10}",
    }
    for part, fault in faults.items():
        series[f'iwf_part_fault{{part="{part}",fault="{fault}"}}'] = f"_x10 1x{minutes}"
        series[f'iwf_part_healthy{{part="{part}"}}'] = f"1x9 0x{minutes}"
    expected = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in firing]
    return {
        "interval": "1m",
        "input_series": [{"series": name, "values": values} for name, values in series.items()],
        "promql_expr_test": [
            {
                "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                "eval_time": f"{minutes + 10}m",
                "exp_samples": expected,
            }
        ],
    }


def test_under_the_example_rules_a_tunnel_or_a_shed_pages_nobody_and_a_real_fault_does(tmp_path):
    tests = [
        alert_test({"gps": "no_fix", "radio": "unregistered", "odometer": "suspect"}, 45, []),
        alert_test({"gps": "silent"}, 600, []),
        alert_test({"odometer": "contradicted"}, 45, ["IwfPartFaulty"]),
        alert_test({"radio": "silent"}, 15, ["IwfCannotCall"]),
        alert_test({"gps": "no_fix"}, 200, ["IwfNoFixOrNetworkOnTheMove"]),
    ]
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": tests}))
    promtool("check", "rules", RULES)
    promtool("test", "rules", tmp_path / "test.yml")


def test_the_example_rules_name_the_train_that_is_still_on_an_old_file(tmp_path):
    hashes = {"a": "new", "b": "new", "c": "old"}
    series = [
        {"series": f'iwf_file_info{{instance="{train}",file="table",hash="{digits}"}}', "values": "1x3000"}
        for train, digits in hashes.items()
    ]
    firing = {
        "expr": 'count by (alertname, instance) (ALERTS{alertstate="firing"})',
        "eval_time": "49h",
        "exp_samples": [{"labels": '{alertname="IwfOldFile",instance="c"}', "value": 1}],
    }
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [firing]}
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": [test]}))
    promtool("test", "rules", tmp_path / "test.yml")


def test_each_example_rule_fires_though_scrapes_are_missed_all_the_time(tmp_path):
    wrong = {
        "IwfDown": {'iwf_up{instance="c"}': 0},
        "IwfCannotCall": {'iwf_part_fault{instance="c",part="radio",fault="silent"}': 1},
        "IwfPartFaulty": {'iwf_part_fault{instance="c",part="balise",fault="noise"}': 1},
        "IwfUnwellForDays": {'iwf_part_healthy{instance="c",part="gps"}': 0},
        "IwfWheelWorn": {
            'iwf_wheel_diameter_meters{instance="c",kind="learned"}': 0.85,
            'iwf_wheel_diameter_meters{instance="c",kind="configured"}': 0.92,
        },
        "IwfOldFile": {
            f'iwf_file_info{{instance="{train}",file="table",hash="{digits}"}}': 1
            for train, digits in (("a", "new"), ("b", "new"), ("c", "old"))
        },
        "IwfFileNotInUse": {'iwf_file_differs{instance="c",file="table"}': 1},
        "IwfMetricsStale": {'iwf_report_timestamp_seconds{instance="c"}': 0},
    }
    series = [
        {
            "series": name,
            "values": f"{value} {value} stale " * 300,
        }  # every third is missed, for over three days
        for each in wrong.values()
        for name, value in each.items()
    ]
    firing = {
        "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
        "eval_time": f"{5 * 898}m",
        "exp_samples": [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in wrong],
    }
    test = {"interval": "5m", "input_series": series, "promql_expr_test": [firing]}
    document = {"rule_files": [str(RULES)], "evaluation_interval": "5m", "tests": [test]}
    (tmp_path / "test.yml").write_text(json.dumps(document))
    promtool("test", "rules", tmp_path / "test.yml")


def test_faults_are_remembered_over_a_restart_and_a_tunnel_is_none(folder):
    def listed():
        return {
            (each["part"], each["fault"]): each
            for each in json.loads(cab.iwf("faults", "--json").output)["faults"]
        }

    with running(folder, line={"tunnels": [[0, 9e9]]}, faults=[("balise_unplugged",)]) as cab:
        cab.until(lambda status: status["devices"]["gps"]["fault"] == "no_fix", "the tunnel")
        first = wait_for(lambda: listed().get(("balise", "missing")), "the fault")
        cab.daemon.stop()
        assert not listed()["balise", "missing"]["active"]
        cab.daemon.start()
        again = wait_for(lambda: (seen := listed()["balise", "missing"])["active"] and seen, "it again")
        assert (
            "balise: missing, seen 2 times, still present" in cab.iwf("faults").output and len(listed()) == 1
        )
    assert again["first_seen"] == first["first_seen"] and again["last_seen"] > first["last_seen"]


def test_a_report_packs_what_can_be_had_and_names_the_rest(folder):
    with alone(folder) as daemon:
        daemon.ask("call", short_code="1200")
        wait_for(lambda: read_journal(folder / "state").rows, "the record")
        iwf("report", folder / "up.tar.gz", "--config", daemon.config)
    iwf("report", folder / "down.zip", "--config", daemon.config)
    with tarfile.open(folder / "up.tar.gz") as archive:
        parts = {member.name.partition("/")[2]: archive.extractfile(member).read() for member in archive}
    assert (
        json.loads(parts["calls.jsonl"])["number"] == "1200" and json.loads(parts["status.json"])["healthy"]
    )
    assert parts["iwf.toml"] == daemon.config.read_bytes() and json.loads(parts["doctor.json"])["findings"]
    assert json.loads(parts["hashes.json"])["config"]["in_use"] == sha256(parts["iwf.toml"]).hexdigest()[:8]
    assert json.loads(iwf("calls", "--json", "--from", folder / "up.tar.gz").stdout)["number"] == "1200"
    assert b"status.json is left out" in zipfile.ZipFile(folder / "down.zip").read("iwf-report/README.txt")
