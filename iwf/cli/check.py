"""`iwf check`: validates the files and opens no device."""

import contextlib
import grp
import os
import sys
from pathlib import Path

import click
import msgspec

from iwf.cli.common import config_option, json_option, print_json
from iwf.config.balise_table import load_balise_table
from iwf.config.load import load_config
from iwf.config.schema import Config
from iwf.config.text import FileError, printable
from iwf.storage.store import Store


@click.command()
@config_option
@json_option
def check(config_path: Path, as_json: bool) -> None:
    """Validate the configuration, the balise table and the zones.

    \b
    Example:
      iwf check --config iwf.toml
    """
    try:
        config = load_config(config_path)
        sound, problems = check_tables(config)
        sound.insert(0, f"{config_path}: ok")
        warnings = _warnings(config) + host_problems(config)
    except FileError as error:
        sound, problems, warnings = [], error.problems, []
    if as_json:
        print_json({"ok": not problems, "checked": sound, "problems": problems, "warnings": warnings})
    else:
        for line in (*sound, *(f"Warning: {warning}" for warning in warnings)):
            click.echo(printable(line))
        for problem in problems:
            click.echo(problem, err=True)
    sys.exit(bool(problems))


def check_tables(config: Config) -> tuple[list[str], list[str]]:
    """A line for each sound file, and one for each problem."""
    sound, problems = [], []
    if config.balise and config.balise.table:
        try:
            sound.append(f"{config.balise.table}: ok, {len(load_balise_table(config.balise))} balises")
        except FileError as error:
            problems += error.problems
    if config.zones:
        from iwf.config.zones import load_zones

        last_position = None
        with contextlib.suppress(OSError, ValueError, msgspec.DecodeError):
            fix = Store(Path(config.daemon.state_dir)).read().fix
            last_position = fix.position if fix else None
        try:
            sound.append(
                f"{config.zones.file}: ok, {len(load_zones(Path(config.zones.file), last_position))} zones"
            )
        except FileError as error:
            problems += error.problems
    return sound, problems


def host_problems(config: Config) -> list[str]:
    """What is wrong on this machine, which need not be the train."""
    daemon, problems = config.daemon, []
    if daemon.control_group and all(group.gr_name != daemon.control_group for group in grp.getgrall()):
        problems.append(
            f"daemon.control_group: there is no group {daemon.control_group}; make it with groupadd"
        )
    if os.path.isfile(daemon.socket) or os.path.isdir(daemon.socket):
        problems.append(f"daemon.socket: {daemon.socket} exists and is no socket; give another path")
    if os.path.isfile(daemon.state_dir):
        problems.append(f"daemon.state_dir: {daemon.state_dir} is a file; give a folder")
    return problems


def _warnings(config: Config) -> list[str]:
    odometer, warnings = config.odometer, []
    if not config.radio:
        warnings.append("there is no [radio], so nothing can be dialled")
    if not config.gpio and (config.buttons or odometer):
        warnings.append("there is no [gpio], so no button or wheel pulse is read")
    if odometer and odometer.quadrature:
        top_kmh = 7500 / odometer.pulses_per_revolution * odometer.wheel_diameter_m * 3.14159 * 3.6
        if top_kmh < 350:
            warnings.append(f"above {top_kmh:.0f} km/h this sensor outruns the U3's quadrature decoder")
    return warnings
