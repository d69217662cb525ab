"""The real daemon on simulated devices, driven a step at a time, and what the radio then sent."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hw_sim.bench.fitting.configuration import write_config
from hw_sim.bench.real_time.daemon_process import IWF, DaemonProcess, wait_for
from hw_sim.devices.gps import Measurement
from hw_sim.devices.setup import Setup
from hw_sim.wire.rack import Rack
from hw_sim.world.faults import Fault
from hw_sim.world.scenario import ButtonName, PressPlan, Scenario
from hw_sim.world.world import LATEST_DIAL_S, World

_PATIENCE_S = 15.0
# Nobody can wait half an hour for one clause, so the daemon is shown a boot clock that has run on.
_WITH_CLOCK_AHEAD = """
import runpy, time
true_time = time.clock_gettime
time.clock_gettime = lambda clock: true_time(clock) + ({seconds} if clock == time.CLOCK_BOOTTIME else 0)
runpy.run_module("iwf", run_name="__main__")
"""


class Tried(NamedTuple):
    """One press, the SETUP that it led to, and the truth at that time.

    `made_at` is on the wall clock. `good_until_s` is when the receiver stopped giving good fixes, if it had.
    """

    setup: Setup
    made_at: float
    world: World
    pressed_s: float
    measurements: list[Measurement]
    good_until_s: float | None


def iwf(*words: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run([*IWF, *words], capture_output=True, text=True, timeout=60)


class Cab:
    def __init__(self, rack: Rack, daemon: DaemonProcess) -> None:
        self._rack = rack
        self._daemon = daemon
        self._world = rack.world
        self._good_until_s: float | None = None

    def wait_until(self, time_s: float) -> None:
        time.sleep(max(time_s - self._rack.now(), 0))

    def inject(self, kind: str, for_s: float) -> float:
        """It begins between two epochs. Returns when that is."""
        at_s = int(self._rack.now()) + 1.5
        self._world.faults.add(Fault(kind, at_s, for_s))
        if kind.startswith("gps_"):
            self._good_until_s = at_s
        return at_s

    def iwf(self, *words: str) -> subprocess.CompletedProcess[str]:
        return iwf(*words, "--config", str(self._daemon.config))

    def restart_later(self, seconds: float) -> None:
        self._daemon.stop()
        self._daemon.start(program=[sys.executable, "-c", _WITH_CLOCK_AHEAD.format(seconds=seconds)])
        self.wait_until(self._rack.now() + 3)

    def press(self, button: ButtonName = "primary") -> Tried:
        """Halfway between two epochs, so that the fix's age in whole seconds is beyond doubt."""
        rack = self._rack
        wait_for(lambda: not rack.radio.calls.up, "the radio to be free", _PATIENCE_S)
        count = len(rack.radio.setups)
        press = PressPlan(int(rack.now() + 0.8) + 0.5, button)
        rack.buttons.press(press)
        wait_for(lambda: len(rack.radio.setups) > count, "the press to be dialled", LATEST_DIAL_S)
        read_s = next(iter(rack.buttons.seen[press]), press.at_s)
        measurements = list(rack.receiver.measurements)
        return Tried(
            rack.radio.setups[count], time.time(), self._world, read_s, measurements, self._good_until_s
        )


@contextlib.contextmanager
def cab_for(scenario: Scenario, cells: tuple[tuple[float, int], ...] = ((0, 1),)) -> Iterator[Cab]:
    sys.setswitchinterval(0.0005)  # the devices' threads must be punctual
    world = World(scenario, cells=cells)
    with (
        tempfile.TemporaryDirectory(prefix="iwf-bench-") as folder,
        Rack(world, Path(folder)) as rack,
        DaemonProcess(write_config(world, Path(folder), rack.ports)) as daemon,
    ):
        rack.start()
        yield Cab(rack, daemon)
