"""`iwf explain`: why a call was sent as it was."""

import textwrap
import time
from pathlib import Path

import click

from iwf.cli.journal.explanation import paragraphs
from iwf.cli.journal.source import from_option, journal_source
from iwf.cli.pages.call_page import call_page
from iwf.cli.planning.file_checks import Checked
from iwf.cli.shared.options import config_option, json_option
from iwf.cli.shared.printing import Failure, print_json, warn, write_output
from iwf.cli.shared.times import local_text, span_of
from iwf.config.schema import Config
from iwf.config.text import printable
from iwf.output.call import Call
from iwf.storage import export
from iwf.storage.reading import read_journal, read_movements
from iwf.tables.loading.job import jobs_of

_COLUMNS, _ROWS = 80, 23
_NEAR_S = 900.0  # a driver's memory of the time is no better than this
_OTHERS_NAMED = 5


@click.command()
@click.argument("words", metavar="CALL", nargs=-1, required=True)
@config_option
@from_option
@json_option
@click.option(
    "--html", type=click.Path(path_type=Path), metavar="FILE", help="Also write a web page with charts."
)
def explain(
    words: tuple[str, ...], config_path: Path, archive: Path | None, as_json: bool, html: Path | None
) -> None:
    """Tell why a call was sent as it was.

    CALL is its number in `iwf calls`, or "last", or a time such as "yesterday 14:02". A time is local,
    unless it ends in UTC or an offset. It works while the daemon is down, too, and at the depot with --from.

    \b
    Example:
      iwf explain last --html call.html
    """
    with journal_source(config_path, archive) as source:
        rows, losses = read_journal(source.folder)
        for loss in losses:
            warn(loss)
        (number, call), remark = _choose(rows, " ".join(words).strip().lower())
        told = paragraphs(number, call)
        if html:
            movements = read_movements(source.folder, call.key)
            page = call_page(number, call, told, movements, _surroundings(source.config))
            write_output(html, map(str.encode, page), source.inputs)
    if as_json:
        print_json({"call": export.as_json(number, call), "explanation": told, "remark": remark})
        return
    blocks = [
        textwrap.fill(printable(text), _COLUMNS, break_on_hyphens=False) for text in (remark, *told) if text
    ]
    roomy = "\n\n".join(blocks)
    click.echo(roomy if roomy.count("\n") < _ROWS else "\n".join(blocks))


def _surroundings(config: Config | None) -> Checked:
    """The map and the table as they are today. One that cannot be read is not drawn."""
    found = Checked()
    for job in jobs_of(config) if config else ():
        if job.kind != "zones":
            found.load(job)
    return found


def _choose(rows: list[tuple[int, Call]], wanted: str) -> tuple[tuple[int, Call], str]:
    """The call, and a remark if it may not be the one that was meant."""
    if not rows:
        raise Failure("the journal has no calls")
    if wanted == "last":
        return rows[-1], ""
    if wanted.isdecimal():
        if found := [row for row in rows if str(row[0]) == wanted.lstrip("0")]:
            return found[0], ""
        raise Failure(f"there is no call {wanted}; the journal has {rows[0][0]} to {rows[-1][0]}")
    try:
        span = span_of(wanted, time.time())
    except ValueError as error:
        raise Failure(f"{error}; or give a call's number") from None

    def off_s(row: tuple[int, Call]) -> float:
        return max(span.begin - row[1].time, row[1].time - span.end, 0)

    best = min(rows, key=off_s)
    if off_s(best) > _NEAR_S:
        nearest = f"the nearest is call {best[0]}, at {local_text(best[1].time)}"
        raise Failure(
            f"no call was made within {_NEAR_S / 60:.0f} minutes of {local_text(span.begin)}; {nearest}"
        )
    others = [str(row[0]) for row in rows if row is not best and not off_s(row)]
    if others:
        more = " and more" * (len(others) > _OTHERS_NAMED)
        return (
            best,
            f"This is the first call of that time. See also {', '.join(others[:_OTHERS_NAMED])}{more}.",
        )
    return best, "No call was made at just that time. This is the nearest." * bool(off_s(best))
