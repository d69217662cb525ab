"""`iwf-bench acceptance`."""

import sys
from pathlib import Path

import click

from hw_sim.bench.acceptance.clauses import as_markdown
from hw_sim.bench.acceptance.report import gather, judge_and_write
from iwf import __version__
from iwf.cli.shared.options import json_option
from iwf.cli.shared.printing import print_json
from iwf.text.printable import printable


@click.command()
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    default="out/acceptance",
    show_default=True,
    help="Where the report and the pcap go.",
)
@click.option("--list", "listing", is_flag=True, help="Only list the clauses.")
@json_option
def acceptance(out: Path, listing: bool, as_json: bool) -> None:
    """Try each mandatory clause of the standard, and write a report to hand over.

    It runs the real daemon on simulated devices for about three minutes, and exits 1 if a clause fails.

    \b
    Example:
      iwf-bench acceptance --out acceptance
    """
    if listing:
        click.echo(as_markdown())
        return
    out.mkdir(parents=True, exist_ok=True)
    evidence = gather()
    verdicts = judge_and_write(evidence, out)
    passed = all(verdict.passed for verdict in verdicts)
    if as_json:
        print_json(
            {"version": __version__, "passed": passed, "clauses": [each.as_json() for each in verdicts]}
        )
    else:
        for breakdown in evidence.breakdowns:
            click.echo(printable(breakdown))
        for verdict in verdicts:
            click.echo(
                f"{'pass' if verdict.passed else 'FAIL'}  {verdict.clause.name}: {verdict.clause.requires}"
            )
            for finding in verdict.findings:
                if not finding.held:
                    click.echo(printable(f"      {finding.what}: {finding.seen}, not {finding.expected}"))
        click.echo(printable(f"{'All passed' if passed else 'FAILED'}. The report is {out / 'report.html'}."))
    sys.exit(not passed)
