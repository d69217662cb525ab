"""The contract of `drivers/inputs.py`, on both back ends; then what only a Modbus module can do."""

import contextlib
import itertools

import pytest

from drivers.inputs import TIMEOUT_S, CounterOpened, Poll, Wiring, count_change
from drivers.link import LinkError
from drivers.modbus import layout
from drivers.modbus.session import ModbusSession
from drivers.u3.session import U3Session
from hw_sim.bench.fitting.configuration import line_name
from hw_sim.devices.modbus import Module, map_of
from hw_sim.devices.u3 import U3
from hw_sim.world.scenario import PressPlan, with_inputs
from hw_sim.world.world import World
from tests.helpers import world

TEN_TURNS_S = 2.8903  # at 36 km/h


class Bench:
    """A session on a simulated device, with two buttons, a key and both outputs. Waiting takes time."""

    def __init__(self, inputs, *faults, speed_kmh=36, odometer="quadrature", **wiring):
        plan = world(faults=faults, train={"speed_kmh": speed_kmh, "odometer": odometer})
        self.world = World(with_inputs(plan.scenario, inputs))
        unit, where = U3(self.world), map_of(self.world)
        self.buttons, self.now, self.sensed, self.sent = unit.buttons, 0.0, [], []
        self.device = unit if inputs == "u3" else Module(self.world, unit.wheel, unit.buttons)
        fitted = {
            "counting": odometer,
            "inputs": tuple(line_name(self.world, line) for line in (9, 8, 16)),
            "outputs": tuple(line_name(self.world, line, output=True) for line in (13, 14)),
            "active_high": inputs == "modbus" and not self.world.faults.has("modbus_active_low"),
            "count": (f"input:{where.low}", f"input:{where.high}")[
                : 2 - self.world.faults.has("modbus_16_bits")
            ],
            "max_rate": 20_000,
        }
        self.wiring, self._kind = Wiring(**fitted | wiring), U3Session if inputs == "u3" else ModbusSession

    def open(self):
        self.device.connect(self.now)
        self.session = self._kind(self, self.wiring, lambda: self.now, self.sensed.append)
        self.opened = self.session.open()
        return self

    def write(self, frame):
        self.sent.append(frame)
        self.device.write(frame, self.now)

    def read(self, timeout_s):
        reply = self.device.read()
        self.now += 0.0002 if reply else timeout_s
        return reply

    def reconnect(self):
        self.device.connect(self.now)

    def poll(self, after_s=0.02):
        self.now += after_s
        return self.session.poll()

    def settle(self, outputs):
        for _ in range(20):
            if self.session.driven != outputs:
                self.session.drive(outputs)
            self.poll()
        return [self.buttons.is_on(name) for name in ("lamp", "buzzer")]


both = pytest.mark.parametrize("inputs", ["u3", "modbus"])


@both
@pytest.mark.parametrize(("odometer", "counts"), [("quadrature", 4000), ("single", 1000)])
@pytest.mark.parametrize("faults", [(), [("u3_counter_wrap",)]])
def test_the_count_follows_the_wheel_across_its_wrap(inputs, odometer, counts, faults):
    bench = Bench(inputs, *faults, odometer=odometer).open()
    polls = [bench.poll(TEN_TURNS_S) for _ in range(25)]
    steps = [count_change(a.count, b.count) for a, b in itertools.pairwise(polls)]
    assert steps == pytest.approx([counts] * 24, abs=2) and not bench.opened.ran_on


@pytest.mark.parametrize(
    ("inputs", "faults"),
    [("u3", [("u3_reset_zeroes_count",), ("u3_unplugged", 5, 1)]), ("modbus", [("u3_power_cycle", 5, 1)])],
)
def test_a_count_near_its_wrap_that_the_device_loses_begins_again_at_0(inputs, faults):
    bench = Bench(inputs, ("u3_counter_wrap",), *faults).open()
    bench.now = 6 + TEN_TURNS_S
    assert bench.open().poll(0).count == pytest.approx(4000, abs=20)


@both
def test_each_input_has_its_bit_in_the_order_of_the_wiring(inputs):
    bench = Bench(inputs).open()
    bench.buttons.press(PressPlan(1, "primary"))
    bench.buttons.press(PressPlan(2, "secondary"))
    bench.buttons.press(PressPlan(3, "power"))
    active = [bench.poll(after_s).active for after_s in (0.5, 0.6, 1, 1)]
    bench.buttons.keys.add("a")
    assert [*active, bench.poll().active] == [0, 0b010, 0b001, 0, 0b100]


