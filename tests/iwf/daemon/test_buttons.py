"""A button that hangs up, one that takes no suffix, and the configuration of both."""

import pytest

from iwf.config.load import load_config
from iwf.config.warnings import config_warnings
from iwf.daemon.monitoring.status import current_status
from iwf.text.problems import FileError
from tests.helpers import Journey

HANGS_UP = {"buttons.spare": {"short_code": "", "action": "hangup"}}
END = {"at_s": 8, "button": "spare"}
NUMBERED = '[train]\ninternational_code = "044"\nengine_number = "91012345"\n'
BUTTON = '[gpio]\n[radio]\nport = "x"\n[buttons.a]\nline = "EIO0"\n'


@pytest.mark.parametrize("ok_on_answer", [False, True])
@pytest.mark.parametrize("set_up_s", [1, 20], ids=["answered", "still ringing"])
def test_the_button_ends_our_call(ok_on_answer, set_up_s):
    radio = {"call_s": 600, "ok_on_answer": ok_on_answer, "set_up_s": set_up_s}
    journey = Journey(HANGS_UP, radio=radio, presses=[3, END], duration_s=9)
    assert journey.radio.calls.up == []
    assert [call.cause for call in journey.journal] == ["hung up"]


@pytest.mark.parametrize("fault", ["radio_other_call", "radio_group_call", "radio_incoming_call"])
def test_the_button_leaves_any_other_call_alone(fault):
    journey = Journey(HANGS_UP, faults=[(fault, 2, 30)], presses=[END], duration_s=12)
    assert len(journey.radio.calls.up) == 1
    assert journey.journal == []


def test_a_button_that_opts_out_dials_its_code_unchanged_and_says_why():
    changes = {"buttons.primary": {"short_code": "1700", "suffix": False}}
    presses = [5, {"at_s": 12, "button": "secondary"}]
    journey = Journey(changes, line={"balises": [{"at_m": 50, "suffix": 7}]}, presses=presses, duration_s=20)
    assert [setup.number for setup in journey.radio.setups] == ["1700", "1307"]
    assert journey.journal[0].omissions["suffix"] == "the button has suffix = false"
    assert current_status(journey.simulation.devices).numbers["primary"] == "1700"


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ('short_code = "1245"', "§4.1e"),
        ('short_code = "1331"', "§4.1e"),
        ('short_code = "1700"', "as 1707"),
        ('short_code = "1900"', "suffix = false"),
        ('short_code = "1700"\nsuffix = false', ""),
        ('short_code = "1700"\nsuffix = true', ""),
        ('short_code = "1612"', ""),
        ('short_code = "1230"', ""),
        ('action = "hangup"', ""),
    ],
)
def test_a_doubtful_short_code_draws_a_warning(write, keys, warning):
    warnings = config_warnings(load_config(write("iwf.toml", NUMBERED + BUTTON + keys)))
    assert [warning in each for each in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (BUTTON, "buttons.a.short_code is missing"),
        (BUTTON + 'action = "hangup"\nshort_code = "1200"', "dials nothing"),
        ('[radio]\nport = "x"\ninit = ["ATD112;"]', "line 3: radio.init cannot take 'ATD112;'"),
        ('[radio]\nport = "x"\ninit = "AT+CPIN=9876"', "give a list"),
        ('[radio]\nport = "x"\ninit = [AT+CPIN=9876]', "is not TOML"),
        ('[radio]\nport = "x"\ninit = ["AT+CPIN=9876", "AT+CPIN=9877"]', "more than one PIN"),
        ('[gps]\nport = "x"\nframing = "8X1"', '"8N1"'),
        ('[balise]\nport = "x"\ntable = "t"\nframing = "7E1"', "needs 8"),
    ],
)
def test_a_wrong_setting_is_named_without_any_pin(write, text, problem):
    with pytest.raises(FileError) as raised:
        load_config(write("iwf.toml", text))
    assert problem in str(raised.value)
    assert "9876" not in str(raised.value)
