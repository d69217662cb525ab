"""`iwf check`: validates the files and opens no device."""

import sys
from pathlib import Path

import click
from click.core import ParameterSource

from iwf.cli.checks.files import Checked, check_files, check_tables
from iwf.cli.checks.host import host_problems, missing_ports
from iwf.cli.checks.unit_access import blocked
from iwf.cli.planning import entry_lists
from iwf.cli.planning.check_page import check_page
from iwf.cli.shared.options import config_option, json_option, read_config
from iwf.cli.shared.printing import Failure, print_json, write_output
from iwf.config.load import config_source, parse_config, shareable
from iwf.config.warnings import config_warnings
from iwf.text.printable import printable
from iwf.text.problems import FileError
from iwf.text.sources import HASH_DIGITS


@click.command()
@click.argument("files", metavar="[FILE]...", nargs=-1, type=click.Path(path_type=Path, readable=False))
@config_option
@json_option
@click.option("--show", is_flag=True, help="List the balises and zones as they were understood.")
@click.option(
    "--map",
    "map_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Draw the zones, tracks and balises in a web page.",
)
def check(
    files: tuple[Path, ...], config_path: Path, as_json: bool, show: bool, map_path: Path | None
) -> None:
    """Validate the configuration and its files, or the FILEs alone.

    A FILE is a balise table, zones or a track map, and needs no configuration. With zones and a map,
    it lists the track that has no suffix between two stretches that have one.

    \b
    Example:
      iwf check --config iwf.toml
      iwf check --show
    """
    named = click.get_current_context().get_parameter_source("config_path") is ParameterSource.COMMANDLINE
    if files:
        found = check_files(files, read_config(config_path).balise if named else None)
    else:
        found = _check_config(config_path)
    if found.tracks and (found.zones or map_path):
        found.lay_zones_on_tracks()
    found.hold_against_each_other()
    if as_json:
        _print_json(found, show)
    else:
        _print_text(found, show)
    placed = found.table is not None and any(found.table.placed())
    if map_path and (found.zones is not None or found.coverage or placed):
        page = check_page([Path(path).name for path in found.paths], found)
        write_output(map_path, [page.encode()], (config_path, *found.paths))
    elif map_path and not found.problems:
        raise Failure("there is nothing to draw: no [zones], no [tracks], and no balise with a latitude")
    sys.exit(bool(found.problems))


def _check_config(path: Path) -> Checked:
    try:
        source = config_source(path)
        config = parse_config(source)
    except FileError as error:
        return Checked(problems=error.problems)
    found = check_tables(config)
    found.sound.insert(0, f"{path}: ok")
    found.hashes["config"] = shareable(source).sha256[:HASH_DIGITS]
    found.warnings += config_warnings(config) + host_problems(config) + missing_ports(config)
    found.warnings += blocked(config, path).values()
    return found


def _print_json(found: Checked, show: bool) -> None:
    report: dict[str, object] = {
        "ok": not found.problems,
        "checked": found.sound,
        "problems": found.problems,
        "warnings": found.warnings,
        "hashes": found.hashes,
    }
    if found.coverage and found.zones:
        report |= entry_lists.coverage(found.coverage)
    if show:
        report |= {
            "balises": list(entry_lists.balises(found.table)),
            "zones": list(entry_lists.zones(found.zones)),
        }
    print_json(report)


def _print_text(found: Checked, show: bool) -> None:
    if show:
        sys.stdout.writelines(f"{line}\n" for line in entry_lists.lines(found.table, found.zones))
    for line in (*found.sound, *(f"Warning: {warning}" for warning in found.warnings)):
        click.echo(printable(line))
    for problem in found.problems:
        click.echo(problem, err=True)
