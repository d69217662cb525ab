"""`iwf status`: one 80 by 24 screen."""

import re
import sys
import textwrap
from datetime import datetime
from pathlib import Path

import click
import msgspec

from iwf.cli.shared.client import ask, socket_of
from iwf.cli.shared.live_screen import keep_live
from iwf.cli.shared.options import config_option, json_option
from iwf.cli.shared.phrases import age_text, bound_text, number_text, outcome_text, position_text, whole_terms
from iwf.cli.shared.printing import Failure, paint
from iwf.daemon.control_socket.protocol import AnchorStatus, Request, Status
from iwf.state.anchor.errors import ANYWHERE_M
from iwf.text.printable import printable
from iwf.text.times import local_text

_COLUMNS = 80
_ROWS = 23
_LABEL = 13
_WATCH_S = 1.0
_WHOLE = ("Would dial", "Element")
_GLUE = "\0"  # a space at which no line breaks


@click.command()
@config_option
@json_option
@click.option("--watch", is_flag=True, help="Keep it live until Ctrl-C.")
def status(config_path: Path, as_json: bool, watch: bool) -> None:
    """Would a call be routed right just now?

    If not, it names the device at fault. Exits 0 when healthy, 1 when degraded and 2 when the daemon
    is not running.

    \b
    Example:
      iwf status --watch
    """
    path = socket_of(config_path)
    if not watch:
        lines, code = _look(path, as_json)
        click.echo("\n".join(lines), err=code == 2 and not as_json)
        sys.exit(code)
    code = 2

    def look() -> list[str]:
        nonlocal code
        lines, code = _look(path, as_json)
        return lines

    keep_live(look, _WATCH_S, redraws=not as_json)
    sys.exit(code)


def _look(path: str, as_json: bool) -> tuple[list[str], int]:
    try:
        result = ask(path, Request("status"))
    except Failure as failure:
        if as_json:
            return [
                msgspec.json.encode({"running": False, "healthy": False, "error": failure.message}).decode()
            ], 2
        return textwrap.wrap(failure.message, _COLUMNS, break_on_hyphens=False), 2
    if as_json:
        return [msgspec.json.encode({"running": True, **result}).decode()], int(not result["healthy"])
    return screen(msgspec.convert(result, Status)), int(not result["healthy"])


def screen(now: Status) -> list[str]:
    at_fault = [name for name, part in now.devices.items() if not part.ok]
    word = paint("DEGRADED", "yellow") if at_fault else paint("HEALTHY", "green")
    lines = [f"{word}  {printable(now.verdict)}."]
    if at_fault:
        lines.append(_fit(f"At fault: {', '.join(at_fault)}. For the cure: iwf doctor", _COLUMNS))
    facts = [line for label, text in _facts(now).items() for line in _fact_lines(label, text)]
    spare = _ROWS - len(lines) - len(facts) - len(now.devices) - 2
    lines.append("")
    for name, part in now.devices.items():
        mark = paint("ok   ", "green") if part.ok else paint("FAULT", "red")
        rows = 1 if part.ok else 1 + min(max(spare, 0), 2)
        first, *more = _detail_lines(printable(part.detail), rows) or [""]
        lines += [f"{name:<{_LABEL}}{mark}  {first}", *(" " * (_LABEL + 7) + line for line in more)]
        spare -= len(more)
    return [*lines, "", *facts]


def _detail_lines(detail: str, rows: int) -> list[str]:
    """Where the rows are too few, a path loses its folders, which leaves room for the cause after it."""
    width = _COLUMNS - _LABEL - 7
    if len(textwrap.wrap(detail, width)) > rows:
        detail = re.sub(r"(?<!\S)/\S+/", "", detail)
    return textwrap.wrap(detail, width, max_lines=rows)


def _fact_lines(label: str, text: str) -> list[str]:
    """Numbers are never cut, but wrapped."""
    width = _COLUMNS - _LABEL
    parts = textwrap.wrap(text, width, break_on_hyphens=False) if label in _WHOLE else [_fit(text, width)]
    return [f"{'' if row else label:<{_LABEL}}{part}".replace(_GLUE, " ") for row, part in enumerate(parts)]


def _facts(now: Status) -> dict[str, str]:
    facts = {}
    location = now.location
    if location is None:
        facts["Fix"] = f"none: {now.omissions.get('location', '')}"
    else:
        facts["Fix"] = f"{position_text(location)}, {location.height_m:.0f} m, {age_text(location)} old"
        facts["Motion"] = f"{location.speed_kmh:.0f} km/h, heading {location.heading_deg:.0f}"
        withheld = f"none: {now.omissions.get('distance', '')}"
        facts["Distance"] = (
            withheld if location.distance_m is None else f"{location.distance_m:.1f} m since the fix"
        )
    if now.anchor and location:
        facts["Anchor"] = _anchor_text(now.anchor, now.error_bound_m)
    facts["Suffix"] = f"{now.suffix:02d} ({now.suffix_source}) {now.suffix_detail}"
    facts["Number"] = number_text(now.functional_number, now.train_number_lapses_in_s)
    if now.numbers:
        facts["Would dial"] = ", ".join(
            f"{number}{_GLUE}({printable(name)})" for name, number in now.numbers.items()
        )
    facts["Element"] = now.uuie
    if now.hashes:
        facts["Files"] = ", ".join(f"{name} {digits}" for name, digits in now.hashes.items())
    if now.differing:
        facts["On disk"] = "differs: " + ", ".join(
            f"{name} {digits}" for name, digits in now.differing.items()
        )
    if call := now.last_call:
        time_of_day = local_text(datetime.fromisoformat(call["time"]).timestamp()).partition(" ")[2]
        facts["Last call"] = (
            f"{time_of_day}, {call['number']}, {outcome_text(call['outcome'], call['cause'])}"
        )
    return facts


def _anchor_text(anchor: AnchorStatus, bound_m: float | None) -> str:
    errors = ", ".join(
        f"{name.replace('_', ' ')} {metres}" for name, metres in whole_terms(anchor.error_terms_m)
    )
    if bound_m is None or bound_m >= ANYWHERE_M:
        return f"{anchor.state}, with no error bound"
    return f"{anchor.state}, within {bound_text(bound_m)} (twice: {errors})"


def _fit(text: str, width: int) -> str:
    text = printable(text).rstrip()
    return text if len(text) <= width else text[: width - 3] + "..."
