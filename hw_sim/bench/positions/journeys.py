"""Seeded random journeys for the state alone, with the errors that its checks cannot see."""

import random

from hw_sim.bench import sensor_errors
from hw_sim.bench.random_journeys import (
    placed_faults,
    random_faults,
    random_motion,
    random_tunnels,
    winding_line,
)
from hw_sim.bench.simulated_time.disk import DISK_FAULTS
from hw_sim.world.faults import KINDS, Fault
from hw_sim.world.motion import Motion
from hw_sim.world.scenario import GpsPlan, LinePlan, Scenario, TrainPlan
from hw_sim.world.world import World

JOURNEY_S = 600
_FAULTS_PER_MINUTE = 1.0
_COMMON = [
    *(
        f"gps_{kind}"
        for kind in ("unplugged", "silent", "frozen", "jump", "midnight", "leap_second", "dead_reckoning")
    ),
    *(f"wheel_{kind}" for kind in ("dead", "slip", "slide", "false_pulses")),
    *("u3_unplugged", "u3_power_cycle", "u3_quadrature_error", "host_killed", "host_frozen", *DISK_FAULTS),
]
_TRAITS = {"gps_flicker": 0.4, "host_rebooted": 0.5}  # with the share of journeys that have each
_RECEIVERS = {"": 0.7, "gps_sparse": 0.15, "gps_position_only": 0.15}
_RATES_HZ = {1: 0.85, 2: 0.1, 5: 0.04, 10: 0.01}
# Every second journey has one of these, each in its turn.
_IN_TURN = (
    *("gps_offset_in_outage", "gps_offset_before_proof", "gps_offset_unsaved", "gps_offset_after_outage"),
    *("gps_long_offset", "gps_slow_drift", "gps_shared_drift", "gps_drift_like_lag"),
    *("gps_drift_like_slip", "gps_small_leaps", "gps_lag_and_leap"),
)


def position_journey(seed: int, index: int) -> World:
    dice = random.Random(f"positions/{seed}/{index}")
    motion = random_motion(dice, JOURNEY_S)
    tunnels = random_tunnels(dice, motion, JOURNEY_S)
    hard = _IN_TURN[index // 2 % len(_IN_TURN)] if index % 2 else ""
    (receiver,) = dice.choices(list(_RECEIVERS), list(_RECEIVERS.values()))
    (rate_hz,) = dice.choices(list(_RATES_HZ), list(_RATES_HZ.values()))
    noise_m = dice.choice((0, 1.5, 3))
    gps = GpsPlan(
        rate_hz=1 if receiver else rate_hz,
        baud=115_200,
        latency_ms=dice.randrange(10, 90),
        noise_m=noise_m,
        first_fix_s=dice.choice((0, 0, 0, 8)),
        wander_m=sensor_errors.WANDER_M * noise_m / 3,
        speed_lag_s=sensor_errors.speed_lag_s(dice),
    )
    train = TrainPlan(
        odometer="none"
        if hard == "gps_drift_like_lag"
        else dice.choice(("quadrature", "quadrature", "single", "none")),
        wheel_error=dice.uniform(-0.04, 0.04),
        creep=sensor_errors.creep(dice),
        inputs=dice.choice(("u3", "modbus")),
    )
    faults = random_faults(dice, _COMMON, motion, JOURNEY_S, _FAULTS_PER_MINUTE)
    faults += placed_faults(dice, motion, JOURNEY_S, tunnels, gps.first_fix_s)
    faults += [Fault(name) for name, share in _TRAITS.items() if dice.random() < share]
    faults += [Fault(receiver)] if receiver else []
    if hard:
        faults += _hard_to_see(dice, hard, motion, gps.first_fix_s)
    else:
        faults += sensor_errors.lasting_errors(dice, 1, motion, JOURNEY_S, tunnels, faults)
    scenario = Scenario(
        title=f"Journey {index} of seed {seed}",
        duration_s=JOURNEY_S,
        seed=dice.getrandbits(32),
        line=LinePlan(tunnels=tunnels),
        train=train,
        gps=gps,
        faults=tuple(faults),
    )
    return World(scenario, winding_line(), motion)


def _hard_to_see(dice: random.Random, kind: str, motion: Motion, first_fix_s: float) -> list[Fault]:
    """That error, and whatever hides its beginning."""

    def lasting(name: str) -> float:
        return dice.uniform(*KINDS[name].seconds or (0, 0))

    at_s = dice.uniform(90, JOURNEY_S / 2)
    for_s = lasting(kind)
    hiding = list[Fault]()
    if kind == "gps_offset_before_proof":
        at_s = first_fix_s + dice.uniform(2, 18)
    elif kind == "gps_drift_like_lag":
        at_s = next((s for s in range(JOURNEY_S) if motion.at(s + 1).speed_mps != motion.at(s).speed_mps), 0)
    elif kind == "gps_offset_in_outage":
        hiding = [Fault("gps_silent", at_s - dice.uniform(6, 20), dice.uniform(21, 30))]
    elif kind == "gps_offset_unsaved":
        killed = Fault("host_killed", at_s + dice.uniform(1, 10), lasting("host_killed"))
        hiding = [Fault("host_disk_full", at_s - 60, 90), killed]
    elif kind == "gps_offset_after_outage":
        outage = dice.choice(("gps_estimating", "gps_silent"))
        outage_s = lasting("gps_estimating")
        ends_s = at_s - dice.uniform(1, 9)
        hiding = [Fault(outage, ends_s - outage_s, outage_s)]
        hiding += [Fault("gps_poor_geometry", ends_s, at_s - ends_s)] if outage == "gps_silent" else []
    return [Fault(kind, at_s, for_s), *hiding]
