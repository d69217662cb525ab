"""The checks in their order. Those that change nothing come first, and a call that is up ends them all."""

import statistics

import msgspec

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import Command
from iwf.cli.installing.radio_test.dial_checks import CallTest
from iwf.cli.installing.radio_test.element_checks import ElementTest
from iwf.cli.installing.radio_test.session import LONGEST_GAP_MS, Check, Session, StoppedError
from iwf.config import schema

NEEDS_A_TRACE = (
    "that the element reaches the network whole, and is gone from the next call",
    "that *753# gives the call priority 3",
    "that calls made at the handset, and group calls, are listed",
)
_LISTS = {
    "+CLCC": ("AT+CLCC", "a call cannot be followed or hung up"),
    "+CALCC": ("AT+CALCC=0", "a press can disturb a group or emergency call that was not announced"),
    "+CPAS": ("AT+CPAS", "nothing stands in for a list that fails, and a late reply costs more time"),
}
_GAPS_MS = (0, 10, 20, 50, 100, 200, LONGEST_GAP_MS)
_GAP_TRIES = 8
_PROMPT_S = 0.5  # the daemon's first time-out


def run_checklist(session: Session, settings: schema.Radio, number: str) -> tuple[list[Check], schema.Radio]:
    """The checks, and the settings that they call for. It dials only if there is a number."""
    checks = list[Check]()
    element = ElementTest(session, settings.uuie_message)
    try:
        if not session.ask("AT").answered:
            raise StoppedError("the radio does not answer; `iwf ports` finds its port and its baud rate")
        checks.append(_gap(session))
        settings = msgspec.structs.replace(settings, command_gap_ms=session.gap_ms)
        _stop_if_sim_is_locked(session)
        checks += _lists(session)
        session.go_on()
        checks += [_network(session), element.find_form()]
        if element.form:
            for step in (element.longest, element.removal):
                session.go_on()
                checks.append(step())
        checks.append(_reply_times(session))
        if number:
            session.go_on()
            element.store_number()
            CallTest(session, number, checks).run()
            if session.must_stop:
                session.go_on()
    except StoppedError as error:
        checks.append(Check("finished", False, f"the test stopped: {error}"))
    finally:
        checks += filter(None, [element.restore()])
    if element.form:
        settings = msgspec.structs.replace(
            settings, uuie_form=element.form.content, uuie_quotes=element.form.quoted
        )
    return checks, settings


def _gap(session: Session) -> Check:
    """The shortest pause after which it takes several commands in a row."""
    usual_ms = schema.Radio("").command_gap_ms
    for gap_ms in _GAPS_MS:
        session.gap_ms = LONGEST_GAP_MS
        session.ask("AT")
        session.gap_ms = gap_ms
        timeout_s = _PROMPT_S + 2 * max(each.took_s for each in session.asked if each.reply.answered)
        if all(
            not session.must_stop and session.send(Command("AT", timeout_s)).ok for _ in range(_GAP_TRIES)
        ):
            session.gap_ms = max(gap_ms, usual_ms)
            needs = (
                f"it needs {gap_ms} ms between commands"
                if gap_ms
                else f"it needs no pause between commands; the usual {usual_ms:g} ms is a margin"
            )
            return Check("command gap", True, needs)
        session.gap_ms = LONGEST_GAP_MS
        session.go_on()
    return Check("command gap", False, f"it drops commands even {LONGEST_GAP_MS} ms apart")


def _stop_if_sim_is_locked(session: Session) -> None:
    """Every later check would fail, and name the wrong cause. No PIN is sent, since a wrong one counts."""
    reply = session.ask("AT+CPIN?")
    wanted = at.sim_wants(reply.lines, reply.result)
    if wanted == at.SIM_PIN:
        raise StoppedError("the SIM waits for its PIN; give it in radio.init and start the daemon once")
    if wanted not in (at.SIM_READY, None):
        raise StoppedError(f"the SIM is not ready: it says {wanted}")


def _lists(session: Session) -> list[Check]:
    checks = []
    for name, (command, cost) in _LISTS.items():
        reply = session.ask(command)
        if name == "+CPAS" and any(map(at.parse_activity, reply.lines)):
            raise StoppedError("a call is up, or ringing; try again when it has ended")
        works = reply.ok and (name != "+CPAS" or bool(reply.lines))
        checks.append(Check(name, works, "it works" if works else f"it gives {reply.result}, so {cost}"))
    session.run(session.radio.calls.check())
    return checks


def _network(session: Session) -> Check:
    network = session.radio.network
    session.run(network.read())
    cell = "" if network.cell is None else f", in cell {network.cell:04X}"
    return Check(
        "network", not network.missing, f"its registration is: {network.registration or 'unknown'}{cell}"
    )


def _reply_times(session: Session) -> Check:
    times_s = [asked.took_s for asked in session.asked if asked.reply.answered]
    usual_ms = statistics.median(times_s) * 1000
    longest_ms = max(times_s) * 1000
    detail = f"{usual_ms:.0f} ms as a rule, and {longest_ms:.0f} ms at the longest"
    prompt = max(times_s) < _PROMPT_S
    return Check(
        "reply times",
        prompt,
        detail + ("" if prompt else "; a press waits for three replies before its dial"),
    )
