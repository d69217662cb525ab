"""Coincidences of faults that a random journey meets only rarely: a scenario for each mechanism."""

from pathlib import Path

import pytest

from hw_sim.bench.judge import judge
from hw_sim.bench.report.answering import Ground
from hw_sim.bench.report.outcomes import checks_of, outcomes
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.world.scenario import load_scenario
from hw_sim.world.world import World

SCENARIOS = sorted(Path(__file__).with_name("coincidences").glob("*.toml"))


@pytest.mark.parametrize("path", SCENARIOS, ids=lambda path: path.stem)
def test_no_call_goes_wrong_for_any_cause_and_each_press_fares_as_the_scenario_expects(path):
    world = World(load_scenario(str(path)))
    record = Simulation(world).run()
    assert [finding for finding in judge(record).findings if finding.failure != "lost_presses"] == []
    assert [check for check in checks_of(record, outcomes(record, Ground(world))) if not check.held] == []
