"""Runs inside the guest as root: installs as docs/installing.md says, then tries the service."""

import contextlib
import grp
import json
import os
import re
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

import packages
from shell import sh, status, unit, until

STAGE = Path("/root/stage")
BEFORE_THE_CUT = Path("/root/before-the-cut.json")
DEVICES = Path("/run/bench")
FAR_ZONE = {
    "properties": {"suffix": 20},
    "geometry": {"type": "Polygon", "coordinates": [[[8, 47], [9, 47], [9, 48], [8, 47]]]},
}
FAR_TRACK = {"geometry": {"type": "LineString", "coordinates": [[8, 47], [8.01, 47]]}}
CONFIG = """
[daemon]
control_group = "operators"
[train]
international_code = "044"
[gps]
port = "/run/bench/gps"
latency_ms = 50
[gpio]
device = "usb"
[odometer]
wheel_diameter_m = 0.92
pulses_per_revolution = 100
quadrature = true
[buttons.primary]
line = "EIO0"
short_code = "1200"
[balise]
port = "/run/bench/balise"
table = "balises.csv"
[zones]
file = "zones.geojson"
[tracks]
file = "tracks.geojson"
[radio]
port = "/run/bench/radio"
passthrough = "pty:/run/iwf/radio"
"""
NETWORKED = """
[daemon]
state_dir = "/data/iwf"
[gps]
port = "udp://192.0.2.10:10110"
sender = "192.0.2.1"
latency_ms = 50
[gpio]
device = "modbus://192.0.2.10"
[odometer]
wheel_diameter_m = 0.92
pulses_per_revolution = 100
quadrature = true
count_low = "input:1"
count_high = "input:3"
[buttons.primary]
line = "input:4.0"
short_code = "1200"
[feedback]
lamp = "coil:5"
[radio]
port = "/run/bench/radio"
"""


def child_priorities():
    pids = Path("/sys/fs/cgroup/system.slice/iwf.service/cgroup.procs").read_text().split()
    with contextlib.suppress(ProcessLookupError):
        return [os.getpriority(os.PRIO_PROCESS, int(pid)) for pid in pids]
    return []


def may_open(user, path):
    return sh(f"runuser -u {user} -- sh -c ': <> {path}'", check=False).returncode == 0


def outlive_the_maps_reader():
    group = Path("/sys/fs/cgroup/system.slice/iwf.service")
    running, own_bytes = unit("MainPID"), int((group / "memory.stat").read_text().split()[1])
    tracks = Path("/etc/iwf/tracks.geojson")
    assert "memory_locked=true" in sh("journalctl -b -u iwf").stdout
    sh(f"systemctl set-property --runtime iwf MemoryMax={own_bytes + (50 << 20)}")
    tracks.write_text(json.dumps(FAR_TRACK) + " " * (80 << 20))
    sh("systemctl reload iwf")
    until(lambda: "its reader died (Killed)" in status()["devices"]["tracks"]["detail"], "the kill")
    assert "oom_kill 0" not in (group / "memory.events").read_text()
    sh("systemctl set-property --runtime iwf MemoryMax=infinity")
    tracks.write_text(json.dumps(FAR_TRACK))
    sh("systemctl reload iwf")
    until(lambda: status()["devices"]["tracks"]["ok"], "the small map")
    assert (unit("MainPID"), unit("NRestarts")) == (running, "0")
    print("PASS the daemon outlives a map's reader that is killed for memory")


def install():
    packages.try_all()
    Path("/etc/iwf/iwf.toml").write_text(CONFIG)
    Path("/etc/iwf/balises.csv").write_text("nid_c,nid_bg,suffix\n44,1,7\n")
    Path("/etc/iwf/zones.geojson").write_text(json.dumps(FAR_ZONE))
    Path("/etc/iwf/tracks.geojson").write_text(json.dumps(FAR_TRACK))
    with open("/etc/udev/rules.d/70-iwf-ports.rules", "a") as rules:
        rules.write('SUBSYSTEM=="tty", KERNEL=="ttyS1", ENV{IWF_PORT}="spare"\n')
    sh("iwf check")
    sh("groupadd operators && useradd outsider && useradd -G operators driver")
    sh("udevadm control --reload && udevadm trigger")
    sh("iwf install && systemctl daemon-reload && systemctl restart iwf")
    sh("usermod -aG iwf driver && useradd -G iwf reader")
    STAGE.write_text("journey")
    sh("systemctl stop iwf; sync")
    print("GUEST INSTALLED", flush=True)