@both
def test_outputs_are_set_and_a_new_session_clears_what_the_last_left_on(inputs):
    bench = Bench(inputs).open()
    assert [bench.settle(outputs) for outputs in (1, 2, 3)] == [[True, False], [False, True], [True, True]]
    assert bench.open().settle(0) == [False, False]


@both
@pytest.mark.parametrize(
    "kind", ["u3_timeouts", "u3_stale_replies", "u3_short_replies", "u3_damaged_replies"]
)
def test_bad_replies_never_give_a_false_line_or_count_and_outputs_still_settle(inputs, kind):
    bench = Bench(inputs, (kind, 1)).open()
    first, polls = bench.poll(), []
    bench.now = 1
    with contextlib.suppress(OSError):
        polls += (bench.poll() for _ in range(60))
    good = [poll for poll in polls if poll]
    assert 20 < len(good) < len(polls) and not any(getattr(poll, "active", 0) for poll in good + bench.sensed)
    for poll in good:
        assert poll.count - first.count == pytest.approx((poll.at - first.at) * 4000 / TEN_TURNS_S, abs=3)
    assert bench.settle(3) == [True, True]


@both
def test_a_refused_count_costs_no_press(inputs):
    bench = Bench(inputs, ("u3_quadrature_error", 1, 5)).open()
    bench.buttons.press(PressPlan(2, "secondary"))
    poll = bench.poll(2.1)
    assert (poll.active, poll.counted) == (1, False) and bench.poll(10).counted


@both
def test_a_survey_shows_a_line_that_is_not_wired(inputs):
    bench = Bench(inputs).open()
    name, levels = line_name(bench.world, 10), []
    bench.buttons.press(PressPlan(1, "power"))
    for after_s in (0.1, 1):
        bench.poll(after_s)
        levels.append(bench.session.survey().levels[name])
    assert levels[0] != levels[1] and bench.session.survey().count > 1000


def test_a_wagos_count_and_lines_take_one_request_and_only_the_configured_coils_are_written():
    bench = Bench("modbus").open()
    bench.sent.clear()
    bench.poll()
    assert bench.sent == [bytes.fromhex("0101 0000 0006 01 04 0001 0004")]
    bench.settle(3)
    assert bench.device.written == {5, 6} and {frame[7] for frame in bench.sent} == {4, 5}


def test_a_module_that_refuses_its_gaps_is_read_in_parts_and_is_healthy():
    bench = Bench("modbus", ("modbus_gaps_refused",), ("modbus_active_low",)).open()
    bench.buttons.keys.add("a")
    polls = [bench.poll() for _ in range(600)]
    assert all(poll.counted and poll.active == 4 for poll in polls) and not bench.session.trouble()
    assert len(bench.sent) < 2 * 600 + 10


def test_discrete_inputs_and_holding_registers_serve_too():
    bench = Bench("modbus", count=("holding:1", "holding:3"))
    bench.wiring = Wiring("quadrature", ("discrete:9", "discrete:0"), (), True, bench.wiring.count)
    bench.open().buttons.press(PressPlan(1, "primary"))
    poll = bench.poll(1.1)
    assert poll.active == 2 and poll.count == pytest.approx(poll.at * 4000 / TEN_TURNS_S, abs=2)


@pytest.mark.parametrize("speed_kmh", [300, -300])
def test_a_16_bit_count_is_carried_on_until_it_is_left_unread_for_too_long(speed_kmh):
    bench = Bench("modbus", ("modbus_16_bits",), speed_kmh=speed_kmh).open()
    first, *_, last = (bench.poll(1.5) for _ in range(21))
    expected = (last.at - first.at) * 4000 / TEN_TURNS_S * speed_kmh / 36
    assert count_change(first.count, last.count) == pytest.approx(expected, abs=5)
    assert not any(isinstance(event, CounterOpened) for event in bench.sensed)
    bench.poll(1.7)
    assert not bench.sensed[-1].ran_on


