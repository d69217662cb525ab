"""`iwf-bench faults`, `positions`, `explore`, `accuracy`, `soak` and `perf`: the commands that measure."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from hw_sim.bench import accuracy, explore, faults, positions
from hw_sim.bench.cli.journeys import inputs_option
from hw_sim.bench.perf import measure_all
from hw_sim.bench.report.charts import line_view
from hw_sim.bench.report.outcomes import Check
from hw_sim.bench.report.page import report_page
from hw_sim.bench.soak import run_soak
from hw_sim.ground.railway import railway
from hw_sim.world.faults import KINDS
from hw_sim.world.scenario import Inputs
from iwf.cli.shared.options import json_option
from iwf.cli.shared.printing import print_json

_seed_option = click.option("--seed", type=int, default=1, show_default=True)
_TARGETS_HOLD_FROM = 10_000  # calls


@click.command("faults")
@click.option(
    "--presses", type=click.IntRange(1), help="At least this many [default: 100000, or 60 in real time]."
)
@_seed_option
@click.option("--real-time", is_flag=True, help="Use the real daemon, over ptys and USB/IP.")
@click.option("--journey", type=click.IntRange(0), help="Run only this journey of the seed.")
@click.option("--list", "listing", is_flag=True, help="List the kinds of fault.")
@inputs_option
@json_option
def faults_(
    presses: int | None,
    seed: int,
    real_time: bool,
    journey: int | None,
    listing: bool,
    inputs: Inputs | None,
    as_json: bool,
) -> None:
    """Count lost presses and wrong calls under faults; exit 1 over a cap.

    \b
    Example:
      iwf-bench faults --presses 100 --seed 7
    """
    if listing:
        click.echo("\n".join(f"{name:<25}{kind.meaning}" for name, kind in KINDS.items()))
        return
    result = faults.run_campaign(
        seed, presses or (60 if real_time else 100_000), real_time, journey, inputs or "u3"
    )
    if as_json:
        print_json(result)
    else:
        click.echo("\n".join(faults.summary(result)))
    sys.exit(not result["passed"])


@click.command("positions")
@click.option("--presses", type=click.IntRange(1), default=1_000_000, show_default=True)
@_seed_option
@click.option("--tracks", is_flag=True, help="Give the state a track map.")
@json_option
def positions_(presses: int, seed: int, tracks: bool, as_json: bool) -> None:
    """Measure how well the state alone places the train, under faults.

    \b
    Example:
      iwf-bench positions --presses 5000 --seed 7
    """
    result = positions.run_campaign(seed, presses, tracks)
    if as_json:
        print_json(result)
    else:
        click.echo("\n".join(positions.summary(result)))


@click.command("explore")
@click.option("--depth", type=click.IntRange(0, 3), default=1, show_default=True, help="The most departures.")
@click.option("--minutes", type=click.FloatRange(0.01), help="Stop after so long.")
@click.option("--sample", type=click.IntRange(1), help="Run only so many placings, drawn uniformly.")
@_seed_option
@json_option
def explore_(depth: int, minutes: float | None, sample: int | None, seed: int, as_json: bool) -> None:
    """Replay the radio's side under every placing of a few faults.

    Exits 1 on a violation. Depth 1 takes seconds, depth 2 half an hour, and depth 3 days.

    \b
    Example:
      iwf-bench explore --depth 1
    """
    if sample and minutes:
        raise click.UsageError("give --sample or --minutes, but not both")
    result = explore.sample(depth, sample, seed) if sample else explore.explore(depth, minutes or math.inf)
    if as_json:
        print_json(result)
    else:
        click.echo("\n".join(explore.summary(result)))
    sys.exit(bool(result["violations"]))


@click.command("accuracy")
@click.option("--calls", type=click.IntRange(1), default=_TARGETS_HOLD_FROM, show_default=True)
@_seed_option
@click.option(
    "--out", type=click.Path(path_type=Path, file_okay=False), default="out/accuracy", show_default=True
)
@json_option
def accuracy_(calls: int, seed: int, out: Path, as_json: bool) -> None:
    """Measure how often the right controller answers.

    From 10,000 calls on, it exits 1 if a target is missed.

    \b
    Example:
      iwf-bench accuracy --calls 10000 --seed 1 --json
    """
    out.mkdir(parents=True, exist_ok=True)
    result, noisy, clean = accuracy.run_campaign(seed, calls)
    table = accuracy.summary(result)
    drawn, plotted = ([trial.outcome for trial in trials if trial.outcome] for trials in (noisy, clean))
    checks = list(_targets(result)) if calls >= _TARGETS_HOLD_FROM else []
    notes = [] if checks else [f"The targets apply from {_TARGETS_HOLD_FROM:,} calls on."]
    view = line_view(railway().atlas.document, drawn, [])
    page = report_page(
        f"Who answers, of {calls:,} calls with seed {seed}", notes, checks, table, view, plotted, []
    )
    (out / "report.html").write_text(page, "utf-8")
    if as_json:
        print_json(result)
    else:
        _print_table(table)
        click.echo(
            "".join(f"\nMiss: {miss}" for miss in result["misses"])
            + f"\nThe report is {out / 'report.html'}."
        )
    sys.exit(not all(check.held for check in checks))


def _targets(result: dict[str, Any]) -> Iterator[Check]:
    for name, least in accuracy.TARGETS.items():
        share = result[name]
        yield Check(
            "the campaign", name.replace("_", " "), f"at least {least:.1%}", f"{share:.2%}", share >= least
        )
    share = result["wrong_suffixes"]
    most = accuracy.MOST_WRONG_SUFFIXES
    yield Check("the campaign", "wrong suffixes", f"at most {most:.1%}", f"{share:.2%}", share <= most)


@click.command()
@click.option("--days", type=click.IntRange(3), default=30, show_default=True)
@json_option
def soak(days: int, as_json: bool) -> None:
    """Check that memory, threads, descriptors and the journal stay flat.

    \b
    Example:
      iwf-bench soak --days 30
    """
    result = run_soak(days)
    if as_json:
        print_json(result)
    else:
        rows = [["", "Memory, MiB", "Threads", "Descriptors", "Journal, bytes"]]
        for part in ("simulated", "real_daemon"):
            for day, name in (("day_2", "day 2"), ("last_day", f"day {days}")):
                rows.append([f"{part.replace('_', ' ')}, {name}", *map(str, result[part][day].values())])
        _print_table(rows)
        click.echo("Flat." if result["passed"] else "NOT FLAT.")
    sys.exit(not result["passed"])


@click.command()
@click.option(
    "--log", type=click.Path(exists=True, dir_okay=False, path_type=Path), help="The NMEA log to feed."
)
@click.option("--presses", type=click.IntRange(5), default=300, show_default=True)
@click.option("--seconds", type=click.FloatRange(1), default=60, show_default=True, help="For the CPU rows.")
@json_option
def perf(log: Path | None, presses: int, seconds: float, as_json: bool) -> None:
    """Measure delay, CPU, memory and start-up beside their references.

    The feed is ublox-neo-m9n-nmea.nmea if $IWF_SHARED/nmea has it, else the simulated receiver's.
    Exits 1 if a target is missed.

    \b
    Example:
      iwf-bench perf --presses 100 --seconds 20
    """
    rows = measure_all(log, presses, seconds)
    if as_json:
        print_json({"rows": [{**row._asdict(), "ratio": row.ratio, "met": row.met} for row in rows]})
    else:
        _print_table(
            [["Measure", "Ours", "Reference", "Ratio", "Target", ""], *(row.cells() for row in rows)]
        )
    sys.exit(any(row.met is False for row in rows))


COMMANDS = (faults_, positions_, explore_, accuracy_, soak, perf)


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip())