def journey():
    from hw_sim.ground.message import read_setup
    from hw_sim.wire.rack import Rack
    from hw_sim.world.faults import Fault
    from hw_sim.world.scenario import LinePlan, PressPlan, Scenario, TrainPlan
    from hw_sim.world.world import World

    def press():
        count = len(rack.radio.setups)
        until(lambda: not rack.radio.calls.up, "the radio to be free")
        rack.buttons.press(PressPlan(rack.now() + 0.1, hold_s=1.0))
        until(lambda: len(rack.radio.setups) > count, "a SETUP", 30)
        return read_setup(rack.radio.setups[-1].message())

    def attach():
        sh(f"usbip --tcp-port {rack.ports['gpio'].rpartition(':')[2]} attach -r 127.0.0.1 -b 1-1")

    def counted():
        return status()["healthy"] and "distance" not in status()["omissions"]

    until(lambda: unit("ActiveState") == "active" and unit("StatusText"), "the service")
    assert {status()["devices"][name]["fault"] for name in ("gps", "gpio", "balise", "radio")} == {"missing"}
    assert sh("iwf status", check=False).returncode == 1 and unit("NRestarts") == "0"
    print(f"PASS ready at boot with no devices: {unit('StatusText')}")

    score = float(re.search(r"level for iwf.service: (\S+)", sh("systemd-analyze security iwf").stdout)[1])
    assert score <= 2.0 and Path(f"/proc/{unit('MainPID')}").owner() == "iwf"
    print(f"PASS it runs as iwf, with an exposure of {score}")

    assert Path("/dev/iwf/spare").resolve() == Path("/dev/ttyS1") and Path("/dev/ttyS1").owner() == "iwf"
    assert "ID_MM_DEVICE_IGNORE=1" in sh("udevadm info /dev/ttyS1").stdout
    assert {"ttyUSB", "ttyACM"} <= set(Path("/proc/devices").read_text().split())
    print("PASS udev names a serial port and gives it to the user iwf; USB serial drivers load first")

    DEVICES.mkdir()
    world = World(Scenario(duration_s=3600, train=TrainPlan(speed_kmh=36), line=LinePlan()))
    rack = Rack(world, DEVICES, group=grp.getgrnam("iwf").gr_gid)
    rack.start()
    sh("modprobe vhci-hcd")
    attach()
    until(counted, "every device")
    sh("iwf set train-number 731")
    call = until(lambda: (sent := press()).report.distance_m is not None and sent, "a call with a distance")
    assert call.functional_number == "04420073101" and abs(call.report.point.latitude - 52.2) < 0.05
    print(f"PASS a located call through udev and libusb: {call.report}")

    with open(os.open("/run/iwf/radio", os.O_RDWR | os.O_NOCTTY), "r+b", buffering=0) as equipment:
        equipment.write(b"AT+CSQ\r")
        heard = b""
        while b"OK" not in heard:
            heard += equipment.read(100)
    assert b"+CSQ: 21,99" in heard
    print("PASS the passthrough pty works under the hardened unit")

    Path("/etc/iwf/balises.csv").write_text("nid_c,nid_bg,suffix\n44,1,31\n")
    sh("systemctl reload iwf")
    until(
        lambda: "line 2: suffix is 31" in sh("journalctl -u iwf -p err").stdout,
        "the refusal, at priority err",
    )
    Path("/etc/iwf/balises.csv").write_text("nid_c,nid_bg,suffix\n44,1,7\n44,2,8\n")
    sh("systemctl reload iwf")
    until(lambda: status()["devices"]["table"]["detail"].startswith("2 "), "the new table")
    print("PASS reload keeps the old table and says why, then takes a good one")

    rows = "".join(f"45,{count},9\n" for count in range(16_000))
    Path("/etc/iwf/balises.csv").write_text("nid_c,nid_bg,suffix\n44,1,7\n" + rows)
    sh("systemctl reload iwf")
    until(lambda: 10 in child_priorities(), "a child at low priority")
    until(lambda: status()["devices"]["table"]["detail"].startswith("16001 "), "the large table")
    assert status()["devices"]["zones"]["ok"]
    print("PASS under the hardened unit, a child at low priority reads the table and the zones")

    outlive_the_maps_reader()

    frozen = unit("MainPID")
    os.kill(int(frozen), signal.SIGSTOP)
    until(lambda: unit("MainPID") not in ("0", frozen) and unit("ActiveState") == "active", "a restart")
    assert "Watchdog timeout" in sh("journalctl -u iwf").stdout
    until(counted, "every device")
    assert press().functional_number == "04420073101"
    print("PASS a frozen daemon is restarted by the watchdog")

    running = unit("MainPID")
    world.faults.add(outage := Fault("u3_power_cycle", rack.now(), 3))
    until(lambda: status()["devices"]["gpio"]["fault"] == "missing", "the U3 to be missed")
    until(lambda: rack.now() > outage.end_s, "its power")
    attach()
    until(counted, "the U3")
    assert press().report and unit("MainPID") == running
    print("PASS USB unplugged and plugged in again")

    denied = sh("runuser -u outsider -- iwf status", check=False)
    assert denied.returncode == 2 and "permission denied" in denied.stderr
    assert sh("runuser -u outsider -- iwf calls", check=False).returncode == 1
    print("PASS a user outside the group is refused")
    assert sh("runuser -u outsider -- cat /etc/iwf/iwf.toml", check=False).returncode == 1
    assert sh("runuser -u reader -- cat /etc/iwf/iwf.toml", check=False).returncode == 0
    print("PASS the configuration, which may hold a PIN, is closed to all but the group")

    assert "Element" in sh("runuser -u reader -- iwf status", check=False).stdout
    assert "1200" in sh("runuser -u reader -- iwf calls").stdout
    assert (
        "needs root or the group operators" in sh("runuser -u reader -- iwf set suffix 5", check=False).stderr
    )
    sh("runuser -u driver -- iwf set suffix 5")
    print("PASS the group may read, and only the control group may set")

    assert "needs root or the group" in sh("runuser -u reader -- iwf call primary", check=False).stderr
    [u3] = [path for path in Path("/dev/bus/usb").glob("*/*") if path.owner() == "iwf"]
    ways_in = ("/run/iwf/radio", "/dev/iwf/spare", u3)
    assert [may_open("iwf", path) for path in ways_in] == [True, True, True]
    assert [may_open("driver", path) for path in ways_in] == [True, False, False]
    assert [may_open("reader", path) for path in ways_in] == [False, False, False]
    print("PASS a reader cannot dial by the socket, the pty or a serial port; an operator has the pty")

    sh("umask 022 && iwf report /tmp/report.tar.gz && iwf record /tmp/run --for 1")
    for path in ("/tmp/report.tar.gz", "/tmp/run/gps.nmea", "/var/lib/iwf/calls.sqlite"):
        assert sh(f"runuser -u reader -- cat {path} >/dev/null", check=False).returncode == 0
        assert sh(f"runuser -u outsider -- cat {path} >/dev/null", check=False).returncode == 1
    print("PASS files that hold movements are as closed as the journal")

    world.faults.add(Fault("gps_silent", rack.now()))
    until(lambda: status()["location"]["elapsed_s"] >= 6, "the tunnel")
    assert press().number == "1205"
    until(lambda: not rack.radio.calls.up, "the call to end")
    for path, text in (
        (BEFORE_THE_CUT, json.dumps([status()["location"], len(rack.radio.setups)])),
        (STAGE, "after"),
    ):
        with path.open("w") as file:  # our own two files only: the daemon's must have synced themselves
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
    print("GUEST CUT", flush=True)
    time.sleep(600)


