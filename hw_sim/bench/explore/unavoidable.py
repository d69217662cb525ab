"""What no daemon could avoid, each by its exact condition. `conditions.py` puts each into words.

Each `of_` function gives the name of the condition that a finding meets, or nothing.
"""

import math
from collections.abc import Callable

from hw_sim.bench.explore.trial import DAEMON_DOWN_S, EQUIPMENT_DIALS, GAPS, Press, Trial
from hw_sim.bench.judge.obstacles import Span, deadline_s
from hw_sim.devices.small_radio import DIAL_S, REPLY_S, RESTART_S, Call, Exchange
from iwf.output.record import CallRecord as Entry

_FRESH_S = 0.5  # a daemon must act this soon after a list, or ask again
_AT_ONCE_S = 0.3
_SET_UP_S = 10.0  # the longest that EIRENE allows
_LISTS = ("AT+CLCC", "AT+CPAS")


def of_lost_press(trial: Trial, press: Press) -> str:
    entry = trial.entry_of(press)
    earlier_calls = trial.calls_to(trial.presses[0].number)
    given_up_s = trial.ended_s(entry) if entry else press.at_s + _AT_ONCE_S
    if not (entry and entry.finished) and trial.daemon_restarted(press.at_s - DAEMON_DOWN_S, given_up_s):
        return "daemon_restart"
    if any(trial.daemon_restarted(dial.at_s, dial.replied_s) for dial in _dials_to(trial, press.number)[-1:]):
        return "daemon_restart"
    if cause := _of_pending_dial(trial, press.at_s, given_up_s):
        return cause
    if earlier_calls and _is_unidentifiable(trial, earlier_calls[-1]):
        return "call_not_identifiable"
    return ""


def of_second_call(trial: Trial, first: Call) -> str:
    return "" if _dial_of(trial, first).replied_s <= first.ended_s else "dial_without_result"


def of_disturbance(trial: Trial, call: Call, at_s: float) -> str:
    """Of a call that a command at that time put on hold, or ended."""
    if call.ended_s == at_s and call.ended_by.startswith("a character"):
        return (
            "daemon_restart"
            if trial.daemon_restarted(call.began_s, at_s)
            else _of_mistaken_end(trial, call.began_s)
        )
    heard = [each for each in trial.radio.exchanges if each.replied_s < at_s]
    shows_it = _LISTS if call.index else ("AT+CALCC=0", "AT+CPAS")
    listed = any(each.command in shows_it and each.ok and each.at_s >= call.began_s for each in heard)
    rang = any(each.reply == ["RING"] and each.at_s == call.began_s for each in heard)
    looked_s = max((each.replied_s for each in heard if each.command in _LISTS), default=-math.inf)
    asked = [each for each in _commands(trial, "AT") if each.at_s < at_s][-1]
    if asked.command in _LISTS and asked.at_s < call.began_s:  # even its answer could not have shown the call
        looked_s = max(looked_s, asked.at_s)
    return "call_after_last_look" if at_s - looked_s < _FRESH_S and not (listed or rang) else ""


def of_position(trial: Trial, call: Call, owner: Entry) -> str:
    """Of a call that carried the position of the owner's."""
    stores = [each for each in _commands(trial, "AT+CUUS1=") if each.at_s <= call.setup_s]
    if call.by_port:
        last = [each for each in stores if each.at_s <= call.began_s][-1]
        return "" if last.works else "position_not_removable"
    stored_s = max(each.at_s for each in stores if owner.uuie[4:] in each.command)
    own = trial.call_of(owner)
    needed_s = min(own.alerted_s, own.ended_s) if own else min(trial.ended_s(owner), call.setup_s)
    hindrances = _hindrances(trial, lambda command: not command.startswith("ATD"))
    return "position_in_use" if call.setup_s <= deadline_s(hindrances, max(needed_s, stored_s)) else ""


def of_journal(trial: Trial, entry: Entry) -> str:
    call = trial.call_of(entry)
    answered = call is not None and call.answered_s < math.inf
    if entry.outcome in ("busy", "failed") and call and answered and (cause := of_second_call(trial, call)):
        return cause
    if entry.outcome == "busy":
        return "" if call else _of_pending_dial(trial, entry.pressed_at, trial.ended_s(entry))
    if not call and entry.outcome == "unanswered" and (dials := _dials_to(trial, entry.number)):
        return _of_mistaken_end(trial, dials[-1].at_s)
    if not (call and answered):
        return _of_dial_that_made_no_call(trial, entry) if entry.outcome == "connected" else ""
    if entry.outcome == "failed" and (cause := _of_mistaken_end(trial, call.began_s)):
        return cause
    if _is_unidentifiable(trial, call):
        return "call_not_identifiable" if entry.outcome == "dialled" else ""
    # A daemon that was kept from looking must say that it does not know.
    hindrances = (
        _hindrances(trial, lambda command: command == "AT+CLCC") if entry.outcome == "dialled" else []
    )
    unseen = _first_listed_as_answered_s(trial, call) is None
    return "answer_not_seen" if unseen and call.ended_s <= deadline_s(hindrances, call.answered_s) else ""


def _of_pending_dial(trial: Trial, from_s: float, to_s: float) -> str:
    """Of a press that waited between those times behind a dial that may still have been running."""
    if _in_dial_without_result(trial, from_s, to_s):
        return "dial_without_result"
    return "urgent_dial_in_doubt" if _in_urgent_dial_in_doubt(trial, to_s) else ""


