"""The radio's own start-up commands, from `radio.init`. They give way to every press."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import Command, Reply
from drivers.radio.syntax.screening import gives_pin, without_secrets
from iwf.output.radio_state.radio import Radio
from iwf.output.scheduling.jobs import Exchange, Job, end_doubt, query

_TIMEOUT_S = 3.0
_FIRST_PAUSE_S = 1.0  # before a command that failed goes again; it doubles
_LONGEST_PAUSE_S = 60.0
_PIN_SPENT = "a PIN is tried once, so mend it, or delete pin-tried.json in the state's folder"


@dataclass
class _Step:
    command: str
    due_at: float = -math.inf
    pause_s: float = _FIRST_PAUSE_S
    failure: str = ""


class StartUp:
    """Three wrong PINs lock a SIM, so `pin_is_spent` holds from a try until the SIM is unlocked."""

    def __init__(self, radio: Radio, commands: Sequence[str], clock: Callable[[], float]) -> None:
        self._radio = radio
        self._clock = clock
        self._steps = [_Step(command) for command in commands]
        self.pin_is_spent = False
        self._pin_refusal = "the SIM is still locked"
        self.job = Job(self._due_at, self._send_next)

    @property
    def fault(self) -> str:
        """Each command that failed at its last try, with the cause."""
        failed = (step for step in self._steps if step.failure)
        return "; ".join(f"{without_secrets(step.command)} fails: {step.failure}" for step in failed)

    def begin(self) -> None:
        """The port has opened, or the radio has restarted."""
        for step in self._steps:
            step.due_at = -math.inf
            step.pause_s = _FIRST_PAUSE_S

    def repeat(self) -> None:
        """The radio may have lost its settings. A failing command may be why, so it keeps its pause."""
        for step in self._steps:
            if not step.failure:
                step.due_at = -math.inf

    def _due_at(self, _: float) -> float:
        return math.inf if self._radio.silent else min(step.due_at for step in self._steps)

    def _send_next(self) -> Exchange[None]:
        step = next(step for step in self._steps if step.due_at <= self._clock())
        if not (yield from end_doubt()):
            step.due_at = self._clock() + _FIRST_PAUSE_S
            return
        failure = yield from (self._unlock if gives_pin(step.command) else _send)(step.command)
        if failure is None:
            return
        step.failure = failure
        step.due_at = self._clock() + step.pause_s if failure else math.inf
        step.pause_s = min(2 * step.pause_s, _LONGEST_PAUSE_S) if failure else _FIRST_PAUSE_S

    def _unlock(self, command: str) -> Exchange[str | None]:
        """The PIN goes only if the SIM asks for it, or the radio cannot say what the SIM wants."""
        asked = yield from query("AT+CPIN?")
        wanted = at.sim_wants(asked.lines, asked.result)
        if wanted == at.SIM_READY:
            self.pin_is_spent = False
            return ""
        if wanted not in (at.SIM_PIN, None):
            return f"the SIM does not ask for its PIN, but says {wanted}"
        if wanted is None and not (asked.ok or at.is_rejection(asked.result)):
            return _cause(asked)
        if not self.pin_is_spent:
            self.pin_is_spent = True
            reply = yield Command(command, _TIMEOUT_S, gives_way=True)
            self.pin_is_spent = not (reply.surely_ok or at.is_passing_failure(reply.result))
            if reply.ok:
                return ""
            self._pin_refusal = _cause(reply)
        return f"{self._pin_refusal}; {_PIN_SPENT}" if self.pin_is_spent else self._pin_refusal


def _send(command: str) -> Exchange[str | None]:
    """Why it failed, or nothing. None: a press cut it short, so it is still due."""
    reply = yield Command(command, _TIMEOUT_S, gives_way=True)
    if reply.aborted and not reply.answered:
        return None
    return "" if reply.ok else _cause(reply)


def _cause(reply: Reply) -> str:
    return at.trouble_with_sim(reply.result) or reply.result
