import contextlib
import errno
import json
import os
import subprocess
import sys

import pytest
import usb.backend.libusb1
from msgspec.structs import replace

from drivers.port import Port
from hw_sim.bench.fitting.configuration import as_toml
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from iwf.cli.diagnosing import device_probe
from iwf.cli.diagnosing.fault_advice import wheel_findings
from iwf.config.schema import Config, Gps
from iwf.daemon.control_socket.protocol import WheelStatus
from iwf.state.retaining import retain
from iwf.storage.store import Store
from tests.helpers import Journey, alone, devices, iwf, running

pytestmark = pytest.mark.slow


def faults(config):
    result = iwf("doctor", "--json", "--config", config)
    found = {}
    for item in json.loads(result.output)["findings"]:
        if not (item["ok"] or item.get("warning")):
            found[item["part"]] = f"{found.get(item['part'], '')}{item['detail']}: {item['cure']}"
    assert result.exit_code == bool(found)
    return {part: text for part, text in found.items() if not text.startswith("not running")}


def test_a_sound_installation_passes_and_nothing_is_dialled_even_by_a_press(folder):
    with devices(folder, presses=[0.5 + count / 2 for count in range(9)]) as (rack, config):
        assert faults(config) == {} and not rack.radio.calls.history


def test_it_spends_no_try_of_the_pin(folder):
    with devices(folder, {"radio": {"init": ["AT+CPIN=9876"]}}, faults=[("radio_sim_locked",)]) as (
        rack,
        config,
    ):
        assert "radio" in faults(config)
        assert rack.radio.sim.tries_left == 3


def test_with_the_daemon_running_it_opens_no_port(folder, monkeypatch):
    with running(folder, radio={"uuie_form": "value"}, changes={"radio": {"uuie_form": "whole"}}) as cab:
        cab.until(lambda status: status["devices"]["radio"]["fault"] == "form", "the radio")
        monkeypatch.setattr(Port, "__init__", lambda *_, **__: pytest.fail("a port was opened"))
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
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")  # root, who runs CI, is never refused

    monkeypatch.setattr(Port, "__init__", refuse)
    monkeypatch.setattr(usb.backend.libusb1, "get_backend", lambda **_: None)
    monkeypatch.setattr(device_probe, "_WATCH_S", 1)
    sections = {"daemon": {"socket": "none", "state_dir": "."}, "gps": {"port": f"{folder}/gps"}, "gpio": {}}
    (folder / "iwf.toml").write_text(as_toml(sections))
    found = faults(folder / "iwf.toml")
    assert "to the user iwf" in found["gps"] and "apt install libusb-1.0-0" in found["gpio"]


def test_it_gives_the_wheel_size_and_the_latency_that_gps_shows():
    config = Config(gps=Gps("x", latency_ms=0))
    assert all(finding.ok for finding in wheel_findings(config, WheelStatus(0.92, 0.915, 0.915, 20)))
    wheel, latency = wheel_findings(config, WheelStatus(0.92, 0.92, 0.80, 180))
    assert "wheel_diameter_m = 0.800" in wheel.cure and latency.cure == "set gps.latency_ms = 180"


def test_a_daemon_that_is_not_running_is_not_called_ok(folder):
    result = iwf("doctor", "--config", alone(folder).config)
    assert result.exit_code == 1 and result.output.startswith("daemon       FAULT  not running")


def test_a_normal_start_logs_no_warning(folder):
    with running(folder) as cab:
        cab.healthy()
    assert "level=warning" not in cab.daemon.log.read_text()


@pytest.mark.parametrize("daemon_runs", [False, True])
@pytest.mark.parametrize(
    ("other", "framing", "baud"),
    [("radio", "hdlc", 38400), ("radio", "hdlc", 115200), ("balise", "hdlc", 38400), ("balise", "tag", 9600)],
)
def test_it_names_a_receiver_that_is_swapped_with_another_device(folder, daemon_runs, other, framing, baud):
    changes = {"gps": {"port": str(folder / other)}, other: {"port": str(folder / "gps")}}
    parts = {"gps": {"baud": baud}, "train": {"balise_reader": framing}}
    with devices(folder, changes, **parts) as (_, config), contextlib.ExitStack() as stack:
        if daemon_runs:
            daemon = stack.enter_context(DaemonProcess(config))
            wait_for(lambda: daemon.ask("status")["devices"]["gps"]["fault"] == "swapped", "the swap")
        found = faults(config)
    assert (
        f"gps and {other}" in found["gps"]
        and "swapped" in found[other]
        and "exchange the two" in found[other]
    )


def test_the_daemon_uses_the_form_that_the_radio_takes_and_says_so(folder):
    with running(folder, {"radio": {"uuie_form": "whole"}}) as cab:
        status = cab.until(
            lambda status: status["devices"]["radio"]["fault"] == "form" and status["location"], "it"
        )
        assert "routed by position" in status["verdict"] and cab.press().report


def test_check_and_doctor_tell_of_a_host_that_the_unit_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(device_probe, "probe", lambda config: [])  # nothing may be sent to that host
    iwf("install", "--root", tmp_path)
    config = tmp_path / "etc/iwf/iwf.toml"
    config.write_text('[daemon]\nsocket = "/none"\n[gps]\nport = "socket://192.0.2.7:4001"')
    warning = "gps.port: the unit's IPAddressDeny blocks 192.0.2.7"
    assert warning in iwf("check", "--config", config).output and warning in faults(config)["unit"]
    iwf("install", "--root", tmp_path)
    assert "unit" not in iwf("check", "--config", config).output
    config.write_text('[gps]\nport = "/dev/ttyAMA0"')
    assert "DeviceAllow lacks char-ttyAMA" in iwf("check", "--config", config).output


def test_status_never_cuts_a_number(folder):
    buttons = {f"buttons.a-long-name-{n}": {"line": f"EIO{n}", "short_code": f"1{n}00"} for n in range(8)}
    with alone(folder, **buttons) as daemon:
        shown = iwf("status", env={"IWF_CONFIG": str(daemon.config)}).output
    assert (
        all(f"1{n}00 (a-long-name-{n})" in shown for n in range(8))
        and max(map(len, shown.splitlines())) <= 80
    )


def test_a_wheel_that_died_is_faulty_after_a_reboot_until_it_has_agreed_with_gps(folder):
    with Journey(faults=[("wheel_dead", 25)], duration_s=40).simulation.core.state() as state:
        saved = replace(retain(state, "another boot", 0), position=None)
    Store(folder / "state").save(saved)
    start = {"speed_kmh": 0, "changes": [{"at_s": 8, "speed_kmh": 60, "rate_ms2": 1.3}]}
    with running(folder, train=start) as cab:
        status = cab.until(lambda status: status["location"], "a fix")
        assert status["devices"]["odometer"]["fault"] == "contradicted" and not status["healthy"]
        assert cab.healthy()["location"]["speed_kmh"] > 3
