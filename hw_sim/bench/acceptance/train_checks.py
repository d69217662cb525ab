"""The checks of what the train sends. Each expected value is the standard's, or the simulated truth."""

import json
import math
import re
from collections.abc import Iterator

from hw_sim.bench import sent_calls
from hw_sim.bench.acceptance import element
from hw_sim.bench.acceptance.cab import Tried
from hw_sim.bench.acceptance.element import fields_of, hex_text
from hw_sim.bench.acceptance.finding import Check, Finding, equal
from hw_sim.bench.acceptance.journeys import HEADING_DEG, HEIGHT_M, ROWS, SPEED_KMH, Evidence, row_scenario
from hw_sim.bench.report.answering import Ground
from hw_sim.devices.gps import Measurement
from hw_sim.ground.message import read_setup
from hw_sim.world.scenario import FUNCTIONAL_NUMBER

# Table 4-5, with the functional number 04621234501.
_EXAMPLE = "7E 19 00 05 06 40 26 21 43 05 F1 06 0E B3 DD DB D6 7D DD BC 53 65 4C FB 92 8E 5F"
# The standing train, coded by hand from Tables 4-2 to 4-4. Its height is metres plus 100.
_STANDING = dict(
    zip(element.LOCATION_BITS, (33, 27, 2547, 0, 70, 39, 1234, 1, 1334, 0, 0, 0, 0, 0, 31), strict=True)
)
_ROUNDING_M = 0.25  # of a position, to hundredths of a second
_LAST_FIX_S = 2.6  # the last good fix is this recent, even if a busy computer has dropped a burst or two
_UNITS = {
    "height": "metres plus 100",
    "speed": "tens of km/h",
    "heading": "tens of degrees",
    "elapsed time": "s",
}
_MOST_OCTETS = 35
_MOST_SUFFIX = 30


def dials(numbers: dict[str, str]) -> Check:
    """Each of those calls must have dialled that number."""

    def check(evidence: Evidence) -> Iterator[Finding]:
        for name, number in numbers.items():
            yield equal("The number dialled", number, evidence.calls[name].setup.number, name)

    return check


def table_row(row: int) -> Check:
    def check(evidence: Evidence) -> Iterator[Finding]:
        name = f"row {row}"
        expect = row_scenario(row).presses[0].expect
        assert expect
        tried = evidence.calls[name]
        fields = fields_of(tried.setup.element)
        yield equal("The number dialled", expect.number, tried.setup.number, name)
        yield equal("A position", _sent(expect.position), _sent(fields), name)
        yield equal("A distance", _sent(expect.distance), _sent(fields and fields["scale"] != 3), name)
        yield equal(
            "Who answers", expect.controller, Ground(tried.world).answer(tried.setup).controller, name
        )

    return check


def all_rows(evidence: Evidence) -> Iterator[Finding]:
    failed = [str(row) for row in ROWS if not all(finding.held for finding in table_row(row)(evidence))]
    yield equal("Rows that do not behave as the table says", "none", ", ".join(failed) or "none")


def formats(evidence: Evidence) -> Iterator[Finding]:
    location = element.content_of(evidence.calls["row 8"].setup.element, element.LOCATION_TAG)
    yield equal("Octets of location data (format 1)", 14, len(location), "row 8")
    yield from dials({"row 8": "1207"})(evidence)


def quality(evidence: Evidence) -> Iterator[Finding]:
    yield _is_last_good_fix(evidence, "estimated")


def element_in_setup(evidence: Evidence) -> Iterator[Finding]:
    yield equal(
        "The element's identifier", "7E", hex_text(evidence.calls["running"].setup.element[:1]), "running"
    )
    bare = sum(not tried.setup.element for tried in evidence.calls.values())
    yield equal(f"Of {len(evidence.calls)} SETUPs, those with no element", 0, bare)


def location_tag(evidence: Evidence) -> Iterator[Finding]:
    for name, tags in (("running", "05 06"), ("row 1", "05")):
        parts = element.parts_of(evidence.calls[name].setup.element)
        yield equal("The tags", tags, hex_text(bytes(part.tag for part in parts)), name)


