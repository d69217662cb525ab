"""How one more fix changes the runs: it makes the newest longer, or cuts it and begins another."""

from msgspec.structs import replace

from iwf.state.anchor.choice import window_weights_s
from iwf.state.anchor.links import SEVERAL_FIXES
from iwf.state.anchor.runs import PROOF_S, Offset, Run
from iwf.state.receiver.checks import ACCELERATION_MPS2, Candidate, Step, Tail
from iwf.state.receiver.fix import Fix

_KEPT = 4  # of the proved runs, and as many of the others
_SCATTERS = 5.0  # a leap may be out by this many times the receiver's usual noise
_BORNE_OUT = 5.0  # so the map is outweighed in a fifth of MAP_WEIGHT_S
_CLEAN_GAP_S = 2.5  # with no velocity reported, a leap across a longer gap cannot be measured


def begun(new: Candidate, fix: Fix) -> Run:
    if new.on_track is False:
        return Run(fix, fix, fix, poor=new.poor, off_track_s=0.0, placed=False)
    return Run(fix, fix, fix, poor=new.poor, on_track=bool(new.on_track))


def extended(run: Run, before: Tail, step: Step, fix: Fix) -> Run:
    """`before` is the run's tail until that step."""
    new, seconds, metres = step.tail.last, step.values["outage"], step.tail.gone_m - before.gone_m
    run = replace(run, off_track_s=_held_against_the_map_s(run, before, step))
    calm = step.calm and not run.against_the_map
    if run.against_the_map:
        seconds = metres = 0.0
    if not run.proved:
        if new.estimated_s > before.last.estimated_s:  # dead reckoning starts the proof again
            seconds, metres = -run.agreed_s, -run.agreed_m
        elif new.mark and not step.steady:  # with a wheel, to wait for better fixes costs little
            seconds = metres = 0.0
        elif new.poor:
            seconds /= 2
    return replace(
        run,
        calm=fix if calm else run.calm,
        on_track=bool(new.on_track) if calm else run.on_track,
        placed=run.placed or calm,
        last=fix,
        fixes=run.fixes + 1,
        agreed_s=run.agreed_s + seconds,
        agreed_m=run.agreed_m + metres,
        poor=run.poor and new.poor,
        reckoned=step.values["dead_reckoning"] > 0,
        ended_by="",
    )


def cut(runs: tuple[Run, ...], before: Tail, step: Step, fix: Fix) -> tuple[Run, ...]:
    """The runs that are kept, with a new one that begins at the fix."""
    run, new = runs[-1], step.tail.last
    estimated = new.estimated_s > before.last.estimated_s
    ended = [
        *runs[:-1],
        replace(run, ended_by=step.failed, followed_at=new.at, reckoned=run.reckoned or estimated),
    ]
    offset, settling = run.offset, run.settling and run.agreed_s < PROOF_S / 2
    if step.miss_m is None:  # an offset that good fixes have shown is taken to last through an outage
        offset = _newest_good(runs).offset
        settling = new.poor or estimated
    elif not settling:
        offset = _after_leap(run, before, step, step.miss_m)
    if offset.metres_from(run.offset) and step.miss_m is not None:
        ended = [replace(each, leapt_at=new.at) if each.leapt_at is None else each for each in ended]
    against_wheel_m = 0.0
    if step.failed == "wheel":
        earlier_m = run.against_wheel_m + run.agreed_m if run.against_wheel_m else 0.0
        against_wheel_m = earlier_m + max(step.tail.gone_m - before.gone_m, 1.0)
    newest = replace(begun(new, fix), offset=offset, settling=settling, against_wheel_m=against_wheel_m)
    return _kept((*ended, newest))


def _held_against_the_map_s(run: Run, before: Tail, step: Step) -> float | None:
    """Time counts several times over while both the wheel and the receiver's velocity bear the fixes out."""
    new = step.tail.last
    if new.on_track is not False:
        return None
    if run.off_track_s is None or new.estimated_s > before.last.estimated_s:
        return 0.0
    borne_out = (
        new.mark and new.mark.rate and "wheel" in step.values and "drift" in step.values and step.steady
    )
    return run.off_track_s + step.values["outage"] * (_BORNE_OUT if borne_out else 1)


def _after_leap(run: Run, before: Tail, step: Step, miss_m: complex) -> Offset:
    new, gap_s = step.tail.last, step.values["outage"]
    if step.failed == "outage":  # the velocities explain the gap
        return run.offset
    measured = new.velocity is not None or step.failed == "wheel"
    if not measured and (gap_s > _CLEAN_GAP_S or run.fixes < SEVERAL_FIXES):
        return run.offset.plus(0j, abs(miss_m))
    unwatched_m = ACCELERATION_MPS2 * max(gap_s**2 - 1, 0) / 2
    # With a wheel, the old anchor stays usable. So noise is not allowed for when a leap is measured.
    plain = (
        new.mark or new.poor or run.poor or (run.proved and step.failed == "jump" and gap_s <= _CLEAN_GAP_S)
    )
    noise_m = 0.0 if plain else _SCATTERS * before.scatter_m
    return run.offset.plus(miss_m, unwatched_m + noise_m)


def _kept(runs: tuple[Run, ...]) -> tuple[Run, ...]:
    """The newest few of each kind, the newest good one, and the first of all while none has any weight."""
    weighty = [run for run, weight_s in zip(runs, window_weights_s(runs), strict=True) if weight_s]
    others = [run for run in runs if not run.weight_s]
    kept = {
        id(run)
        for run in (
            *(weighty[-_KEPT:] or [run for run in runs if run.placed][:1]),
            *others[-_KEPT:],
            _newest_good(runs),
        )
    }
    return tuple(run for run in runs if id(run) in kept)


def _newest_good(runs: tuple[Run, ...]) -> Run:
    """The newest with good geometry that is more than an outlier, or else the newest of all."""
    return next((run for run in reversed(runs) if run.fixes > 1 and not run.poor), runs[-1])
