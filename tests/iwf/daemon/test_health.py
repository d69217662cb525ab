"""A part is healthy only while it does its job, and the headline follows."""

import os

import pytest
from msgspec.structs import replace

from drivers.balise.groups import Passage
from drivers.inputs import Poll
from hw_sim.bench.real_time.daemon_process import wait_for
from hw_sim.bench.simulated_time.simulation import Simulation
from iwf.cli.diagnosing.fault_advice import cure_for, status_warnings
from iwf.config.warnings import config_warnings
from iwf.daemon.monitoring.logs import LogWriter
from iwf.daemon.monitoring.recent_calls import RecentCalls
from iwf.daemon.monitoring.status import Host, current_status
from iwf.state.position import Position
from tests.helpers import Journey, epoch, world


@pytest.fixture
def simulation():
    simulation = Simulation(world(duration_s=600))
    simulation.run(10)
    return simulation


@pytest.fixture(scope="module")
def call():
    return replace(Journey(presses=[5]).journal[0], health={"radio": "ok"})


def polled(simulation, seconds, **fields):
    """The status after polls that come from the test alone."""
    for _ in range(seconds * 50):
        simulation.time_s += 0.02
        simulation.core.watch(Poll(simulation.clock(), 0, **{"active": 0, "counted": False} | fields))
    return current_status(simulation.devices)


def test_with_every_button_stuck_the_headline_says_that_no_press_can_be_read(simulation):
    assert polled(simulation, 11, active=0xFF).verdict == "No press can be read: every button is stuck down"


def test_one_stuck_button_is_named_in_the_headline(simulation):
    assert polled(simulation, 11, active=1).verdict.startswith(
        "A press cannot be read on a button that is stuck"
    )


def test_a_line_that_stays_unread_is_a_fault_whatever_the_cause(simulation):
    status = polled(simulation, 4, unread=1)
    assert status.devices["gpio"].fault == "unread"
    assert status.verdict == "The buttons cannot be read"


@pytest.mark.parametrize(
    ("wheel_error", "at_s", "origin"),
    [
        (-0.04, 5, "as configured"),
        (-0.04, 30, "roughly learned"),
        (-0.04, 150, "learned"),
        (0, 30, "as configured"),
    ],
)
def test_the_status_says_where_the_wheels_size_in_use_comes_from(wheel_error, at_s, origin):
    simulation = Simulation(world(train={"wheel_error": wheel_error}, duration_s=600))
    simulation.run(at_s)
    assert current_status(simulation.devices).devices["odometer"].detail.endswith(f"({origin})")


def test_the_status_shows_the_last_id_that_the_table_does_not_list():
    simulation = Simulation(world(train={"balise_reader": "tag"}))
    simulation.run(5)
    simulation.core.deliver(Passage(simulation.clock(), "00BC614E"))
    assert "last unlisted: 00BC614E" in current_status(simulation.devices).devices["balise"].detail


@pytest.mark.parametrize("outcome", ["ignored", "busy"])
def test_a_loose_contact_is_a_fault_and_its_presses_are_only_counted(call, outcome):
    recent = RecentCalls()
    recorded = [
        recent.note(replace(call, key=str(n), pressed_at=n / 5, outcome=outcome)) for n in range(9000)
    ]
    assert sum(recorded) == 20
    assert recent.health(1800)["buttons"].counters == {"presses_left_out": 8980}
    assert recent.note(replace(call, key="dialled", pressed_at=1800))
    assert recent.health(2500) == {}


def test_calls_that_keep_failing_on_a_radio_that_seems_well_are_a_fault_until_one_gets_through(
    simulation, call
):
    recent = RecentCalls()
    for _ in range(3):
        assert recent.health(0) == {}
        recent.note(replace(call, outcome="failed", cause="+CME ERROR: 3"))
    status = current_status(simulation.devices, Host(recent.health(0)))
    assert not status.healthy
    assert "have all failed" in status.verdict
    recent.note(call)
    assert recent.health(0) == {}


def test_a_log_whose_reader_has_gone_is_a_fault_before_the_next_line():
    reader, writer = os.pipe()
    log = LogWriter(writer)
    assert log.failure == ""
    os.close(reader)
    assert "closed" in log.failure


def test_a_log_on_a_full_disk_is_a_fault_and_its_lines_are_counted():
    with open("/dev/full", "wb") as full:
        log = LogWriter(full.fileno())
        log.write("a line")
        wait_for(lambda: log.dropped == 1, "the write")
        assert log.failure == "No space left on device"


@pytest.mark.parametrize(
    ("ahead_s", "words"), [(5 * 3600, "5.0 hours ahead of"), (-300, "5.0 minutes behind")]
)
def test_a_clock_that_differs_from_the_receivers_is_a_warning(simulation, ahead_s, words):
    status = current_status(simulation.devices)
    assert status_warnings(replace(status, clock_ahead_s=2.0)) == []
    [finding] = status_warnings(replace(status, clock_ahead_s=ahead_s))
    assert words in finding.detail


def test_a_train_with_no_number_is_a_warning_in_check_and_in_doctor():
    simulation = Simulation(world(), {"train": {"train_number": ""}})
    assert any("§4.2a.1" in warning for warning in config_warnings(simulation.config))
    assert [finding.fault for finding in status_warnings(current_status(simulation.devices))] == ["no_number"]


@pytest.mark.parametrize(("is_running", "words"), [(True, "with the daemon stopped"), (False, "iwf ports")])
def test_a_silent_radios_cure_does_not_ask_for_what_was_just_done(simulation, is_running, words):
    silent = replace(current_status(simulation.devices).devices["radio"], ok=False, fault="silent")
    cure = cure_for("radio", silent, simulation.config, is_running).cure
    assert words in cure
    assert is_running or "iwf doctor" not in cure


def test_a_receiver_that_was_late_before_it_lost_its_fix_is_shown_to_have_no_fix(simulation):
    def fault_after(*epochs):
        now = simulation.clock()
        with simulation.core.state() as state:
            state.position = Position(simulation.core.config.gps, None)
            for second, late_s, fields in epochs:
                state.apply(epoch(second, at=now - 20 + second + late_s, **fields))
        return current_status(simulation.devices).devices["gps"].fault

    late = [(0, 0, {}), (15, 4, {})]
    assert fault_after(*late) == "late"
    assert fault_after(*late, (16, 4, {"disowned": "void"})) == "no_fix"
