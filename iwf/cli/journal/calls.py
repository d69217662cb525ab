"""`iwf calls`: the journal, read straight from disk."""

import itertools
import math
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from iwf.cli.archives.source import from_option, journal_source
from iwf.cli.shared.options import config_option, json_option
from iwf.cli.shared.phrases import CLOCK_TOLERANCE_S, age_text, outcome_text, position_text
from iwf.cli.shared.printing import print_json, warn, write_movements
from iwf.cli.shared.times import Span, moment_option
from iwf.config.text import printable
from iwf.output.call import Call
from iwf.storage import export
from iwf.storage.reading import JournalReader, Row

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
        journal = source.journal
        is_timed = bool(since or until)
        if not (is_timed or as_json or as_csv or pcap):
            last = last or _SCREENFUL
        span = Span(since.begin if since else -math.inf, until.end if until else math.inf)
        chosen = _Chosen(journal, span if is_timed else None, last)
        if pcap:
            write_movements(pcap, export.as_pcap(chosen), source.inputs)
        if as_json:
            for row in chosen:
                print_json(export.as_json(*row))
        elif as_csv:
            export.write_csv(chosen, sys.stdout)
        elif pcap:
            dialled = sum(call.dialled_ms is not None for _, call in chosen)
            click.echo(printable(f"{dialled} SETUP messages written to {pcap}"))
        elif not _list(chosen):
            none = "No call can be read." if journal.losses() else "No calls yet."
            click.echo("No calls in that time." if is_timed else none)
        for loss in journal.losses(chosen.oldest):
            warn(loss)


class _Chosen:
    """The latest calls of a span of time, oldest first. Each pass reads them again."""

    def __init__(self, journal: JournalReader, span: Span | None, last: int | None) -> None:
        self._journal, self._span = journal, span
        self._numbers = journal.numbers_between(*span) if span else journal.numbers
        self.oldest = 0
        if last and (row := next(itertools.islice(self._rows(self._numbers[::-1]), last - 1, None), None)):
            self.oldest = row[0]
            self._numbers = range(self.oldest, self._numbers.stop)

    def __iter__(self) -> Iterator[Row]:
        return self._rows(self._numbers)

    def _rows(self, numbers: range) -> Iterator[Row]:
        span = self._span
        return (
            row for row in self._journal.rows(numbers) if not span or span.begin <= row[1].time < span.end
        )


def _list(rows: Iterable[Row]) -> bool:
    """Whether there were any."""
    found = False
    for row in rows:
        click.echo("\n".join(map(printable, _lines(*row))))
        found = True
    return found


def _lines(number: int, call: Call) -> list[str]:
    outcome = outcome_text(call.outcome, call.cause)
    lines = [f"{number:>5}  {_when(call.time)}  {call.number}  {call.button or call.source}  {outcome}"]
    if call.receiver_time is not None and abs(call.time - call.receiver_time) > CLOCK_TOLERANCE_S:
        lines.append(f"       by the receiver's clock: {_when(call.receiver_time)}")
    if location := call.location:
        distance = "" if location.distance_m is None else f", {location.distance_m:.1f} m on"
        lines.append(f"       {position_text(location)}, {age_text(location)} old{distance}")
    if call.dialled_ms is not None and call.element != "stored":
        lines.append(f"       element: {call.element}")
    return lines + [f"       no {part.replace('_', ' ')}: {cause}" for part, cause in call.omissions.items()]


def _when(time: float) -> str:
    return export.utc_text(time)[:19].replace("T", " ") + " UTC"
