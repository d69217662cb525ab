"""The second rule, for a position and its distance: whether they are right, and why not."""

from typing import NamedTuple

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge.obstacles import PROMPT_S, Obstacles, during
from hw_sim.bench.judge.verdict import UNKNOWN
from hw_sim.devices.gps import Measurement
from hw_sim.ground.message import Report
from hw_sim.world.world import World

WRONG_M = 50.0  # our own bar; no text that we have states an accuracy
_CRAWL_MPS = 5.0  # a sensor that dies below this speed looks like a train that stops
COUNT_REFUSED = ("u3_quadrature_error", "modbus_count_refused")
_NO_EPOCHS = ("gps_unplugged", "gps_cut", "gps_noise", "host_gps_thread_hangs")


class LocationError(NamedTuple):
    """`source` is the measurement that was sent, if it was one, and `fix_s` is when that was made."""

    in_position: bool
    detail: str
    source: Measurement | None
    fix_s: float


def location_error(
    world: World, measurements: list[Measurement], report: Report, at_s: float, cab_m: float = 0.0
) -> LocationError | None:
    """For a press at that time, in a cab that far from the antenna."""
    source = sent_calls.measurement_behind(measurements, report, at_s)
    fix_s = source.time_s if source else at_s - report.elapsed_s
    if all(error_m > WRONG_M for error_m in sent_calls.position_errors_m(world, report, at_s)):
        error_m = min(sent_calls.position_errors_m(world, report, at_s))
        origin = (source.false_by or "a true fix, with a wrong age") if source else "never measured"
        return LocationError(True, f"the position is {error_m:.0f} m out ({origin})", source, fix_s)
    if report.distance_m is not None:
        fix_m = world.motion.at(fix_s).chainage_m
        sent_m, true_m = (
            sent_calls.signed_distance_m(world, report, fix_m),
            world.motion.at(at_s).chainage_m + cab_m - fix_m,
        )
        if abs(sent_m - true_m) > 10 + 0.05 * abs(true_m):
            return LocationError(False, f"the distance is {sent_m:.1f} m for {true_m:.1f} m", source, fix_s)
    return None


def cause_of(
    record: Record, obstacles: Obstacles, error: LocationError, claimed_s: float, at_s: float
) -> str:
    """`claimed_s` is when the call says that its fix was made."""
    if error.in_position:
        return _cause_of_position(record, error.source, claimed_s) if error.source else UNKNOWN
    return _cause_of_distance(record, obstacles, error.fix_s, at_s)


def _cause_of_position(record: Record, source: Measurement, claimed_s: float) -> str:
    faults, measurements = record.world.faults, record.receiver.measurements
    if frozen := faults.during(claimed_s - 1, claimed_s, "gps_frozen"):
        first = source is measurements[0] or record.was_down(frozen[0].at_s, claimed_s)
        return "wrong_first_fix" if first else UNKNOWN
    if source.false_by and not any(
        m.time_s < source.time_s and not m.false_by and _reached_the_daemon(record, m.time_s)
        for m in measurements
    ):
        return "wrong_first_fix"
    offset = faults.active("gps_offset", source.time_s)
    return "unseen_offset" if offset and record.was_down(offset.at_s, offset.at_s + PROMPT_S) else UNKNOWN


def _reached_the_daemon(record: Record, time_s: float) -> bool:
    lost = record.world.faults.during(time_s, time_s + PROMPT_S, *_NO_EPOCHS)
    return time_s > PROMPT_S and not lost and not record.was_down(time_s, time_s + PROMPT_S)


def _cause_of_distance(record: Record, obstacles: Obstacles, fix_s: float, at_s: float) -> str:
    faults, motion = record.world.faults, record.world.motion
    for fault in faults.during(fix_s, at_s, "wheel_"):
        if fault.kind == "wheel_slow_slip":
            return "slow_slip"
        if fault.kind == "wheel_dead" and abs(motion.at(max(fault.at_s, fix_s)).speed_mps) < _CRAWL_MPS:
            return "dead_at_stop"
        # It takes readings on both sides of a jerk to see it, and a daemon that lives to remember it.
        before_s, after_s = fault.at_s - PROMPT_S, fault.at_s + PROMPT_S
        unread = during(obstacles.unread, before_s, after_s) or faults.during(
            before_s, after_s, *COUNT_REFUSED
        )
        if unread or record.was_down(fault.at_s, at_s):
            return "unread_wheel_fault"
    return UNKNOWN
