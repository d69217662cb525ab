"""Runs inside a root that has no network and no running systemd: the package on one release and CPU."""

import functools
import json
import operator
import platform
import re
import subprocess
import sys
from pathlib import Path

from shell import sh, status, until

NORTH_DEG_A_SECOND = 0.0002
SCENARIO = """
title = "A located call"
line.areas = [{ from_m = 0, controller = "Brent", suffix = 7 }]
line.balises = [{ at_m = 600, suffix = 7 }]

[[presses]]
at_s = 30
expect = { number = "1207", position = true, controller = "Brent" }
"""


def install():
    sh("DEBIAN_FRONTEND=noninteractive apt-get install -y /root/iwf.deb")
    assert Path(f"/usr/lib/iwf/iwf/__pycache__/__init__.{sys.implementation.cache_tag}.pyc").exists()
    assert "iwf" not in sh("systemd-analyze verify iwf.service iwf-metrics.timer").stderr
    print(f"PASS it installs with no network, on {platform.machine()} and Python {platform.python_version()}")


def refused_upgrade():
    config, bytecode = Path("/etc/iwf/iwf.toml"), Path("/usr/lib/iwf/iwf/__pycache__")
    example = config.read_text()
    config.write_text("[lamp]\n")
    assert sh("dpkg --install /root/iwf.deb", check=False).returncode
    config.write_text(example)
    assert (bytecode / f"__init__.{sys.implementation.cache_tag}.pyc").exists()
    print("PASS an upgrade that is refused leaves the bytecode as it was")


def start():
    """As the unit would, but for its sandbox."""
    command = re.search(r"^ExecStart=(.*)", Path("/lib/systemd/system/iwf.service").read_text(), re.M)[1]
    sh("install -d -o iwf -g iwf /run/iwf /var/lib/iwf")
    with subprocess.Popen(command.split(), user="iwf", group="iwf", stderr=subprocess.DEVNULL) as daemon:
        try:
            until(lambda: status()["devices"].get("radio", {}).get("fault") == "missing", "the daemon")
            assert "DEGRADED" in sh("iwf status", check=False).stdout
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
    print("PASS the daemon starts as its own user with the example configuration, and stops")


def sentence(second):
    minutes = second * NORTH_DEG_A_SECOND * 60
    body = f"GPRMC,1200{second:02d}.00,A,47{minutes:08.5f},N,00800.00000,E,43.2,0.0,150127,,,A"
    return f"${body}*{functools.reduce(operator.xor, body.encode()):02X}\r\n"


def replay():
    """The zone is parsed by shapely and numpy, which are compiled for this CPU and this Python."""
    ring = [[7.9, 46.9], [8.1, 46.9], [8.1, 47.1], [7.9, 47.1], [7.9, 46.9]]
    zone = {
        "type": "Feature",
        "properties": {"suffix": 7},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    Path("/root/zones.json").write_text(json.dumps({"type": "FeatureCollection", "features": [zone]}))
    Path("/root/log.nmea").write_text("".join(map(sentence, range(60))))
    last = json.loads(sh("iwf replay /root/log.nmea --zones /root/zones.json --json").stdout.splitlines()[-1])
    assert (last["anchor"], last["suffix"]) == ("trusted", 7)
    assert abs(last["latitude_deg"] - (47 + 59 * NORTH_DEG_A_SECOND)) < 1e-5
    print("PASS a replayed journey is followed, and gets its zone's suffix")


def call():
    Path("/root/call.toml").write_text(SCENARIO)
    sh("ip link set lo up && iwf-bench run /root/call.toml")
    print("PASS a press on the simulated train becomes a located call to the right controller")


def purge():
    sh("apt-get purge -y iwf")
    assert not Path("/usr/lib/iwf").exists()
    print("PASS a purge leaves no bytecode behind")


for step in (install, refused_upgrade, start, replay, call, purge):
    step()
