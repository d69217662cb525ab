"""The checks of `iwf test-radio`, against the simulated radio on simulated time."""

import math

import pytest

from hw_sim.devices.radio import Radio
from hw_sim.world.faults import KINDS
from iwf.cli.installing.radio_test.checklist import run_checklist
from iwf.cli.installing.radio_test.dial_checks import why_forbidden
from iwf.cli.installing.radio_test.session import Session
from iwf.config import schema
from tests.helpers import world

THEIRS = bytes.fromhex("7E090005064029214305F1")
# What each of the simulated radio's quirks must show as.
FAILS = {
    "radio_no_calcc": ["+CALCC"],
    "radio_no_cpas": ["+CPAS"],
    "radio_no_priority": ["priority"],
    "radio_no_removal": ["removal"],
    "radio_cuts_element": ["longest element"],
}


class Bench:
    """A radio that other equipment has set up, after the test."""

    def __init__(self, *faults, number="1200", interrupted_s=math.inf, **plan):
        self.radio, self.now = Radio(world(faults=faults, radio={"call_s": 300} | plan, duration_s=300)), 0.0
        self.radio.modes, self.radio.uus.elements[1], self.radio.settings.values["+COLP"] = (
            (1, 1),
            THEIRS,
            "1",
        )
        settings = dict(self.radio.settings.values)
        self.session = Session(
            schema.Radio("x"), "04420073101", self, lambda: self.now, lambda: self.now >= interrupted_s
        )
        checks, self.settings = run_checklist(self.session, schema.Radio("x"), number)
        self.details = {check.name: check.detail for check in checks}
        self.failed = [check.name for check in checks if not check.ok]
        self.commands = [text for _, text in self.radio.commands]
        self.as_found = (self.radio.modes, self.radio.element, self.radio.settings.values) == (
            (1, 1),
            THEIRS,
            settings,
        )

    def write(self, data):
        self.radio.receive(data, self.now)

    def read(self, timeout_s):
        self.now = min(self.now + timeout_s, max(self.radio.next_event_s(), self.now))
        return self.radio.transmit(self.now)


QUIRKS = [name for name, kind in KINDS.items() if name.startswith("radio") and not kind.seconds]


@pytest.mark.parametrize("quirk", [name for name in QUIRKS if name != "radio_sim_locked"])
@pytest.mark.parametrize("ok_on_answer", [False, True])
def test_each_quirk_is_named_or_borne_and_the_radio_is_left_as_found(quirk, ok_on_answer):
    bench = Bench((quirk,), ok_on_answer=ok_on_answer, echo=ok_on_answer)
    assert bench.failed == FAILS.get(quirk, [])
    assert len(bench.radio.setups) == 1 and bench.radio.calls.up == []
    assert bench.as_found and bench.now < 120


@pytest.mark.parametrize(
    ("fault", "failed"),
    [
        ("radio_silent", "finished"),
        ("radio_no_network", "network"),
        ("radio_sim_busy", "+CUUS1 form"),
        ("radio_cuus1_refused", "+CUUS1 form"),
        ("radio_cuus1_unanswered", "+CUUS1 form"),
        ("radio_late", "reply times"),
        ("radio_clcc_fails", "+CLCC"),
        ("radio_calcc_lost", "+CALCC"),
        ("radio_no_dialtone", "dial"),
        ("radio_busy", "alerting"),
        ("radio_no_carrier", "alerting"),
        ("radio_lost_ok", "abort"),
        ("radio_left_online", "finished"),
    ],
)
def test_each_fault_fails_its_check_within_two_minutes(fault, failed):
    bench = Bench((fault, 0, math.inf, 0.8))  # only radio_late has a size
    assert failed in bench.failed and bench.now < 120
    assert bench.as_found and not any(call.by_port for call in bench.radio.calls.up)


