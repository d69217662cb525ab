"""The second rule, for a position and its distance: whether they keep to their bound, and why not."""

import itertools
from typing import NamedTuple

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge.obstacles import PROMPT_S, Obstacles, during
from hw_sim.bench.judge.verdict import UNKNOWN
from hw_sim.devices.gps import Measurement
from hw_sim.ground.message import Report
from hw_sim.world.world import World

MOST_ELAPSED_S = 2047
_MISDATED_M = 50.0  # our own bar; no text that we have states an accuracy
_CRAWL_MPS = 5.0  # a sensor that dies below this speed looks like a train that stops
_OUTAGE_S = 5.0  # in this, a train can move as far from its course as a receiver leaps
COUNT_REFUSED = ("u3_quadrature_error", "modbus_count_refused")
NO_EPOCHS = ("gps_unplugged", "gps_cut", "gps_noise", "host_gps_thread_hangs")


class LocationError(NamedTuple):
    """`source` is the measurement that was sent, if it was one, and `fix_s` is when that was made."""

    in_position: bool
    detail: str
    source: Measurement | None
    fix_s: float


def location_error(
    world: World,
    measurements: list[Measurement],
    report: Report,
    bound_m: float,
    at_s: float,
    cab_m: float = 0.0,
) -> LocationError | None:
    """For a press at that time, in a cab that far from the antenna. `bound_m` is what the daemon gave."""
    source = sent_calls.measurement_behind(measurements, report, at_s)
    fix_s = source.time_s if source else at_s - report.elapsed_s
    if report.distance_m is not None:
        fix_m = world.motion.at(fix_s).chainage_m
        sent_m = sent_calls.signed_distance_m(world, report, fix_m)
        antenna_m = world.motion.at(at_s).chainage_m - fix_m
        # A cab that has passed no fix sends the antenna's distance, and then its bound holds the rest.
        if all(abs(sent_m - true_m) > 10 + 0.05 * abs(true_m) for true_m in (antenna_m + cab_m, antenna_m)):
            detail = f"the distance is {sent_m:.1f} m for {antenna_m + cab_m:.1f} m"
            return LocationError(False, detail, source, fix_s)
    if source and _is_misdated(world, source, report, at_s):
        detail = f"the fix is {at_s - fix_s:.1f} s old, and is sent as {report.elapsed_s} s old"
        return LocationError(True, detail, source, fix_s)
    error_m = sent_calls.ground_error_m(world, measurements, report, at_s, cab_m)
    if error_m <= bound_m:
        return None
    origin = (source.false_by or "a true fix") if source else "never measured"
    detail = f"it places the train {error_m:.0f} m out, beyond its bound of {bound_m:.0f} m ({origin})"
    return LocationError(True, detail, source, fix_s)


def _is_misdated(world: World, source: Measurement, report: Report, at_s: float) -> bool:
    """Whether the train was far from there `elapsed` seconds before, give or take the second."""
    if report.elapsed_s >= MOST_ELAPSED_S:
        return False
    claimed_s = (max(at_s - report.elapsed_s + tenth / 10, 0) for tenth in range(-10, 11))
    return all(
        abs(world.motion.at(then_s).chainage_m - source.chainage_m) > _MISDATED_M for then_s in claimed_s
    )


def cause_of(
    record: Record, obstacles: Obstacles, error: LocationError, claimed_s: float, at_s: float
) -> str:
    """`claimed_s` is when the call says that its fix was made."""
    cause = (
        _cause_of_position(record, error.source, claimed_s) if error.in_position and error.source else UNKNOWN
    )
    return cause if cause != UNKNOWN else _cause_of_distance(record, obstacles, error.fix_s, at_s)


def _cause_of_position(record: Record, source: Measurement, claimed_s: float) -> str:
    faults = record.world.faults
    measurements = record.receiver.measurements
    if frozen := faults.during(claimed_s - 1, claimed_s, "gps_frozen"):
        is_first = source is measurements[0] or source.false_by == "gps_wrong_first_fix"
        return "wrong_first_fix" if is_first or record.was_down(frozen[0].at_s, claimed_s) else UNKNOWN
    if not source.false_by:
        return UNKNOWN
    so_far = (each for each in measurements if each.time_s <= source.time_s)
    *earlier, (onset, *_) = (list(run) for _, run in itertools.groupby(so_far, lambda each: each.false_by))
    true_s = [
        each.time_s
        for run in earlier
        for each in run
        if not each.false_by and reached_the_daemon(record, each.time_s)
    ]
    if not true_s:
        return "wrong_first_fix"
    if any(run[0].false_by for run in earlier):
        return "mistaken_return"
    if onset.time_s - true_s[-1] > _OUTAGE_S or record.was_down(onset.time_s, onset.time_s + PROMPT_S):
        return "unseen_offset"
    return "unseen_drift" if source.false_by == "gps_drift" else UNKNOWN


def reached_the_daemon(record: Record, time_s: float) -> bool:
    lost = record.world.faults.during(time_s, time_s + PROMPT_S, *NO_EPOCHS)
    return time_s > PROMPT_S and not lost and not record.was_down(time_s, time_s + PROMPT_S)


def _cause_of_distance(record: Record, obstacles: Obstacles, fix_s: float, at_s: float) -> str:
    faults = record.world.faults
    motion = record.world.motion
    for fault in faults.during(fix_s, at_s, "wheel_"):
        if fault.kind == "wheel_slow_slip":
            return "slow_slip"
        if fault.kind == "wheel_dead" and abs(motion.at(max(fault.at_s, fix_s)).speed_mps) < _CRAWL_MPS:
            return "dead_at_stop"
        # It takes readings on both sides of a jerk to see it, and a daemon that lives to remember it.
        before_s = fault.at_s - PROMPT_S
        after_s = fault.at_s + PROMPT_S
        unread = during(obstacles.unread, before_s, after_s) or faults.during(
            before_s, after_s, *COUNT_REFUSED
        )
        if unread or record.was_down(fault.at_s, at_s):
            return "unread_wheel_fault"
    return UNKNOWN
