"""`iwf-bench demo`, `run` and `devices`."""

import contextlib
import json
import math
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

import click

from hw_sim.bench.fitting.configuration import write_config
from hw_sim.bench.journey_record import Record
from hw_sim.bench.parallel import progress_bar
from hw_sim.bench.real_time.journey import run_live
from hw_sim.bench.report.outcomes import Outcome, checks_of, outcomes
from hw_sim.bench.report.page import results_text, scenario_page
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.bench.staging import Stage, faults_left_out, refuse_what_cannot_happen, stage_of
from hw_sim.devices.setup import pcap
from hw_sim.wire.rack import Rack
from hw_sim.world.scenario import BUTTONS, SHIPPED, Inputs, PressPlan
from iwf.cli.shared.options import json_option
from iwf.cli.shared.printing import print_json
from iwf.text.printable import printable

_FOLDER = click.Path(path_type=Path, file_okay=False)
inputs_option = click.option(
    "--inputs",
    type=click.Choice(["u3", "modbus"]),
    help="The train's input device [default: the scenario's, else u3].",
)


@click.command()
@click.option(
    "--out", type=_FOLDER, default="out/demo", show_default=True, help="Where the pcap and the report go."
)
@inputs_option
def demo(out: Path, inputs: Inputs | None) -> None:
    """Run a 45-second journey with five calls, in real time.

    \b
    Example:
      iwf-bench demo
    """
    _run(str(SHIPPED / "demo.toml"), inputs, out, simulated=False, as_json=False)


@click.command()
@click.argument("scenario")
@click.option("--out", type=_FOLDER, help="Write the pcap, map, report and daemon's log there.")
@click.option("--simulated", is_flag=True, help="Use simulated time, with no process and no ports.")
@inputs_option
@json_option
def run(scenario: str, out: Path | None, simulated: bool, inputs: Inputs | None, as_json: bool) -> None:
    """Run SCENARIO, a file or a shipped name; exit 1 if an expectation fails.

    \b
    Example:
      iwf-bench run table-2-2-8 --simulated
    """
    _run(scenario, inputs, out, simulated, as_json)


@click.command()
@click.argument("scenario", default="long-run")
@click.option(
    "--dir",
    "folder",
    type=_FOLDER,
    help="Where the ports and the configuration go [default: a temporary one].",
)
@inputs_option
def devices(scenario: str, folder: Path | None, inputs: Inputs | None) -> None:
    """Only serve the devices, and print a configuration for them.

    Enter presses the primary button, and a button's name presses that one. It says who
    answers each call. A scenario's own presses are made too. Ctrl-C ends it.

    \b
    Example:
      iwf-bench devices --dir out/bench
    """
    world, ground, _ = stage_of(scenario, inputs)
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    with contextlib.ExitStack() as stack:
        folder = (
            folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="iwf-bench-")))
        ).absolute()
        folder.mkdir(parents=True, exist_ok=True)
        rack = stack.enter_context(Rack(world, folder))
        config = write_config(world, folder, rack.ports)
        rack.start()
        click.echo(f"# {printable(world.scenario.title)}.\n# This is saved as {config}. In other terminals:")
        click.echo(f"#   iwf run --config {config}\n#   iwf status --watch --config {config}")
        if world.presses:
            click.echo(f"# The scenario also makes presses of its own: {len(world.presses):,}.")
        click.echo(f"# Enter here presses the primary button. Ctrl-C ends it.\n\n{config.read_text()}")
        threading.Thread(target=_press_from_keyboard, args=[rack], daemon=True).start()
        shown = 0
        began = time.time()
        while not stop.wait(0.2):
            for setup in rack.radio.setups[shown:]:
                shown += 1
                (folder / "calls.pcap").write_bytes(pcap(rack.radio.setups, began))
                answered = str(ground.answer(setup))
                element = setup.element.hex().upper() or "no element"
                click.echo(f"SETUP to {setup.number}: {element}\n  {printable(answered)}", err=True)


COMMANDS = (demo, run, devices)


def _press_from_keyboard(rack: Rack) -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])  # in the background, fail rather than stop
    with contextlib.suppress(OSError), open(0, "rb", buffering=0, closefd=False) as keyboard:
        for line in keyboard:
            wanted = line.decode(errors="replace").strip() or "primary"
            if name := next((name for name in BUTTONS if name == wanted), None):
                rack.buttons.press(PressPlan(rack.now(), name))
            else:
                click.echo(f"The buttons are {', '.join(BUTTONS)}.", err=True)


def _run(name: str, inputs: Inputs | None, out: Path | None, simulated: bool, as_json: bool) -> None:
    stage = stage_of(name, inputs)
    began = time.time()
    world = stage.world
    refuse_what_cannot_happen(name, world)
    stage.notes.extend(faults_left_out(world, simulated))

    def say(*lines: str) -> None:
        if not as_json:
            click.echo("".join(f"{printable(line)}\n" for line in lines if line), nl=False)

    if out:
        out.mkdir(parents=True, exist_ok=True)
    say(world.scenario.title, *stage.notes)
    shown: list[Outcome] = []

    def show(calls: list[Outcome]) -> None:
        for call in calls[len(shown) :]:
            shown.append(call)
            if call.press.expect or call.result != "right":
                say(*call.lines())

    record = Simulation(world).run() if simulated else _run_in_real_time(stage, out, show)
    calls = outcomes(record, stage.ground)
    show(calls)
    checks = checks_of(record, calls)
    failures = [str(check) for check in checks if not check.held]
    if out:
        (out / "report.html").write_text(scenario_page(stage, calls, checks, simulated), "utf-8")
        (out / "calls.pcap").write_bytes(pcap(record.radio.setups, began))
        (out / "map.geojson").write_text(json.dumps(stage.ground.document))
    say(results_text(len(world.presses), calls))
    say(*[f"FAILED: {failure}" for failure in failures] or ["Every expectation held."])
    if out:
        say(f"Open {out / 'report.html'} in a browser, and {out / 'calls.pcap'} in Wireshark.")
    if as_json:
        fields = ("number", "error_m", "controller", "by_cell", "due", "result")
        listed = [{"at_s": call.press.at_s, **{key: getattr(call, key) for key in fields}} for call in calls]
        print_json({"passed": not failures, "calls": listed, "failures": failures})
    sys.exit(bool(failures))


def _run_in_real_time(stage: Stage, out: Path | None, show: Callable[[list[Outcome]], None]) -> Record:
    """`show` is given the calls so far, whenever there is a new one."""
    setups_seen = 0
    with progress_bar() as bar:
        task = bar.add_task("Seconds", total=math.ceil(stage.world.duration_s))

        def watch(so_far: Record, time_s: float) -> None:
            nonlocal setups_seen
            bar.update(task, completed=math.ceil(time_s))
            if len(so_far.radio.setups) > setups_seen:
                setups_seen = len(so_far.radio.setups)
                bar.live.transient = True
                bar.stop()
                show(outcomes(so_far, stage.ground))
                bar.start()

        return run_live(stage.world, watch, out and out / "daemon.log")