def over_the_network():
    """The devices are on addresses of the guest's own, which the unit does not count as loopback."""
    from hw_sim.ground.message import read_setup
    from hw_sim.wire.rack import Rack
    from hw_sim.world.scenario import PressPlan, Scenario, TrainPlan
    from hw_sim.world.world import World

    # The running daemon is still looking for the receiver's pty. Were it to share that with the bridge,
    # it could take the bytes that socat was woken for, and socat takes an empty read for the end.
    sh("systemctl stop iwf")
    sh("ip address add 192.0.2.10/32 dev lo && ip address add 192.0.2.1/32 dev lo")
    DEVICES.mkdir()
    plan = Scenario(duration_s=3600, train=TrainPlan(speed_kmh=36, inputs="modbus"))
    rack = Rack(World(plan), DEVICES, group=grp.getgrnam("iwf").gr_gid)
    rack.start()
    module = rack.ports["gpio"].removeprefix("modbus://")
    bridges = [
        subprocess.Popen(["socat", *ends])
        for ends in (
            ("TCP-LISTEN:502,bind=192.0.2.10,fork,reuseaddr,nodelay", f"TCP:{module},nodelay"),
            ("-u", f"{DEVICES}/gps,raw,b9600", "UDP-SENDTO:192.0.2.10:10110,bind=192.0.2.1"),
        )
    ]

    def bridged_status():
        for bridge in bridges:
            assert bridge.poll() is None, f"the bridge {bridge.args} has ended with {bridge.returncode}"
        return status()

    Path("/etc/iwf/iwf.toml").write_text(NETWORKED)
    sh("systemctl start iwf")
    until(
        lambda: bridged_status()["devices"].get("gps", {}).get("fault") == "silent",
        "the unit to block the sender",
    )
    assert not status()["devices"]["gpio"]["ok"]
    assert "IPAddressDeny blocks 192.0.2.10" in sh("iwf check").stdout
    sh("iwf install && systemctl daemon-reload && systemctl restart iwf")
    until(lambda: bridged_status()["healthy"] and "distance" not in status()["omissions"], "every device")
    assert sorted(unit("IPAddressAllow").split()) == ["192.0.2.1/32", "192.0.2.10/32"]

    def located():
        count = len(rack.radio.setups)
        until(lambda: not rack.radio.calls.up, "the radio to be free")
        rack.buttons.press(PressPlan(rack.now() + 0.1, hold_s=1.0))
        until(lambda: len(rack.radio.setups) > count, "a SETUP", 30)
        report = read_setup(rack.radio.setups[-1].message()).report
        return report and report.distance_m is not None and report

    report = until(located, "a call with a distance")
    assert report.elapsed_s < 5 and rack.buttons.outputs["lamp"]
    print(f"PASS Modbus and UDP are blocked until iwf install allows them; then a located call: {report}")
    until(lambda: "1200" in sh("iwf calls").stdout and Path("/data/iwf/state.json").exists(), "the records")
    print("PASS iwf install makes a state folder elsewhere, and lets the service write to it")
    for bridge in bridges:
        bridge.terminate()


