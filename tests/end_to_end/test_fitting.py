"""`iwf ports`, and the drop-in that `iwf install` writes."""

import json
import os
import subprocess
import termios
import tomllib
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from hw_sim.bench.real_time.daemon_process import DaemonProcess
from hw_sim.wire.pty import Pty
from iwf.cli.checks.port_detection import recognise
from iwf.cli.installing import ports
from tests.helpers import Cab, devices, iwf

pytestmark = pytest.mark.slow

BALISES = {"balises": [{"at_m": at_m} for at_m in range(10, 3000, 15)]}


def kinds(*words):
    found = json.loads(iwf("ports", "--json", *words).stdout)["ports"]
    return {os.path.basename(each["port"]): (each["kind"], each["baud"], each["format"]) for each in found}


@pytest.fixture
def listed(monkeypatch):
    """The machine's own ports are never touched: the list is the test's."""
    paths = []
    monkeypatch.setattr(list_ports, "comports", lambda: [SimpleNamespace(device=path) for path in paths])
    return paths


def test_named_ports_are_told_apart_and_what_is_printed_is_a_working_configuration(folder):
    with devices(folder, line=BALISES) as (rack, _):
        result = iwf("ports", *(rack.ports[name] for name in ("radio", "balise", "gps")))
        assert {text for _, text in rack.radio.commands} == {"AT"}
    assert tomllib.loads(result.stdout.partition("iwf.toml:")[2]) == {
        "gps": {"port": rack.ports["gps"], "baud": 38400},
        "radio": {"port": rack.ports["radio"], "baud": 115200},
        "balise": {"port": rack.ports["balise"], "baud": 9600, "format": "hdlc", "table": "balises.csv"},
    }


def test_a_port_that_was_not_named_or_is_not_silent_gets_no_byte_and_keeps_its_settings(folder, listed):
    quiet, talker = Pty(folder / "quiet", 9600), Pty(folder / "talker", 9600)
    for pty in (quiet, talker):
        pty.plug(True)
    before = termios.tcgetattr(quiet.fd)
    listed.append(str(quiet.link))
    with subprocess.Popen(["sh", "-c", "while echo '* * *'; do sleep 0.03; done"], stdout=talker.fd) as noise:
        try:
            assert kinds("--for", "0.1") | kinds("--for", "0.2", talker.link) == {
                "quiet": ("silent", None, None),
                "talker": ("unknown", None, None),
            }
        finally:
            noise.kill()
    assert quiet.read() == talker.read() == b"" and termios.tcgetattr(quiet.fd) == before
    for pty in (quiet, talker):
        pty.plug(False)


def test_a_silent_port_gets_at_once_the_user_agrees(folder, listed, monkeypatch):
    monkeypatch.setattr(ports, "_agrees", lambda port: True)
    with devices(folder) as (rack, _):
        listed.append(rack.ports["radio"])
        assert kinds("--for", "0.1") == {"radio": ("radio", 115200, None)}


def test_the_daemons_ports_are_left_alone(folder):
    with devices(folder) as (rack, config), DaemonProcess(config) as daemon:
        Cab(rack, daemon).healthy()
        assert {kind for kind, _, _ in kinds(*(rack.ports[name] for name in ("gps", "radio"))).values()} == {
            "held"
        }
        assert iwf("ports", rack.ports["gps"]).exit_code == 1
        assert daemon.ask("status")["healthy"] and "AT" not in [text for _, text in rack.radio.commands]


@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b"04\r\nE0040100\r\nE0040101\r\n", "balise"),
        (b"\r\n+CREG: 1\r\n", "radio"),
        (b"\xb5\x62\x01\x07" * 60, "ubx"),
    ],
)
def test_what_a_port_says_unasked_gives_its_kind(data, kind):
    assert recognise(data).kind == kind


