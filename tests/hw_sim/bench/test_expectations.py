"""A scenario passes only if what it expects can fail, and its page has the evidence."""

import re

import pytest
from click.testing import CliRunner

from hw_sim.bench.cli import cli
from hw_sim.bench.random_journeys import faulty_journey
from hw_sim.bench.simulated_time.simulation import Simulation
from iwf import __version__


@pytest.fixture
def run(write, tmp_path):
    def run(text):
        words = ["run", str(write("s.toml", text)), "--simulated", "--out", str(tmp_path)]
        return CliRunner().invoke(cli, words, catch_exceptions=False)

    return run


STOPS_UNSEEN = (
    'train = { odometer = "none", changes = [{ at_s = 10, speed_kmh = 0 }] }\nline.tunnels = [[200, 9000]]'
)


@pytest.mark.parametrize(
    ("world", "happened"),
    [
        ("gps.fitted = false", "unknown, for want of a location"),
        ('train.odometer = "none"\nline.tunnels = [[1100, 9000]]', r"12\d\d\.\d\d m"),
        (STOPS_UNSEEN, r"1\d\d\d\.\d\d m"),
        ('faults = [{ kind = "gps_wrong_first_fix" }]', r"\d{4,}\.\d\d m"),
    ],
)
def test_within_m_fails_wherever_the_ground_would_place_the_train_further_out(run, world, happened):
    done = run(f"{world}\npresses = [{{ at_s = 70, expect.within_m = 5 }}]")
    assert done.exit_code == 1 and re.search(f"the error is {happened}, not within 5.00 m", done.output)


def test_within_m_holds_for_a_good_fix_with_no_wheel(run):
    assert run('train.odometer = "none"\npresses = [{ at_s = 9.5, expect.within_m = 25 }]').exit_code == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            'presses = [{ at_s = 5, expect = { dialled = false, number = "1207" } }]',
            "nothing more can be expected",
        ),
        ("presses = [{ at_s = 5, expect.within_m = inf }]", "within_m"),
        ('presses = [{ at_s = 5 }]\nfaults = [{ kind = "gps_silent", at_s = 50 }]', "would never occur"),
        ('presses = [{ at_s = 5 }]\nfaults = [{ kind = "balise_unread" }]', "the line has no balises"),
        (
            'train.odometer = "none"\npresses = [{ at_s = 5 }]\nfaults = [{ kind = "wheel_dead" }]',
            "no odometer",
        ),
    ],
)
def test_an_expectation_or_a_fault_that_could_change_nothing_is_refused(run, text, cause):
    done = run(text)
    assert done.exit_code == 1 and cause in done.output


def test_the_page_of_a_pass_has_the_verdict_the_expectations_the_version_and_the_date(run, tmp_path):
    run('presses = [{ at_s = 5, expect.number = "1200" }]')
    page = (tmp_path / "report.html").read_text()
    assert "<h1>Passed" in page and re.search(rf"iwf {__version__}, at \d{{4}}-\d\d-\d\d", page)
    assert 'number</td><td data-column="Required">1200</td><td data-column="Seen">1200' in page


def test_presses_every_m_works_on_a_made_up_line_too(run):
    done = run(
        'presses_every_m = 1000\nline.areas = [{ from_m = 0, controller = "A", suffix = 3, zone = true }]'
    )
    assert "Of 3 presses, 3 were dialled. 3 reached the right controller" in done.output


def test_the_first_areas_zone_does_not_reach_back_over_the_line_before_it(run):
    area = 'line.areas = [{ from_m = 2000, controller = "A", suffix = 3, zone = true }]'
    presses = 'presses = [{ at_s = 30, expect.number = "1200" }, { at_s = 90, expect.number = "1203" }]'
    done = run(f"{area}\n{presses}")
    assert done.exit_code == 0, done.output


def test_zones_are_drawn_where_rounding_twists_the_land_beside_the_line():
    journey = Simulation(faulty_journey(20271, 115))
    with journey.core.state() as state:
        assert len(state.zones) == sum(area.zone for area in journey.world.areas)


def test_a_fault_that_simulated_time_lacks_is_named(run):
    done = run('presses = [{ at_s = 5 }]\nfaults = [{ kind = "host_log_blocked" }]')
    assert "host_log_blocked does not occur in this run" in done.output
