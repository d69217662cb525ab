"""Start to ready, and `iwf status`, against a process that only imports the required packages."""

import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from hw_sim.bench.fitting import write_config
from hw_sim.bench.perf.row import Row
from hw_sim.bench.process import IWF, DaemonProcess, wait_for
from hw_sim.wire.rack import Rack
from hw_sim.world.scenario import Scenario
from hw_sim.world.world import World

_IMPORTS = [sys.executable, "-c", "import serial, pynmea2, usb.core, structlog"]
_ROUNDS = 9


def measure() -> list[Row]:
    world, rounds = World(Scenario(duration_s=3600)), []
    with (
        tempfile.TemporaryDirectory(prefix="iwf-bench-") as name,
        Rack(world, Path(name)) as rack,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        rack.start()
        systemd.bind(f"{name}/notify")
        systemd.settimeout(30)
        daemon = DaemonProcess(
            write_config(world, Path(name), rack.ports), environment={"NOTIFY_SOCKET": f"{name}/notify"}
        )
        for _ in range(_ROUNDS):
            try:
                began = time.perf_counter()
                daemon.start(wait=False)
                while b"READY=1" not in systemd.recv(4096):
                    pass
                ready_ms = (time.perf_counter() - began) * 1000
                wait_for(lambda: daemon.ask("status")["healthy"], "every device")
                rounds.append(
                    (ready_ms, _run_ms([*IWF, "status", "--config", str(daemon.config)]), _run_ms(_IMPORTS))
                )
            finally:
                daemon.stop()
    ready_ms, status_ms, imports_ms = map(statistics.median, zip(*rounds, strict=True))
    return [
        Row("Start to ready", "ms", ready_ms, imports_ms, 2),
        Row("iwf status", "ms", status_ms, imports_ms, 1.5),
    ]


def _run_ms(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return (time.perf_counter() - began) * 1000
