"""`iwf-bench route`, `map` and `busy-hour`."""

import json
import sys
from pathlib import Path

import click

from hw_sim.bench.accuracy.busy_hour import BUSY_HOUR_CALLS, run_busy_hour
from hw_sim.devices.setup import Setup
from hw_sim.ground.atlas import Atlas, MapError, load_atlas
from hw_sim.ground.message import read_setup
from hw_sim.ground.railway import railway
from hw_sim.ground.routing import NETWORKS, LocationFunction
from iwf.cli.shared.options import json_option
from iwf.cli.shared.printing import Failure, print_json, write_output
from iwf.coding import CodingError, parse_hex
from iwf.coding.numbers import check_digits
from iwf.text.printable import printable


@click.command()
@click.argument("map_path", metavar="MAP", type=click.Path(path_type=Path))
@click.argument("words", metavar="HEX...", nargs=-1, required=True)
@click.option("--number", default="1200", show_default=True, help="The short code dialled, with its suffix.")
@click.option("--cell", type=int, help="The serving cell [default: the one that the position leads to].")
@click.option("--network", type=click.Choice(list(NETWORKS)), default="single-stage", show_default=True)
@json_option
def route(
    map_path: Path, words: tuple[str, ...], number: str, cell: int | None, network: str, as_json: bool
) -> None:
    """Tell who would answer a call, and why.

    HEX is an element, with or without 7E and the length, or a whole SETUP.

    \b
    Example:
      iwf-bench map railway.geojson
      iwf-bench route railway.geojson 7E190005064024003701F1060E67D9CF6039870A0EA4081CC1FE5F
    """
    try:
        atlas = load_atlas(map_path)
        data = parse_hex(" ".join(words))
        check_digits("--number", number, 4, 4)
    except (MapError, CodingError) as error:
        raise Failure(str(error)) from None
    element = data if data[:1] == b"\x7e" else bytes([0x7E, len(data) % 256]) + data
    setup = data if data[:2] == b"\x03\x05" else Setup(0, number, None, element).message()
    cell = _likely_cell(atlas, setup) if cell is None else cell
    if cell not in atlas.cells:
        raise Failure(f"{map_path} has no cell {cell}; its cells are {', '.join(map(str, atlas.cells))}")
    decision = NETWORKS[network](atlas).route(setup, cell)
    if as_json:
        print_json({"controller": decision.controller, "by": decision.by, "cell": cell, "why": decision.why})
    else:
        click.echo(
            printable(f"{decision.controller or 'Nobody'} answers, by {decision.by}, from cell {cell}:")
        )
        click.echo("\n".join(f"  {printable(step)}" for step in decision.why))


@click.command("map")
@click.argument("file", type=click.Path(path_type=Path))
def map_(file: Path) -> None:
    """Write the accuracy campaign's railway as GeoJSON.

    \b
    Example:
      iwf-bench map railway.geojson
    """
    write_output(file, [json.dumps(railway().atlas.document).encode()])


@click.command("busy-hour")
@click.option("--calls", type=click.IntRange(1), default=BUSY_HOUR_CALLS, show_default=True)
@json_option
def busy_hour(calls: int, as_json: bool) -> None:
    """Time the ground function on the standard's busy hour; exit 1 past a minute.

    \b
    Example:
      iwf-bench busy-hour --calls 1000
    """
    result = run_busy_hour(calls, seed=1)
    if as_json:
        print_json(result)
    else:
        click.echo(
            f"{calls} calls routed in {result['seconds']} s, {result['routed_by_position']} by position."
        )
    sys.exit(result["seconds"] > 60)


def _likely_cell(atlas: Atlas, setup: bytes) -> int:
    request = read_setup(setup)
    why = list[str]()
    spots = LocationFunction(atlas).places(request.report, why) if request.report else []
    points = [*map(atlas.point, spots), *([request.report.point] if request.report else [])]
    cells = [cell for point in points if (cell := atlas.cell_at(point)) is not None]
    if not cells and len(atlas.cells) > 1:
        cause = (
            f"the element is corrupt ({request.corrupt})"
            if request.corrupt
            else "no position leads to a cell"
        )
        raise Failure(f"{cause}, so the serving cell decides; give it with --cell")
    return (cells or list(atlas.cells))[0]
