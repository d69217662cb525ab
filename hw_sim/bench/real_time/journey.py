"""A journey in real time: the unchanged daemon in its own process, on ptys and USB/IP."""

import contextlib
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from hw_sim.bench.fitting.configuration import write_config
from hw_sim.bench.journey_record import Inspection, Record
from hw_sim.bench.real_time.daemon_process import DaemonProcess, wait_for
from hw_sim.bench.real_time.host_faults import Host, LogPipe
from hw_sim.wire.rack import Rack
from hw_sim.world.world import World

_LOADING_S = 600.0  # a country's map, on a slow computer
_LOGGED_BOUND = re.compile(r"uuie=([0-9A-F]+) error_bound_m=([0-9.]+)")


def run_live(
    world: World,
    watch: Callable[[Record, float], None] = lambda record, time_s: None,
    keep_log: Path | None = None,
) -> Record:
    """The journey begins, and the devices appear, once the daemon is up and has read the user's files."""
    sys.setswitchinterval(0.0005)  # the devices' threads must be punctual
    logged: list[tuple[str, str]] = []
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="iwf-bench-")))
        rack = stack.enter_context(Rack(world, folder))
        log = stack.enter_context(contextlib.closing(LogPipe()))
        daemon = DaemonProcess(write_config(world, folder, rack.ports), log.writer)
        if keep_log:
            stack.callback(shutil.copy, daemon.log, keep_log)
        stack.callback(lambda: logged.extend(_LOGGED_BOUND.findall(daemon.log.read_text())))
        stack.callback(log.copy_to, daemon.log)
        host = Host(stack.enter_context(daemon), rack, log)
        stack.callback(host.finish)
        record = Record(world, rack.receiver, rack.u3, rack.radio, host.down)
        files = world.scenario.line.files.keys()
        wait_for(lambda: files <= daemon.ask("status")["hashes"].keys(), "the line's files", _LOADING_S, 0.1)
        rack.start()
        while rack.now() < world.duration_s:
            host.step()
            if rack.now() >= world.inspection_s and not record.inspection:
                record.inspection = Inspection(rack.now(), rack.radio.element, daemon.ask("status"))
            watch(record, rack.now())
            time.sleep(0.02)
    for uuie, bound_m in logged:
        record.note_bound(uuie, float(bound_m))
    return record
