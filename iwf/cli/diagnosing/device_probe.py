"""Examines the devices when no daemon holds them."""

import contextlib
import termios
import time
from pathlib import Path

import msgspec

from drivers.radio.syntax.screening import gives_pin
from iwf.cli.checks.port_detection import ask_radio, holder, listen
from iwf.cli.diagnosing.fault_advice import Finding, cure_for, form_finding, status_warnings, wheel_findings
from iwf.config.schema import Config, Feedback
from iwf.daemon.control_socket.requests import find_form
from iwf.daemon.links.devices import Devices
from iwf.daemon.monitoring import health
from iwf.daemon.monitoring.status import current_status
from iwf.state.retaining import restore
from iwf.storage.store import Store

_WATCH_S = 4.0
_SERIAL_PARTS = ("radio", "gps", "balise")


def probe(config: Config) -> list[Finding]:
    findings: dict[str, Finding] = {}
    for name in _SERIAL_PARTS:
        if held_by := holder(config.port_of(name)):  # opening it would flush its input and change its speed
            findings[name] = cure_for(name, health.faulty("busy", f"in use by {held_by}"), config)
    free = msgspec.structs.replace(config, **dict.fromkeys(findings))
    if free.radio:  # only the daemon, which remembers a failed try, may give the PIN
        init = tuple(line for line in free.radio.init if not gives_pin(line))
        radio = msgspec.structs.replace(free.radio, passthrough="", init=init)
        free = msgspec.structs.replace(free, radio=radio)
    devices = Devices(msgspec.structs.replace(free, feedback=Feedback()), dials=False)
    with contextlib.suppress(OSError, ValueError, msgspec.DecodeError), devices.core.state() as state:
        saved = Store(Path(config.daemon.state_dir)).read()
        restore(state, msgspec.structs.replace(saved, position=None), "", time.time())
    devices.start()
    try:
        deadline = time.monotonic() + _WATCH_S
        while not (status := current_status(devices)).healthy and time.monotonic() < deadline:
            time.sleep(0.1)
        findings |= {
            name: cure_for(name, part, config, is_running=False) for name, part in status.devices.items()
        }
        if free.radio and findings["radio"].fault in ("", "element", "form", "init", "unregistered"):
            found = find_form(devices)
            deadline = time.monotonic() + _WATCH_S
            while not found and time.monotonic() < deadline:
                time.sleep(0.05)
            findings["form"] = form_finding(free.radio, next(iter(found), None))
    finally:
        devices.stop(1.0)
    for name in _SERIAL_PARTS:
        if name in findings and findings[name].fault in ("noise", "silent"):
            findings[name] = _listened(name, config) or findings[name]
    return [*findings.values(), *wheel_findings(config, status.wheel), *status_warnings(status)]


def _listened(name: str, config: Config) -> Finding | None:
    url = config.port_of(name)
    if "://" in url:
        return None
    with contextlib.suppress(OSError, termios.error):
        heard = ask_radio(url) if name == "radio" else listen(url)
        if heard.kind == name:
            detail = f"wrong baud rate: it talks at {heard.baud}"
            return Finding(name, False, "baud", detail, f"set {name}.baud = {heard.baud}")
        if heard.kind in _SERIAL_PARTS:
            return cure_for(name, health.faulty("swapped", f"the {heard.kind} is on {name}.port"), config)
    return None
