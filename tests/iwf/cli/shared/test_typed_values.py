"""Times and numbers as we print them, as other programs do, and as people type them."""

import time
from datetime import UTC, datetime

import pytest

from iwf.cli.shared.times import span_of
from iwf.text.numbers import ungrouped
from iwf.text.times import local_text
from tests.helpers import GOOD, iwf

MOMENT = datetime(2026, 12, 24, 8, 49, 22, tzinfo=UTC).timestamp()


@pytest.fixture
def zone(monkeypatch):
    def enter(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    yield enter
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    "text",
    [
        "2026-12-24 09:49:22 CET",
        "2026-12-24T09:49:22,000000000+01:00",
        "2026-12-24 11:49:22 +03",
        "2026-12-24 10:49:22 UTC+2",
        "Thu 2026-12-24 09:49:22 CET",
        "Thu Dec 24 08:49:22 UTC 2026",
        "Thu, 24 Dec 2026 09:49:22 +0100",
        "Dec 24 08:49:22",
        "24.12.2026 08:49:22",
        "@1798102162",
    ],
)
def test_a_time_is_read_as_other_programs_print_it(zone, text):
    zone("UTC0")
    assert span_of(text, MOMENT + 3600).begin == MOMENT


@pytest.mark.parametrize("name", ["CET-1CEST,M3.5.0,M10.5.0/3", "IST-5:30", "<+0545>-5:45", "CST-8", "UTC0"])
@pytest.mark.parametrize("days_ago", [0, 150])
def test_a_time_is_read_as_we_print_it(zone, name, days_ago):
    zone(name)
    then = MOMENT - days_ago * 86_400
    assert span_of(local_text(then), MOMENT).begin == then


def test_a_zone_that_could_be_several_is_refused(zone):
    zone("UTC0")
    with pytest.raises(ValueError, match="give its offset"):
        span_of("2026-12-24 09:49 CST", MOMENT)


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ("36 899,0", "36899,0"),
        ("36'899.5", "36899.5"),
        ("36.899,5", "36899,5"),
        ("1,234,567", "1234567"),
        ("5.000", "5.000"),
    ],
)
def test_marks_between_thousands_are_dropped_where_they_cannot_be_decimal(typed, plain):
    assert ungrouped(typed) == plain


def test_a_wheels_file_may_have_such_marks(write):
    wheel = write("wheel.csv", "utc_s;distance_m\n36 899,0;1 000,0\n36\u202f901,0;1.055,6\n")
    assert iwf("replay", write("gps.nmea", GOOD), "--wheel", wheel).exit_code == 0
