"""The evidence as it comes back from a saved state or a recording, whichever release wrote that."""

from msgspec.structs import replace

from iwf.state.anchor.choice import CLASHING, UNDECIDED, Choice
from iwf.state.anchor.runs import PROOF_M, PROOF_S, Offset, Run, time_of
from iwf.state.receiver.fix import Fix, Heading
from iwf.state.retained import Standing

_UNKNOWN_LEAP_M = 1e8  # further than any real leap could undo


def standing_of(runs: tuple[Run, ...], choice: Choice) -> Standing:
    """For an earlier release to read."""
    if not runs:
        return Standing()
    leaps_at = [run.leapt_at for run in runs if run.leapt_at is not None]
    return Standing(choice.state, time_of(runs[0].first), max(leaps_at, default=0.0))


def runs_of(fix: Fix, standing: Standing) -> tuple[Run, ...]:
    """Evidence that leads to the verdict which an earlier release saved."""
    if standing.state in UNDECIDED:
        return (Run(fix, fix, fix, ended_by="jump"), Run(fix, fix, fix))
    if standing.state in ("none", "first", "unproved"):
        return (Run(fix, fix, fix),)
    agreed_s = max(time_of(fix) - standing.since, PROOF_S)
    proved = Run(fix, fix, fix, int(agreed_s), agreed_s, agreed_s * PROOF_M / PROOF_S)
    if standing.state not in CLASHING:
        return (proved,)
    leapt = Run(fix, fix, fix, fixes=2, offset=Offset(_UNKNOWN_LEAP_M))
    return (replace(proved, ended_by="jump", leapt_at=standing.clashed_at), leapt)


def uncounted(fix: Fix) -> Fix:
    """Without the wheel's count, for a daemon whose odometer starts afresh."""
    heading = fix.heading and Heading(fix.heading.degrees, fix.heading.position)
    return replace(fix, mark=None, heading=heading)


def on_another_clock(runs: tuple[Run, ...], shift_s: float) -> tuple[Run, ...]:
    """Without their counts, and later by that much."""

    def moved(fix: Fix) -> Fix:
        return replace(uncounted(fix), at=time_of(fix) + shift_s)

    def later(at: float | None) -> float | None:
        return None if at is None else at + shift_s

    return tuple(
        replace(
            run,
            first=moved(run.first),
            calm=moved(run.calm),
            last=moved(run.last),
            followed_at=later(run.followed_at),
            leapt_at=later(run.leapt_at),
            blames_wheel_at=None,
        )
        for run in runs
    )
