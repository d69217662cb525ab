"""`iwf inputs`: every line of the U3 or the Modbus module, and the count, live."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import msgspec
from msgspec.structs import replace

from iwf.cli.shared.client import NotRunning, ask
from iwf.cli.shared.live_screen import keep_live
from iwf.cli.shared.options import config_option, json_option, read_config
from iwf.cli.shared.printing import paint
from iwf.config import schema
from iwf.config.wiring import lines_by_key
from iwf.daemon.control_socket.protocol import Inputs, Line, Request
from iwf.text.printable import printable

_EVERY_S = 0.1
_PATIENCE_S = 3.0
_COLUMNS_FROM = 20  # lines; more would not fit one screen


@click.command()
@config_option
@json_option
@click.option(
    "--once", is_flag=True, help="Show it once. That is the default where the output is no terminal."
)
@click.option("--watch", is_flag=True, help="Keep it live even there, with a report at each change.")
def inputs(config_path: Path, as_json: bool, once: bool, watch: bool) -> None:
    """Show every input line and the wheel's count, live.

    Press a button to see which line it is on. A running daemon is asked, and does dial. Otherwise the
    device is opened from here, and nothing is dialled or switched. Exits 1 if it cannot be read.

    \b
    Example:
      iwf inputs --once
    """
    with _source(read_config(config_path)) as look:
        deadline = time.monotonic() + _PATIENCE_S
        while (first := look()).fault == "opening" and time.monotonic() < deadline:
            time.sleep(_EVERY_S)
        if watch or (sys.stdout.isatty() and not once):
            keep_live(lambda: _report(look(), as_json), _EVERY_S, redraws=not as_json, changes_only=True)
        else:
            click.echo("\n".join(_report(first, as_json)))
            sys.exit(not first.lines)


@contextlib.contextmanager
def _source(config: schema.Config) -> Iterator[Callable[[], Inputs]]:
    def from_daemon() -> Inputs:
        return msgspec.convert(ask(config.daemon.socket, Request("inputs")), Inputs)

    try:
        running = bool(from_daemon().device)
    except NotRunning:
        running = False
    if running:
        yield from_daemon
        return

    from iwf.daemon.control_socket.input_lines import survey_inputs
    from iwf.daemon.links.devices import Devices

    devices = Devices(_inputs_alone(config), dials=False)
    devices.start()
    try:
        yield lambda: _with_outputs(survey_inputs(devices), config)
    finally:
        devices.stop(0)


def _with_outputs(now: Inputs, config: schema.Config) -> Inputs:
    """They are not driven from here, so they are only named."""
    uses = {line: key for key, line in lines_by_key(config).items() if key.startswith("feedback")}
    lines = [
        replace(line, active=False, use=uses[line.name]) if line.name in uses else line for line in now.lines
    ]
    return replace(now, lines=lines)


def _inputs_alone(config: schema.Config) -> schema.Config:
    """A U3 counts on FIO4 even with no odometer configured, unless that line has another use."""
    gpio = config.gpio or schema.Gpio()
    odometer = config.odometer
    if not (odometer or gpio.is_modbus or "FIO4" in lines_by_key(config).values()):
        odometer = schema.Odometer(0.92, 100)
    return replace(schema.Config(), gpio=gpio, odometer=odometer, buttons=config.buttons, cabs=config.cabs)


def _report(now: Inputs, as_json: bool) -> list[str]:
    if as_json:
        return [msgspec.json.encode(now).decode()]
    fault = f": {now.fault}" + (f", {now.detail}" if now.detail else "") if now.fault else ""
    count = "not read" if now.count is None else str(now.count)
    cells = [_cell(line) for line in now.lines]
    if len(cells) > _COLUMNS_FROM:
        half = (len(cells) + 1) // 2
        cells = [left + right for left, right in zip(cells[:half], [*cells[half:], ""], strict=False)]
    return [
        printable(now.device + fault),
        f"Count: {count}",
        "Each line, its level, whether that means pressed or on, and its use:",
        *map(str.rstrip, cells),
    ]


def _cell(line: Line) -> str:
    state = paint("ACTIVE", "green") if line.active else " " * 6
    return f"{line.name:<13} {line.high:d} {state} {printable(line.use):<17}"
