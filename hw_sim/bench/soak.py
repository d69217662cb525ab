"""Whether memory, threads, descriptors and the journal stay flat over a month.

Simulated time has no threads or ports to leak, and a real month is too long. So there are two
parts: every second of the month through one core with the real store and journal, and the month's
events (calls, lost devices, reloads and requests) packed into minutes against the real daemon.
"""

import gc
import os
import random
import signal
import tempfile
import time
from pathlib import Path
from typing import Any

from hw_sim.bench.fitting.configuration import write_config
from hw_sim.bench.parallel import progress_bar
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.bench.real_time.resource_usage import Usage, usage
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.wire.rack import Rack
from hw_sim.world.faults import Fault
from hw_sim.world.motion import Motion
from hw_sim.world.scenario import BaliseGroup, GpsPlan, LinePlan, PressPlan, RadioPlan, Scenario, Section
from hw_sim.world.world import World
from iwf.storage.journal import Journal
from iwf.storage.reading import open_journal
from iwf.storage.store import Store

_CALLS_A_DAY = 40
_JOURNAL_CALLS = 50  # small, so that the bound is reached on the second day
_UNPLUGGED = ("gps_unplugged", "u3_power_cycle", "balise_unplugged", "radio_unplugged")
_GROWTH_MIB = 1.0
_LINE = LinePlan(
    sections=(Section(15_000), Section(10_000, 8000), Section(15_000)),
    tunnels=((12_000, 20_000),),
    balises=tuple(BaliseGroup(5000 * count, count) for count in range(1, 8)),
)


def run_soak(days: int, day_s: float = 86_400) -> dict[str, Any]:
    parts = {"real_daemon": _packed(days), "simulated": _simulated(days, day_s)}
    return {"days": days, "passed": all(part["flat"] for part in parts.values()), **parts}


def _simulated(days: int, day_s: float) -> dict[str, Any]:
    dice = random.Random(1)
    motion = Motion(100, 0)
    while motion.end_s < days * day_s:
        motion.run_to(39_900 if motion.end.chainage_m < 200 else 100, 40, 0, 0.7)
        motion.hold(600)
    presses = tuple(PressPlan((count + 0.5) * day_s / _CALLS_A_DAY) for count in range(days * _CALLS_A_DAY))
    faults = tuple(
        Fault(kind, (day + dice.random()) * day_s, 2) for day in range(days) for kind in _UNPLUGGED
    )
    scenario = Scenario(
        duration_s=days * day_s, line=_LINE, gps=GpsPlan(baud=4800, noise_m=3), faults=faults, presses=presses
    )
    simulation = Simulation(World(scenario, motion=motion), idle_poll_s=1.0)
    samples = []
    with tempfile.TemporaryDirectory() as folder, progress_bar() as bar:
        journal = Journal(Path(folder), _JOURNAL_CALLS)
        simulation.on_call = lambda call: journal.write([call])
        simulation.disk.on_save = Store(Path(folder)).save
        for hour in bar.track(range(1, days * 24 + 1), description="Simulated hours"):
            record = simulation.run(hour * day_s / 24)
            for truth in (
                record.receiver.measurements,
                record.radio.commands,
                record.radio.exchanges,
                record.radio.setups,
                record.radio.calls.history,
            ):
                truth.clear()  # the simulator's own memory is not what is on trial
            del record.buttons.readings_s[:]
            if hour % 24 == 0:
                gc.collect()
                samples.append((usage(os.getpid()), journal.path.stat().st_size))
        result = _verdict(samples, journal)
        journal.close()
    return result | {"state_writes_a_day": round(simulation.disk.saves / days)}


def _packed(days: int) -> dict[str, Any]:
    world = World(
        Scenario(duration_s=3600, line=_LINE, radio=RadioPlan(reply_ms=0, set_up_s=0.02, call_s=0.01))
    )
    changes: dict[str, dict[str, object]] = {
        "daemon": {"journal_calls": _JOURNAL_CALLS},
        "radio": {"command_gap_ms": 0},
    }
    samples = []
    with (
        tempfile.TemporaryDirectory(prefix="iwf-bench-") as name,
        Rack(world, Path(name)) as rack,
        progress_bar() as bar,
    ):
        rack.start()
        journal = Journal(Path(name) / "state")
        with DaemonProcess(write_config(world, Path(name), rack.ports, changes)) as daemon:
            for _ in bar.track(range(days), description="Days of events"):
                _live_a_day(rack, daemon)
                samples.append((_settled_usage(daemon.pid), journal.path.stat().st_size))
        return _verdict(samples, journal)


def _settled_usage(pid: int) -> Usage:
    """The least of a few looks, because a file that is being written holds a descriptor."""
    looks = []
    for _ in range(15):
        time.sleep(0.02)
        looks.append(usage(pid))
    return Usage(*map(min, zip(*looks, strict=True)))


def _live_a_day(rack: Rack, daemon: DaemonProcess) -> None:
    def all_open() -> bool:
        devices = daemon.ask("status")["devices"]
        return all(devices[name]["fault"] in ("", "no_fix") for name in ("gps", "gpio", "balise", "radio"))

    for kind in _UNPLUGGED:
        rack.world.faults.add(Fault(kind, rack.now(), 0.5))
    wait_for(lambda: rack.now() > rack.world.faults.of("radio_unplugged")[-1].end_s, "the devices to return")
    wait_for(all_open, "the devices to be reopened")
    os.kill(daemon.pid, signal.SIGHUP)
    for _ in range(_CALLS_A_DAY):
        daemon.finish_call(daemon.ask("call", button="primary")["key"])


def _verdict(samples: list[tuple[Usage, int]], journal: Journal) -> dict[str, Any]:
    """The second day, when every bounded store has filled, against the last."""
    (early, early_bytes) = samples[1]
    (late, late_bytes) = samples[-1]
    with open_journal(journal.path.parent) as reader:
        rows = list(reader.rows(reader.numbers))
    bounded = len(rows) == _JOURNAL_CALLS and late_bytes <= 1.25 * early_bytes
    return {
        "flat": bounded and late.memory_mib - early.memory_mib <= _GROWTH_MIB and late[1:] == early[1:],
        "day_2": {**early._asdict(), "journal_bytes": early_bytes},
        "last_day": {**late._asdict(), "journal_bytes": late_bytes},
        "calls": rows[-1][0],
        "journal_rows": len(rows),
    }
