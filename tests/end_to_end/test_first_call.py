"""The manual's walk-through, with the bench's ports in place of a train's and no systemd."""

import contextlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from hw_sim.bench.real_time.daemon_process import DaemonProcess
from hw_sim.ground.message import read_setup
from tests.helpers import PROJECT, Cab, devices

pytestmark = pytest.mark.slow

PAGE = (PROJECT / "docs/first-call.md").read_text()
PLACES = '[daemon]\nsocket = "control.sock"\nstate_dir = "state"\n'


def test_the_walk_through_ends_in_a_located_call(folder):
    config, said = folder / "mine.toml", {}
    environment = os.environ | {"IWF_CONFIG": str(config), "PATH": str(Path(sys.executable).parent)}
    with devices(folder) as (rack, _), contextlib.ExitStack() as stack:
        for language, block in re.findall(r"```(\w+)\n(.*?)```", PAGE, re.S):
            if language == "toml":
                printed = said["ports"].partition("iwf.toml:")[2]
                config.write_text(PLACES + block.replace('"usb"', f'"{rack.ports["gpio"]}"') + printed)
                continue
            for line in block.splitlines():
                if "systemctl restart" in line:
                    Cab(rack, stack.enter_context(DaemonProcess(config))).healthy()
                    continue
                words = line.replace("/dev/ttyUSB0", rack.ports["radio"]).replace(
                    "/dev/ttyUSB1", rack.ports["gps"]
                )
                said[line.split()[1]] = subprocess.check_output(words.split(), env=environment, text=True)
        Cab(rack, None).press()
    assert (
        said["status"].startswith("HEALTHY  A call would be routed by position.") and "EIO0" in said["inputs"]
    )
    assert "could choose the controller by the position" in " ".join(said["explain"].split())
    call = read_setup(rack.radio.setups[0].message())
    assert (call.number, call.functional_number) == (
        "1200",
        "04420073101",
    ) and call.report.distance_m is not None
