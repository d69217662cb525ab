"""Seeded random journeys with faults."""

import functools
import random

from msgspec.structs import replace

from hw_sim.bench import planned_line, sensor_errors
from hw_sim.world.faults import AS_MODBUS, BY_NAME_ONLY, HARD_TO_SEE, KINDS, LEFT_DEAF, Fault, Faults
from hw_sim.world.line import Line, Point, lay
from hw_sim.world.motion import Motion
from hw_sim.world.scenario import (
    BaliseGroup,
    ButtonName,
    GpsPlan,
    Inputs,
    LinePlan,
    PressPlan,
    RadioPlan,
    Scenario,
    TrainPlan,
    with_inputs,
)
from hw_sim.world.world import World

_TURNS: tuple[ButtonName, ...] = ("primary", "secondary", "power")  # in turn, so that a dial names its press
_START_M = 40_000
_PLACED = ("gps_multipath", "gps_wrong_first_fix", "wheel_slow_slip", "button_urgent")
_GROUPS_APART_M = 30  # groups that overlap have no order, so no suffix would be the right one
_URGENT_EVERY_S = 150
_URGENT_APART_S = 15  # so that a dial of its code names its press
_HARDSHIPS = {"gps_flicker": 0.4, "host_rebooted": 0.5}  # with the share of journeys that have each
_LASTING = ("gps_offset", "gps_drift")
_RADIO_TRAITS = {
    "radio_packet_session": 0.2,
    "radio_bare_prompt": 0.3,
    "radio_numeric": 0.1,
    "equipment_fitted": 0.25,
}
_RADIO_FORMS = {"radio_connected_number": 0.3, "radio_bare_ring": 0.3, "radio_bare_hex": 0.1}
_RADIO_EVENTS = {
    "radio_group_call": 0.3,
    "radio_message": 3.0,
    "radio_late": 1.0,
    **dict.fromkeys(LEFT_DEAF, 0.1),
}  # in five minutes
_ERRANDS = {name: 1.5 for name, kind in KINDS.items() if name.startswith("equipment_") and kind.seconds}
# Each of these groups is drawn with dice of its own, so that a new kind changes no other fault of a seed.
_APART = (
    *_HARDSHIPS,
    *_LASTING,
    *_RADIO_TRAITS,
    *_RADIO_FORMS,
    *_RADIO_EVENTS,
    *_ERRANDS,
    *AS_MODBUS.values(),
)
_COMMON = [name for name in KINDS if name not in (*_APART, *_PLACED, *HARD_TO_SEE, *BY_NAME_ONLY)]
_SIMULATED_ONLY = ("host_gps_thread_hangs", "host_clock_step", "host_rebooted", "equipment_fitted", *_ERRANDS)
_REAL_ONLY = ("host_log_blocked",)
_RECEIVERS = [
    GpsPlan(rate_hz=1, baud=4800),
    GpsPlan(rate_hz=1, baud=9600),
    GpsPlan(rate_hz=2, baud=19200),
    GpsPlan(rate_hz=5, baud=38400),
    GpsPlan(rate_hz=10, baud=115200),
]


def receiver(index: int, dice: random.Random, noise_m: float, first_fix_s: float = 0) -> GpsPlan:
    plan = _RECEIVERS[index % len(_RECEIVERS)]
    return GpsPlan(True, plan.rate_hz, plan.baud, dice.randrange(10, 90), noise_m, first_fix_s)


