"""What the driver sees and hears, two cabs, and the configuration of their lines."""

import json

import pytest

from hw_sim.bench.fitting.configuration import line_name
from hw_sim.bench.simulated_time.simulation import Simulation
from iwf.storage.journal import Journal
from tests.helpers import Journey, iwf, world

both = pytest.mark.parametrize("inputs", ["u3", "modbus"])


def changes(journey, output):
    return journey.record.buttons.outputs[output]


@both
def test_the_lamp_is_lit_from_the_press_to_the_calls_end_and_the_buzzer_is_still(inputs):
    journey = Journey(train={"inputs": inputs}, presses=[3], radio={"call_s": 4}, duration_s=12)
    (lit_s, _), (dark_s, _) = changes(journey, "lamp")
    assert 3 < lit_s <= 3.1 and 0 < dark_s - journey.radio.calls.history[0].ended_s < 0.4
    assert changes(journey, "buzzer") == []


@both
@pytest.mark.parametrize("fault", ["radio_other_call", "radio_unplugged"])
def test_a_busy_or_failed_press_flashes_the_lamp_and_sounds_the_buzzer_for_3_s(inputs, fault):
    journey = Journey(train={"inputs": inputs}, presses=[3], faults=[(fault, 2, 20)], duration_s=15)
    (began_s, _), (ended_s, _) = changes(journey, "buzzer")
    assert began_s == pytest.approx(3 + journey.journal[0].ended_ms / 1000, abs=0.25)
    assert ended_s - began_s == pytest.approx(3, abs=0.2) and not journey.record.buttons.is_on("lamp")
    assert sum(not on for at_s, on in changes(journey, "lamp") if began_s < at_s < ended_s) == 6


def test_after_the_flashing_for_a_second_press_the_lamp_shows_the_call_that_is_still_up():
    journey = Journey(presses=[3, 5], radio={"call_s": 600}, duration_s=12)
    assert changes(journey, "lamp")[-1] == (pytest.approx(8, abs=0.3), True)


def two_cabs(inputs, keys):
    plan = world(
        train={"inputs": inputs},
        presses=[3, {"at_s": 6, "button": "secondary"}, {"at_s": 9, "button": "power"}],
    )
    cabs = {f"cabs.{name}": {"line": line_name(plan, line)} for name, line in (("a", 16), ("b", 17))}
    simulation = Simulation(plan, cabs | {"buttons.primary": {"cab": "a"}, "buttons.secondary": {"cab": "b"}})
    simulation.record.buttons.keys.update(keys)
    return simulation


@both
@pytest.mark.parametrize(
    ("keys", "numbers"),
    [("", "1200 1300 1400"), ("ab", "1200 1300 1400"), ("a", "1200 1400"), ("b", "1300 1400")],
)
def test_a_button_is_ignored_only_while_the_other_cab_alone_has_its_key_in(inputs, keys, numbers):
    record = (simulation := two_cabs(inputs, keys)).run()
    assert [setup.number for setup in record.radio.setups] == numbers.split() and len(simulation.journal) == 3
    assert record.buttons.outputs["buzzer"] == []


def test_a_key_that_shows_in_one_poll_only_costs_no_press():
    simulation = two_cabs("u3", "")
    while not simulation.record.buttons.seen[simulation.world.presses[0]]:
        simulation.run(simulation.time_s + 0.005)
    simulation.record.buttons.keys.add("b")
    assert simulation.run().radio.setups[0].number == "1200"


def test_an_ignored_press_is_journalled_as_that(tmp_path, write):
    (simulation := two_cabs("u3", "b")).run()
    Journal(tmp_path).write(simulation.journal.values())
    config = write("iwf.toml", '[daemon]\nstate_dir = "."\nsocket = "/none"')
    assert (
        json.loads(iwf("calls", "--json", "--config", config).output.splitlines()[0])["outcome"] == "ignored"
    )
    assert "ignored, because cab b has its key in" in iwf("calls", "--config", config).output
    assert b'"outcome":"ignored"' in (tmp_path / "calls.sqlite").read_bytes()


