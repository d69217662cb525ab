"""Runs the journeys, holds their calls against each clause, and writes the page and the pcap."""

import time
from pathlib import Path
from typing import Any, NamedTuple

from hw_sim.bench.acceptance import journeys
from hw_sim.bench.acceptance.clauses import CLAUSES, NOT_CHECKED, STANDARD, Clause
from hw_sim.bench.acceptance.element import hex_text
from hw_sim.bench.acceptance.finding import Finding
from hw_sim.bench.acceptance.journeys import CALLS, JOURNEYS, Evidence
from hw_sim.bench.acceptance.train_checks import reading_of
from hw_sim.bench.acceptance.wireshark import dissect
from hw_sim.bench.parallel import progress_bar
from hw_sim.devices.setup import pcap
from iwf import __version__
from iwf.cli.pages.rendering import render
from iwf.text.times import local_text

_TEMPLATE = Path(__file__).with_name("acceptance.html")


class Verdict(NamedTuple):
    clause: Clause
    findings: list[Finding]

    @property
    def passed(self) -> bool:
        return all(finding.held for finding in self.findings)

    @property
    def calls(self) -> list[str]:
        return list(dict.fromkeys(finding.call for finding in self.findings if finding.call))

    def as_json(self) -> dict[str, Any]:
        return {
            "clause": self.clause.name,
            "result": "pass" if self.passed else "fail",
            "binds": self.clause.binds,
            "requires": self.clause.requires,
            "findings": [finding._asdict() for finding in self.findings],
        }


class Packet(NamedTuple):
    """A call as the page shows it. `number` is its place in the pcap."""

    number: int
    circumstances: str
    dialled: str
    octets: str
    ours: str
    wiresharks: str


def gather() -> Evidence:
    evidence = Evidence()
    with progress_bar() as bar:
        for name in bar.track(JOURNEYS, description="Journeys"):
            journeys.make(name, evidence)
    return evidence


def judge_and_write(evidence: Evidence, out: Path) -> list[Verdict]:
    setups = (tried.setup._replace(dialled_s=tried.made_at) for tried in evidence.calls.values())
    (out / "calls.pcap").write_bytes(pcap(setups, 0))
    evidence.wireshark = dissect(out / "calls.pcap")
    verdicts = [Verdict(clause, _findings(clause, evidence)) for clause in CLAUSES]
    page = render(
        _TEMPLATE,
        standard=STANDARD,
        not_checked=NOT_CHECKED,
        version=__version__,
        date=local_text(time.time()),
        verdicts=verdicts,
        failed=[verdict.clause.name for verdict in verdicts if not verdict.passed],
        on_the_ground=[clause.name for clause in CLAUSES if clause.binds == "ground"],
        packets=_packets(evidence),
        evidence=evidence,
    )
    (out / "report.html").write_text(page, "utf-8")
    return verdicts


def _findings(clause: Clause, evidence: Evidence) -> list[Finding]:
    try:
        return list(clause.check(evidence))
    except KeyError as missing:
        return [Finding(f"The step {missing}", "made", "not made, because its journey stopped early", False)]


def _packets(evidence: Evidence) -> dict[str, Packet]:
    dissected = [f"{dialled}; {reading}" for dialled, reading in evidence.wireshark.packets]
    packets = {}
    for index, (name, tried) in enumerate(evidence.calls.items()):
        setup = tried.setup
        ours = f"{setup.number}; {reading_of(tried)}"
        wiresharks = dissected[index] if index < len(dissected) else ""
        packets[name] = Packet(
            index + 1, CALLS[name], setup.number, hex_text(setup.element), ours, wiresharks
        )
    return packets
