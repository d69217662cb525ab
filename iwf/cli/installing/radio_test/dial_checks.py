"""One test call: when its OK comes, whether its priority is taken, how it is listed and how it ends."""

import math
import re

from msgspec.structs import replace

from drivers.radio.line.pending import SET_UP_S
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import NO_REPLY, Command, Reply
from iwf.cli.installing.radio_test.session import Check, Session, StoppedError
from iwf.output.call import Call
from iwf.output.composing import compose
from iwf.output.hang_up import HangUp
from iwf.output.radio_state.call_progress import Progress
from iwf.state.train import Snapshot

_PRIORITY = 3
_RINGS_FOR_S = 25.0  # if the radio's OK waits for the answer
_POLL_S = 0.1
_STATES = {at.ACTIVE: "active", at.HELD: "held", at.DIALLING: "dialling", at.ALERTING: "alerting"}
_PLAIN = re.compile(r"\+?[0-9]{1,20}")
# Emergency numbers and the railway emergency group, also behind a short prefix. Any other number of under
# four digits may be a group or a national emergency number, and EIRENE's call types 50 and 51 are groups.
_FORBIDDEN = re.compile(r"[0-9]{1,3}|[0-9]{0,4}(112|911|999|299)|(112|911|999|5[01])[0-9]*")


def why_forbidden(number: str) -> str:
    if not _PLAIN.fullmatch(number):
        return "give digits only; the priority is added to them, and no group can be called"
    return "that may be an emergency number or a group" if _FORBIDDEN.fullmatch(number.lstrip("+")) else ""


class CallTest:
    """`checks` grows as the call goes on, so that what was found outlasts an interruption."""

    def __init__(self, session: Session, number: str, checks: list[Check]) -> None:
        self._session = session
        self._number = number
        self._checks = checks
        self._calls = session.radio.calls
        self._ending = HangUp(session.radio, session.clock)
        self._dialled_at = math.inf

    def run(self) -> None:
        """The daemon switches +COLP off, so that is how the radio is tried."""
        session = self._session
        waits_for_line = any(re.match(r"\+COLP: *1", line) for line in session.ask("AT+COLP?").lines)
        try:
            if waits_for_line:
                session.ask("AT+COLP=0")
            self._call()
        finally:
            self._end()
            if waits_for_line:
                session.ask("AT+COLP=1")

    def _call(self) -> None:
        progress, reply = self._dial(_PRIORITY)
        refusal = reply.result if at.is_rejection(reply.result) else ""
        if refusal:
            self._session.wait(1)
            progress, reply = self._dial(None)
        took_s = self._session.clock() - self._dialled_at
        if not (reply.ok or reply.aborted):
            self._checks.append(Check("dial", False, f"it gives {reply.result} after {took_s:.1f} s"))
            return
        if refusal:
            detail = f"*75{_PRIORITY}# gives {refusal}, so calls go without it; have eMLPP enabled"
            self._checks.append(Check("priority", False, detail))
        else:
            self._checks.append(Check("priority", True, f"*75{_PRIORITY}# is taken"))
        if reply.aborted:
            how = self._session.asked[-1].command.text
            self._checks += [
                Check(
                    "dial",
                    True,
                    f"no OK came in {took_s:.0f} s: it waits for the answer, and nobody answered",
                ),
                Check(
                    "abort",
                    reply.answered,
                    f"a dial is aborted by {'ATH' if how == 'ATH' else 'any character'}",
                ),
            ]
        else:
            self._follow(progress, took_s)

    def _dial(self, priority: int | None) -> tuple[Progress, Reply]:
        session = self._session
        calls = self._calls
        session.run(calls.check())
        session.go_on()
        if not (
            calls.known
            or any(asked.command.text == "AT+CPAS" and asked.reply.lines for asked in session.asked)
        ):
            raise StoppedError("the radio cannot show whether a call is up, so nothing was dialled")
        record = compose(
            Snapshot(""), "1000", priority, source="socket", key="", time=0, pressed_at=session.clock()
        )
        call = Call(replace(record, number=self._number.lstrip("+")))  # which need not be a short code
        session.wait(session.gap_ms / 1000)
        session.go_on()
        self._dialled_at = session.clock()
        progress = calls.follow(call, retry=lambda cause: None)
        reply = session.send(Command(at.dial_voice(self._number, priority), _RINGS_FOR_S))
        calls.changed()
        if reply.aborted and reply.result == NO_REPLY:
            reply = session.run(self._ending.abort_by_ath(reply))
        progress.dial_answered(reply, session.clock())
        return progress, reply

    def _follow(self, progress: Progress, ok_after_s: float) -> None:
        session = self._session
        listings = dict[str, None]()
        alerted_s = None
        while progress.stage != "ended" and alerted_s is None and not session.must_stop:
            session.run(self._calls.list_calls())
            since_s = session.clock() - self._dialled_at
            if entry := progress.entry(self._calls.listed):
                listings[f"{_STATES.get(entry.state, entry.state)} with {entry.number or 'no number'}"] = None
            if progress.stage in ("alerting", "connected"):
                alerted_s = since_s
            elif since_s > ok_after_s + SET_UP_S:
                break
            session.wait(_POLL_S)
        waited = progress.stage == "connected" and len(listings) == 1 and not progress.trail.ok_came_at_once
        when = "only when the call is answered" if waited else "before the call is answered"
        self._checks.append(Check("dial", True, f"OK comes after {ok_after_s * 1000:.0f} ms, {when}"))
        listed = f"+CLCC lists it as call {progress.trail.index}: {', then '.join(listings)}"
        self._checks.append(
            Check("listing", bool(listings), listed if listings else "+CLCC does not list it")
        )
        if alerted_s is None:
            cause = progress.call.record.cause or (
                "the test was stopped" if session.must_stop else f"{SET_UP_S:.0f} s passed"
            )
            self._checks.append(Check("alerting", False, f"it was not seen to alert: {cause}"))
        elif waited:
            self._checks.append(
                Check("alerting", True, f"that cannot be seen; it was answered after {ok_after_s:.1f} s")
            )
        else:
            self._checks.append(
                Check("alerting", True, f"it alerts after {alerted_s:.1f} s; EIRENE asks for under 5 s")
            )

    def _end(self) -> None:
        session = self._session
        calls = self._calls
        if calls.own:
            session.run(calls.check())
        if not (own := calls.own):
            return
        count = len(session.asked)
        for _ in range(round(SET_UP_S / 3 / _POLL_S)):  # until it is listed
            if not calls.known or own.stage != "taken":
                break
            session.wait(_POLL_S)
            session.run(calls.check())
        session.run(self._ending.release("hung up"))
        if calls.own and not calls.known and not own.trail.may_have_ended and not calls.other_is_up():
            for command in ("AT+CHUP", "ATH"):  # it was idle before, and has announced nothing since
                if session.ask(command).ok:
                    break
            session.run(calls.check())
        tried = [
            asked.command.text
            for asked in session.asked[count:]
            if asked.command.text.startswith(("AT+CH", "ATH"))
        ]
        if calls.own:
            self._checks.append(Check("hang-up", False, "THE TEST CALL IS STILL UP; end it at the radio"))
        elif tried:
            failed = f", but not by {' or '.join(tried[:-1])}" if tried[1:] else ""
            self._checks.append(Check("hang-up", True, f"it is ended by {tried[-1]}{failed}"))
