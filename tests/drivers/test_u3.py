import json

import pytest

from drivers.inputs import Wiring, count_change
from drivers.u3 import codec
from drivers.u3.session import U3Session
from hw_sim.devices.u3 import U3
from tests.helpers import world

# By a capture's title: our request, and what we must read from its reply.
USED = {
    "ConfigIO read": (codec.read_io(), codec.IoSetup(0x40, 0x000F)),
    "ConfigIO read after a write": (codec.read_io(), codec.IoSetup(0x40, 0x013F)),
    "ConfigIO write, FIO0-5 and EIO0 analog": (
        codec.write_io(codec.IoSetup(0x40, 0x013F)),
        codec.IoSetup(0x40, 0x013F),
    ),
    "ConfigIO write, FIO4-7 and EIO digital": (
        codec.write_io(codec.IoSetup(0x40, 0x0F)),
        codec.IoSetup(0x40, 0x0F),
    ),
    "PortStateRead": (codec.feedback(codec.READ_PORTS), 0x0FFFE0),
    "Timer0Config + Timer1Config quadrature": (codec.feedback(codec.SELECT_QUADRATURE), 0),
    "Quadrature read, negative": (codec.feedback(codec.READ_TIMER), -8),
    "Quadrature read, positive": (codec.feedback(codec.READ_TIMER), 12),
    "Counter0 read, just enabled": (codec.feedback(codec.READ_COUNTER), 0),
    "Counter0 read 1256": (codec.feedback(codec.READ_COUNTER), 1256),
    "Counter0 read 4363": (codec.feedback(codec.READ_COUNTER), 4363),
}


@pytest.fixture
def captures(shared):
    """Traffic that LabJack published in github.com/labjack/LabJackPython."""
    listed = json.loads((shared / "devices/u3-exchanges.json").read_text())
    return {item["what"]: (bytes.fromhex(item["sent"]), bytes.fromhex(item["response"])) for item in listed}


@pytest.mark.parametrize("title", USED)
def test_the_codec_reproduces_the_vendors_captures(captures, title):
    (request, meaning), (sent, reply) = USED[title], captures[title]
    assert request == sent
    if isinstance(meaning, codec.IoSetup):
        assert codec.io_setup(reply) == meaning
    else:
        results = codec.feedback_results(reply, min(len(reply) - 9, 4))
        assert count_change(0, int.from_bytes(results, "little")) == meaning


def test_every_captured_frame_has_our_checksums(captures):
    for frame in (frame for pair in captures.values() for frame in pair):
        assert codec.frame(frame[3], frame[6:]) == frame


def test_a_checksum_that_needs_the_second_fold_is_taken():
    reply = bytes.fromhex("01f80700ff010000000100000000000000f0ff0f")
    assert codec.feedback_results(reply, 11)[0] == 1


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("b8b8", "refused a checksum"),
        ("f5f80500f205000000f8fffffff0", "wrong length"),
        ("f5f80500f205000000f8fffffff0ff0f", "bad checksum"),
        ("61f80200660065010000", "error 101"),
        ("faf80200000000000000", "short"),
        ("f6f80500f305000001f8fffffff0fe0f", "stale"),
    ],
)
def test_a_bad_reply_is_refused_with_its_cause(reply, cause):
    with pytest.raises(codec.ReplyError, match=cause):
        codec.feedback_results(bytes.fromhex(reply), 7)


def test_counts_are_compared_across_a_wrap():
    assert [
        count_change(2**32 - 3, 2),
        count_change(2, 2**32 - 3),
        count_change(2**31 - 1, 2**31),
    ] == [5, -5, 1]


class Wire:
    def __init__(self, *faults, presses=()):
        self.unit, self.now, self.frames = (
            U3(world(faults=faults, presses=presses, train={"speed_kmh": 36})),
            0.0,
            [],
        )

    def write(self, frame):
        self.now += 0.001
        self.frames.append(frame)
        self.unit.write(frame, self.now)

    def read(self, timeout_s):
        return self.unit.read()

    def open(self, counting="quadrature", line="EIO0", glimpsed=lambda poll: None):
        session = U3Session(self, Wiring(counting, (line,)), lambda: self.now, glimpsed)
        return session, session.open()


@pytest.mark.parametrize(("counting", "per_pulse"), [("quadrature", 4), ("single", 1)])
@pytest.mark.parametrize(
    "trait",
    ["u3_divided_clock", "u3_disabled_reads_error", "u3_disabled_reads_stale", "u3_keeps_unread_reply"],
)
def test_a_fresh_unit_is_set_up_and_counts_the_wheel(counting, per_pulse, trait):
    wire = Wire((trait,))
    session, opened = wire.open(counting)
    first, wire.now = session.poll(), wire.now + 2.889  # with the exchange, 28.9 m: ten turns
    assert not opened.ran_on and not wire.unit.flash_writes
    assert session.poll().count - first.count == pytest.approx(1000 * per_pulse, abs=2)


def test_a_unit_that_still_has_our_set_up_is_only_read():
    wire = Wire()
    _, first = wire.open()
    wire.now, wire.frames = 10, []
    session, second = wire.open()
    assert second.ran_on and second.counter == first.counter and session.poll().count > 13_000
    assert not any(frame[3] == codec.CONFIG_IO and frame[6] for frame in wire.frames)


@pytest.mark.parametrize("trait", ["u3_read_zeroes_count", "u3_read_resets_timers"])
def test_a_unit_that_the_read_disturbs_is_set_up_afresh(trait):
    wire = Wire((trait,))
    _, first = wire.open()
    wire.now = 10
    session, second = wire.open()
    assert not second.ran_on and second.counter != first.counter and session.poll().count < 100


def test_a_button_on_an_analog_line_is_explained():
    with pytest.raises(OSError, match="FIO2 is always analog"):
        Wire().open(line="FIO2")


def test_an_error_at_the_counter_still_gives_the_buttons():
    wire = Wire(("u3_quadrature_error", 1, 5), presses=[1.9])
    session, _ = wire.open()
    wire.now = 2
    poll = session.poll()
    assert not poll.counted and poll.active == 1


def test_the_buttons_are_read_also_while_the_unit_is_being_opened_again():
    wire, glimpses = Wire(presses=[{"at_s": 2.15, "hold_s": 5}]), []
    wire.open()
    for wire.now in (1.9, 3):
        wire.open(glimpsed=glimpses.append)
    assert [(poll.active, poll.counted) for poll in glimpses] == [(0, False)] * 2 + [(1, False)] * 2


def test_a_late_reply_with_a_count_is_not_taken_for_the_lines_alone():
    with pytest.raises(codec.StaleError):
        codec.feedback_results(bytes.fromhex("50f805004f0300008ae7200000f0bf0f"), 3, 0x8A)


@pytest.mark.parametrize("payload", ["00 00 06 ffff0f", "45 01 06"], ids=["shorter", "a refusal"])
def test_any_reply_with_an_earlier_echo_is_stale(payload):
    with pytest.raises(codec.StaleError):
        codec.feedback_results(codec.frame(codec.FEEDBACK, bytes.fromhex(payload)), 7, echo=7)