@pytest.mark.parametrize("form", ["value", "whole"])
@pytest.mark.parametrize("bare", [False, True])
def test_the_form_is_found(form, bare):
    settings = Bench(*[("radio_bare_hex",)] * bare, uuie_form=form).settings
    assert (settings.uuie_form, settings.uuie_quotes) == (form, not bare)


@pytest.mark.parametrize(("needs_s", "gap_ms"), [(0.001, 20), (0.04, 50), (0.08, 100), (0.3, 500)])
def test_the_gap_is_found(needs_s, gap_ms):
    bench = Bench(("radio_needs_gap", 0, math.inf, needs_s))
    assert bench.settings.command_gap_ms == gap_ms and bench.failed == []


def test_a_call_is_described_and_carries_no_location():
    bench = Bench(("radio_no_chld",), set_up_s=4, reply_ms=30)
    assert bench.details["dial"] == "OK comes after 30 ms, before the call is answered"
    assert bench.details["listing"] == "+CLCC lists it as call 1: dialling with 1200, then alerting with 1200"
    assert bench.details["alerting"].startswith(("it alerts after 2.2 s", "it alerts after 2.3 s"))
    assert bench.details["hang-up"] == "it is ended by AT+CHUP, but not by AT+CHLD=11"
    assert [setup.element.hex() for setup in bench.radio.setups] == ["7e090005064024003701f1"]


@pytest.mark.parametrize(("faults", "how"), [([], "any character"), ([("radio_aborts_on_ath",)], "ATH")])
def test_a_dial_that_nobody_answers_is_aborted(faults, how):
    bench = Bench(*faults, ok_on_answer=True, set_up_s=60)
    assert bench.details["abort"].endswith(how) and bench.radio.calls.up == []


def test_nothing_is_dialled_unless_asked():
    assert Bench(number="").radio.calls.history == []


@pytest.mark.parametrize(
    "quirks", [[], [("radio_bare_ring",)], [("radio_no_cpas",)], [("radio_clcc_fails",)]]
)
@pytest.mark.parametrize("call", ["radio_other_call", "radio_incoming_call", "radio_group_call"])
def test_nothing_is_changed_while_a_call_is_up(call, quirks):
    bench = Bench((call, 0), *quirks)
    assert "a call is up" in bench.details["finished"]
    assert not any(text.startswith(("AT+CUUS1=", "ATD", "ATH", "AT+CH")) for text in bench.commands)


@pytest.mark.parametrize("tenths", range(10, 40))
def test_a_call_that_begins_during_the_test_is_not_disturbed(tenths):
    bench = Bench(("radio_group_call", tenths / 10 + 0.003))
    assert bench.radio.calls.disturbed == [] and bench.as_found


@pytest.mark.parametrize("ok_on_answer", [False, True])
@pytest.mark.parametrize("tenths", range(0, 40, 2))
def test_an_interruption_at_any_moment_leaves_the_radio_as_found(tenths, ok_on_answer):
    bench = Bench(interrupted_s=tenths / 10, ok_on_answer=ok_on_answer, set_up_s=10)
    assert "interrupted" in bench.details["finished"] and bench.now < tenths / 10 + 3
    assert bench.as_found and bench.radio.calls.up == []


@pytest.mark.parametrize(
    "number",
    [
        "112",
        "911",
        "999",
        "299",
        "200",
        "110",
        "+112",
        "9112",
        "1129",
        "5012345299",
        "*17*750#299",
        "1200;H",
        "",
    ],
)
def test_no_emergency_number_or_group_is_dialled(number):
    assert why_forbidden(number)


@pytest.mark.parametrize("number", ["1200", "1307", "7123401", "+441234567890"])
def test_a_controller_or_an_ordinary_number_may_be_dialled(number):
    assert why_forbidden(number) == ""


def test_a_sim_that_waits_for_its_pin_is_named_and_given_none():
    bench = Bench(("radio_sim_locked",))
    assert bench.failed == ["finished"]
    assert "the SIM waits for its PIN" in bench.details["finished"]
    assert bench.radio.sim.tries_left == 3
