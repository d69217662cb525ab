"""`iwf plan`."""

import os
import tempfile
from pathlib import Path
from typing import Any

import click

from iwf.cli.planning.line_plan_page import line_plan_page
from iwf.cli.shared.options import json_option
from iwf.cli.shared.printing import Failure, print_json, warn
from iwf.config.schema import CONTROLLER_CODES
from iwf.planning.lines import Keys
from iwf.planning.plan import ROUTING_FILE, TRACKS_FILE, ZONES_FILE, Plan
from iwf.planning.proof import CAUSES, Proof
from iwf.planning.routing import read_routing
from iwf.planning.survey import STEP_M
from iwf.text.printable import printable
from iwf.text.problems import FileError

_PAGE_FILE = "plan.html"
_FILES = (ZONES_FILE, TRACKS_FILE, ROUTING_FILE, _PAGE_FILE)
_NAMED = 20
_FILE = click.Path(path_type=Path, readable=False)


def _keys_option(_: click.Context, __: click.Parameter, text: str) -> Keys:
    names = [name.strip().lower() for name in text.split(",")]
    if len(names) != len(Keys._fields) or not all(names):
        raise click.BadParameter("give three names of the map's properties, such as label,mfrom,mto")
    return Keys(*names)


@click.command()
@click.argument("table", metavar="SECTIONS", type=_FILE)
@click.option("--tracks", type=_FILE, required=True, metavar="MAP", help="A map of lines with kilometres.")
@click.option(
    "--keys",
    required=True,
    metavar="LINE,FROM,TO",
    callback=_keys_option,
    help="The map's properties for a feature's line, and for the measures at its two ends.",
)
@click.option("--cells", type=_FILE, metavar="FILE", help="The radio cells, as polygons or as a table.")
@click.option(
    "--out", type=_FILE, required=True, metavar="DIR", help="A plan that is there keeps its suffixes."
)
@click.option(
    "--short-code",
    type=click.Choice(CONTROLLER_CODES),
    default=CONTROLLER_CODES[0],
    show_default=True,
    help="The code that routing.csv is for.",
)
@json_option
def plan(
    table: Path, tracks: Path, keys: Keys, cells: Path | None, out: Path, short_code: str, as_json: bool
) -> None:
    """Make zones for the trains, and routing for the network, from a table of sections.

    SECTIONS is a CSV file or a workbook with the columns line, from_km, to_km, controller and
    optionally suffix. The plan is tried every 50 m. If any call would reach a wrong controller,
    nothing is written and it exits 1.

    \b
    Example:
      iwf plan sections.csv --tracks lines.geojson --keys label,mfrom,mto --out plan
    """
    for path in (out / name for name in _FILES):
        if path.exists() and any(
            given and given.exists() and path.samefile(given) for given in (table, tracks, cells)
        ):
            raise Failure(f"{path} is one of the files that the plan is made from; give another --out")
    earlier = read_routing(out / ROUTING_FILE) if (out / ROUTING_FILE).exists() else {}
    made = Plan(table, tracks, keys, cells, earlier)
    for warning in made.warnings[:_NAMED]:
        warn(warning)
    if len(made.warnings) > _NAMED:
        warn(f"there are {len(made.warnings) - _NAMED:,} more; {_PAGE_FILE} lists all")
    proof = _write_if_sound(made, out, short_code, table.name)
    if as_json:
        print_json(_report(made, proof))
    else:
        click.echo("\n".join(map(printable, _summary(made, proof, out))))
    if proof.wrong:
        raise Failure("\n".join(("nothing was written, because:", *proof.wrong[:_NAMED])))


def _write_if_sound(made: Plan, out: Path, short_code: str, title: str) -> Proof:
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".plan-", dir=out) as name:
        draft = Path(name)
        made.write(draft, short_code)
        try:
            proof = made.prove(draft, short_code)
        except FileError as error:
            raise Failure(f"a train would refuse the result: {str(error).replace(f'{draft}/', '')}") from None
        if not proof.wrong:
            (draft / _PAGE_FILE).write_text(line_plan_page(title, made, proof), encoding="utf-8")
            for file in _FILES:
                os.replace(draft / file, out / file)
    return proof


def _summary(made: Plan, proof: Proof, out: Path) -> list[str]:
    controllers = {section.owner for section in made.sections}
    length_km = sum(trial.length_m for trial in made.trials) / 1000
    lines = [
        f"{len(made.sections):,} sections of {len(controllers):,} controllers, {length_km:,.0f} km in all.",
        f"A call was tried every {STEP_M:.0f} m, at {proof.counts.total():,} places:",
        f"  {proof.share('right'):7.2%} reach the right controller",
        f"  {proof.share('none'):7.2%} have no suffix, so none is chosen",
        *(f"    {share:7.2%} {CAUSES[cause]}" for cause, share in proof.shares_by_cause().items()),
        f"  {proof.share('wrong'):7.2%} reach a wrong controller",
    ]
    if not proof.wrong:
        balises = sum(stretch.needs_balise for stretch in proof.lacking)
        lines.append(f"Stretches that need a balise: {balises:,}. See {out / _PAGE_FILE}")
    return lines


def _report(made: Plan, proof: Proof) -> dict[str, Any]:
    given = {(section.owner, made.suffixes.of(section)) for section in made.sections}
    return {
        "ok": not proof.wrong,
        "places": proof.counts.total(),
        "right": proof.share("right"),
        "none": proof.share("none"),
        "wrong": proof.share("wrong"),
        "none_by_cause": proof.shares_by_cause(),
        "controllers": [{"controller": name, "suffix": suffix} for name, suffix in sorted(given)],
        "balises_needed": [
            {
                "line": each.line,
                "from_km": round(each.from_km, 3),
                "to_km": round(each.to_km, 3),
                "controller": each.controller,
                "beside": each.beside,
            }
            for each in proof.lacking
            if each.needs_balise
        ],
        "warnings": made.warnings,
    }
