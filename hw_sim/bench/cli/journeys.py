"""`iwf-bench demo`, `run` and `devices`."""

import contextlib
import json
import math
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path

import click

from hw_sim.bench.fitting.configuration import write_config
from hw_sim.bench.journey_record import Record
from hw_sim.bench.parallel import progress_bar
from hw_sim.bench.real_time.journey import run_live
from hw_sim.bench.report.outcomes import (
    Outcome,
    Unmet,
    answered_text,
    outcomes,
    unmet_expectations,
    who_answers,
)
from hw_sim.bench.report.page import report_page
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.devices.setup import pcap
from hw_sim.ground.atlas import Atlas
from hw_sim.ground.drawing import draw_scenario
from hw_sim.wire.rack import Rack
from hw_sim.world.scenario import BUTTONS, SHIPPED, Inputs, PressPlan, load_scenario, with_inputs
from hw_sim.world.world import World
from iwf.cli.shared.options import json_option
from iwf.cli.shared.printing import Failure, print_json
from iwf.config.text import printable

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
    answers each call. Ctrl-C ends it.

    \b
    Example:
      iwf-bench devices --dir out/bench
    """
    world, stop = _world(scenario, inputs), threading.Event()
    atlas = _atlas(scenario, world)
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
        click.echo(f"# Enter here presses the primary button. Ctrl-C ends it.\n\n{config.read_text()}")
        threading.Thread(target=_press_from_keyboard, args=[rack], daemon=True).start()
        shown, began = 0, time.time()
        while not stop.wait(0.2):
            for setup in rack.radio.setups[shown:]:
                shown += 1
                (folder / "calls.pcap").write_bytes(pcap(rack.radio.setups, began))
                answered = answered_text(*who_answers(atlas, setup, world.cell(setup.dialled_s)))
                element = setup.element.hex().upper() or "no element"
                click.echo(f"SETUP to {setup.number}: {element}\n  {printable(answered)}", err=True)


COMMANDS = (demo, run, devices)


def _world(name: str, inputs: Inputs | None) -> World:
    try:
        return World(with_inputs(load_scenario(name), inputs))
    except ValueError as error:
        raise Failure(str(error)) from None


def _atlas(name: str, world: World) -> Atlas:
    try:
        return Atlas(draw_scenario(world))
    except ValueError as error:
        raise Failure(f"{name}: line.areas: {error}") from None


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
    world, began = _world(name, inputs), time.time()
    if not world.presses:
        raise Failure(f"{name} has no [[presses]], so there is nothing to check")
    atlas, shown = _atlas(name, world), 0

    def show(calls: list[Outcome]) -> None:
        nonlocal shown
        for call in () if as_json else calls[shown:]:
            click.echo("\n".join(map(printable, call.lines())))
        shown = len(calls)

    if out:
        out.mkdir(parents=True, exist_ok=True)
    if not as_json:
        click.echo(printable(world.scenario.title))
    if simulated:
        record = Simulation(world).run()
    else:
        with progress_bar() as bar:
            task = bar.add_task("Seconds", total=math.ceil(world.duration_s))

            def watch(so_far: Record, time_s: float) -> None:
                bar.update(task, completed=math.ceil(time_s))
                if sum(setup.by_port for setup in so_far.radio.setups) > shown:
                    bar.live.transient = True
                    bar.stop()
                    show(outcomes(so_far, atlas))
                    bar.start()

            record = run_live(world, watch, out and out / "daemon.log")
    show(calls := outcomes(record, atlas))
    unmet = unmet_expectations(record, calls)
    failures = list(map(str, unmet))
    if out:
        _write_files(out, record, atlas, calls, unmet, began)
    if as_json:
        fields = ("number", "error_m", "controller", "by_cell")
        listed = [{"at_s": call.press.at_s, **{key: getattr(call, key) for key in fields}} for call in calls]
        print_json({"passed": not failures, "calls": listed, "failures": failures})
    else:
        click.echo(
            "\n".join(f"FAILED: {printable(failure)}" for failure in failures) or "Every expectation held."
        )
        if out:
            click.echo(f"Open {out / 'report.html'} in a browser, and {out / 'calls.pcap'} in Wireshark.")
    sys.exit(bool(failures))


def _write_files(
    out: Path, record: Record, atlas: Atlas, calls: list[Outcome], unmet: list[Unmet], began: float
) -> None:
    table = [["Press", "Dialled", "Since the fix", "Error", "Answered by", "Cell alone"]]
    table += [_row(count, call) for count, call in enumerate(calls, 1)]
    dialled = {call.press for call in calls}
    for press in record.world.presses:
        if press not in dialled:
            table.append([f"{press.label or press.button}, at {press.at_s:g} s", "nothing", *"----"])
    missed = [call for call in calls if call.press.expect.controller not in (None, call.controller)]
    page = report_page(record.world.scenario.title, atlas.document, calls, missed, table, calls, unmet)
    (out / "report.html").write_text(page, "utf-8")
    (out / "calls.pcap").write_bytes(pcap(record.radio.setups, began))
    (out / "map.geojson").write_text(json.dumps(atlas.document))


def _row(count: int, call: Outcome) -> list[str]:
    since, error = "no fix", "-" if call.error_m is None else f"{abs(call.error_m):.2f} m"
    if report := call.report:
        since = f"{report.elapsed_s} s" + (
            "" if report.distance_m is None else f", {report.distance_m:.1f} m"
        )
    label = f"{count}. {call.press.label or call.press.button}"
    return [label, call.number, since, error, call.controller or "nobody", call.by_cell or "nobody"]
