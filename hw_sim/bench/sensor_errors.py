"""What the recordings of real journeys add to a simulated one: lasting errors, lag and creep."""

import random

from hw_sim.world.faults import KINDS, Fault, Faults
from hw_sim.world.motion import Motion

WANDER_M = 4.0  # with the white noise, 6.4 m a side; the recorded open line has 8.7 m rms
_SPEED_LAGS_S = (0, 0, 0.5, 2)
_MOST_CREEP = 0.012  # 1.5% of the speed at full traction
# An error that begins unseen can be told from the truth by nothing on board, so a lasting one begins
# after the receiver has been in plain view for this long and this far. Nor does it begin where
# the daemon cannot save what it saw, if the daemon is then killed.
_IN_VIEW_S = 35.0
_IN_VIEW_M = 200.0
_HIDING = (
    *(f"gps_{kind}" for kind in ("unplugged", "silent", "noise", "cut", "frozen", "jump", "multipath")),
    *("gps_wrong_first_fix", "gps_offset", "gps_drift", "host_killed", "host_frozen", "host_gps"),
)
_SEEN_WITHIN_S = {"gps_offset": 2.0, "gps_drift": 20.0}


def speed_lag_s(dice: random.Random) -> float:
    return dice.choice(_SPEED_LAGS_S)


def creep(dice: random.Random) -> float:
    return dice.uniform(0, _MOST_CREEP)


def lasting_errors(
    dice: random.Random,
    count: int,
    motion: Motion,
    duration_s: float,
    tunnels: tuple[tuple[float, float], ...],
    others: list[Fault],
) -> list[Fault]:
    """Up to that many offsets and drifts. Once begun, each runs on through tunnels and other faults."""
    faults = Faults(others)
    placed = list[Fault]()
    for _ in range(count * 20):
        kind = dice.choice(list(_SEEN_WITHIN_S))
        at_s = dice.uniform(0, duration_s)
        from_s = at_s - _IN_VIEW_S
        to_s = at_s + _SEEN_WITHIN_S[kind]
        places_m = [motion.at(second).chainage_m for second in range(int(from_s), int(to_s) + 2)]
        fault = Fault(kind, at_s, dice.uniform(*KINDS[kind].seconds or (0, 0)))
        if (
            len(placed) < count
            and from_s > 10
            and abs(motion.at(at_s).chainage_m - places_m[0]) >= _IN_VIEW_M
            and not any(begin <= max(places_m) and min(places_m) <= end for begin, end in tunnels)
            and not faults.during(from_s, to_s, *_HIDING)
            and not (
                faults.during(at_s, to_s, "host_disk") and faults.during(at_s, fault.end_s, "host_killed")
            )
            and not faults.during(from_s, fault.end_s + _IN_VIEW_S, *_SEEN_WITHIN_S)
        ):
            faults.add(fault)
            placed.append(fault)
    return placed
