"""What earlier releases stored of the position and the wheel, in today's form.

Version 1 of the state, and of a recording's first line, had a fix with no error, and a verdict on it.
"""

import msgspec
from msgspec.structs import replace

from iwf.state.anchor.choice import Record
from iwf.state.anchor.doubts import LARGEST_RECORDED_M, Doubts, Leap
from iwf.state.anchor.errors import BASE_M, Errors
from iwf.state.anchor.fix import Fix
from iwf.state.position import Known
from iwf.state.retained import Retained
from iwf.state.wheel.standing import NEVER, WheelEvidence

_WITHDRAWN = ("conflict", "deadlock")  # the fix was not being sent
_DISPUTED = ("contested", *_WITHDRAWN)


class _Standing(msgspec.Struct):
    state: str = "first"
    since: float = 0.0
    clashed_at: float = 0.0


class _Run(msgspec.Struct):
    last: Fix


class _Position(msgspec.Struct):
    fix: Fix | None = None
    standing: _Standing = msgspec.field(default_factory=_Standing)
    runs: tuple[_Run, ...] = ()


class _CounterDoubts(msgspec.Struct):
    contradicted: bool = False
    suspect: bool = False


class _WheelDoubts(msgspec.Struct):
    """Each release that wrote version 1 had another place for them."""

    odometer: _CounterDoubts | None = None
    wheel_suspect: bool = False
    wheel_contradicted: bool = False
    wheel_evidence: WheelEvidence | None = None


def state_from_version_1(data: bytes) -> Retained:
    fields = msgspec.json.decode(data, type=dict[str, object])
    fields["wheel_evidence"] = _wheel_evidence(msgspec.json.decode(data, type=_WheelDoubts))
    return replace(msgspec.convert(fields, Retained), position=position_from_version_1(data))


def position_from_version_1(data: bytes) -> Known | None:
    old = msgspec.json.decode(data, type=_Position)
    newest = old.runs[-1].last if old.runs else old.fix
    if newest is None:
        return None
    state = old.standing.state
    now = newest.at or 0.0
    agreed_s = 0.0 if state in ("none", "first", "unproved", *_WITHDRAWN) else now - old.standing.since
    doubts = Doubts(outage_m=0.0)
    if state in _DISPUTED:  # the size of the leap was not saved with the verdict
        doubts.leaps = (Leap(LARGEST_RECORDED_M, 0.0, max(now - (old.standing.clashed_at or now), 0)),)
    newest = replace(newest, errors=Errors(BASE_M, leap=doubts.leap_m))
    anchor = replace(old.fix, errors=Errors(BASE_M)) if old.fix and state not in _WITHDRAWN else newest
    return Known(anchor, newest, doubts, Record(agreed_s, 0.0 if state == "contested" else None))


def _wheel_evidence(old: _WheelDoubts) -> WheelEvidence:
    if old.wheel_evidence:
        return old.wheel_evidence
    counter = old.odometer or _CounterDoubts()
    jerked_at = -1.0 if old.wheel_suspect or counter.suspect else NEVER
    contradicted_at = -1.0 if old.wheel_contradicted or counter.contradicted else NEVER
    return WheelEvidence(NEVER, jerked_at, contradicted_at)
