"""Gathers the evidence: the last few runs of fixes, and what they say of the wheel. It decides nothing."""

from collections.abc import Callable
from typing import NamedTuple

from msgspec.structs import replace

from iwf.state.anchor.cutting import begun, cut, extended
from iwf.state.anchor.runs import Run
from iwf.state.receiver.checks import CHECKS, UNDER_WAY_MPS, Candidate, Step, Tail, begin, follow
from iwf.state.receiver.fix import Fix
from iwf.state.wheel import standing
from iwf.state.wheel.odometer import Odometer
from iwf.state.wheel.standing import NEVER, WheelEvidence

_LONG_DIFFERENCE_M = 400.0  # in the canyon's recordings, a wrong receiver fails another check sooner

MakeFix = Callable[[Tail, Fix | None], Fix]  # from a run's tail, and the fix before it in that run


class _Moment(NamedTuple):
    """The runs as they stood after one fix, and the tail of the newest."""

    runs: tuple[Run, ...]
    tail: Tail


class Evidence:
    def __init__(self, odometer: Odometer | None) -> None:
        self._odometer, self._wheel = odometer, WheelEvidence()
        self.resume((), self._wheel, None)

    @property
    def wheel(self) -> WheelEvidence:
        odometer, wheel = self._odometer, self._wheel
        if odometer and odometer.jerked_at > wheel.agreed_at >= wheel.jerked_at:
            self._wheel = replace(wheel, jerked_at=odometer.jerked_at)
        return self._wheel

    def resume(self, runs: tuple[Run, ...], wheel: WheelEvidence, last: Candidate | None) -> None:
        self.runs, self._wheel = runs, wheel
        self.step: Step | None = None  # the checks of the latest candidate
        self._latest = _Moment(runs, begin(last)) if last else None
        self._previous: _Moment | None = None
        self._cuts: list[_Moment] = []  # just before the first and the last of the recent cuts

    def note_silence(self) -> None:
        """An outage ends a run before any fix comes to show it."""
        if self.runs and not self.runs[-1].ended_by:
            self._change_newest(ended_by="outage")

    def note_estimate(self) -> None:
        if self.runs and not self.runs[-1].reckoned:
            self._change_newest(reckoned=True)

    def note_trusted(self) -> None:
        """The newest run is trusted. If it blamed the wheel, the wheel is contradicted until it agrees."""
        if (self.runs[-1].blames_wheel_at or NEVER) > self._wheel.contradicted_at:
            self._wheel = replace(self._wheel, contradicted_at=self.runs[-1].blames_wheel_at)

    def add(self, new: Candidate, make_fix: MakeFix) -> Step:
        if self._latest is None:
            step = Step(begin(new), {})
            fix = make_fix(step.tail, None)
            self.runs = (begun(new, fix),)
        else:
            before, step = self._place(self._latest, new)
            step = self._add_after(before, step, make_fix)
            self._remember(before, step)
        if self._odometer and standing.agrees(step):
            self._wheel = replace(self.wheel, agreed_at=max(new.at, self._odometer.jerked_at))
        self._latest, self.step = _Moment(self.runs, step.tail), step
        return step

    def _place(self, latest: _Moment, new: Candidate) -> tuple[_Moment, Step]:
        """The moment that the candidate follows from. Fixes that it passes over were outliers."""
        step = follow(latest.tail, new)
        if not step.failed and latest.runs[-1].fixes > 1:
            return latest, step
        for earlier in self._cuts:
            if _is_recent(earlier, new) and not (back := follow(earlier.tail, new)).failed and back.calm:
                return earlier, back
        # Skip one outlier: it either failed the jump check, or passed and made this fix fail.
        previous, jumped = self._previous, "jump" in (step.failed, self.step and self.step.failed)
        if (
            previous
            and jumped
            and _is_recent(previous, new)
            and not (back := follow(previous.tail, new)).failed
        ):
            return previous, back
        return latest, step

    def _remember(self, before: _Moment, step: Step) -> None:
        new, before_at = step.tail.last, before.tail.last.at
        cuts = [each for each in self._cuts if each.tail.last.at < before_at and _is_recent(each, new)]
        self._cuts, self._previous = [*cuts[:1], before] if step.failed else cuts, before

    def _add_after(self, before: _Moment, step: Step, make_fix: MakeFix) -> Step:
        """A disagreement with the wheel cuts the run too, unless the run blames the wheel for it."""
        run = before.runs[-1]
        set_aside = self.wheel.standing != "sound" or (run.blames_wheel_at or NEVER) > self.wheel.agreed_at
        long_differed = step.failed == "wheel" and _has_long_differed_from_wheel(run, step)
        blames = self._odometer is not None and (
            (set_aside or long_differed or standing.could_be_at_fault(step, self._odometer))
            if step.failed == "wheel"
            else standing.is_left_behind(step, self._odometer)
        )
        if (set_aside or blames) and step.failed in ("", "wheel"):
            step = step.without("wheel")
        if step.failed:
            self.runs = cut(before.runs, before.tail, step, make_fix(step.tail, None))
        else:
            self.runs = (*before.runs[:-1], extended(run, before.tail, step, make_fix(step.tail, run.last)))
        if blames:
            self._change_newest(blames_wheel_at=step.tail.last.at)
            if not (set_aside or long_differed or self.runs[-1].proved) and self._distance_is_at_stake(step):
                self._change_newest(proof_m=_LONG_DIFFERENCE_M)
        return step

    def _distance_is_at_stake(self, step: Step) -> bool:
        """Whether blaming it would cost a distance: it is turning, or a proved anchor needs it."""
        mark = step.tail.last.mark
        return bool(mark and mark.rate) or any(run.proved for run in self.runs)

    def _change_newest(self, **changes: object) -> None:
        self.runs = (*self.runs[:-1], replace(self.runs[-1], **changes))


def _is_recent(moment: _Moment, new: Candidate) -> bool:
    return new.at - moment.tail.last.at <= CHECKS["outage"].limit


def _has_long_differed_from_wheel(run: Run, step: Step) -> bool:
    mark = step.tail.last.mark
    moving = (mark and mark.rate) or abs(step.tail.velocity or 0) > UNDER_WAY_MPS  # and not just wandering
    return bool(moving and run.against_wheel_m and run.against_wheel_m + run.agreed_m >= _LONG_DIFFERENCE_M)
