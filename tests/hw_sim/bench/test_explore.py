"""`iwf-bench explore`, and that it notices a daemon that breaks each of its rules."""

import json

import pytest
from click.testing import CliRunner

from hw_sim.bench import explore
from hw_sim.bench.cli import cli
from hw_sim.bench.explore.checks import check
from hw_sim.bench.explore.trial import Trial
from iwf.output import dialler
from iwf.output.call import Call
from iwf.output.radio_state.availability import Availability
from iwf.output.radio_state.stored_element import StoredElement
from iwf.output.waiting_presses import Presses
from tests.helpers import PROJECT


@pytest.mark.parametrize(
    ("depth", "least"), [(1, 3000), pytest.param(2, 300_000, marks=[pytest.mark.slow, pytest.mark.alone])]
)
def test_no_placing_of_departures_breaks_a_rule_but_as_the_manual_lists(depth, least):
    done = CliRunner().invoke(cli, ["explore", "--depth", str(depth), "--json"], catch_exceptions=False)
    result, manual = json.loads(done.stdout), (PROJECT / "docs/behaviour.md").read_text()
    assert result["violations"][:3] == []
    assert result["complete"] and result["runs"] > least and done.exit_code == 0
    assert [cause for cause in result["unavoidable"] if f"`{cause}`" not in manual] == []


def always_free(facts, priority=None, since=0):
    return Availability("free")


def always_failed(call, outcome, cause, now):
    call.outcome, call.finished, call.ended_ms = "failed", True, (now - call.pressed_at) * 1000


def never_dialled_again(presses, press, cause):
    presses.refuse(press, cause)


@pytest.mark.parametrize(
    ("owner", "name", "broken", "rule"),
    [
        (Presses, "put_back", never_dialled_again, "one call"),
        (dialler, "availability", always_free, "no disturbance"),
        (StoredElement, "needs_cleaning", False, "own position"),
        (Call, "end", always_failed, "true journal"),
    ],
)
def test_a_broken_daemon_is_noticed_and_shown_as_an_exchange(monkeypatch, owner, name, broken, rule):
    monkeypatch.setattr(owner, name, broken)
    monkeypatch.setattr(explore, "SETTINGS", explore.SETTINGS[1:2])
    result = explore.explore(int(rule == "one call"))
    assert rule in {violation["rule"] for violation in result["violations"]}
    assert any("ATD*753#1200; -> " in line for line in explore.summary(result))


# Placings of three departures, one for each mechanism that two cannot reach: a setting, and each step's.
DEEPER = [
    (7, {1: "late", 6: "unanswered", 8: "lost"}),
    (6, {5: "the network goes", 15: "late", 19: "lost"}),
    (3, {1: "lost", 2: "late", 8: "lost"}),
    (14, {6: "late", 7: "the equipment dials", 12: "lost"}),
    (16, {7: "the network goes", 13: "late", 15: "another call begins"}),
    (6, {0: "the equipment dials", 2: "the equipment dials", 16: "another call begins"}),
    (4, {0: "the network goes", 4: "unanswered", 5: "another call begins"}),
    (17, {8: "the equipment dials", 16: "the equipment dials", 19: "a group call rings"}),
    (8, {4: "late", 15: "late", 19: "the network goes"}),
    (6, {8: "the equipment dials", 15: "the equipment dials", 20: "lost"}),
    (13, {5: "unanswered", 6: "late", 10: "another call begins"}),
    (17, {12: "late", 14: "the daemon restarts", 17: "lost"}),
    (10, {5: "a group call rings", 7: "the daemon restarts", 11: "refused"}),
    (6, {11: "the radio restarts", 17: "late", 18: "lost"}),
    (8, {6: "the equipment dials", 7: "the equipment dials", 15: "the network goes"}),
    (2, {11: "late", 13: "refused", 15: "late"}),
    (10, {1: "a group call rings", 3: "the network goes", 4: "the equipment dials an emergency"}),
    (11, {2: "the network goes", 3: "the equipment dials an emergency", 9: "refused"}),
    (13, {2: "lost", 6: "refused", 7: "late"}),
    (6, {3: "lost", 5: "another call begins", 6: "a group call rings"}),
    (9, {12: "a group call rings", 15: "late", 16: "the equipment dials an emergency"}),
    (12, {10: "late", 11: "the equipment dials an emergency", 12: "another call begins"}),
    (16, {9: "the equipment dials", 16: "the equipment dials an emergency", 18: "lost"}),
    (0, {13: "another call begins", 14: "the network goes", 15: "the radio restarts"}),
    (13, {10: "the equipment dials an emergency", 11: "the equipment dials", 12: "refused"}),
    (9, {11: "a group call rings", 16: "the equipment dials an emergency", 19: "the equipment dials"}),
    (14, {4: "the equipment dials", 8: "the equipment dials an emergency", 9: "the network goes"}),
    (17, {3: "the equipment dials", 10: "the equipment dials an emergency", 11: "the network goes"}),
    (0, {3: "late", 5: "late", 7: "unanswered"}),
    (0, {3: "late", 5: "late", 6: "another call begins"}),
    (13, {7: "lost", 12: "lost", 18: "another call begins"}),
    (7, {4: "the network goes", 10: "late", 12: "the equipment dials an emergency"}),
    (13, {6: "the daemon restarts", 12: "refused", 13: "refused"}),
    (12, {12: "the network goes", 14: "unanswered", 15: "another call begins"}),
    (14, {2: "unanswered", 3: "the equipment dials an emergency", 4: "refused"}),
    (12, {3: "unanswered", 10: "late", 11: "the equipment dials an emergency"}),
    (12, {10: "late", 12: "the equipment dials an emergency", 13: "the network goes"}),
]


@pytest.mark.parametrize(("setting", "departures"), DEEPER)
def test_three_departures_break_no_rule(setting, departures):
    trial = Trial(explore.SETTINGS[setting], tuple(departures.items())).run()
    assert [finding for finding in check(trial) if not finding.cause] == []