MODBUS = """
[gpio]
device = "modbus://192.0.2.10:502"
[odometer]
wheel_diameter_m = 0.92
pulses_per_revolution = 100
count_low = "input:17"
count_high = "input:16"
[buttons.primary]
line = "input:48.0"
short_code = "1200"
cab = "a"
[cabs.a]
line = "input:48.1"
[feedback]
lamp = "coil:3"
buzzer = "coil:4"
"""
U3 = '[gpio]\n[buttons.primary]\nline = "EIO0"\nshort_code = "1200"\n[feedback]\nlamp = "EIO0"'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MODBUS, ": ok"),
        (U3, "feedback.lamp is EIO0, as for buttons.primary"),
        (MODBUS.replace("coil:4", "coil:3"), "feedback.buzzer is coil:3, as for feedback.lamp"),
        (MODBUS.replace("48.1", "48.0"), "line 14: cabs.a.line is input:48.0, as for buttons.primary"),
        (MODBUS.replace("48.0", "17.0"), "as for odometer.count_low"),
        (MODBUS.replace("input:48.0", "coil:3"), "buttons.primary.line is 'coil:3'; give"),
        (MODBUS.replace("48.0", "48.16"), "buttons.primary.line is 'input:48.16'; give"),
        (MODBUS.replace("input:48.0", "EIO0"), "a line of a U3, but gpio.device is a Modbus module"),
        (
            MODBUS.replace("modbus://192.0.2.10:502", "usb"),
            "a line of a Modbus module, but gpio.device is a U3",
        ),
        (MODBUS.replace("48.0", "65536.0"), "give an address from 0 to 65535"),
        (MODBUS.replace("input:16", "holding:16"), "one request cannot read together"),
        (MODBUS.replace("input:16", "input:142"), "one request cannot read together"),
        (MODBUS.replace('count_low = "input:17"', ""), "odometer.count_low is missing"),
        (MODBUS.replace('cab = "a"', 'cab = "front"'), "which is no cab"),
        (MODBUS.replace(":502", ":0"), "give modbus://host:port"),
        ('[gps]\nport = "udp://239.1.1.1:10110"', "gps.sender is missing"),
        ('[gps]\nport = "udp://127.0.0.1"', "give udp://host:port"),
        ('[gps]\nport = "/dev/x"\nsender = "192.0.2.1"', "gps.sender is only for"),
        ('[gps]\nport = "cp2110://0001:004a:00"', "unknown scheme 'cp2110'"),
        ('[gps]\nport = "socket://a:1/dev/x"', "its path would be ignored"),
        ('[radio]\nport = "udp://127.0.0.1:1"', "unknown scheme 'udp'"),
    ],
    ids=lambda value: value[:30],
)
def test_check_holds_the_lines_and_ports_to_their_device(write, text, message):
    result = iwf("check", "--config", write("iwf.toml", text))
    assert message in result.output and result.exit_code == (text != MODBUS)


@both
@pytest.mark.parametrize(
    "fault", ["radio_unplugged", "radio_silent", "radio_no_network", "radio_sim_busy", "radio_other_call"]
)
def test_the_ready_lamp_is_out_while_the_radio_could_take_no_call(inputs, fault):
    journey = Journey(train={"inputs": inputs}, faults=[("gps_silent",), (fault, 5, 15)], duration_s=30)
    (on_s, _), (off_s, _), (back_s, _) = changes(journey, "ready")
    assert on_s < 1 and 5 < off_s < 10 and 20 < back_s < 24


@both
def test_the_ready_lamp_is_out_while_a_button_is_stuck(inputs):
    journey = Journey(train={"inputs": inputs}, faults=[("button_stuck", 0, 8)], duration_s=12)
    assert changes(journey, "ready") == [(pytest.approx(8, abs=0.4), True)]


def test_a_modules_watchdog_puts_the_ready_lamp_out_while_the_computer_stands_still():
    faults = [("modbus_watchdog",), ("host_frozen", 5, 4)]
    journey = Journey(train={"inputs": "modbus"}, faults=faults, duration_s=12)
    _, (off_s, _), (back_s, _) = changes(journey, "ready")
    assert 6 < off_s < 7 and 9 < back_s < 10


@pytest.mark.parametrize("faults", [[], [("u3_counts_down",)]])
@pytest.mark.parametrize("speed_kmh", [120, -120])
@pytest.mark.parametrize("button", ["primary", "secondary", "power"])
@pytest.mark.parametrize("at_s", [7.5, 12, 20])
def test_the_distance_leads_to_the_cab_that_called(at_s, button, speed_kmh, faults):
    train = {"speed_kmh": speed_kmh, "start_m": 2000, "cabs_m": [10, -190]}
    presses = [{"at_s": at_s, "button": button}]
    Journey(train=train, faults=[("gps_silent", 9), *faults], presses=presses).assert_on_the_train()


def test_a_train_that_has_not_yet_moved_gives_a_far_cab_no_distance():
    journey = Journey(
        train={"speed_kmh": 0, "cabs_m": [10, -190]}, presses=[{"at_s": 5, "button": "secondary"}]
    )
    journey.assert_no_distance("the direction is unknown")


@pytest.mark.parametrize(("speed_kmh", "start_m"), [(120, 260), (-120, 5850)])
@pytest.mark.parametrize("has_map", [True, False])
def test_each_cab_has_the_suffix_of_its_own_zone(speed_kmh, start_m, has_map):
    """The antenna is 50 to 60 m past the border at 3000 m, and cab b is 190 m behind the antenna."""
    areas = [{"from_m": 3000 * n, "controller": str(n), "suffix": n + 1, "zone": True} for n in range(2)]
    train = {"speed_kmh": speed_kmh, "start_m": start_m, "cabs_m": [10, -190], "balise_reader": "none"}
    simulation = Simulation(
        world(line={"areas": areas}, train=train, gps={"rate_hz": 5, "baud": 38400}, duration_s=90)
    )
    with simulation.core.state() as state:
        state.position.tracks = state.position.tracks if has_map else None
    simulation.run(84)
    core = simulation.core
    numbers = [
        core.compose("1200", 3, "socket", button, core.clock()).number for button in ("primary", "secondary")
    ]
    assert numbers == ["1202", "1201"]


def test_an_offset_needs_quadrature_but_no_key(write):
    text = MODBUS.replace('line = "input:48.1"', "offset_m = -180")
    assert "needs odometer.quadrature" in iwf("check", "--config", write("iwf.toml", text)).output
    text = text.replace("[odometer]", "[odometer]\nquadrature = true")
    assert iwf("check", "--config", write("iwf.toml", text)).exit_code == 0
