"""The caps on the fault campaign."""

import subprocess
import tomllib
from collections import Counter

import pytest

from hw_sim.bench.faults import caps
from hw_sim.bench.judge.verdict import CAUSES, GROUPS, Finding, Verdict
from tests.helpers import PROJECT

CAPS = caps.Caps(1, {"location": 0.1, "distance": 0.25, "suffix": 0.25}, {"unread_press": 1000}, {}, {})


def journeys(count, failing, cause, lost=1):
    """Of 100 presses each."""
    findings = [Finding("lost_presses", cause, 0, "primary")] * lost
    return [Verdict(Counter(presses=100), findings * (index < failing)) for index in range(count)]


@pytest.mark.parametrize(("count", "failing", "over"), [(999, 1, True), (1000, 1, False), (1999, 2, True)])
def test_one_journey_in_1000_may_fail_with_no_known_cause(count, failing, over):
    assert bool([*caps.unknown_over_cap(CAPS, journeys(count, failing, "unknown", lost=5))]) == over


@pytest.mark.parametrize(("failing", "over"), [(500, False), (501, True)])
def test_a_full_run_fails_as_soon_as_a_cause_is_over_its_cap(failing, over):
    assert bool([*caps.causes_over_caps(CAPS, journeys(1000, failing, "unread_press", lost=2))]) == over


def test_a_cause_that_the_file_does_not_list_has_a_cap_of_0():
    [failure] = caps.causes_over_caps(CAPS, journeys(1000, 1, "daemon_down"))
    assert "killed or frozen: 1 per 100,000, over the cap of 0" in failure


@pytest.mark.parametrize(("failing", "over"), [(2, False), (25, True)])
def test_a_short_run_is_allowed_its_chance_and_no_more(failing, over):
    assert bool([*caps.causes_over_caps(CAPS, journeys(30, failing, "unread_press", lost=20))]) == over


def test_to_withhold_every_suffix_is_over_the_cap():
    verdicts = [Verdict(Counter(presses=100, suffix_due=60, suffix_withheld=60))] * 30
    [failure] = caps.withheld_over_caps(CAPS, verdicts)
    assert "suffix was withheld from 100.0%" in failure


def test_the_file_names_only_known_causes():
    assert {cause for group in GROUPS for cause in getattr(caps.load_caps(), group)} <= set(CAUSES) - {
        "unknown"
    }


def flat(text):
    values = {}
    for table, entries in tomllib.loads(text).items():
        named = entries if isinstance(entries, dict) else {"": entries}
        values |= {(table, name): value for name, value in named.items()}
    return values


BY_THE_BOUND = {"wrong_first_fix", "mistaken_return", "unseen_offset", "unseen_drift"}


def test_no_cap_is_higher_than_it_has_ever_been():
    def git(*words):
        return subprocess.run(["git", *words], cwd=PROJECT, capture_output=True, text=True).stdout

    now = flat(caps.CAPS_FILE.read_text())
    history = git("log", "--follow", "--format=%H", "--name-only", "--", str(caps.CAPS_FILE)).split()
    if not history:
        pytest.skip("the project's history is absent")
    for commit, path in zip(history[::2], history[1::2], strict=True):
        then = flat(git("show", f"{commit}:{path}"))
        # A cap on positions that are 50 m out says nothing of those that are beyond their bound.
        other_measure = set() if ("wrong_calls", "mistaken_return") in then else BY_THE_BOUND
        risen = {
            name for name, cap in now.items() if cap > then.get(name, 0) and name[1] not in other_measure
        }
        assert risen == set(), commit
