"""Placing and ending a call of our own: the rules at the radio, in the order that they apply."""

from drivers.radio import at
from drivers.radio.channel import Command
from iwf.output.call import Call
from iwf.output.presses import Presses
from iwf.output.progress import Progress
from iwf.output.radio import WHEN_FREE, Exchange, Radio

_LIST_HOLDS_S = 0.3


def place(radio: Radio, presses: Presses, call: Call) -> Exchange[None]:
    """One attempt: see that the radio is free, store the element, dial."""
    if not (yield from _is_free(radio, presses, call)):
        return
    reply = yield from radio.store_for(call)
    if not reply.ok:
        if at.is_passing_failure(reply.result) and radio.train.clock() - call.pressed_at < presses.hold_s / 2:
            presses.hold(reply.result)
            return
        yield from radio.clear_for(call)  # and dial anyway: a press always becomes a call
    if not (yield from _is_free(radio, presses, call)):
        return
    yield WHEN_FREE
    if presses.current is not call:
        return
    presses.take(call)
    registered = radio.registration not in at.UNREGISTERED
    radio.progress = progress = Progress(call, radio.train.clock(), radio.train.report)
    reply = yield Command(at.dial_voice(call.number, call.priority or 0), radio.dial_timeout_s)
    if reply.result == "NO CARRIER" and registered and not progress.ending:
        yield from radio.read_registration()
    no_network = reply.result == "NO CARRIER" and (not registered or radio.registration in at.UNREGISTERED)
    if not progress.ending and (no_network or at.is_passing_failure(reply.result)):
        radio.progress = None
        presses.put_back(call, "no network" if no_network else reply.result)
    else:
        radio.follow(progress, reply)


def release(radio: Radio, cause: str) -> Exchange[None]:
    """End our own call. +CHUP and ATH end any call, so they go only when ours was just listed alone."""
    for command in ("AT+CHLD=1{}", "AT+CHUP", "ATH"):
        progress = radio.progress
        entry = progress.entry(radio.calls) if progress and progress.ours and radio.calls_known else None
        if not progress or not entry or ("{}" not in command and len(radio.calls) > 1):
            return
        progress.ending = cause
        yield Command(command.format(entry.index), 3.0)
        yield from radio.list_calls()


def _is_free(radio: Radio, presses: Presses, call: Call) -> Exchange[bool]:
    """Dialling would put another call on hold, so only a list made since the press will do."""
    if radio.listed_at < max(call.pressed_at, radio.train.clock() - _LIST_HOLDS_S):
        yield from radio.list_calls()
    if radio.progress and radio.progress.yields_to(call) and len(radio.calls) == 1:
        yield from release(radio, "ended for a press of higher priority")
    if radio.silent and not radio.calls_known:
        presses.hold("the radio does not answer")
    elif radio.progress and (radio.progress.yields_to(call) or (radio.calls_known and not radio.in_use)):
        presses.hold("the call before it has not ended")
    elif radio.in_use or radio.progress:
        presses.refuse(call, busy=True)
    else:
        return presses.current is call
    return False
