"""The first rule: each press becomes one call, and a call gives way only to a press that outranks it."""

from hw_sim.bench import sent_calls
from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge.obstacles import CALL_LISTS, PROMPT_S, Obstacles, Span, deadline_s, during
from hw_sim.bench.judge.verdict import UNKNOWN, Verdict
from hw_sim.devices.calls import SimCall
from hw_sim.world.scenario import BUTTONS, PressPlan
from hw_sim.world.world import LATEST_DIAL_S

BUSY = "radio_busy"  # no failure: there can be only one call, and another had the better claim


def judge_presses(record: Record, obstacles: Obstacles, verdict: Verdict) -> None:
    calls = _presses_behind(record)
    dialled = dict[PressPlan, SimCall]()
    for call, press in calls:
        first = dialled.get(press) if press else None
        # A call that was cut off by the loss of the network, or by the radio's restart, may be made again.
        cut_off = first and record.world.faults.during(
            first.began_s, call.began_s, "radio_no_network", "radio_restart"
        )
        if press and (cut_off or not first):
            dialled[press] = call
        else:
            cause = (
                _why_confused(record, obstacles, first, call.began_s)
                if first
                else _why_stray(obstacles, call)
            )
            verdict.add("stray_calls", cause, call.began_s, call.number)
    for press in record.buttons.presses:
        verdict.counts["presses"] += 1
        if press in dialled:
            verdict.counts["dialled"] += 1
        elif (cause := _why_not_dialled(record, obstacles, press, calls)) == BUSY:
            verdict.counts[BUSY] += 1
        else:
            verdict.add("lost_presses", cause, press.at_s, press.button)


def judge_precedence(record: Record, obstacles: Obstacles, verdict: Verdict) -> None:
    behind = {id(call): press for call, press in _presses_behind(record)}
    for time_s, call in record.radio.calls.cut_short:
        own = behind[id(call)]
        if own and not any(
            _rank(press) < _rank(own) and 0 <= time_s - press.at_s <= LATEST_DIAL_S
            for press in record.buttons.presses
        ):
            verdict.add(
                "calls_cut_short", _why_confused(record, obstacles, call, time_s), time_s, call.number
            )
    said_s = record.equipment.said_s if record.equipment else []
    for time_s, call in record.radio.calls.disturbed:
        if call.by_port and any(call.began_s < at_s <= time_s for at_s in said_s):
            continue  # the equipment spoke during its own dial, which aborts it
        raced = _began_unseen(obstacles, call, time_s)
        cause = "call_race" if raced else _why_confused(record, obstacles, call, time_s)
        verdict.add("calls_disturbed", cause, time_s, f"{call.number}, up since {call.began_s:.2f} s")


def _presses_behind(record: Record) -> list[tuple[SimCall, PressPlan | None]]:
    calls = record.radio.calls
    presses = record.buttons.presses
    return [
        (call, sent_calls.press_behind(presses, call.number, call.began_s))
        for call in filter(calls.is_buttons, calls.history)
    ]


def _rank(press: PressPlan) -> int:
    """Its priority. The lower number outranks the higher."""
    return BUTTONS[press.button][2]


def _why_not_dialled(
    record: Record, obstacles: Obstacles, press: PressPlan, calls: list[tuple[SimCall, PressPlan | None]]
) -> str:
    """The first thing that stood in its way, before the daemon had had its time to dial."""
    at_s = press.at_s
    unread = during(obstacles.unread, at_s, at_s)
    if len(record.buttons.seen[press]) < 2:  # it takes two polls to tell a press from noise
        unread += during([*obstacles.unread, *obstacles.lossy], at_s, at_s + press.hold_s)
    if unread:
        return unread[0].cause
    hindrances = [*obstacles.outages, *obstacles.delays]
    other_calls = _calls_in_the_way(record, press, calls)
    prompt_s = at_s + PROMPT_S
    due_s = deadline_s(hindrances, at_s)
    outages = [span for span in during(obstacles.outages, at_s, due_s) if not _soon_over(span, at_s)]
    if at_once := [*during(other_calls, at_s, prompt_s), *during(outages, at_s, prompt_s)]:
        return min(at_once, key=lambda span: max(span.from_s, at_s)).cause
    # A press that was held up until a call or an outage began is lost to what held it up.
    held_up = during(hindrances, at_s, prompt_s)
    if held_up and (outages or during([*other_calls, *obstacles.late_replies], at_s, due_s)):
        return held_up[0].cause
    # So is one behind an earlier press that was still waiting.
    for call, other in calls:
        waiting = other and other.at_s < at_s < call.began_s and _rank(other) <= _rank(press)
        if other and waiting and (held_up := during(hindrances, other.at_s, call.began_s)):
            return held_up[0].cause
    # Where replies come late, a contact that bounces can be seen closed twice and never twice running.
    return "unread_press" if during(obstacles.lossy, at_s, at_s + press.hold_s) else UNKNOWN


