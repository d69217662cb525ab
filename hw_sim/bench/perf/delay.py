"""From the press to the end of ATD, timed at the simulated U3 and the simulated radio.

The delays therefore include the simulator's own time. The clock starts at the poll that confirms the press;
the lists of calls are read and the call is composed before that, during the debounce. The busy clients run
at nice 5, which is the gap that the unit's Nice=-5 makes.
"""

import bisect
import contextlib
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hw_sim.bench.fitting.configuration import Settings, write_config
from hw_sim.bench.perf.row import Row
from hw_sim.bench.perf.tables import WITH_ZONES, write_tables
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.bench.real_time.host_faults import stall_disk
from hw_sim.wire.rack import RADIO_BAUD, Rack
from hw_sim.world.scenario import GpsPlan, Inputs, PressPlan, RadioPlan, Scenario, TrainPlan
from hw_sim.world.world import World
from iwf.output.composing import compose
from iwf.state.train import Snapshot
from iwf.storage.journal import Journal

_USUAL_CALLS = 10_000
_CLIENTS = 16
_LAMP_MS = 100
_ON = {"u3": "", "modbus": ", on Modbus"}
_OK_BYTES = 6
_LONGEST_HOLD_S = 5.0
_DIALLED_WITHIN_S = 0.13  # usually
_RELEASED_S = 0.075  # the daemon takes 50 ms of open contact for a release
# The unit gives the daemon Nice=-5. Without root, the same gap comes from lowering the clients.
_BUSY_CLIENT = """
import contextlib, os, sys
from iwf.cli.shared.client import ask
from iwf.daemon.control_socket.protocol import Request
os.nice(5)
print(flush=True)
while True:
    with contextlib.suppress(Exception):
        ask(sys.argv[1], Request("status"))
"""


class Timing(NamedTuple):
    """The parts of one press's delay, in ms."""

    to_first_poll: float
    debounce: float
    to_dial: float
    wire: float


class Cab(NamedTuple):
    rack: Rack
    daemon: DaemonProcess

    def press(self) -> Timing:
        """The button is held until its dial, so that a stall of the machine shows as a long delay."""
        rack = self.rack
        dials = len(self.rack.radio.calls.history)
        press = PressPlan(rack.now() + random.uniform(0.002, 0.022), hold_s=_LONGEST_HOLD_S)
        rack.buttons.press(press)
        time.sleep(_DIALLED_WITHIN_S)  # so that this process is idle while it is being timed
        wait_for(lambda: len(rack.radio.calls.history) > dials, "the dial")
        rack.buttons.let_go(press)
        wait_for(lambda: rack.buttons.read_open_s > _RELEASED_S and not rack.radio.calls.up, "the call's end")
        first_s, confirmed_s = rack.buttons.seen[press]
        commands = [(at_s, text) for at_s, text in list(rack.radio.commands) if at_s >= confirmed_s]
        dial = next(index for index, (_, text) in enumerate(commands) if text.startswith("ATD"))
        wire_s = (len(commands[dial - 1][1]) + 1 + _OK_BYTES + len(commands[dial][1]) + 1) * 10 / RADIO_BAUD
        parts = (first_s - press.at_s, confirmed_s - first_s, commands[dial][0] - confirmed_s, wire_s)
        return Timing(*(part * 1000 for part in parts))


@contextlib.contextmanager
def _cab(gap_ms: float = 0, scale: int = 0, inputs: Inputs = "u3", call_s: float = 0.01) -> Iterator[Cab]:
    radio = RadioPlan(reply_ms=0, set_up_s=0.04, call_s=call_s)
    train = TrainPlan(speed_kmh=20 if scale else 120, inputs=inputs)  # so that it stays in its zone
    world = World(Scenario(duration_s=3600, train=train, gps=GpsPlan(rate_hz=1, baud=115200), radio=radio))
    with tempfile.TemporaryDirectory(prefix="iwf-bench-") as name, Rack(world, Path(name)) as rack:
        limit = max(scale, 1) * _USUAL_CALLS
        changes: Settings = {"radio": {"command_gap_ms": gap_ms}, "daemon": {"journal_calls": limit}}
        config = write_config(world, Path(name), rack.ports, changes | (WITH_ZONES if scale else {}))
        if scale:
            _fill(Path(name), scale, world)
        rack.start()
        with DaemonProcess(config) as daemon:
            wait_for(lambda: daemon.ask("status")["healthy"], "every device", 300, 0.2)
            yield Cab(rack, daemon)