def after_the_cut():
    before, calls = json.loads(BEFORE_THE_CUT.read_text())
    until(lambda: status()["location"], "the service")
    now = status()
    assert now["location"] == before | {"elapsed_s": 2047, "distance_m": None}, (before, now)
    assert (now["suffix"], now["functional_number"]) == (0, "04420073101")
    print("PASS after a power cut: the same fix, 2047 s, scale 3, the train number and no suffix")
    journal = [json.loads(line) for line in sh("iwf calls --json").stdout.splitlines()]
    assert (
        sum(call["dialled_ms"] is not None for call in journal) == calls and journal[-1]["number"] == "1205"
    )
    print(f"PASS the journal has all {calls} calls")
    remembered = json.loads(sh("iwf faults --json").stdout)["faults"]
    assert any((each["part"], each["fault"]) == ("table", "invalid") for each in remembered)
    assert "set by other equipment" in " ".join(sh("runuser -u reader -- iwf explain last").stdout.split())
    sh("iwf report /root/report.tar.gz")
    assert "event=started" in sh("tar -xOf /root/report.tar.gz iwf-report/log.txt").stdout
    print(
        "PASS a fault from before the cut is remembered, the last call is explained, and a report has the log"
    )

    textfile = Path("/var/lib/prometheus/node-exporter/iwf.prom")
    textfile.parent.mkdir(parents=True)
    sh("systemctl enable --now iwf-metrics.timer")
    until(textfile.exists, "the timer")
    assert "iwf_up 1.0" in textfile.read_text() and textfile.stat().st_mode & 0o004
    print("PASS the timer writes node_exporter's file")
    sh("dpkg --remove iwf")
    textfile.unlink()
    sh(f"dpkg --install {packages.PRESENT}")
    until(textfile.exists, "the timer, after a new install")
    print("PASS the timer runs again after a removal and a new install")
    over_the_network()
    print("GUEST DONE", flush=True)


try:
    if not STAGE.exists():
        install()
    else:
        sys.path.insert(0, "/usr/lib/iwf")
        journey() if STAGE.read_text() == "journey" else after_the_cut()
except BaseException:
    traceback.print_exc()
    print(sh("journalctl -b -u iwf -n 60 -o cat", check=False).stdout)
    print("GUEST FAILED", flush=True)
