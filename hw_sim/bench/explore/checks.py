"""What must hold after a trial. The checks read only the radio's own record and the journal."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from hw_sim.bench.explore import unavoidable
from hw_sim.bench.explore.trial import Press, Trial
from hw_sim.devices.small_radio import Call
from iwf.output.record import CallRecord as Entry

Rule = Literal["one call", "no disturbance", "own position", "true journal"]
_CUT_OFF = ("an emergency call", "the loss of the network", "the radio's restart")
_HOLD_S = 5.0  # the manual's default for radio.hold_s
_WORKING_FOR_S = 1.0  # a radio that has not worked for this long by the end of the hold has stayed down


class Finding(NamedTuple):
    """`cause` is a key of `unavoidable.CONDITIONS`. Without one, the finding is a violation."""

    rule: Rule
    detail: str
    cause: str = ""


def check(trial: Trial) -> list[Finding]:
    findings = [finding for press in trial.presses for finding in _one_call(trial, press)]
    for call in trial.radio.calls:
        findings += [*_undisturbed(trial, call), *_own_position(trial, call)]
    if trial.holds_position:
        findings.append(Finding("own position", "the position never leaves the radio"))
    if trial.obstacle:
        findings.append(Finding("one call", f"every later press would be refused: {trial.obstacle}"))
    for entry in trial.journal.values():
        if untruth := _untruth(trial, entry):
            detail = f"{entry.number} is journalled as {entry.outcome} ({entry.cause}), but {untruth}"
            findings.append(Finding("true journal", detail, unavoidable.of_journal(trial, entry)))
    return findings


def _one_call(trial: Trial, press: Press) -> Iterator[Finding]:
    """A call that was cut off before its answer may be made again."""
    calls = trial.calls_to(press.number)
    for call in calls[:-1]:
        if call.ended_by not in _CUT_OFF or call.answered_s < math.inf:
            detail = f"the press for {press.number} makes {len(calls)} calls"
            yield Finding("one call", detail, unavoidable.of_second_call(trial, call))
    if not (calls or _call_was_up(trial, press) or _radio_stayed_down(trial, press)):
        detail = f"the press for {press.number} makes no call"
        yield Finding("one call", detail, unavoidable.of_lost_press(trial, press))


def _call_was_up(trial: Trial, press: Press) -> bool:
    """When the press was given up, or in the moments before; and not one of ours that had to give way."""
    entry = trial.entry_of(press)
    if entry is None or entry.outcome != "busy":
        return False
    weaker = [other.number for other in trial.presses if other.priority > press.priority]
    return any(call.number not in weaker for call in _calls_up(trial, press.at_s, trial.ended_s(entry)))


def _calls_up(trial: Trial, from_s: float, to_s: float) -> list[Call]:
    calls = (call for call in trial.radio.calls if not call.abandoned)
    return [call for call in calls if call.began_s <= to_s and call.ended_s >= from_s]


def _radio_stayed_down(trial: Trial, press: Press) -> bool:
    end_s = press.at_s + _HOLD_S
    return any(from_s < end_s and to_s > end_s - _WORKING_FOR_S for from_s, to_s in trial.radio.down)


def _undisturbed(trial: Trial, call: Call) -> Iterator[Finding]:
    """Our own call may give way to a press that outranks it, and any dial to the equipment's next one."""
    numbers = [press.number for press in trial.presses]
    if call.abandoned:
        return
    if call.held_by in numbers:
        dialled_s = min(
            other.began_s for other in trial.calls_to(call.held_by) if other.began_s >= call.began_s
        )
        detail = f"{call.held_by} is dialled over the call to {call.number}"
        yield Finding("no disturbance", detail, unavoidable.of_disturbance(trial, call, dialled_s))
    if call.ended_by in ("", "the far end", *_CUT_OFF):
        return
    first, second = trial.presses
    outranked = (
        call.number == first.number and second.priority < first.priority and second.at_s <= call.ended_s
    )
    aborted = call.ended_by.startswith("a character")
    dials = [name for at_s, name in trial.incidents if at_s <= call.ended_s and "equipment" in name]
    if call.number in numbers:
        gave_way = "the equipment dials an emergency" in dials
    else:
        gave_way = call.by_port and len(dials) > 1
    if not (outranked or (aborted and gave_way)):
        detail = f"the call to {call.number} is ended by {call.ended_by}"
        yield Finding("no disturbance", detail, unavoidable.of_disturbance(trial, call, call.ended_s))


def _own_position(trial: Trial, call: Call) -> Iterator[Finding]:
    owner = trial.owner_of(call.element or b"")
    if owner and owner.number != call.number:
        detail = f"the call to {call.number} carries the position of the one to {owner.number}"
        yield Finding("own position", detail, unavoidable.of_position(trial, call, owner))


def _untruth(trial: Trial, entry: Entry) -> str:
    call = trial.call_of(entry)
    answered = call is not None and call.answered_s < math.inf
    if not entry.finished and not trial.daemon_restarted(entry.pressed_at, math.inf):
        return "never as ended"
    if entry.outcome == "connected" and not answered:
        return "it was never answered"
    if entry.outcome in ("failed", "busy", "unanswered") and answered:
        return "it was answered"
    if entry.outcome == "busy" and not _calls_up(trial, entry.pressed_at, trial.ended_s(entry)):
        return "no call was up"
    if entry.outcome == "unanswered" and not call:
        return "no call was made"
    if call and call.ended_s > trial.ended_s(entry) and entry.outcome != "dialled":
        return "its call went on"
    if call and answered and entry.finished and entry.outcome == "dialled":
        return "it was answered"
    if call and call.element is not None and entry.outcome not in ("waiting", "failed", "busy"):
        carried = trial.owner_of(call.element)
        if entry.element == "stored" and "element" not in entry.omissions and carried is not entry:
            return "its SETUP did not carry the element that it calls stored"
        if entry.element == "cleared" and carried:
            return "its SETUP carried a position that it calls cleared"
    return ""
