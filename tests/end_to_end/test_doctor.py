import errno
import json
import os
import subprocess
import sys

import pytest
import usb.backend.libusb1

from drivers.port import Port
from hw_sim.bench.fitting import as_toml
from hw_sim.bench.process import DaemonProcess
from iwf.cli import probe
from iwf.cli.cures import wheel_findings
from iwf.config.schema import Config, Gps
from iwf.daemon.protocol import WheelStatus
from tests.helpers import devices, iwf, running


def faults(config):
    result = iwf("doctor", "--json", "--config", config)
    found = {
        item["part"]: f"{item['detail']}: {item['cure']}"
        for item in json.loads(result.output)["findings"]
        if not item["ok"]
    }
    assert result.exit_code == bool(found)
    return found


def test_a_sound_installation_passes_and_nothing_is_dialled_even_by_a_press(folder):
    with devices(folder, presses=[0.5 + count / 2 for count in range(9)]) as (rack, config):
        assert faults(config) == {} and not rack.radio.calls.history


def test_with_the_daemon_running_it_opens_no_port(folder, monkeypatch):
    with running(folder, radio={"uuie_form": "value"}, changes={"radio": {"uuie_form": "whole"}}) as cab:
        cab.healthy()
        monkeypatch.setattr(Port, "__init__", lambda *_: pytest.fail("a port was opened"))
        assert 'set radio.uuie_form = "value"' in faults(cab.daemon.config)["+CUUS1"]
        assert not cab.rack.radio.calls.history


@pytest.mark.parametrize("daemon_runs", [False, True])
def test_it_finds_a_missing_port_a_wrong_baud_rate_a_stuck_button_and_the_radios_faults(folder, daemon_runs):
    changes = {"gps": {"baud": 4800}, "radio": {"uuie_form": "value"}}
    troubles = [("balise_unplugged",), ("button_stuck",), ("radio_no_network",)]
    with devices(folder, changes, gps={}, radio={"uuie_form": "whole"}, faults=troubles) as (_, config):
        daemon = DaemonProcess(config)
        try:
            if daemon_runs:
                daemon.start()
            found = faults(config)
        finally:
            daemon.stop()
    assert (
        "plug it in" in found["balise"]
        and "stuck down: spare" in found["gpio"]
        and "check the SIM" in found["radio"]
    )
    assert ("baud rate is probably wrong" if daemon_runs else "set gps.baud = 9600") in found["gps"]
    assert 'set radio.uuie_form = "whole"' in found["+CUUS1"]


def test_it_names_the_program_that_holds_a_port(folder):
    with devices(folder) as (rack, config), open(rack.ports["gps"], "rb", opener=no_terminal) as port:
        command = [sys.executable, "-c", "import signal; signal.pause()"]
        with subprocess.Popen(command, stdin=port) as holder:
            try:
                assert f"(process {holder.pid})" in faults(config)["gps"]
            finally:
                holder.kill()


def no_terminal(path, flags):
    return os.open(path, flags | os.O_NOCTTY)


def test_it_finds_no_permission_and_no_libusb(folder, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "Permission denied")  # root, who runs CI, is never refused

    monkeypatch.setattr(Port, "__init__", refuse)
    monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda **_: None)
    monkeypatch.setattr(probe, "_WATCH_S", 1)
    sections = {"daemon": {"socket": "none", "state_dir": "."}, "gps": {"port": f"{folder}/gps"}, "gpio": {}}
    (folder / "iwf.toml").write_text(as_toml(sections))
    found = faults(folder / "iwf.toml")
    assert "to the group iwf" in found["gps"] and "apt install libusb-1.0-0" in found["gpio"]


def test_it_gives_the_wheel_size_and_the_latency_that_gps_shows():
    config = Config(gps=Gps("x", latency_ms=0))
    assert all(finding.ok for finding in wheel_findings(config, WheelStatus(0.92, 0.915, 0.915, 20)))
    wheel, latency = wheel_findings(config, WheelStatus(0.92, 0.92, 0.80, 180))
    assert "wheel_diameter_m = 0.800" in wheel.cure and latency.cure == "set gps.latency_ms = 180"
