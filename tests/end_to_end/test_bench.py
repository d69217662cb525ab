"""The bench's commands, with the real daemon where they use it."""

import json
import re
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from click.testing import CliRunner

from hw_sim.bench.cli import cli
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.bench.soak import run_soak
from tests.mutants import MUTANTS, campaign

BENCH = Path(sys.executable).with_name("iwf-bench")


def bench(*words):
    return CliRunner().invoke(cli, [str(word) for word in words], catch_exceptions=False)


@pytest.mark.slow
def test_the_shipped_scenarios_and_a_random_journey_hold_in_real_time():
    """Side by side, since each mostly waits."""
    lines = [f"run {name}" for name in ("backing-in-a-tunnel", "killed-in-a-tunnel", "lost-devices")]
    lines.append("faults --presses 5 --real-time --inputs modbus")
    with ThreadPoolExecutor(len(lines)) as pool:
        runs = pool.map(
            lambda line: subprocess.run([BENCH, *line.split()], capture_output=True, text=True), lines
        )
    assert [done.stdout + done.stderr for done in runs if done.returncode] == []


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
        page.count("<figure") == 2
        and "FAILED" not in page
        and "Calder" in page
        and not any(word in page for word in ("://", "src=", "<script"))
    )
    packets = tshark(tmp_path / "calls.pcap", "gsm_a.dtap.cld_party_bcd_num", "gsm-r-uus1.elda.lat.deg")
    assert [tuple(packet.values()) for packet in packets] == [
        ("1200", ""),
        ("1200", "52"),
        ("1204", "52"),
        ("1200", "52"),
        ("1207", "52"),
    ]


def test_the_page_of_a_scenario_that_fails_shows_what_was_expected_and_what_happened(write, tmp_path):
    scenario = write(
        "s.toml",
        """faults = [{ kind = "u3_unplugged", at_s = 5, for_s = 3 }]
        presses = [{ at_s = 3, expect.number = "<1207>" }, { at_s = 6, label = "unread" }]""",
    )
    assert bench("run", scenario, "--simulated", "--out", tmp_path).exit_code == 1
    page = (tmp_path / "report.html").read_text()
    assert "<h1>FAILED" in page
    assert re.findall(r'"Expected">(.*?)<.*?"Happened">(.*?)<', page) == [
        ("&lt;1207&gt;", "1200"),
        ("True", "False"),
    ]
    assert 'unread, at 6 s</td><td data-column="Dialled">nothing' in page


MEASURE = """<iframe src="report.html" style="width: 360px; height: 3000px; border: 0" onload="
  const page = this.contentDocument, boxes = what => [...page.querySelectorAll(what)]
    .map(part => part.getBoundingClientRect()).filter(box => box.width);
  document.title = JSON.stringify({
    cells: boxes('#calls td').length, charts: boxes('figure').map(box => box.height),
    right: Math.max(...boxes('td, figure, text').map(box => box.right)),
    text: Math.min(...boxes('text').map(box => box.height))})"></iframe>"""


@pytest.mark.slow
def test_at_a_phones_width_the_demos_page_keeps_every_column_and_its_charts_can_be_read(
    write, tmp_path, browser
):
    bench("run", "demo", "--simulated", "--out", tmp_path)
    shown = json.loads(re.search(r"<title>(.*?)</title>", browser(write("frame.html", MEASURE)))[1])
    assert shown["cells"] == 5 * 6 and shown["right"] <= 360
    assert len(shown["charts"]) == 2 and min(shown["charts"]) > 120 and shown["text"] >= 11


def test_devices_serves_a_daemon_started_by_hand_and_says_who_answers(folder):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([BENCH, "devices", "--dir", folder], **pipes) as served:
        try:
            printed = served.stdout.readline()
            with DaemonProcess(folder / "iwf.toml") as daemon:
                wait_for(lambda: daemon.ask("status")["healthy"], "every device")
                served.stdin.write(b"power\n")
                served.stdin.flush()
                assert wait_for(lambda: daemon.ask("status")["last_call"], "the call")["number"] == "1400"
                assert served.stderr.readline().startswith(b"SETUP to 1400")
                assert b"answered by Power control" in served.stderr.readline()
        finally:
            served.terminate()
        assert tomllib.loads((printed + served.stdout.read()).decode())["gps"]["port"] == str(folder / "gps")


@pytest.mark.slow
@pytest.mark.parametrize("inputs", ["u3", "modbus"])
def test_under_random_faults_every_failure_has_a_known_cause_and_no_cause_is_over_its_cap(inputs):
    result = json.loads(bench("faults", "--presses", 2000, "--inputs", inputs, "--json").stdout)
    assert result["failures"] == result["unexplained"] == [] and result["passed"]
    assert result["dialled"] > result["presses"] / 2 and result["faults_injected"]


def test_the_campaign_accounts_for_every_press():
    result = json.loads(bench("faults", "--presses", 200, "--json").stdout)
    lost = result["all_causes"]["lost_presses"]
    assert result["dialled"] + result["busy"] + lost["count"] == result["presses"]
    assert lost["count"] == sum(cause["count"] for cause in result["by_cause"]["lost_presses"].values()) > 0
    assert lost["per_100000"] == pytest.approx(lost["count"] / result["presses"] * 1e5, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["suffix 29", "priority 0", "a wrong train number", "the position left in the radio"]
)
def test_the_campaign_catches_a_broken_daemon(name):
    result = campaign(MUTANTS[name], presses=300)
    assert not result["passed"] and result[MUTANTS[name].shows_as] > 0


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_short_soak_keeps_threads_descriptors_and_the_journal_flat():
    result = run_soak(days=3, day_s=400)["real_daemon"]
    assert result["flat"] and result["calls"] == 120, result


@pytest.mark.slow
def test_perf_reports_every_row_beside_its_reference(monkeypatch):
    monkeypatch.setattr("hw_sim.bench.perf.tables.BALISES", 100)
    monkeypatch.setattr("hw_sim.bench.perf.tables.ZONES", 10)
    monkeypatch.setattr("hw_sim.bench.perf.tables.TRACKS", 10)
    monkeypatch.setattr("hw_sim.bench.perf.tables._ROUNDS", 1)
    monkeypatch.setattr("hw_sim.bench.perf.delay._USUAL_CALLS", 10)
    monkeypatch.setattr("hw_sim.bench.perf.delay._CLIENTS", 1)
    monkeypatch.setattr("hw_sim.bench.perf.startup._ROUNDS", 1)
    done = bench("perf", "--presses", 5, "--seconds", 2, "--json")
    assert done.stdout, done.stderr
    rows = json.loads(done.stdout)["rows"]
    assert len([row for row in rows if row["target"] and row["value"] > 0]) == 19
