"""Examines the devices when no daemon holds them."""

import contextlib
import os
import termios
import time
from pathlib import Path

import msgspec

from drivers.gps.framer import SentenceFramer
from drivers.port import Port
from iwf.cli.cures import Finding, cure_for, form_finding, wheel_findings
from iwf.config.schema import Config
from iwf.daemon import health
from iwf.daemon.devices import Devices
from iwf.daemon.requests import find_form
from iwf.storage.store import Store

_WATCH_S = 4.0
_BAUDS = (9600, 4800, 115_200, 38_400, 19_200, 57_600, 230_400, 460_800)
_LISTEN_S = {"gps": 1.3, "radio": 0.3}


def probe(config: Config) -> list[Finding]:
    findings: dict[str, Finding] = {}
    for name in ("radio", "gps", "balise"):
        if holder := _holder(config.port_of(name)):  # opening it would flush its input and change its speed
            findings[name] = cure_for(name, health.faulty("busy", f"in use by {holder}"), config)
    free = msgspec.structs.replace(config, **dict.fromkeys(findings))
    if free.radio:
        free = msgspec.structs.replace(free, radio=msgspec.structs.replace(free.radio, passthrough=""))
    devices = Devices(free, dials=False)
    with contextlib.suppress(OSError, ValueError, msgspec.DecodeError), devices.core.state() as state:
        saved = Store(Path(config.daemon.state_dir)).read()
        state.restore(msgspec.structs.replace(saved, fix=None), boot_id="")
    devices.start()
    try:
        deadline = time.monotonic() + _WATCH_S
        while not (status := health.status(devices, {}, None, {})).healthy and time.monotonic() < deadline:
            time.sleep(0.1)
        findings |= {name: cure_for(name, part, config) for name, part in status.devices.items()}
        if free.radio and findings["radio"].fault in ("", "element", "unregistered"):
            findings["form"] = form_finding(free.radio, find_form(devices))
    finally:
        devices.stop(1.0)
    for name, fault in (("gps", "noise"), ("radio", "silent")):
        if (
            name in findings
            and findings[name].fault == fault
            and (baud := _find_baud(name, config.port_of(name)))
        ):
            detail = f"wrong baud rate: it talks at {baud}"
            findings[name] = Finding(name, False, "baud", detail, f"set {name}.baud = {baud}")
    return [*findings.values(), *wheel_findings(config, status.wheel)]


def _find_baud(name: str, url: str) -> int | None:
    for baud in () if "://" in url else _BAUDS:
        with contextlib.suppress(OSError, termios.error), Port(url, baud) as port:
            if name == "radio":
                port.write(b"\rAT\r")
            heard, deadline = b"", time.monotonic() + _LISTEN_S[name]
            while time.monotonic() < deadline:
                heard += port.read(0.1)
                if b"\nOK\r" in heard if name == "radio" else SentenceFramer().feed(heard):
                    return baud
    return None


def _holder(url: str) -> str:
    """Another process that has the port open. One that also holds a pty's master is its far end."""
    if not url or "://" in url:
        return ""
    device = os.path.realpath(url)
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            files = {os.path.realpath(fd) for fd in (process / "fd").iterdir()}
            if device in files and not files & {"/dev/ptmx", "/dev/pts/ptmx"}:
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
    return ""