def faulty_journey(
    seed: int,
    index: int,
    duration_s: float = 300.0,
    faults_per_minute: float = 3.0,
    real_time: bool = False,
    inputs: Inputs = "u3",
) -> World:
    dice = random.Random(f"faults/{seed}/{index}")
    motion = random_motion(dice, duration_s)
    tunnels = random_tunnels(dice, motion, duration_s)
    balises = _random_balises(dice, motion, duration_s)
    gps = receiver(
        dice.choice((0, 0, 1, 1, 1, 2, 3, 4)), dice, dice.choice((0, 1.5, 3)), dice.choice((0, 0, 0, 8))
    )
    train = TrainPlan(
        odometer=dice.choice(("quadrature", "quadrature", "quadrature", "single", "single", "none")),
        wheel_error=dice.uniform(-0.04, 0.04),
        balise_reader=dice.choice(("hdlc", "hdlc", "hex", "tag")),
    )
    radio = RadioPlan(
        dice.choice(("value", "whole")),
        dice.random() < 0.5,
        dice.random() < 0.3,
        dice.uniform(2, 30),
        dice.uniform(0.3, 2),
    )
    presses = _random_presses(dice, duration_s)
    faults = random_faults(dice, _COMMON, motion, duration_s, faults_per_minute)
    faults += placed_faults(dice, motion, duration_s, tunnels, gps.first_fix_s)
    hard = random.Random(f"hardships/{seed}/{index}")
    gps = replace(
        gps, wander_m=sensor_errors.WANDER_M * gps.noise_m / 3, speed_lag_s=sensor_errors.speed_lag_s(hard)
    )
    train = replace(train, creep=sensor_errors.creep(hard))
    faults += [Fault(name) for name, share in _HARDSHIPS.items() if hard.random() < share]
    faults += sensor_errors.lasting_errors(
        hard, int(hard.random() < 0.4), motion, duration_s, tunnels, faults
    )
    faults += _radio_faults(random.Random(f"radio/{seed}/{index}"), duration_s)
    faults += _urgent_presses(random.Random(f"urgent/{seed}/{index}"), presses, faults)
    faults = [fault for fault in faults if fault.kind not in (_SIMULATED_ONLY if real_time else _REAL_ONLY)]
    line = LinePlan(tunnels=tunnels, balises=balises)
    cells = planned_line.ONE_CELL
    if index % 2:
        line, cells = planned_line.planned(random.Random(f"plan/{seed}/{index}"), line, motion, duration_s)
    scenario = Scenario(
        title=f"Journey {index} of seed {seed}",
        seed=dice.getrandbits(32),
        line=line,
        train=train,
        gps=gps,
        radio=radio,
        faults=tuple(faults),
        presses=tuple(presses),
        faults_end_s=duration_s,
    )
    return World(with_inputs(scenario, inputs), winding_line(), motion, cells)


@functools.cache
def winding_line() -> Line:
    bends = [(2000, 0, 0.005), (4000, 5000, -0.01), (1000, 0, 0), (5000, -5500, 0.006)]
    return lay(Point(47.2, -0.5, 300), 60, bends * 7)  # it crosses the prime meridian


def random_motion(dice: random.Random, duration_s: float) -> Motion:
    """Runs, stops, crawls and reversals."""
    top_mps = dice.choice((12, 25, 45, 70, 97))
    motion = Motion(_START_M, dice.uniform(0, top_mps))
    way = 1
    while motion.end_s < duration_s:
        rate_mps2 = dice.uniform(0.3, 1.3)
        if dice.random() < 0.3:
            motion.change_speed(0, rate_mps2)
            motion.hold(dice.uniform(0, 20))
            way = -way if dice.random() < 0.4 else way
        motion.change_speed(way * top_mps * dice.choice((0.05, 0.5, 0.8, 1)), rate_mps2)
        motion.hold(dice.uniform(5, 60))
    return motion


def random_tunnels(dice: random.Random, motion: Motion, duration_s: float) -> tuple[tuple[float, float], ...]:
    tunnels = []
    for _ in range(dice.randint(0, 2)):
        begin_s = dice.uniform(0.1, 0.9) * duration_s
        a, b = sorted(
            motion.at(at_s).chainage_m for at_s in (begin_s, begin_s + dice.uniform(0.03, 0.35) * duration_s)
        )
        if b - a > 20 and not a <= _START_M <= b:
            tunnels.append((a, b))
    return tuple(tunnels)


def _random_balises(dice: random.Random, motion: Motion, duration_s: float) -> tuple[BaliseGroup, ...]:
    places = [
        motion.at(dice.uniform(0, duration_s)).chainage_m + dice.choice((1.5, 20))
        for _ in range(int(duration_s / 40))
    ]
    return tuple(
        BaliseGroup(
            at_m,
            dice.randint(1, 30),
            dice.choice(("same", None, 9)),
            dice.choice((500, 5000)),
            dice.randint(1, 3),
        )
        for count, at_m in enumerate(places)
        if all(abs(at_m - other_m) > _GROUPS_APART_M for other_m in places[:count])
    )


