"""Whether the radio is free, busy or unknown, from the facts alone."""

import pytest

from iwf.output.radio_state.availability import Facts, availability

IDLE = Facts(True, False, "idle", 10.0, None, False, False, False, False, "")
OURS = {"own_priority": 3, "own_call_is_up": True, "unlisted_call": True}


@pytest.mark.parametrize(
    ("changes", "priority", "state"),
    [
        ({}, 3, "free"),
        ({"hindrance": "no network"}, 3, "free"),
        ({"is_open": False}, 3, "unknown"),
        ({"silent": True, "other_call_is_up": True}, 3, "unknown"),
        ({"listed_at": 9.0}, 3, "unknown"),
        ({"listed_at": 9.0, "other_call_is_up": True}, 3, "unknown"),
        ({"line": "lost dial"}, 3, "unknown"),
        ({"line": "their call", "listed_at": 9.0}, 0, "busy"),
        ({"other_call_is_up": True}, 0, "busy"),
        (OURS, 3, "busy"),
        (OURS, None, "busy"),
        (OURS, 2, "unknown"),
        (OURS | {"other_call_is_up": True}, 2, "busy"),
        (OURS | {"own_call_is_up": False}, 3, "unknown"),
        (OURS | {"line": "our dial"}, 4, "busy"),
        (OURS | {"line": "our dial"}, 2, "unknown"),
    ],
)
def test_a_press_at_second_10(changes, priority, state):
    assert availability(IDLE._replace(**changes), priority, since=10.0).state == state