def _soon_over(outage: Span, pressed_s: float) -> bool:
    """A press must be held for a radio that is back at once. One with a dial pending seems busy."""
    return (
        outage.from_s <= pressed_s
        and outage.to_s <= pressed_s + PROMPT_S
        and outage.cause != "swallowed_dial"
    )


def _calls_in_the_way(
    record: Record, press: PressPlan, calls: list[tuple[SimCall, PressPlan | None]]
) -> list[Span]:
    spans = [
        Span(call.began_s, call.ended_s, BUSY)
        for call in record.radio.calls.history
        if not (call.dead or record.radio.calls.is_buttons(call))
    ]
    for call, other in calls:
        if other is None:
            continue
        if _rank(other) < _rank(press) or (
            _rank(other) == _rank(press) and not _came_later(record, other, press)
        ):
            spans.append(Span(call.began_s, call.ended_s, BUSY))
        elif record.was_down(call.began_s, press.at_s):  # another call may have replaced it unseen
            spans.append(Span(call.began_s, call.ended_s, "daemon_down"))
        elif record.world.faults.during(call.began_s, press.at_s, "radio_unplugged"):
            spans.append(Span(call.began_s, call.ended_s, "radio_not_working"))
        elif record.world.faults.during(press.at_s, call.ended_s, "radio_clcc_fails"):
            spans.append(Span(call.began_s, call.ended_s, "unlisted_call"))
    return spans


def _came_later(record: Record, press: PressPlan, other: PressPlan) -> bool:
    """By the polls that found them. Two contacts that one poll finds together have no order."""
    return record.buttons.seen[press][:1] > record.buttons.seen[other][:1]


def _began_unseen(obstacles: Obstacles, call: SimCall, time_s: float) -> bool:
    """Whether it began after the radio's last list, and the daemon acted promptly on that list."""
    commands = ("AT+CALCC", "AT+CPAS") if call.group else CALL_LISTS
    listed_s = max(
        (
            each.at_s
            for each in obstacles.exchanges
            if each.at_s <= time_s and each.command.startswith(commands)
        ),
        default=0.0,
    )
    return listed_s <= call.began_s and time_s <= deadline_s(obstacles.delays, listed_s)


def _why_stray(obstacles: Obstacles, call: SimCall) -> str:
    """A message's text ends in Ctrl-Z, and no command does."""
    in_a_message = any(each.at_s == call.began_s and "\x1a" in each.command for each in obstacles.exchanges)
    late = during(obstacles.late_replies, call.began_s, call.began_s)
    return "message_dialled" if in_a_message and late else UNKNOWN


def _why_confused(record: Record, obstacles: Obstacles, call: SimCall, time_s: float) -> str:
    """What may have made the daemon lose track of that call before that time."""
    restarts = [span for span in obstacles.outages if span.cause == "daemon_down"]
    if found := during([*restarts, *obstacles.late_replies], call.began_s, time_s):
        return found[0].cause
    ends_s = (other.ended_s for other in record.radio.calls.history if other is not call)
    awaiting_result = call.by_port and record.world.scenario.radio.ok_on_answer
    mistaken = awaiting_result and any(call.began_s < end_s < min(time_s, call.set_up_s) for end_s in ends_s)
    return "mistaken_result" if mistaken else UNKNOWN
