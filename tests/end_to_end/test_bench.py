"""The bench's commands, with the real daemon where they use it."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner

from hw_sim.bench.cli import cli
from hw_sim.bench.process import DaemonProcess, wait_for
from hw_sim.bench.soak import run_soak

BENCH = Path(sys.executable).with_name("iwf-bench")


def bench(*words):
    return CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False)


@pytest.mark.parametrize("scenario", ["backing-in-a-tunnel", "killed-in-a-tunnel", "lost-devices"])
def test_a_shipped_scenario_holds_in_real_time(scenario):
    done = subprocess.run([BENCH, "run", scenario], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("scenario", ["demo", "backing-in-a-tunnel", "killed-in-a-tunnel", "lost-devices"])
def test_a_shipped_scenario_holds_with_a_modbus_module(scenario):
    result = bench("run", scenario, "--simulated", "--inputs", "modbus")
    assert result.exit_code == 0, result.output


@pytest.mark.parametrize("row", range(1, 9))
def test_each_scenario_of_table_2_2_behaves_as_the_table_says(row):
    result = bench("run", f"table-2-2-{row}", "--simulated")
    assert result.exit_code == 0, result.output


def test_a_failed_expectation_or_a_wrong_scenario_exits_1(tmp_path):
    for text, cause in (
        ('[[presses]]\nat_s = 3\nexpect.number = "1207"', "number is 1200, not 1207"),
        ("[gps]\nrate = 3", "unknown field `rate`"),
        ("duration_s = 5\npresses = [{ at_s = 9 }]", "after the journey's end"),
        ("line.tunnels = [[500, 100]]", "ends before it begins"),
        ("", "nothing to check"),
    ):
        (tmp_path / "s.toml").write_text(text)
        result = bench("run", tmp_path / "s.toml", "--simulated")
        assert result.exit_code == 1 and cause in result.output


def test_the_demos_report_stands_alone_and_wireshark_reads_its_calls(tmp_path, tshark):
    assert bench("run", "demo", "--simulated", "--out", tmp_path).exit_code == 0
    page = (tmp_path / "report.html").read_text()
    assert (
        page.count("<svg") == 2
        and "Calder" in page
        and not any(word in page for word in ("http", "src=", "<script"))
    )
    packets = tshark(tmp_path / "calls.pcap", "gsm_a.dtap.cld_party_bcd_num", "gsm-r-uus1.elda.lat.deg")
    assert [tuple(packet.values()) for packet in packets] == [
        ("1200", ""),
        ("1200", "52"),
        ("1200", "52"),
        ("1207", "52"),
    ]


def test_devices_serves_a_daemon_started_by_hand(folder):
    with subprocess.Popen(
        [BENCH, "devices", "--dir", folder], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as served:
        try:
            printed = served.stdout.readline()
            with DaemonProcess(folder / "iwf.toml") as daemon:
                wait_for(lambda: daemon.ask("status")["healthy"], "every device")
                served.stdin.write(b"power\n")
                served.stdin.flush()
                assert wait_for(lambda: daemon.ask("status")["last_call"], "the call")["number"] == "1400"
        finally:
            served.terminate()
        assert tomllib.loads((printed + served.stdout.read()).decode())["gps"]["port"] == str(folder / "gps")


@pytest.mark.parametrize(
    "options", ["--presses 2000", "--presses 2000 --inputs modbus", "--presses 5 --real-time --inputs modbus"]
)
def test_under_random_faults_no_press_is_lost_and_no_location_is_wrong(options):
    done = subprocess.run([BENCH, "faults", *options.split(), "--json"], capture_output=True, text=True)
    result = json.loads(done.stdout)
    assert result["failures"] == [] and result["lost_presses"] == result["wrong_locations"] == 0
    assert result["dialled"] > result["presses"] / 2 and result["faults_injected"]


def test_position_and_suffix_beat_the_cell_on_the_campaigns_railway(tmp_path):
    done = subprocess.run(
        [BENCH, "accuracy", "--calls", "300", "--json", "--out", tmp_path], capture_output=True, text=True
    )
    result = json.loads(done.stdout)
    assert (
        result["right_controller"] >= 0.99 and result["within_bound"] >= 0.99 and result["cell_only"] < 0.95
    )
    assert (
        result["station"]["right_controller"] > result["station"]["gps"]
        and (tmp_path / "report.html").exists()
    )


def test_a_short_soak_keeps_threads_descriptors_and_the_journal_flat():
    result = run_soak(days=3, day_s=400)["real_daemon"]
    assert result["flat"] and result["calls"] == 120, result


def test_perf_reports_every_row_beside_its_reference(monkeypatch):
    monkeypatch.setattr("hw_sim.bench.perf.tables.BALISES", 100)
    monkeypatch.setattr("hw_sim.bench.perf.tables.ZONES", 10)
    monkeypatch.setattr("hw_sim.bench.perf.tables._ROUNDS", 1)
    monkeypatch.setattr("hw_sim.bench.perf.delay._USUAL_CALLS", 10)
    monkeypatch.setattr("hw_sim.bench.perf.delay._CLIENTS", 1)
    monkeypatch.setattr("hw_sim.bench.perf.startup._ROUNDS", 1)
    rows = json.loads(bench("perf", "--presses", 5, "--seconds", 2, "--json").stdout)["rows"]
    assert len([row for row in rows if row["target"] and row["value"] > 0]) == 19
