"""`iwf calls`: the journal, read straight from disk, or a fleet's archives."""

import contextlib
import math
import sys
from collections.abc import Iterable
from pathlib import Path

import click

from iwf.cli.archives.source import from_option, journal_source
from iwf.cli.journal.selection import Listed, OneJournal, Selection, archives_in, read_fleet
from iwf.cli.shared.options import config_option, json_option
from iwf.cli.shared.phrases import CLOCK_TOLERANCE_S, age_text, outcome_text, position_text
from iwf.cli.shared.printing import print_fields, print_json, warn, write_movements
from iwf.cli.shared.times import Span, moment_option
from iwf.storage import export
from iwf.text.printable import printable
from iwf.text.times import local_text

_SCREENFUL = 10
_PLACES_PRINTED = 5


@click.command()
@config_option
@from_option("Read an archive of iwf report, or a folder of them. It may be repeated.")
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Report as CSV.")
@click.option(
    "--pcap", type=click.Path(path_type=Path), metavar="FILE", help="Write the SETUPs for Wireshark."
)
@click.option("--summary", is_flag=True, help="Give figures for each train and for all.")
@click.option(
    "--html", type=click.Path(path_type=Path), metavar="FILE", help="Write the summary as a page with a map."
)
@click.option(
    "--last",
    type=click.IntRange(1, 1 << 31),
    metavar="N",
    help="Only the latest N [default: 10 of each journal, or all in an export or a summary].",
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
    archives: tuple[Path, ...],
    as_json: bool,
    as_csv: bool,
    pcap: Path | None,
    summary: bool,
    html: Path | None,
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
      iwf calls --summary --html summary.html
    """
    summary = summary or html is not None
    if as_csv and (as_json or summary):
        raise click.UsageError(f"give {'--json' if as_json else '--summary'} or --csv, not both")
    if since and until and since.begin >= until.end:
        raise click.UsageError("--since is later than --until")
    span = None
    if since or until:
        span = Span(since.begin if since else -math.inf, until.end if until else math.inf)
    is_whole = bool(span or as_json or as_csv or pcap or summary)
    last_of_each = last or (None if is_whole else _SCREENFUL)
    is_fleet = len(archives) > 1 or any(path.is_dir() for path in archives)
    with contextlib.ExitStack() as stack:
        chosen: Selection
        if is_fleet:
            inputs = tuple(archives_in(archives))
            chosen = fleet = stack.enter_context(read_fleet(config_path, inputs, span, last_of_each))
            if last:
                fleet.keep_latest(last)
        else:
            source = stack.enter_context(journal_source(config_path, archives[0] if archives else None))
            inputs = source.inputs
            chosen = OneJournal(source.journal, span, last_of_each)
        if pcap:
            write_movements(pcap, export.as_pcap(listed.call for listed in chosen), inputs)
        if summary:
            _summarise(chosen, as_json, html, inputs)
        elif as_json:
            for listed in chosen:
                print_json(_as_json(listed))
        elif as_csv:
            export.write_csv(map(_as_json, chosen), sys.stdout, ["archive"] if is_fleet else [])
        elif pcap:
            dialled = sum(listed.call.dialled_ms is not None for listed in chosen)
            click.echo(printable(f"{dialled} SETUP messages written to {pcap}"))
        elif not _list(chosen):
            none = "No call can be read." if chosen.losses() else "No calls yet."
            click.echo("No calls in that time." if span else none)
        for loss in chosen.losses():
            warn(loss)


def _as_json(listed: Listed) -> dict[str, object]:
    fields = export.as_json(listed.number, listed.call)
    return fields | {"archive": listed.archive} if listed.archive else fields


def _summarise(chosen: Selection, as_json: bool, html: Path | None, inputs: tuple[Path, ...]) -> None:
    from iwf.cli.journal.fleet_page import fleet_page  # numpy is slow to import
    from iwf.cli.journal.summary import summarise, table_of

    summary = summarise(chosen)
    if html:
        write_movements(html, [fleet_page(summary, chosen.losses()).encode()], inputs)
    if as_json:
        print_json(summary.as_json() | {"losses": chosen.losses()})
        return
    heading, everyone, *trains = table_of(summary)
    for name, *texts in (*trains, everyone):
        click.echo(printable(name))
        print_fields({f"  {column}": text or "-" for column, text in zip(heading[1:], texts, strict=True)})
    for square in summary.troubled()[:_PLACES_PRINTED]:
        place = "{:.4f}, {:.4f}".format(*square.place)
        counts = f"with no suffix {square.no_suffix:,}, with sources that disagreed {square.disagreed:,}"
        click.echo(f"Calls near {place}: in all {square.calls:,}, {counts}.")


def _list(calls: Iterable[Listed]) -> bool:
    """Whether there were any. The name of an archive stands above each run of its calls."""
    archive = None
    for listed in calls:
        if listed.archive and listed.archive != archive:
            click.echo(f"{listed.archive}:")
        archive = listed.archive
        click.echo("\n".join(map(printable, _lines(listed))))
    return archive is not None


def _lines(listed: Listed) -> list[str]:
    call = listed.call
    outcome = outcome_text(call.outcome, call.cause)
    asker = call.button or call.source
    lines = [f"{listed.number:>5}  {local_text(call.time)}  {call.number}  {asker}  {outcome}"]
    if call.receiver_time is not None and abs(call.time - call.receiver_time) > CLOCK_TOLERANCE_S:
        lines.append(f"       by the receiver's clock: {local_text(call.receiver_time)}")
    if location := call.location:
        distance = "" if location.distance_m is None else f", {location.distance_m:.1f} m on"
        lines.append(f"       {position_text(location)}, {age_text(location)} old{distance}")
    if call.dialled_ms is not None and call.element != "stored":
        lines.append(f"       element: {call.element}")
    return lines + [f"       no {part.replace('_', ' ')}: {cause}" for part, cause in call.omissions.items()]