def _fill(folder: Path, scale: int, world: World) -> None:
    write_tables(folder, scale / 10, world.point(0))
    with contextlib.closing(Journal(folder / "state", scale * _USUAL_CALLS)) as journal:
        keys = map(str, range(scale * _USUAL_CALLS))
        journal.write(
            compose(Snapshot("1"), "1200", 3, source="button", key=key, time=0, pressed_at=0) for key in keys
        )


def to_the_wire(presses: int, hindered: bool, inputs: Inputs = "u3") -> list[Row]:
    with _cab(inputs=inputs) as cab, contextlib.ExitStack() as stack:
        if hindered:
            stack.enter_context(stall_disk(cab.daemon.config.with_name("state")))
            for _ in range(_CLIENTS):
                command = [sys.executable, "-c", _BUSY_CLIENT, cab.daemon.socket]
                client = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
                stack.callback(client.kill)
                assert client.stdout
                client.stdout.readline()
        timings = [cab.press() for _ in range(presses)]
    wire_ms = timings[0].wire
    totals = [timing.to_dial + timing.wire for timing in timings]
    title = "Confirming poll to ATD" + (", stalled disk, 16 clients" if hindered else "") + _ON[inputs]
    return [
        Row(f"{title}, median", "ms", statistics.median(totals), wire_ms, 1.25),
        Row(f"{title}, p99", "ms", statistics.quantiles(totals, n=100, method="inclusive")[-1], wire_ms, 2),
    ]


def at_scale(presses: int) -> list[Row]:
    """The two daemons are pressed in turn, so that the machine's moods fall on both alike."""
    with _cab(scale=1) as usual, _cab(scale=10) as large:
        pairs = [(large.press().to_dial, usual.press().to_dial) for _ in range(presses)]
        if {setup.number for cab in (usual, large) for setup in cab.rack.radio.setups} != {"1201"}:
            raise OSError("a press did not take its zone's suffix, so its delay means nothing")
    large_ms, usual_ms = map(statistics.median, zip(*pairs, strict=True))
    return [Row("Press, no wire time: 10x table, zones, map and journal", "ms", large_ms, usual_ms, 1.1)]


def from_contact(presses: int, inputs: Inputs) -> list[Row]:
    """With the default settings, so with the command gap. A shorter call would seem to have failed."""
    with _cab(gap_ms=20, inputs=inputs, call_s=0.3) as cab:
        timings = []
        for _ in range(presses):
            wait_for(lambda: not cab.rack.buttons.is_on("lamp"), "the lamp to go out")
            timings.append(cab.press())
        lit = [at_s for at_s, on in cab.rack.buttons.outputs["lamp"] if on]
        lamp_ms = max(
            1000 * (lit[bisect.bisect(lit, press.at_s)] - press.at_s) for press in cab.rack.buttons.presses
        )
    titles = ("wait for the first poll", "debounce", "daemon and 20 ms command gaps", "wire time")
    parts = zip(titles, zip(*timings, strict=True), strict=True)
    return [
        Row(f"Contact to end of ATD{_ON[inputs]}, mean", "ms", statistics.fmean(map(sum, timings))),
        *(Row(f"  {title}", "ms", statistics.fmean(values)) for title, values in parts),
        Row(f"Contact to lamp{_ON[inputs]}, longest", "ms", lamp_ms, _LAMP_MS, 1.0),
    ]
