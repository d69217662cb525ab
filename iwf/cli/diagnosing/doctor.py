"""`iwf doctor`: finds what is wrong with an installation, and gives the cure.

A running daemon is asked, and its ports are left alone. Otherwise the daemon's own drivers run here
for a few seconds, with the buttons disconnected from the radio.
"""

import sys
import time
from pathlib import Path

import click
import msgspec

from drivers.radio.syntax.at import ElementForm
from iwf.cli.checks.files import check_tables
from iwf.cli.checks.host import host_problems, open_ports
from iwf.cli.checks.unit_access import blocked
from iwf.cli.diagnosing.fault_advice import Finding, cure_for, form_finding, status_warnings, wheel_findings
from iwf.cli.shared.client import NotRunning, Unreachable, ask
from iwf.cli.shared.options import config_option, json_option
from iwf.cli.shared.printing import Failure, print_json, print_verdict
from iwf.config.load import load_config
from iwf.config.schema import Config, Radio
from iwf.daemon.control_socket.protocol import Health, Request, Status
from iwf.text.problems import FileError

_SETTLE_S = 3.5
_CLOSE_PORT = "name it in /etc/udev/rules.d/70-iwf-ports.rules, which gives it to the user iwf alone"


@click.command()
@config_option
@json_option
def doctor(config_path: Path, as_json: bool) -> None:
    """Diagnose the installation, with a cure for each fault.

    It dials nothing, and never opens a port that the daemon holds. Exits 1 if it finds a fault, but not for a
    warning.

    \b
    Example:
      iwf doctor
    """
    findings = diagnose(config_path)
    healthy = all(finding.ok or finding.warning for finding in findings)
    if as_json:
        print_json({"ok": healthy, "findings": findings})
    else:
        for finding in findings:
            cures = [f"Cure: {finding.cure}"] if finding.cure else []
            print_verdict(f"{finding.part:<13}", finding.ok, [finding.detail, *cures], finding.warning)
    sys.exit(not healthy)


def diagnose(config_path: Path) -> list[Finding]:
    try:
        config = load_config(config_path)
    except FileError as error:
        return [Finding("config", False, "invalid", problem) for problem in error.problems]
    findings = _examine(config)
    running = findings[0].ok
    working = {finding.part for finding in findings if finding.fault in ("", "no_fix")} if running else set()
    blocks = [
        text for key, text in blocked(config, config_path).items() if key.partition(".")[0] not in working
    ]
    return findings + [Finding("unit", False, "blocked", text) for text in blocks]


def _examine(config: Config) -> list[Finding]:
    findings = [
        Finding("files", False, "invalid", problem, "mend it, then: systemctl reload iwf")
        for problem in check_tables(config).problems
    ]
    files_reported = bool(findings)
    findings += [Finding("config", False, "invalid", problem) for problem in host_problems(config)]
    findings += [
        Finding("access", False, "open_port", problem, _CLOSE_PORT) for problem in open_ports(config)
    ]
    try:
        return [Finding("daemon", True, "", "running"), *_ask_daemon(config, files_reported), *findings]
    except NotRunning:
        from iwf.cli.diagnosing.device_probe import probe

        detail = "not running, so no press is dialled. The devices were opened from here"
        note = Finding("daemon", False, "not_running", detail, "start it with: systemctl start iwf")
        return [note, *probe(config), *findings]
    except Unreachable as failure:
        return [Finding("daemon", False, "unreachable", failure.message), *findings]


def _ask_daemon(config: Config, files_reported: bool) -> list[Finding]:
    path = config.daemon.socket
    while True:
        status = msgspec.convert(ask(path, Request("status")), Status)
        if status.uptime_s > _SETTLE_S or all(part.fault != "opening" for part in status.devices.values()):
            break
        time.sleep(0.2)
    findings = {
        name: cure_for(name, part, config)
        for name, part in status.devices.items()
        if not (files_reported and part.fault == "invalid")
    }
    radio = findings.get("radio")
    if config.radio and radio and radio.fault in ("", "element", "form", "unregistered"):
        findings["form"] = _ask_for_form(path, config.radio)
    return [
        *findings.values(),
        *_differences(status, config),
        *wheel_findings(config, status.wheel),
        *status_warnings(status),
    ]


def _ask_for_form(path: str, settings: Radio) -> Finding:
    try:
        found = ask(path, Request("find_form"))
    except Failure:
        return Finding("+CUUS1", True, "", "its form was not tried; that needs root")
    form = ElementForm(found["uuie_form"], found["uuie_quotes"]) if found["uuie_form"] else None
    return form_finding(settings, form)


def _differences(status: Status, config: Config) -> list[Finding]:
    texts = {
        name: f"the file on the disk ({digits}) differs from the one in use ({status.hashes[name]})"
        for name, digits in status.differing.items()
    }
    return [cure_for(name, Health(False, "differs", text), config) for name, text in texts.items()]
