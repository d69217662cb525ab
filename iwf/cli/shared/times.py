"""Times as people give them: local unless they say otherwise, and as exact as they were written."""

import re
from datetime import date, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import click

_MOMENT = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d|today|yesterday)?[ t]*(?:at +)?"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?P<fraction>[.,]\d{1,9})?)?)?"
    r" *(?P<zone>[a-z]{1,5}|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?",
    re.ASCII,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*"
_OTHER_DATES = [
    re.compile(_WEEKDAY + form, re.ASCII)
    for form in (
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)[-/](?P<day>\d\d?)(?P<rest>.*)",  # systemctl
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4}),?(?P<rest>.*)",
        rf"(?P<day>\d\d?) +{_MONTH} +(?P<year>\d{{4}})(?P<rest>.*)",  # date -R
        rf"{_MONTH} +(?P<day>\d\d?)(?P<rest> .*?)(?: +(?P<year>\d{{4}}))?",  # date, and journalctl
    )
]
# Hours from UTC, for names that this computer's own zone does not use. Others mean several things.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_AGO = re.compile(r"(\d{1,6}) *(s|m|h|d)(?:ec|econd|in|inute|our|ay)?s?(?: +ago)?", re.ASCII)
_UNITS_S = {"s": 1, "m": 60, "h": 3600, "d": 86_400}
_LENGTHS_S = {"fraction": 0.001, "second": 1, "minute": 60, "day": 86_400}  # by the finest part given
_FORMS = 'give one such as 14:02, "yesterday 14:02", 2026-03-14, "2026-03-14 14:02 UTC" or "2h ago"'


class Span(NamedTuple):
    """From `begin` up to `end`. An hour that the clocks repeat is covered both times."""

    begin: float
    end: float


def span_of(text: str, now: float) -> Span:
    if ago := _AGO.fullmatch(text := text.strip().lower()):
        return Span(then := now - int(ago[1]) * _UNITS_S[ago[2]], then)
    if re.fullmatch(r"@\d{1,11}", text):
        return Span(int(text[1:]), int(text[1:]) + 1)
    parts = _MOMENT.fullmatch(_with_iso_date(text, now))
    if not (parts and (parts["day"] or parts["hour"])):
        raise ValueError(f"{text!r} is not a time; {_FORMS}")
    try:
        zone = _zone(parts["zone"], now)
        today = datetime.fromtimestamp(now, zone).date()
        named_days = {None: today, "today": today, "yesterday": today - timedelta(1)}
        day = named_days.get(parts["day"]) or date.fromisoformat(parts["day"])
        hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
        begin = datetime(day.year, day.month, day.day, hour, minute, second, tzinfo=zone)
        begin += timedelta(seconds=float((parts["fraction"] or "0").replace(",", ".")))
        length_s = next(length_s for finest, length_s in _LENGTHS_S.items() if parts[finest])
        last = begin + timedelta(seconds=length_s - 0.001)
        return Span(begin.timestamp(), max(last.timestamp(), last.replace(fold=1).timestamp()) + 0.001)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{text!r} is not a time ({error}); {_FORMS}") from None


def _with_iso_date(text: str, now: float) -> str:
    """Dates as other programs print them. One with no year is the latest that has come."""
    if not (found := next(filter(None, (form.fullmatch(text) for form in _OTHER_DATES)), None)):
        return text
    month = int(found["month"]) if found["month"].isdigit() else _MONTHS.index(found["month"]) + 1
    today = datetime.fromtimestamp(now)
    day = int(found["day"])
    is_still_to_come = (month, day) > (today.month, today.day)
    year = found["year"] or (today.year - 1 if is_still_to_come else today.year)
    return f"{year}-{month:02d}-{day:02d}{found['rest']}"


def _zone(text: str | None, now: float) -> tzinfo | None:
    if text is None:
        return None
    if offset := re.fullmatch(r"[a-z]*([-+])(\d\d?):?(\d\d)?", text):
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    for months in range(12):  # this computer's own names, in summer and in winter
        local = datetime.fromtimestamp(now - months * 30 * 86_400).astimezone()
        if (local.tzname() or "").lower() == text:
            return local.tzinfo
    if text not in _ZONES:
        raise ValueError(f"the zone {text.upper()} is not known here; give its offset, such as +01:00")
    return timezone(timedelta(hours=_ZONES[text]))


def moment_option(_: click.Context, __: click.Parameter, text: str | None) -> Span | None:
    try:
        return None if text is None else span_of(text, datetime.now().timestamp())
    except ValueError as error:
        raise click.BadParameter(str(error)) from None