def seven_items(evidence: Evidence) -> Iterator[Finding]:
    tried = evidence.calls["tunnel"]
    fields = fields_of(tried.setup.element)
    fix = _fix_behind(tried)
    yield _is_a_fix(tried, "tunnel")
    wanted = {"height": HEIGHT_M + 100, "speed": SPEED_KMH // 10, "heading": HEADING_DEG // 10}
    if fix:
        wanted["elapsed time"] = math.floor(tried.pressed_s - fix.time_s)
    for name, value in wanted.items():
        yield equal(f"The {name}, in {_UNITS[name]}", value, fields.get(name), "tunnel")
    yield from reaches_the_train(evidence)


def tag_length_content(evidence: Evidence) -> Iterator[Finding]:
    for name, lengths in (("running", "6, 14"), ("row 1", "6")):
        parts = element.parts_of(evidence.calls[name].setup.element)
        yield equal("The length after each tag", lengths, ", ".join(str(part.length) for part in parts), name)
        yield equal(
            "The octets of each content", lengths, ", ".join(str(len(part.content)) for part in parts), name
        )


def short_code_format(evidence: Evidence) -> Iterator[Finding]:
    yield from dials({"no balise": "1200", "secondary": "1307", "other code": "1612"})(evidence)
    others = [number for number in _numbers(evidence) if not re.fullmatch(r"1\d{3}", number)]
    yield equal("Numbers dialled that are not 1 and three digits", "none", ", ".join(others) or "none")


def unique_in_a_cell(evidence: Evidence) -> Iterator[Finding]:
    yield from dials({"other cell": "1200"})(evidence)
    checked = evidence.commands["a suffix twice"]
    seen = "named" if "4.1c" in checked.stdout + checked.stderr else "not named"
    yield equal("In iwf check, a suffix that two controllers share in a cell", "named", seen)


def suffix_range(evidence: Evidence) -> Iterator[Finding]:
    yield from dials({"balise 30": "1230", "balise 31": "1200", "set 31": "1212"})(evidence)
    for name, what in (
        ("set 31", "iwf set suffix 31"),
        ("suffix 31", "In iwf check, a table with the suffix 31"),
    ):
        yield equal(what, "refused", "refused" if evidence.commands[name].returncode else "taken")
    suffixes = [int(number[2:]) for number in _numbers(evidence) if re.fullmatch(r"1[234]\d+", number)]
    highest = max(suffixes, default=0)
    yield Finding("The highest suffix of all calls", "30 at most", f"{highest:02d}", highest <= _MOST_SUFFIX)


def has_number(evidence: Evidence) -> Iterator[Finding]:
    for name in ("running", "row 1"):
        digits = element.digits_of(evidence.calls[name].setup.element)
        yield equal("The functional number", FUNCTIONAL_NUMBER, digits, name)


def has_location(evidence: Evidence) -> Iterator[Finding]:
    yield equal("A position", "sent", _sent(fields_of(evidence.calls["running"].setup.element)), "running")
    longest = max(len(tried.setup.element) for tried in evidence.calls.values())
    yield Finding("Octets in the longest element", "35 at most", str(longest), longest <= _MOST_OCTETS)


def number_format(evidence: Evidence) -> Iterator[Finding]:
    content = element.content_of(evidence.calls["running"].setup.element, element.NUMBER_TAG)
    what = "Country 044, call type 2, train 00731 and function 01, in BCD"
    yield equal(what, "40 24 00 37 01 F1", hex_text(content), "running")


def datum(evidence: Evidence) -> Iterator[Finding]:
    yield _is_a_fix(evidence.calls["running"], "running")
    yield _is_last_good_fix(evidence, "other datum")


def location_coding(evidence: Evidence) -> Iterator[Finding]:
    tried = evidence.calls["standing"]
    fields = fields_of(tried.setup.element)
    # A standing train may keep a fix that is a moment older than the newest.
    age_s = min(fields.get("elapsed time", 0), math.floor(_LAST_FIX_S))
    expected = _STANDING | {"elapsed time": age_s}
    yield equal("Each field of tag 06", _values(expected), _values(fields), "standing")
    yield equal("Tag 06 of the standard's example, by iwf encode", _EXAMPLE[-41:], _example(evidence)[-41:])
    if packets := evidence.wireshark.packets:
        ours = [(tried.setup.number, reading_of(tried)) for tried in evidence.calls.values()]
        alike = sum(one == other for one, other in zip(ours, packets, strict=False))
        yield equal("Calls that Wireshark reads as we do", len(ours), alike)


def saturation(evidence: Evidence) -> Iterator[Finding]:
    yield equal(
        "The elapsed time", 2047, fields_of(evidence.calls["aged"].setup.element).get("elapsed time"), "aged"
    )


def retention(evidence: Evidence) -> Iterator[Finding]:
    yield _is_last_good_fix(evidence, "tunnel")
    yield _is_last_good_fix(evidence, "aged")


def odometry_needs_gps(evidence: Evidence) -> Iterator[Finding]:
    for name in ("row 2", "row 4"):
        yield equal("Location data", "not sent", _sent(fields_of(evidence.calls[name].setup.element)), name)


def reaches_the_train(evidence: Evidence) -> Iterator[Finding]:
    tried = evidence.calls["tunnel"]
    report = read_setup(tried.setup.message()).report
    fix = _fix_behind(tried)
    if not (report and fix and report.distance_m is not None):
        yield Finding("The distance", "sent, from a fix", "not sent, or from no fix", False, "tunnel")
        return
    true_m = tried.world.motion.at(tried.pressed_s).chainage_m - fix.chainage_m
    limit_m = sent_calls.bound_m(true_m)
    expected = f"{true_m:.1f} m, within {limit_m:.1f} m"
    is_near = abs(report.distance_m - true_m) <= limit_m
    yield Finding("The way from the position sent", expected, f"{report.distance_m:.1f} m", is_near, "tunnel")


def scale_3(evidence: Evidence) -> Iterator[Finding]:
    for name in ("no wheel", "count lost"):
        fields = fields_of(evidence.calls[name].setup.element)
        yield equal(
            "The scale, and the distance", "3, 0", f"{fields.get('scale')}, {fields.get('distance')}", name
        )


def whole_element(evidence: Evidence) -> Iterator[Finding]:
    yield equal("The standard's example, by iwf encode", _EXAMPLE, _example(evidence))
    sent = evidence.calls["running"].setup.element
    yield equal(
        "All before the location data",
        "7E 19 00 05 06 40 24 00 37 01 F1 06 0E",
        hex_text(sent[:-14]),
        "running",
    )


def reading_of(tried: Tried) -> str:
    return element.reading(element.digits_of(tried.setup.element), fields_of(tried.setup.element))


def _sent(part: object) -> str:
    return "sent" if part else "not sent"


def _values(fields: element.Fields) -> str:
    return ", ".join(map(str, fields.values())) or "no tag 06"


def _numbers(evidence: Evidence) -> list[str]:
    return [tried.setup.number for tried in evidence.calls.values()]


def _example(evidence: Evidence) -> str:
    done = evidence.commands["example"]
    return (
        done.stderr.strip() if done.returncode else hex_text(bytes.fromhex(json.loads(done.stdout)["uuie"]))
    )


def _fix_behind(tried: Tried) -> Measurement | None:
    """The latest of the receiver's measurements that is at the position sent."""
    report = read_setup(tried.setup.message()).report
    made = (fix for fix in reversed(tried.measurements) if fix.time_s <= tried.pressed_s)
    return next(
        (fix for fix in made if report and sent_calls.apart_m(fix.point, report.point) < _ROUNDING_M), None
    )


def _is_a_fix(tried: Tried, name: str) -> Finding:
    expected = "those of a fix, in WGS84"
    return equal(
        "Latitude and longitude", expected, expected if _fix_behind(tried) else "those of no fix", name
    )


def _is_last_good_fix(evidence: Evidence, name: str) -> Finding:
    tried = evidence.calls[name]
    assert tried.good_until_s is not None
    fix = _fix_behind(tried)
    expected = f"a good fix from the last {_LAST_FIX_S} s in which there were any"
    if fix is None:
        return Finding("The position", expected, "none that the receiver gave", False, name)
    before_s = tried.good_until_s - fix.time_s
    seen = f"the fix from {abs(before_s):.1f} s {'before' if before_s > 0 else 'after'} they ended"
    return Finding("The position", expected, seen, 0 < before_s <= _LAST_FIX_S, name)