def _random_presses(dice: random.Random, duration_s: float) -> list[PressPlan]:
    presses: list[PressPlan] = []
    at_s = 3.0
    while at_s < duration_s - 9:
        presses.append(PressPlan(at_s, _TURNS[len(presses) % len(_TURNS)], hold_s=dice.uniform(0.12, 0.5)))
        at_s += dice.uniform(3, 6)
    return presses


def random_faults(
    dice: random.Random, kinds: list[str], motion: Motion, duration_s: float, per_minute: float
) -> list[Fault]:
    count = int(per_minute * duration_s / 60)
    traits = [name for name in kinds if KINDS[name].seconds is None]
    faults = [Fault(name) for name in traits if dice.random() < 0.2]
    events = [name for name in kinds if name not in traits]
    for name in dice.choices(events, k=dice.randint(0, 2 * count)):
        least_s, most_s = KINDS[name].seconds or (0, 0)
        fault = Fault(
            name,
            dice.uniform(2, duration_s - 10),
            dice.uniform(least_s, max(min(most_s, duration_s / 4), least_s)),
        )
        if name == "wheel_slide" and abs(motion.at(fault.at_s).speed_mps) < 10:
            continue  # a wheel slides under braking from speed
        # One wheel has one fault at a time, and two faults of a kind would be one longer fault.
        family = "wheel" if name.startswith("wheel") else name
        if not any(
            other.kind.startswith(family) and other.at_s - 5 < fault.end_s and fault.at_s < other.end_s + 5
            for other in faults
        ):
            faults.append(fault)
    return faults


def _radio_faults(dice: random.Random, duration_s: float) -> list[Fault]:
    faults = [Fault(name) for name, share in _RADIO_TRAITS.items() if dice.random() < share]
    fitted = any(fault.kind == "equipment_fitted" for fault in faults)
    for name, usual in (_RADIO_EVENTS | (_ERRANDS if fitted else {})).items():
        for _ in range(int(usual * duration_s / 300 + dice.random())):
            at_start = name in LEFT_DEAF and dice.random() < 0.5
            at_s = 0.0 if at_start else dice.uniform(2, duration_s - 10)
            faults.append(Fault(name, at_s, dice.uniform(*KINDS[name].seconds or (0, 0))))
    return faults + [Fault(name) for name, share in _RADIO_FORMS.items() if dice.random() < share]


def _urgent_presses(dice: random.Random, presses: list[PressPlan], others: list[Fault]) -> list[Fault]:
    """Each comes during another press's call, or has that press come during its own."""
    faults = Faults(others)
    placed = list[Fault]()
    for _ in range(int(presses[-1].at_s / _URGENT_EVERY_S + dice.random())):
        at_s = dice.choice(presses[1:]).at_s + dice.choice((-1, 1)) * dice.uniform(0.1, 2.5)
        if not faults.during(at_s - _URGENT_APART_S, at_s + _URGENT_APART_S, "button_pair", "button_urgent"):
            faults.add(fault := Fault("button_urgent", at_s, 0))
            placed.append(fault)
    return placed


def placed_faults(
    dice: random.Random,
    motion: Motion,
    duration_s: float,
    tunnels: tuple[tuple[float, float], ...],
    first_fix_s: float,
) -> list[Fault]:
    """Those that happen only at one place: the first fix, a tunnel's mouth, or inside it."""

    def lasting(name: str) -> float:
        return dice.uniform(*KINDS[name].seconds or (0, 0))

    faults = (
        [Fault("gps_wrong_first_fix", first_fix_s, lasting("gps_wrong_first_fix"))]
        if dice.random() < 0.1
        else []
    )
    for a, b in tunnels:
        mouths = sorted([*motion.crossings(a, duration_s), *motion.crossings(b, duration_s)])
        for count, at_s in enumerate(mouths):
            entering = count % 2 == 0
            for_s = lasting("gps_multipath")
            if dice.random() < 0.5:
                faults.append(Fault("gps_multipath", at_s - for_s if entering else at_s, for_s))
            inside_s = [*mouths, duration_s][count + 1] - at_s
            if entering and inside_s > 20 and dice.random() < 0.15:
                faults.append(Fault("wheel_slow_slip", at_s, min(lasting("wheel_slow_slip"), inside_s)))
    return faults
