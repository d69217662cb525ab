"""`radio.init`: the radio's own start-up commands, and its PIN."""

import pytest

from drivers.radio.syntax.screening import why_unsafe_at_start_up, without_secrets
from hw_sim.bench.simulated_time.simulation import Simulation
from hw_sim.devices.radio_sim import PIN
from iwf.daemon.monitoring.status import current_status
from tests.desk import INACTIVE, OK, Desk
from tests.helpers import Journey, commands, world

LOCKED = ("radio_sim_locked",)


def init(*lines):
    return {"radio": {"init": list(lines)}}


def radio_health(journey):
    return current_status(journey.simulation.devices).devices["radio"]


@pytest.mark.parametrize("fault", ["radio_unplugged", "radio_restart", "radio_quiet_restart"])
def test_the_commands_go_in_order_whenever_the_port_opens_or_the_radio_has_restarted(fault):
    journey = Journey(init("AT+CLVL=3", "AT+CRC=1"), faults=[(fault, 10.5, 0.3)], duration_s=90)
    sent = [text for text in commands(journey) if text.startswith(("AT+CLVL", "AT+CRC"))]
    assert sent == ["AT+CLVL=3", "AT+CRC=1"] * 2
    assert radio_health(journey).ok


def test_a_command_that_fails_is_a_fault_that_names_it_and_the_rest_still_go():
    journey = Journey(init("AT+NONSENSE=1", "AT+CLVL=3"), presses=[3], duration_s=10)
    health = radio_health(journey)
    assert (health.fault, health.detail) == ("init", "in radio.init, AT+NONSENSE=1 fails: ERROR")
    assert journey.radio.settings.values["+CLVL"] == "3"
    assert journey.numbers == ["1200"]


def test_a_command_that_gets_no_answer_holds_up_no_press():
    desk = Desk(init=("AT+SLOW",), answers={"AT+SLOW": None, "AT+CPAS": b"\r\n+CPAS: 0\r\n\r\nOK\r\n"})
    assert desk.output.radio.channel.pending.command.text == "AT+SLOW"
    desk.press(0.3)
    assert "ATD*753#1200;" in desk.sent


def test_a_command_that_gets_no_answer_holds_up_no_hang_up():
    answers = {"AT+SLOW": None, "AT+CPAS": INACTIVE}
    desk = Desk(init=("AT+SLOW",), answers=answers)
    desk.press(0.2)
    answers["AT+CLCC"] = b'\r\n+CLCC: 1,0,0,0,0,"1200",129\r\n' + OK
    desk.sent.clear()
    while "AT+SLOW" not in desk.sent:
        desk.wait(0.01)
    assert desk.dialler.hang_up()
    desk.wait(0.5)
    assert "AT+CHLD=11" in desk.sent


def test_the_pin_unlocks_the_sim_after_each_restart_and_goes_only_when_it_is_asked_for():
    faults = [LOCKED, ("radio_unplugged", 5, 1), ("radio_restart", 10, 2)]
    journey = Journey(init(f'AT+CPIN="{PIN}"'), faults=faults, presses=[3, 20], duration_s=30)
    assert len(commands(journey, "AT+CPIN=")) == 2
    assert journey.numbers == ["1200", "1200"]


def test_a_wrong_pin_is_tried_once_whatever_happens_and_the_status_does_not_show_it():
    faults = [LOCKED, ("radio_unplugged", 5, 1), ("radio_restart", 10, 2), ("radio_silent", 20, 9)]
    journey = Journey(init("AT+CPIN=9876"), faults=faults, presses=[3], duration_s=200)
    assert journey.radio.sim.tries_left == 2
    assert "AT+CPIN=**** fails" in radio_health(journey).detail
    assert "incorrect password" in radio_health(journey).detail


def test_no_pin_goes_to_a_sim_that_wants_its_puk():
    simulation = Simulation(world(faults=[LOCKED]), init(f"AT+CPIN={PIN}"))
    simulation.record.radio.sim.tries_left = 0
    assert [text for _, text in simulation.run(10).radio.commands if "CPIN=" in text] == []


@pytest.mark.parametrize(
    "line",
    [
        *("ATD1200;", "atd 112;", "AT+CLVL=3;D112;", "ATE1D112;", "ATX1 DT112", "ATA", "ATO", "ATDL", "A/"),
        *("AT+CLVL=3\rATD112;", "AT+CLVL=3\x1aATD112;", "ATE\bD112;", "AT+CKPD=112S", 'AT+CMGS="1"', "AT/"),
        *("ATH", "AT+CHUP", "ATZ", "AT&F", "AT+CFUN=1,1", "AT+CMUX=0", "ATQ1", "AT+IPR=9600", "AT+ICF=5,1"),
        *("AT+CUUS1=0,0,1", 'AT+CLCK="SC",0,"1234"', 'AT+CPIN="12345678","1234"', "AT+CPIN=1234;+CLVL=3"),
    ],
)
def test_a_command_that_could_dial_or_do_harm_is_refused(line):
    assert why_unsafe_at_start_up(line, 115200, "8N1")


@pytest.mark.parametrize(
    "line",
    ["AT+CLVL=3", "at+crc=1;+clip=1", "AT&D2&C1", 'AT+CPIN="1234"', "AT+CPIN?", "AT^SNFS=2", "AT+IFC=2,2"],
)
def test_an_ordinary_setting_is_taken(line):
    assert why_unsafe_at_start_up(line, 115200, "8N1") == ""


@pytest.mark.parametrize(
    "text",
    [
        'init = ["AT+CPIN=\\"9876\\""]',
        "'at+cpin = 98765432'",
        '# was AT+CPWD="SC","9876","9876"',
        'AT+CPN="9876" fails',
        "AT+PIN=9876",
        'init = ["AT+CIPN=\\"9876\\""]',
    ],
)
def test_a_pin_is_masked_however_it_is_written(text):
    assert "9876" not in without_secrets(text)


@pytest.mark.parametrize("text", ["latency_ms = 1000", "at_s = 1200", "ATD*753#1200;", 'AT+COPS=1,2,"20801"'])
def test_other_numbers_are_not_masked(text):
    assert without_secrets(text) == text
