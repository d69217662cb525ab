"""From the state to what outlives the daemon, and back."""

from msgspec.structs import replace

from iwf.state.position import Known
from iwf.state.retained import Retained, WheelSize
from iwf.state.train import SETTLE_S, TrainState
from iwf.state.train_number import HOLDS_S, Moment, Term
from iwf.state.wheel.standing import Wheel


def retain(state: TrainState, boot_id: str, now: float, wall_time: float = 0.0) -> Retained:
    saved = Retained(
        boot_id,
        now,
        state.position.known(),
        train_number=state.train_number.given,
        train_number_term=state.train_number.term,
        set_suffix=state.set_suffix,
        balise_suffix=state.balise.held if state.balise else None,
        wall_time=wall_time,
    )
    if (wheel := state.wheel) is None:
        return saved
    return replace(
        saved, odometer=wheel.odometer.save(), wheel=_size_of(wheel), wheel_evidence=wheel.evidence
    )


def restore(state: TrainState, saved: Retained, boot_id: str, wall_time: float = 0.0) -> None:
    """Before any reading. `wall_time` is that of the state's start.

    After a reboot nothing tells how long or how far, so the suffix and the distance are lost.
    """
    same_boot = _is_same_boot(state, saved, boot_id)
    count = saved.odometer if same_boot and state.wheel else None
    _restore_lasting(state, saved, same_boot, wall_time)
    _restore_position(state, saved, same_boot, is_counted=count is not None)
    if state.wheel and count:
        state.wheel.odometer.resume(count)
    if same_boot and state.balise and saved.balise_suffix:
        state.balise.resume(saved.balise_suffix)
        mark = count.mark if count else None
        state.position.way.resume(saved.saved_at, state.position.newest, mark, state.started_at + SETTLE_S)


def restore_late(state: TrainState, saved: Retained, boot_id: str, wall_time: float) -> None:
    """After readings have come. Those stand, and it is too late to follow the count or a balise's suffix."""
    same_boot = _is_same_boot(state, saved, boot_id)
    _restore_lasting(state, saved, same_boot, wall_time)
    if state.position.newest is None:
        _restore_position(state, saved, same_boot, is_counted=False)


def _is_same_boot(state: TrainState, saved: Retained, boot_id: str) -> bool:
    return saved.boot_id == boot_id and saved.saved_at <= state.started_at


def _restore_lasting(state: TrainState, saved: Retained, same_boot: bool, wall_time: float) -> None:
    """What holds wherever the train has gone meanwhile."""
    if state.config.train.international_code and saved.train_number:
        term = saved.train_number_term
        if term is None:  # no release up to 0.3.0 saved one, so the day counts from the upgrade
            term = Term(state.started_at + HOLDS_S)
        elif not same_boot:
            term = term.after_reboot(
                Moment(saved.saved_at, saved.wall_time), Moment(state.started_at, wall_time)
            )
        state.train_number.give(saved.train_number, term, state.started_at)
    if same_boot and saved.set_suffix:
        state.hold_set_suffix(saved.set_suffix)
    if wheel := state.wheel:
        _restore_size(wheel, saved.wheel)
        wheel.evidence = wheel.evidence.following(
            saved.wheel_evidence if same_boot else saved.wheel_evidence.after_reboot()
        )


def _restore_position(state: TrainState, saved: Retained, same_boot: bool, is_counted: bool) -> None:
    if (known := saved.position) and same_boot:
        state.position.resume(known if is_counted else known.uncounted())
    elif known:
        undated = known.anchor.uncounted(None)
        state.position.resume(Known(undated, undated))


def _size_of(wheel: Wheel) -> WheelSize | None:
    odometer = wheel.odometer
    measured_m = wheel.calibration.measured_diameter_m
    rough_m = odometer.diameter_m if odometer.sized and not measured_m else None
    configured = (odometer.settings.wheel_diameter_m, odometer.settings.pulses_per_revolution)
    return WheelSize(*configured, measured_m, rough_m) if measured_m or rough_m else None


def _restore_size(wheel: Wheel, size: WheelSize | None) -> None:
    settings = wheel.odometer.settings
    configured = (settings.wheel_diameter_m, settings.pulses_per_revolution)
    if not size or (size.configured_diameter_m, size.pulses_per_revolution) != configured:
        return
    if size.measured_diameter_m and not wheel.calibration.measured_diameter_m:
        wheel.calibration.adopt(size.measured_diameter_m)
    elif size.rough_diameter_m and not wheel.odometer.sized:
        wheel.calibration.use(size.rough_diameter_m)
