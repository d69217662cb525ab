"""Start to ready, and `iwf status`, against a process that only imports the required packages."""

import contextlib
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from hw_sim.bench.fitting.configuration import write_config
from hw_sim.bench.perf.row import Row
from hw_sim.bench.real_time.daemon_process import IWF, DaemonProcess, wait_for
from hw_sim.wire.rack import Rack
from hw_sim.world.scenario import Scenario
from hw_sim.world.world import World

_IMPORTS = [sys.executable, "-c", "import serial, pynmea2, usb.core, structlog"]
_ROUNDS = 9


@contextlib.contextmanager
def timed_start(config: Path) -> Iterator[tuple[DaemonProcess, float]]:
    """The daemon, and the milliseconds until it told systemd that it was ready."""
    notify = config.with_name("notify")
    daemon = DaemonProcess(config, environment={"NOTIFY_SOCKET": str(notify)})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(notify))
        systemd.settimeout(30)
        try:
            began = time.perf_counter()
            daemon.start(wait=False)
            while b"READY=1" not in systemd.recv(4096):
                pass
            yield daemon, (time.perf_counter() - began) * 1000
        finally:
            daemon.stop()
            notify.unlink()


def measure() -> list[Row]:
    world = World(Scenario(duration_s=3600))
    rounds = []
    with tempfile.TemporaryDirectory(prefix="iwf-bench-") as name, Rack(world, Path(name)) as rack:
        rack.start()
        config = write_config(world, Path(name), rack.ports)
        for _ in range(_ROUNDS):
            with timed_start(config) as (daemon, ready_ms):
                wait_for(lambda: _is_settled(daemon), "every device")
                rounds.append(
                    (ready_ms, _run_ms([*IWF, "status", "--config", str(config)]), _run_ms(_IMPORTS))
                )
    ready_ms, status_ms, imports_ms = map(statistics.median, zip(*rounds, strict=True))
    return [
        Row("Start to ready", "ms", ready_ms, imports_ms, 2),
        Row("iwf status", "ms", status_ms, imports_ms, 1.5),
    ]


def _is_settled(daemon: DaemonProcess) -> bool:
    """A fix that was retained from the round before looks healthy too, but only for a moment."""
    status = daemon.ask("status")
    return bool(status["healthy"] and status["anchor"]["age_s"] < status["uptime_s"])


def _run_ms(command: list[str]) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return (time.perf_counter() - began) * 1000
