"""Times as people give them: local unless they say otherwise, and as exact as they were written."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import click

_MOMENT = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d|today|yesterday)?[ t]*(?:at +)?"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>\.\d{1,6})?)?)?"
    r" *(?P<zone>z|utc|[-+]\d\d:?\d\d)?",
    re.ASCII,
)
_AGO = re.compile(r"(\d{1,6}) *(s|m|h|d)(?:ec|econd|in|inute|our|ay)?s?(?: +ago)?", re.ASCII)
_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_FORMS = 'give one such as 14:02, "yesterday 14:02", 2026-03-14, "2026-03-14 14:02 UTC" or "2h ago"'


class Span(NamedTuple):
    """From `begin` up to `end`. An hour that the clocks repeat is covered both times."""

    begin: float
    end: float


def span_of(text: str, now: float) -> Span:
    if ago := _AGO.fullmatch(text := text.strip().lower()):
        return Span(then := now - int(ago[1]) * _UNITS_S[ago[2]], then)
    parts = _MOMENT.fullmatch(text)
    if not (parts and (parts["day"] or parts["hour"])):
        raise ValueError(f"{text!r} is not a time; {_FORMS}")
    try:
        zone = _zone(parts["zone"])
        today = datetime.fromtimestamp(now, zone).date()
        day = {None: today, "today": today, "yesterday": today - timedelta(1)}.get(
            parts["day"]
        ) or date.fromisoformat(parts["day"])
        hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
        begin = datetime(day.year, day.month, day.day, hour, minute, second, tzinfo=zone)
        begin += timedelta(seconds=float(parts["fraction"] or 0))
        length_s = 0.001 if parts["fraction"] else 1 if parts["second"] else 60 if parts["hour"] else 86_400
        last = begin + timedelta(seconds=length_s - 0.001)
        return Span(begin.timestamp(), max(last.timestamp(), last.replace(fold=1).timestamp()) + 0.001)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r} is not a time ({error}); {_FORMS}") from None


def local_text(time: float) -> str:
    return datetime.fromtimestamp(time).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def _zone(text: str | None) -> tzinfo | None:
    if text in (None, "z", "utc"):
        return UTC if text else None
    assert text
    return timezone(int(text[0] + "1") * timedelta(hours=int(text[1:3]), minutes=int(text[-2:])))


def moment_option(_: click.Context, __: click.Parameter, text: str | None) -> Span | None:
    try:
        return None if text is None else span_of(text, datetime.now().timestamp())
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
