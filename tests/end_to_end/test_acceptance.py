"""`iwf-bench acceptance` passes the real daemon, and fails a broken one at the right clause."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hw_sim.bench.acceptance import journeys, report
from tests.helpers import PROJECT

pytestmark = pytest.mark.slow


def test_every_clause_passes_and_the_report_has_its_evidence(tmp_path, tshark):
    command = [Path(sys.executable).with_name("iwf-bench"), "acceptance", "--out", tmp_path, "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    result = json.loads(done.stdout)
    assert [each for each in result["clauses"] if each["result"] != "pass"] == []
    assert result["passed"] and done.returncode == 0
    page = (tmp_path / "report.html").read_text()
    for words in (
        result["version"],
        "were simulated",
        "only the ground",
        "not checked",
        "Wireshark's reading<",
    ):
        assert words in page
    assert len(tshark(tmp_path / "calls.pcap", "gsm_a.dtap.cld_party_bcd_num")) == len(journeys.CALLS)


@pytest.mark.parametrize(
    ("file", "right", "wrong", "journey", "clause", "call"),
    [
        ("location.py", "not south,", "south,", "standing", "4.2.3b", "standing"),
        ("location.py", "_HEIGHT_OFFSET_M = 100", "_HEIGHT_OFFSET_M = 101", "standing", "4.2.3b", "standing"),
        ("numbers.py", "MAX_SUFFIX = 30", "MAX_SUFFIX = 31", "past balises", "4.1e", "set 31"),
    ],
    ids=["the hemisphere's bit", "the height's last bit", "suffix 31"],
)
def test_a_broken_daemon_fails_at_its_clause(
    tmp_path, monkeypatch, file, right, wrong, journey, clause, call
):
    """Only the journey that shows it is made, so only the clauses that rest on that one are looked at."""
    broken = Path(shutil.copytree(PROJECT / "iwf", tmp_path / "iwf"), "coding", file)
    assert broken.read_text().count(right) == 1
    broken.write_text(broken.read_text().replace(right, wrong))
    monkeypatch.chdir(tmp_path)  # where `python -m iwf` looks first
    evidence = journeys.Evidence()
    for name in (journey, "at the desk"):
        journeys.make(name, evidence)
    failed = {
        verdict.clause.name: [finding.call for finding in verdict.findings if not finding.held]
        for verdict in report.judge_and_write(evidence, tmp_path)
        if verdict.calls and not verdict.passed
    }
    assert list(failed) == [clause] and call in failed[clause]
    assert "FAILED" in (tmp_path / "report.html").read_text()
