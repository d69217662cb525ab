import pytest

from drivers.buttons import Debouncer, Press
from drivers.inputs import Poll


def presses(levels, debounce_s=0.02):
    """A character for each poll: - open, _ closed, ? unread, and a space for one that was lost."""
    debouncer = Debouncer(["primary"], debounce_s)
    polls = [
        Poll(count * 0.02, 0, level == "_", unread=level == "?")
        for count, level in enumerate(levels)
        if level != " "
    ]
    return [
        round(event.at / 0.02) for poll in polls for event in debouncer.feed(poll) if isinstance(event, Press)
    ]


@pytest.mark.parametrize(
    ("levels", "polls"),
    [
        ("--__--", [2]),
        ("--_--", []),
        ("--_-___-_-__-----", [4]),
        ("--__-----__", [2, 9]),
        ("--" + "_" * 2000, [2]),
        ("--_  --", [2]),
        ("????____--", []),
        ("--__??????__--", [2]),
        ("--??__--", [4]),
        ("--      _--", [8]),
    ],
)
def test_a_press_is_its_first_low_poll_once_the_next_confirms_it(levels, polls):
    assert presses(levels) == polls


def test_a_button_held_at_start_up_places_no_call_until_it_is_pressed_anew():
    assert presses("______-----__") == [11]


def test_a_longer_debounce_needs_more_polls():
    assert (presses("--___---", 0.06), presses("--____--", 0.06)) == ([], [2])
