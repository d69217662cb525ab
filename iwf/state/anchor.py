"""The third question about an epoch: is it trusted? The anchor is the newest fix that is (§4.2.3h).

Real receivers are wrong smoothly, for minutes, with good geometry. So the anchor moves on only while
fixes follow from it. After a break they form a rival story, which must prove itself. With a wheel,
an old anchor and its distance serve nearly as well as a new fix, so doubt is cheap.

A rival that merely comes after an outage needs a short proof. One that *clashes* with a proved anchor,
because no train could have got from one to the other, must come back to it or outlast any error.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import msgspec

from iwf.state.receiver.checks import ACCELERATION_MPS2, Candidate, Step, Story, begin, follow, within_reach

PROOF_S = 20.0  # in the recordings, dead reckoning passes for a fix on a moving train for 15 s at most
PROOF_M = 100.0  # four times the checks' limits, so that a receiver that is stuck cannot agree by chance
CLASH_M = 40.0  # a smaller leap, as when a time is out by a second, makes no good position wrong
CLASH_S = 200.0  # the longest error in the recordings lasts 183 s

State = Literal["none", "first", "unproved", "conflict", "trusted", "proving", "contested", "deadlock"]
Event = Literal[
    "follows",  # the fix follows from the anchor
    "proves",  # its story has agreed for PROOF_S and PROOF_M
    "breaks",  # it does not follow from the anchor, though both may be true
    "clashes",  # it and the anchor cannot both be true
    "outlasts",  # a rival that clashes has as good a claim as the anchor
    "settles",  # the rival has come back, or the clash is CLASH_S old
]

# An event that a state does not list leaves it as it is.
TRANSITIONS: dict[State, dict[Event, State]] = {
    "none": {"follows": "first"},
    "first": {"proves": "trusted", "breaks": "unproved", "clashes": "conflict"},
    "unproved": {"follows": "first", "proves": "trusted", "clashes": "conflict"},
    "conflict": {"follows": "first", "proves": "trusted", "outlasts": "deadlock"},
    "trusted": {"breaks": "proving", "clashes": "contested"},
    "proving": {"follows": "trusted", "proves": "trusted", "clashes": "contested", "outlasts": "deadlock"},
    "contested": {"follows": "trusted", "outlasts": "deadlock", "settles": "proving"},
    "deadlock": {"follows": "trusted", "settles": "conflict"},
}
FOLLOWING: tuple[State, ...] = ("first", "trusted")  # the latest fix is the anchor
UNDECIDED: tuple[State, ...] = ("conflict", "deadlock")  # no location is sent
CLASHING: tuple[State, ...] = ("contested", "deadlock")
_WHEEL_YIELDS: tuple[State, ...] = ("trusted", "conflict")


class Standing(msgspec.Struct, frozen=True):
    """What a restart must not forget. `since` is when the anchors' unopposed line began."""

    state: State = "none"
    since: float = 0.0
    clashed_at: float = 0.0


class Needs(NamedTuple):
    seconds: float
    metres: float

    def __str__(self) -> str:
        # The proof ends on the move, so there is always something left to do.
        return f"fixes must agree for {math.ceil(self.seconds)} s and {max(math.ceil(self.metres), 1)} m more"