def _of_dial_that_made_no_call(trial: Trial, entry: Entry) -> str:
    """Its last dial was echoed and had no result, and the only call in the next list was another port's."""
    dials = _dials_to(trial, entry.number)
    if trial.call_of(entry) or not dials or not dials[-1].echoed or dials[-1].replied_s < math.inf:
        return ""
    lists = (each for each in _commands(trial, "AT+CLCC") if each.ok and each.at_s > dials[-1].at_s)
    listed_s = next((each.at_s for each in lists), math.inf)
    up = [call for call in trial.radio.calls if call.index and call.began_s <= listed_s < call.ended_s]
    return "call_taken_for_ours" if len(up) == 1 and not up[0].by_port else ""


def _of_mistaken_end(trial: Trial, dialled_s: float) -> str:
    """Another call, of which the radio had told this daemon nothing, ended during the dial made then."""
    restarts_s = [
        at_s for at_s, name in trial.incidents if name == "the daemon restarts" and at_s < dialled_s
    ]
    started_s = max((at_s + DAEMON_DOWN_S for at_s in restarts_s), default=0)
    heard = [each for each in trial.radio.exchanges if started_s < each.replied_s < dialled_s]
    for other in trial.radio.calls:
        shows_it = "AT+CLCC" if other.index else "AT+CALCC=0"
        listed = any(each.command == shows_it and each.ok and each.at_s >= other.began_s for each in heard)
        ends_in_dial = dialled_s <= other.ended_s + REPLY_S <= dialled_s + DIAL_S + REPLY_S
        is_the_dials_own = other.by_port and other.began_s == dialled_s
        if ends_in_dial and not (listed or is_the_dials_own):
            return "end_of_unseen_call"
    return ""


def _commands(trial: Trial, start: str) -> list[Exchange]:
    return [each for each in trial.radio.exchanges if each.command.startswith(start)]


def _dials_to(trial: Trial, number: str) -> list[Exchange]:
    return [each for each in _commands(trial, "ATD") if number in each.command]


def _dial_of(trial: Trial, call: Call) -> Exchange:
    return next(each for each in _commands(trial, "ATD") if each.at_s == call.began_s)


def _hindrances(trial: Trial, ends_it: Callable[[str], bool]) -> list[Span]:
    """From each command that does not work, and each restart of the daemon, until such a command works."""
    commands = _commands(trial, "AT")
    working_s = [each.at_s for each in commands if each.works and ends_it(each.command)]
    failed_s = [each.at_s for each in commands if not each.works]
    failed_s += [at_s for at_s, incident in trial.incidents if incident in GAPS]
    return [
        Span(at_s, min((ok_s for ok_s in working_s if ok_s > at_s), default=math.inf), "")
        for at_s in failed_s
    ]


def _in_dial_without_result(trial: Trial, from_s: float, to_s: float) -> bool:
    """Whether a dial then had no result, and no missing echo showed that the radio had not heard it."""
    sent_s = [each.at_s for each in _commands(trial, "AT")]
    for dial in _commands(trial, "ATD"):
        silent_until_s = min([dial.replied_s, *(at_s for at_s in sent_s if at_s > dial.at_s)])
        silent_then = dial.at_s <= to_s and silent_until_s >= max(from_s, dial.at_s + _AT_ONCE_S)
        if silent_then and (dial.echoed or not dial.echo_due):
            return True
    return False


def _in_urgent_dial_in_doubt(trial: Trial, at_s: float) -> bool:
    """The last command by then was an emergency dial, and the one before it had had no result."""
    commands = [each for each in _commands(trial, "AT") if each.at_s <= at_s]
    if len(commands) < 2:
        return False
    before, dial = commands[-2:]
    is_emergency = dial.command == f"ATD{EQUIPMENT_DIALS['the equipment dials an emergency']};"
    return is_emergency and before.replied_s > dial.at_s and at_s - dial.at_s < _SET_UP_S


def _first_listed_as_answered_s(trial: Trial, call: Call) -> float | None:
    return next((at_s for at_s in _lists_s(trial) if call.answered_s <= at_s < call.ended_s), None)


def _lists_s(trial: Trial) -> list[float]:
    """When the radio gave a list that the daemon was there to read."""
    lists = (each for each in _commands(trial, "AT+CLCC") if each.works)
    return [each.at_s for each in lists if not trial.lost_sight(each.at_s, each.replied_s)]


def _may_have_restarted(trial: Trial, from_s: float, to_s: float) -> bool:
    """Between those times the radio ignored a command, and heard none for as long as its restart takes."""
    commands = [each for each in _commands(trial, "AT") if from_s <= each.at_s <= to_s]
    heard_s = [each.at_s for each in commands if each.echoed or each.reply]
    ignored_s = [each.at_s for each in commands if not (each.echoed or each.reply)]
    return any(
        min((at for at in heard_s if at > at_s), default=to_s) - at_s >= RESTART_S for at_s in ignored_s
    )


def _is_unidentifiable(trial: Trial, call: Call) -> bool:
    """Its number changed at the answer, and what the radio said fits another call just as well."""
    if (renamed_s := _first_listed_as_answered_s(trial, call)) is None:
        return False
    lists_s = _lists_s(trial)
    seen_s = max((at_s for at_s in lists_s if call.began_s < at_s < call.answered_s), default=call.began_s)
    if seen_s == call.began_s:  # its index is not known
        dial = _dial_of(trial, call)
        others = (other for other in trial.radio.calls if other is not call)
        beside_another = any(other.began_s <= renamed_s and other.ended_s >= seen_s for other in others)
        if beside_another or not (
            dial.echoed or dial.works or dial.replied_s <= call.answered_s + _AT_ONCE_S
        ):
            return True
    if trial.lost_sight(seen_s, renamed_s) or _may_have_restarted(trial, seen_s, renamed_s):
        return True
    between = (each for each in trial.radio.exchanges if seen_s < each.at_s <= renamed_s)
    return any(
        each.command.startswith(("AT+CH", "ATH", "ATD")) or each.reply == ["NO CARRIER"] for each in between
    )
