"""`iwf check`: validates the files and opens no device."""

import contextlib
import grp
import os
import sys
from dataclasses import dataclass, field
from pathlib import Path

import click

from iwf.cli import listing
from iwf.cli.common import Failure, config_option, json_option, print_json, write_output
from iwf.cli.reach import blocked
from iwf.cli.zone_page import zone_page
from iwf.config.load import config_source, parse_config
from iwf.config.schema import Config
from iwf.config.text import HASH_DIGITS, FileError, printable
from iwf.config.warnings import config_warnings
from iwf.storage.store import Store
from iwf.tables.index import BaliseTable
from iwf.tables.job import jobs_of
from iwf.tables.loader import Loader
from iwf.tables.zone_index import ZoneMap


@dataclass
class Checked:
    """The tables hold what could be read of them, even if they have problems."""

    sound: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    hashes: dict[str, str] = field(default_factory=dict)
    table: BaliseTable | None = None
    zones: ZoneMap | None = None


@click.command()
@config_option
@json_option
@click.option("--show", is_flag=True, help="List the balises and zones as they were understood.")
@click.option(
    "--map", "map_path", type=click.Path(path_type=Path), metavar="FILE", help="Draw the zones in a web page."
)
def check(config_path: Path, as_json: bool, show: bool, map_path: Path | None) -> None:
    """Validate the configuration, the balise table and the zones.

    \b
    Example:
      iwf check --config iwf.toml
      iwf check --show
    """
    try:
        source = config_source(config_path)
        config = parse_config(source)
    except FileError as error:
        config, found = Config(), Checked(problems=error.problems)
    else:
        found = check_tables(config)
        found.sound.insert(0, f"{config_path}: ok")
        found.hashes["config"] = source.sha256[:HASH_DIGITS]
        found.warnings += (
            config_warnings(config) + host_problems(config) + list(blocked(config, config_path).values())
        )
    if as_json:
        _print_json(found, show)
    else:
        _print_text(found, show)
    if map_path and config.zones and found.zones is not None:
        page = zone_page(Path(config.zones.file).name, found.zones)
        write_output(map_path, map(str.encode, page), (config_path, *(job.path for job in jobs_of(config))))
    elif map_path and not found.problems:
        raise Failure(f"there is nothing to draw: {config_path} has no [zones]")
    sys.exit(bool(found.problems))


def _print_json(found: Checked, show: bool) -> None:
    report = {
        "ok": not found.problems,
        "checked": found.sound,
        "problems": found.problems,
        "warnings": found.warnings,
        "hashes": found.hashes,
    }
    if show:
        report |= {"balises": list(listing.balises(found.table)), "zones": list(listing.zones(found.zones))}
    print_json(report)


def _print_text(found: Checked, show: bool) -> None:
    if show:
        sys.stdout.writelines(f"{line}\n" for line in listing.lines(found.table, found.zones))
    for line in (*found.sound, *(f"Warning: {warning}" for warning in found.warnings)):
        click.echo(printable(line))
    for problem in found.problems:
        click.echo(problem, err=True)


def check_tables(config: Config) -> Checked:
    found, last_position = Checked(), None
    with contextlib.suppress(OSError, ValueError):
        fix = Store(Path(config.daemon.state_dir)).read().fix
        last_position = fix.position if fix else None
    for job in jobs_of(config, last_position):
        try:
            index = Loader().load(job)
        except FileError as error:
            found.problems += error.problems
            continue
        if isinstance(index, ZoneMap):
            found.zones = index
        else:
            found.table = index
        summary = index.summary
        found.problems += summary.problems
        found.warnings += summary.warnings
        found.hashes[job.kind] = summary.short_hash
        if not summary.problems:
            counted = (
                f"{len(index)} {'zones' if job.kind == 'zones' else 'balises'}, hash {summary.short_hash}"
            )
            found.sound.append(
                f"{job.path}: ok, {counted}" + ("; see the warnings" if summary.warnings else "")
            )
    return found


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