@pytest.mark.parametrize(
    ("faults", "wiring", "fault", "detail"),
    [
        ((), {"count": ("input:200",)}, "refused", "it refuses input:200: no such address"),
        ([("modbus_count_refused",)], {}, "refused", "the module has failed"),
        ([("modbus_writes_refused",)], {}, "output", "it refuses coil:"),
        ([("modbus_foreign_replies",)], {}, "foreign", "it sends replies"),
        ([("modbus_timeouts",)], {}, "silent", "does not answer"),
    ],
)
def test_a_fault_that_lasts_has_a_name_and_the_buttons_still_work(faults, wiring, fault, detail):
    bench = Bench("modbus", *faults, **wiring).open()
    bench.buttons.keys.add("a")
    for _ in range(4):
        bench.settle(0)
    assert bench.session.trouble()[0] == fault and detail in bench.session.trouble()[1]
    assert any(poll and poll.active for poll in (bench.poll() for _ in range(5)))


class Script:
    """A module that answers each request with `reply(requests so far)`, a millisecond at a time."""

    def __init__(self, reply):
        self.reply, self.requests, self.now, self.sensed, self.reconnected = reply, [], 0.0, [], []
        wiring = Wiring(inputs=("input:0.0",), active_high=True)
        self.session = ModbusSession(self, wiring, lambda: self.now, self.sensed.append)

    def write(self, frame):
        self.requests.append(frame)
        self._coming = iter(self.reply(self.requests))

    def read(self, timeout_s):
        data = next(self._coming, b"")
        self.now += 0.001 if data else timeout_s
        return data

    def reconnect(self):
        self.reconnected.append(self.now)


def pressed(request, unit=1):
    return request[:4] + bytes([0, 5, unit, 4, 2, 0, 1])


@pytest.mark.parametrize(
    ("reply", "state"),
    [
        (lambda requests: [], "silent"),
        (lambda requests: [requests[-1][:4] + bytes([0, 3, 1, 0x84, 4])], "refused"),
        (lambda requests: itertools.repeat(pressed(requests[-1], unit=9)), "foreign"),
        (lambda requests: [requests[-1][:4] + bytes([0, 7, 1, 4, 4, 0, 1, 0, 1])], "foreign"),
    ],
)
def test_a_useless_module_is_named_and_gets_a_new_connection_only_if_that_may_help(reply, state):
    script = Script(reply)
    while (began := script.now) < 30:
        assert script.session.poll() is None and script.now - began <= TIMEOUT_S + 0.002
    assert script.session.trouble().fault == state
    assert not any(isinstance(event, Poll) for event in script.sensed)
    assert script.reconnected == ([] if state == "refused" else pytest.approx([2.5, 7.5, 17.5], abs=0.4))


def test_a_peer_that_does_not_speak_modbus_is_given_up():
    with pytest.raises(LinkError, match="not Modbus TCP"):
        Script(lambda requests: [b"HTTP/1.1 400 Bad Request\r\n"]).session.poll()


def test_a_connection_that_has_worked_and_falls_silent_is_soon_renewed_with_a_new_count():
    script = Script(lambda requests: [pressed(requests[-1])] * (script.now < 1))
    while not script.reconnected:
        script.session.poll()
    assert script.reconnected[0] < 2.3 and script.sensed == [CounterOpened("modbus", ran_on=False)]


def test_the_buttons_are_taken_from_replies_that_always_come_one_request_late():
    script = Script(lambda requests: map(pressed, requests[-2:-1]))
    assert not any(script.session.poll() for _ in range(10))
    assert [(poll.active, poll.counted) for poll in script.sensed] == [(1, False)] * 9
    assert script.session.trouble()


def test_a_line_that_is_refused_is_marked_unread_and_not_as_released():
    bench = Bench("modbus")
    bench.wiring = Wiring("none", ("input:4.0", "input:99.0"), (), True)
    assert bench.open().poll().unread == 0b10


def test_a_coil_that_is_refused_does_not_keep_the_other_from_being_written():
    bench = Bench("modbus", outputs=("coil:99", "coil:6")).open()
    for _ in range(4):
        lit = bench.settle(3)
    assert lit == [False, True] and bench.session.trouble()[0] == "output"


def test_a_reply_may_come_a_byte_at_a_time():
    script = Script(lambda requests: [bytes([octet]) for octet in pressed(requests[-1])])
    assert script.session.poll() == Poll(script.now / 2, 0, 1, counted=False)


def test_no_request_reads_more_than_125_registers_or_splits_a_count():
    count, lines = (
        [layout.place_of("input:124"), layout.place_of("input:125")],
        [layout.place_of("input:0.1")],
    )
    assert list(map(str, layout.together(count, lines))) == ["input:0", "input:124 to 125"]
