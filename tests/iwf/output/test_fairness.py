"""No source of work starves another, and no fault of ours loses a press."""

import math

import pytest

from drivers.radio.syntax import at
from hw_sim.bench.simulated_time.simulation import Simulation
from iwf.coding import Location
from iwf.daemon.monitoring.health import device_health
from iwf.output.radio_state.network import Network
from iwf.output.radio_state.stored_element import StoredElement
from iwf.state.train import Snapshot
from tests.helpers import NUMBER_ALONE, world

SHARED = {"radio": {"passthrough": "pty:/equipment"}}


def faults_of(simulation):
    with simulation.core.state() as state:
        parts = device_health(simulation.devices, state, simulation.clock())
    return {name: (part.fault, part.detail) for name, part in parts.items() if part.fault}


def repeat(simulation, action, every_s, until_s):
    while simulation.time_s < until_s:
        action()
        simulation.run(simulation.time_s + every_s)


def test_a_contact_that_chatters_is_reported_and_holds_nothing_up():
    simulation = Simulation(
        world(faults=[("button_chatter", 2, 10)], presses=[5], duration_s=20), idle_poll_s=0.02
    )
    radio = simulation.run(10).radio
    assert [setup.number for setup in radio.setups] == ["1200"] and radio.element == NUMBER_ALONE
    assert faults_of(simulation)["gpio"] == ("chatter", "contact keeps closing for a moment: spare")
    assert simulation.core.quiet_until < simulation.clock() - 4
    simulation.run(16)
    assert faults_of(simulation) == {}


@pytest.mark.parametrize("source", ["contacts", "presses", "commands"])
def test_work_that_keeps_coming_leaves_time_to_take_the_position_out_and_to_watch_the_network(source):
    simulation = Simulation(world(radio={"call_s": 60}, presses=[3], duration_s=30), SHARED)
    core, radio = simulation.core, simulation.run(3.2).radio
    actions = {
        "contacts": lambda: (core.dialler.expect_press(core.clock()), simulation.from_equipment(b"")),
        "presses": lambda: core.press(core.compose("1300", 3, "socket", "", core.clock())),
        "commands": lambda: simulation.from_equipment(b"AT+CSQ\r"),
    }
    repeat(simulation, actions[source], 0.01, 6)
    assert radio.element == NUMBER_ALONE
    repeat(simulation, actions[source], 0.01, 16)
    assert any(text == "AT+CREG?" and at_s > 6 for at_s, text in radio.commands)


def test_urgent_dials_that_keep_coming_leave_a_turn_for_a_press():
    simulation = Simulation(world(faults=[("radio_no_priority",)], presses=[4], duration_s=10), SHARED)
    simulation.run(3)
    repeat(simulation, lambda: simulation.from_equipment(b"ATD*751#5551234;\r"), 0.002, 8)
    assert [call.number for call in simulation.record.radio.calls.history] == ["1200"]


def test_urgent_dials_beyond_the_queues_limit_are_refused():
    simulation = Simulation(world(faults=[("radio_no_priority",)], duration_s=60), SHARED)
    simulation.run(3)
    for _ in range(10):
        simulation.core.output.passthrough.receive(b"ATD*751#5551234;\r" * 100, simulation.clock())
    dials = [text for _, text in simulation.run().radio.commands if text.startswith("ATD")]
    assert len(dials) == 64 and simulation.to_equipment.count(b"ERROR") == 1000


def forgiving(**parts):
    simulation = Simulation(world(**parts))
    simulation.on_errors = lambda core: None
    return simulation


def broken(*_):
    raise ZeroDivisionError


@pytest.mark.parametrize(
    ("owner", "name", "stand_in"),
    [
        (StoredElement, "store_for", broken),
        (StoredElement, "remove_position", broken),
        (Network, "hear", broken),
        (at, "parse_calls", broken),
        (at, "parse_uus", broken),
    ],
)
def test_an_exception_on_the_way_to_the_dial_costs_no_press_and_is_logged_with_its_traceback(
    monkeypatch, owner, name, stand_in
):
    simulation = forgiving(presses=[3], duration_s=12)
    simulation.run(2)
    monkeypatch.setattr(owner, name, stand_in)
    assert [setup.number for setup in simulation.run(6).radio.setups] == ["1200"]
    assert "in broken" in simulation.core.errors.take_tracebacks()[0]


def test_a_location_that_cannot_be_encoded_costs_no_press(monkeypatch):
    simulation = forgiving(presses=[3])
    monkeypatch.setattr(simulation.core, "snapshot", lambda *_: Snapshot("1", Location(math.nan, 0)))
    assert [setup.element for setup in simulation.run().radio.setups] == [NUMBER_ALONE]


def test_a_lock_that_was_slow_once_is_shown_and_then_forgotten():
    simulation = forgiving(duration_s=20)
    simulation.run(3)
    with simulation.core.state():
        assert simulation.core.snapshot(simulation.clock()).location is None
    assert faults_of(simulation)["state"][0] == "crashed"
    simulation.run(8)
    assert faults_of(simulation) == {}


def test_a_fault_in_the_state_costs_the_location_but_not_the_call(monkeypatch):
    simulation = forgiving(presses=[3])
    simulation.run(2.9)
    with simulation.core.state() as state:
        monkeypatch.setattr(state.position.trail, "anchor_at", broken)
    simulation.run(2.99)
    simulation.core.press(simulation.core.compose("1200", 3, "socket", "", simulation.clock()))
    monkeypatch.undo()
    assert simulation.run(5).radio.setups[0].element == NUMBER_ALONE
