"""`iwf explain`: why a call was sent as it was."""

import itertools
import textwrap
import time
from pathlib import Path

import click

from iwf.cli.archives.source import from_option, journal_source
from iwf.cli.journal.explanation import paragraphs
from iwf.cli.shared.options import config_option, json_option
from iwf.cli.shared.printing import Failure, print_json, warn, write_movements
from iwf.cli.shared.times import Span, span_of
from iwf.storage import export
from iwf.storage.reading import JournalReader, Row
from iwf.text.printable import printable
from iwf.text.times import local_text

_COLUMNS = 80
_ROWS = 23
_NEAR_S = 900.0  # a driver's memory of the time is no better than this
_OTHERS_NAMED = 5
_MOST_DIGITS = 100


@click.command()
@click.argument("words", metavar="CALL", nargs=-1, required=True)
@config_option
@from_option("Read an archive of iwf report. That needs no daemon and no configuration.")
@json_option
@click.option(
    "--html", type=click.Path(path_type=Path), metavar="FILE", help="Also write a web page with charts."
)
def explain(
    words: tuple[str, ...], config_path: Path, archives: tuple[Path, ...], as_json: bool, html: Path | None
) -> None:
    """Tell why a call was sent as it was.

    CALL is its number in `iwf calls`, or "last", or a time such as "yesterday 14:02". A time is local,
    unless it ends in UTC or an offset. It works while the daemon is down, too, and at the depot with --from.

    \b
    Example:
      iwf explain last --html call.html
    """
    if len(archives) > 1 or any(archive.is_dir() for archive in archives):
        raise click.UsageError("give one archive; iwf calls --from names the archive of each call")
    with journal_source(config_path, archives[0] if archives else None) as source:
        journal = source.journal
        try:
            (number, call), remark = _choose(journal, " ".join(words).strip().lower())
        finally:
            losses = journal.losses()
            for loss in losses:
                warn(loss)
        told = paragraphs(number, call)
        if html:
            from iwf.cli.journal.call_page import call_page  # shapely is slow to import

            movements = journal.movements(call.key)
            page = call_page(number, call, told, movements, source.read_surroundings(), losses)
            write_movements(html, [page.encode()], source.inputs)
    if as_json:
        print_json({"call": export.as_json(number, call), "explanation": told, "remark": remark})
        return
    blocks = [
        textwrap.fill(printable(text), _COLUMNS, break_on_hyphens=False) for text in (remark, *told) if text
    ]
    roomy = "\n\n".join(blocks)
    click.echo(roomy if roomy.count("\n") < _ROWS else "\n".join(blocks))


def _choose(journal: JournalReader, wanted: str) -> tuple[Row, str]:
    """The call, and a remark if it may not be the one that was meant."""
    if not (latest := next(journal.rows(journal.numbers[::-1]), None)):
        raise Failure("the journal has no calls")
    if wanted == "last":
        return latest, ""
    if wanted.isdecimal():
        return _numbered(journal, wanted), ""
    try:
        span = span_of(wanted, time.time())
    except ValueError as error:
        raise Failure(f"{error}; or give a call's number") from None
    within = (
        row for row in journal.rows(journal.numbers_between(*span)) if span.begin <= row[1].time <= span.end
    )
    if not (first := next(within, None)):
        nearest = _nearest([*journal.neighbours(span.begin), latest], span)
        return nearest, "No call was made at just that time. This is the nearest."
    if not (others := [str(number) for number, _ in itertools.islice(within, _OTHERS_NAMED + 1)]):
        return first, ""
    more = " and more" if len(others) > _OTHERS_NAMED else ""
    return first, f"This is the first call of that time. See also {', '.join(others[:_OTHERS_NAMED])}{more}."


def _numbered(journal: JournalReader, digits: str) -> Row:
    number = int(digits) if len(digits) < _MOST_DIGITS else 0
    if number in journal.numbers and (row := next(journal.rows(range(number, number + 1)), None)):
        return row
    raise Failure(f"there is no call {digits}; the journal has {journal.numbers[0]} to {journal.numbers[-1]}")


def _nearest(rows: list[Row], span: Span) -> Row:
    def off_s(row: Row) -> float:
        return max(span.begin - row[1].time, row[1].time - span.end)

    best = min(rows, key=off_s)
    if off_s(best) > _NEAR_S:
        nearest = f"the nearest is call {best[0]}, at {local_text(best[1].time)}"
        raise Failure(
            f"no call was made within {_NEAR_S / 60:.0f} minutes of {local_text(span.begin)}; {nearest}"
        )
    return best
