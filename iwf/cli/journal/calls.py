"""`iwf calls`: the journal, read straight from disk."""

import math
import sys
from pathlib import Path

import click

from iwf.cli.journal.source import from_option, journal_source
from iwf.cli.shared.options import config_option, json_option
from iwf.cli.shared.phrases import age_text, outcome_text, position_text
from iwf.cli.shared.printing import print_json, warn, write_output
from iwf.cli.shared.times import Span, moment_option
from iwf.config.text import printable
from iwf.output.call import Call
from iwf.storage import export
from iwf.storage.reading import read_journal

_SCREENFUL = 10


@click.command()
@config_option
@from_option
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Report as CSV.")
@click.option(
    "--pcap", type=click.Path(path_type=Path), metavar="FILE", help="Write the SETUPs for Wireshark."
)
@click.option(
    "--last",
    type=click.IntRange(1, 1 << 31),
    metavar="N",
    help="Only the latest N [default: 10, or all in an export].",
)
@click.option(
    "--since",
    metavar="TIME",
    callback=moment_option,
    help="Only from that time on; local, unless it ends in UTC or an offset.",
)
@click.option(
    "--until", metavar="TIME", callback=moment_option, help="Only up to the end of that minute or day."
)
def calls(
    config_path: Path,
    archive: Path | None,
    as_json: bool,
    as_csv: bool,
    pcap: Path | None,
    last: int | None,
    since: Span | None,
    until: Span | None,
) -> None:
    """Show or export the call journal.

    It works while the daemon is down, too, and at the depot with --from.

    \b
    Example:
      iwf calls --last 5
      iwf calls --since "yesterday 14:00" --until "yesterday 15:00"
      iwf calls --pcap calls.pcap
    """
    if as_json and as_csv:
        raise click.UsageError("give --json or --csv, not both")
    if since and until and since.begin >= until.end:
        raise click.UsageError("--since is later than --until")
    with journal_source(config_path, archive) as source:
        if since or until:
            begin, end = since.begin if since else -math.inf, until.end if until else math.inf
            rows, losses = read_journal(source.folder)
            rows = [row for row in rows if begin <= row[1].time < end][-(last or 0) :]
        else:
            is_export = as_json or as_csv or pcap
            rows, losses = read_journal(source.folder, last or (None if is_export else _SCREENFUL))
    for loss in losses:
        warn(loss)
    if pcap:
        write_output(pcap, [export.as_pcap(rows)], source.inputs)
    if as_json:
        for number, call in rows:
            print_json(export.as_json(number, call))
    elif as_csv:
        export.write_csv(rows, sys.stdout)
    elif pcap:
        click.echo(f"{sum(call.dialled_ms is not None for _, call in rows)} SETUP messages written to {pcap}")
    else:
        none = (
            "No calls in that time."
            if since or until
            else "No call can be read."
            if losses
            else "No calls yet."
        )
        click.echo("\n".join(printable(line) for row in rows for line in _lines(*row)) or none)


def _lines(number: int, call: Call) -> list[str]:
    when = export.utc_text(call.time)[:19].replace("T", " ")
    outcome = outcome_text(call.outcome, call.cause)
    lines = [f"{number:>5}  {when} UTC  {call.number}  {call.button or call.source}  {outcome}"]
    if location := call.location:
        distance = "" if location.distance_m is None else f", {location.distance_m:.1f} m on"
        lines.append(f"       {position_text(location)}, {age_text(location)} old{distance}")
    if call.dialled_ms is not None and call.element != "stored":
        lines.append(f"       element: {call.element}")
    return lines + [f"       no {part.replace('_', ' ')}: {cause}" for part, cause in call.omissions.items()]
