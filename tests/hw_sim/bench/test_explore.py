"""`iwf-bench explore`, and that it notices a daemon that breaks each of its rules."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from hw_sim.bench import explore
from hw_sim.bench.cli import cli
from hw_sim.bench.explore.checks import check
from hw_sim.bench.explore.conditions import CONDITIONS
from hw_sim.bench.explore.trial import Placed, Setting, Trial
from iwf.output import dialler
from iwf.output.call import Call
from iwf.output.radio_state.availability import Availability
from iwf.output.radio_state.stored_element import StoredElement
from iwf.output.waiting_presses import Presses


@pytest.mark.parametrize(
    ("depth", "least"), [(1, 4000), pytest.param(2, 500_000, marks=[pytest.mark.slow, pytest.mark.alone])]
)
def test_no_placing_of_departures_breaks_a_rule_but_under_a_listed_condition(depth, least):
    done = CliRunner().invoke(cli, ["explore", "--depth", str(depth), "--json"], catch_exceptions=False)
    result = json.loads(done.stdout)
    assert result["violations"][:3] == []
    assert result["complete"] and result["runs"] > least and done.exit_code == 0
    assert set(result["unavoidable"]) <= set(CONDITIONS) and len(CONDITIONS) <= 10


def always_free(facts, priority=None, since=0):
    return Availability("free")


def always_failed(call, outcome, cause, now):
    call.record = call.record.ended("failed", cause, now)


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


@pytest.mark.parametrize(("command", "nth"), [("AT+CREG?", 1), ("AT+CLCC", 3)])
def test_a_call_that_begins_just_after_our_dial_met_no_network_is_not_mistaken_for_ours(command, nth):
    placing = (Placed("the network goes", "AT+CUUS1=", 2), Placed("another call begins", command, nth))
    trial = Trial(Setting(shared=True, echo=False, ok_on_answer=False, order="is equal"), placing).run()
    assert trial.calls_to("1300") == []
    assert trial.entry_of(trial.presses[1]).outcome == "busy"


def test_a_dial_that_read_another_calls_end_as_its_own_and_was_answered_is_not_journalled_as_busy():
    placing = (Placed("another call begins", "AT+CUUS1="), Placed("another call begins", "ATD"))
    trial = Trial(Setting(shared=True, echo=False, ok_on_answer=True, order="is equal"), placing).run()
    [call] = trial.calls_to("1200")
    assert call.answered_s < call.ended_s
    assert trial.entry_of(trial.presses[0]).outcome in ("connected", "dialled")


DEEPER = Path(__file__).with_name("deeper_placings.txt").read_text().splitlines()
PLACED = re.compile(r" (.+?) at (.+?)(?: (\d+))?(?:;|$)")


@pytest.mark.parametrize("line", [line for line in DEEPER if not line.startswith("#")])
def test_three_departures_occur_and_break_no_rule(line):
    setting, _, departures = line.partition(":")
    placing = tuple(Placed(*words, int(nth or 1)) for *words, nth in PLACED.findall(departures))
    trial = Trial(explore.SETTINGS[int(setting)], placing).run()
    assert len(placing) == 3
    assert trial.unplaced == []
    assert [finding for finding in check(trial) if not finding.cause] == []


def test_a_sample_has_that_many_runs_and_notices_a_broken_daemon(monkeypatch):
    monkeypatch.setattr(Call, "end", always_failed)
    result = explore.sample(3, 20, seed=1)
    assert result["runs"] == 20
    assert {len(violation["departures"]) for violation in result["violations"]} == {3}