class Anchor:
    def __init__(self) -> None:
        self.state: State = "none"
        self.step: Step | None = None  # of the latest candidate, in the anchor's story or in the rival's
        self.broken_by = ""  # the check that last failed
        self._story: Story | None = None  # the one that the anchor is in
        self._since = self._clashed_at = 0.0
        self._astray_m: complex | None = None  # the sum of the rival's leaps, while all of them were seen
        self._leeway_m = 0.0  # how much of that the train's own movement may explain
        self._proof_at = self._proof_m = 0.0  # where in its story the proof began
        self._unbroken = (0.0, 0.0)  # and where it would have, but for the wheel

    @property
    def following(self) -> bool:
        return self.state in FOLLOWING

    @property
    def out_of_reach(self) -> bool:
        """After a break, the receiver is where the train cannot have got to, so one of them is wrong."""
        held, step = self._story, self.step
        return bool(self.state == "proving" and held and step and not within_reach(held, step.story.last))

    @property
    def story_outlasted(self) -> bool:
        """A clash has lasted longer than the anchor's own story did, so that story may be the error."""
        held, step = self._story, self.step
        if not (self.state == "contested" and held and step):
            return False
        return step.story.last.at - held.last.at > held.last.at - held.since

    @property
    def standing(self) -> Standing:
        return Standing(self.state, self._since, self._clashed_at)

    def resume(self, last: Candidate, standing: Standing) -> None:
        self._story = story = begin(last)
        self.step, self._proof_at, self._unbroken = Step(story, {}), last.at, (last.at, 0.0)
        self._astray_m = 0j if standing.state not in CLASHING else None
        self.state, self._since, self._clashed_at = standing.state, standing.since, standing.clashed_at

    def needs(self) -> Needs:
        """What the latest candidate's story has still to prove."""
        if self.step is None or self.state == "trusted":
            return Needs(0, 0)
        story, until = self.step.story, self._proof_at + PROOF_S
        if self.state in CLASHING:
            until = max(until, self._clashed_at + CLASH_S)
        return Needs(max(until - story.last.at, 0), max(self._proof_m + PROOF_M - story.gone_m, 0))

    def offer(self, new: Candidate, blames_wheel: Callable[[Step, bool], bool]) -> Step:
        """Take a candidate; `following` then says whether it became the anchor."""
        if self._story is None or self.step is None:
            self.resume(new, Standing("none", new.at))
            self._fire("follows")
            return Step(begin(new), {})
        held, latest = self._story, self.step.story
        step = follow(held, new)
        follows = not step.failed and (latest is held or step.calm)  # a way back must be a clear one
        if not follows and latest is not held:
            step = follow(latest, new)
        if blamed := step.failed == "wheel" and blames_wheel(step, self._wheel_yields(step.story)):
            step, follows = step.without("wheel"), step.story.since == held.since
        if blamed or new.wheel_suspect:
            self._proof_at, self._proof_m = self._unbroken  # the wheel's earlier objections fall too
        self.step, story = step, step.story
        if follows:
            self._fire("follows")
        else:
            self._doubt(held, latest, step)
        estimating = new.estimated_s > latest.last.estimated_s and not follows
        if step.failed or estimating:
            self._proof_at, self._proof_m = new.at, story.gone_m
        if step.failed not in ("", "wheel") or estimating or story.since != latest.since:
            self._unbroken = (self._proof_at, self._proof_m)
        proved = _has_proved(story, self._proof_at, self._proof_m)
        if self.state == "contested" and self._outlasted(held, new, proved):
            self._fire("outlasts")
        if proved and step.calm and story.gone_m > latest.gone_m:
            self._weigh(new)
        if self.following:
            self._story, self._astray_m, self._leeway_m = story, 0j, 0.0
        return step

    def _wheel_yields(self, story: Story) -> bool:
        """No old anchor needs the wheel's distance, or the wheel alone keeps the first story unproved."""
        first_story = self.state == "unproved" and self._story and self._story.since == story.since
        return self.state in _WHEEL_YIELDS or bool(first_story and _has_proved(story, *self._unbroken))

    def _doubt(self, held: Story, latest: Story, step: Step) -> None:
        """`latest` is the story before this step."""
        new = step.story.last
        leaves_rival = self._astray_m is None and step.failed and self._is_credible(latest, held)
        if leaves_rival:
            self._astray_m, self._leeway_m = 0j, 0.0
        if step.failed:
            self.broken_by, before_m = step.failed, self._astray_m
            self._astray_m = None if before_m is None or step.miss_m is None else before_m + step.miss_m
        if step.failed not in ("", "outage"):
            self._leeway_m += ACCELERATION_MPS2 * max(step.values["outage"] ** 2 - 1, 0) / 2
        if self._clashes(held, step):
            self._clashed_at = new.at
            self._fire("outlasts" if leaves_rival and self.state == "conflict" else "clashes")
        elif self._astray_m is not None and abs(self._astray_m) <= CLASH_M and not new.poor:
            self._fire("settles")
        self._fire("breaks")

    def _is_credible(self, rival: Story, held: Story) -> bool:
        """Whether a leap from a story that followed an outage is a clash, and not the receiver settling."""
        if rival.last.at - rival.since >= PROOF_S / 2:
            return self.state in ("proving", "conflict")
        measured = not rival.last.poor and rival.last.estimated_s == held.last.estimated_s
        return measured and self.state == "proving"

    def _clashes(self, held: Story, step: Step) -> bool:
        astray = self._astray_m is not None and abs(self._astray_m) > CLASH_M + self._leeway_m
        if self.state in CLASHING:  # a further leap starts the wait again, unless it is the way back
            leapt = step.failed not in ("", "outage", "dead_reckoning")
            return leapt and (astray or self._astray_m is None)
        if self.state in ("first", "unproved"):  # nor is the wheel proved, so it cannot overrule the fix
            return step.failed not in ("", "wheel") and (astray or not within_reach(held, step.story.last))
        return astray and not step.story.last.poor  # poor geometry explains a leap, and passes

    def _outlasted(self, held: Story, new: Candidate, proved: bool) -> bool:
        """Whether the rival has lasted as long as the anchors did. Against a wheel, it must be proved."""
        tenure_s = held.last.at - self._since
        if held.last.mark is None or held.last.wheel_suspect:
            return new.at - held.last.at > tenure_s
        return proved and new.at - self._proof_at > tenure_s

    def _weigh(self, new: Candidate) -> None:
        """The latest story has given the short proof."""
        if self.state in CLASHING and new.at - self._clashed_at >= CLASH_S:
            self._fire("settles")
        if self.out_of_reach:
            self._clashed_at = self._proof_at
            self._fire("outlasts")
        if self.state == "conflict":
            self._since = self._proof_at
        self._fire("proves")

    def _fire(self, event: Event) -> None:
        self.state = TRANSITIONS[self.state].get(event, self.state)


def _has_proved(story: Story, from_s: float, from_m: float) -> bool:
    return story.last.at - from_s >= PROOF_S and story.gone_m - from_m >= PROOF_M