def test_a_usb_adapters_rule_names_its_socket(folder, monkeypatch):
    (udevadm := folder / "udevadm").write_text("#!/bin/sh\necho ID_BUS=usb; echo ID_PATH=pci-1-usb-0:2:1.0\n")
    udevadm.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setattr(ports, "listen", lambda *_: ports.Heard("gps", 4800))
    shown = iwf("ports", folder / "ttyUSB0").stdout
    assert 'SUBSYSTEM=="tty", ENV{ID_PATH}=="pci-1-usb-0:2:1.0", ENV{IWF_PORT}="gps"' in shown
    assert 'port = "/dev/iwf/gps"' in shown


def test_the_ports_of_one_adapter_get_rules_that_tell_them_apart(folder, monkeypatch):
    links = "DEVLINKS=/dev/serial/by-path/pci-1-usb-0:2:1.0-port${3##*ttyUSB} /dev/other"
    script = f'#!/bin/sh\necho ID_BUS=usb; echo ID_PATH=pci-1-usb-0:2:1.0; echo "{links}"\n'
    (folder / "udevadm").write_text(script)
    (folder / "udevadm").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setattr(
        ports, "listen", lambda path, _: ports.Heard("gps" if "USB0" in path else "radio", 9600)
    )
    shown = iwf("ports", folder / "ttyUSB0", folder / "ttyUSB1").stdout
    assert '0:2:1.0", ATTRS{port_number}=="0", ENV{IWF_PORT}="gps"' in shown
    assert '0:2:1.0", ATTRS{port_number}=="1", ENV{IWF_PORT}="radio"' in shown


def test_install_allows_the_configured_folders_and_the_operators_group(tmp_path):
    iwf("install", "--root", tmp_path)
    (tmp_path / "etc/group").write_text("root:x:0:\ncab:x:900:\n")
    (config := tmp_path / "etc/iwf/iwf.toml").write_text(
        '[daemon]\nstate_dir = "/data/my iwf"\nsocket = "/home/me/s"\ncontrol_group = "cab"\n'
        '[radio]\nport = "/dev/ttyS1"\npassthrough = "pty:/run/cab/radio"'
    )
    assert "leaves /data/my iwf read-only" in iwf("check", "--config", config).stdout
    assert "cannot give cab the pty" in iwf("check", "--config", config).stdout
    assert "cannot see /home/me" in iwf("install", "--root", tmp_path).stderr
    lines = (tmp_path / "etc/systemd/system/iwf.service.d/10-reach.conf").read_text().splitlines()
    assert {'ReadWritePaths="-/data/my iwf"', 'ReadWritePaths="-/run/cab"', "SupplementaryGroups=cab"} < set(
        lines
    )
    [left] = [line for line in iwf("check", "--config", config).stdout.splitlines() if "the unit" in line]
    assert "daemon.socket" in left


def test_an_example_that_was_deleted_need_not_come_back(tmp_path):
    iwf("install", "--root", tmp_path)
    for name in ("etc/iwf/balises.csv", "etc/udev/rules.d/70-iwf-ports.rules"):
        (tmp_path / name).unlink()
        iwf("install", "--root", tmp_path, "--no-examples")
        assert not (tmp_path / name).exists()


def test_install_confines_the_unit_to_the_configured_hosts_and_devices(tmp_path):
    drop_in = tmp_path / "etc/systemd/system/iwf.service.d/10-reach.conf"
    iwf("install", "--root", tmp_path)
    assert not drop_in.exists()
    (tmp_path / "etc/iwf/iwf.toml").write_text(
        '[gps]\nport = "udp://239.1.1.1:10110"\nsender = "192.0.2.1"\n[gpio]\ndevice = "modbus://192.0.2.10"\n'
        '[radio]\nport = "/dev/ttyAMA0"'
    )
    iwf("install", "--root", tmp_path)
    assert drop_in.read_text().splitlines()[1:] == [
        "[Service]",
        "IPAddressAllow=",
        "IPAddressAllow=192.0.2.1",
        "IPAddressAllow=192.0.2.10",
        "DeviceAllow=",
        "DeviceAllow=char-ttyAMA rw",
    ]
