"""`iwf-bench perf`: each figure beside its reference, in one run, with the daemon as its own process."""

import compileall
import sys
from pathlib import Path

import drivers
import iwf
from hw_sim.bench.parallel import progress_bar
from hw_sim.bench.perf import cpu, delay, startup, tables
from hw_sim.bench.perf.row import Row
from hw_sim.bench.real_time.resource_usage import machine_ticks


def measure_all(log: Path | None, presses: int, seconds: float) -> list[Row]:
    sys.setswitchinterval(0.0002)  # the simulated devices share this process, and must answer at once
    _compile_as_installed()
    steps = (
        lambda: delay.to_the_wire(presses, hindered=False),
        lambda: delay.to_the_wire(presses, hindered=True),
        lambda: delay.to_the_wire(presses, hindered=False, inputs="modbus"),
        lambda: delay.at_scale(presses),
        lambda: delay.from_contact(max(presses // 5, 5), "u3"),
        lambda: delay.from_contact(max(presses // 5, 5), "modbus"),
        lambda: cpu.measure(log, seconds),
        startup.measure,
        tables.measure,
    )
    rows = []
    before = machine_ticks()
    with progress_bar() as bar:
        for step in bar.track(steps, description="Measuring"):
            rows += step()
    worked, stolen = (after - first for first, after in zip(before, machine_ticks(), strict=True))
    return [*rows, Row("Time lost to this machine's host, of its working time", "%", 100 * stolen / worked)]


def _compile_as_installed() -> None:
    """pip and apt leave bytecode, and the references have theirs. A working copy may have none."""
    for folder in (*drivers.__path__, *iwf.__path__):
        compileall.compile_dir(folder, quiet=2)
