"""The output stage, put together: bytes from the radio go in, and each step says what to send."""

import math

from iwf.config import schema
from iwf.output.call import Train
from iwf.output.dialler import Dialler
from iwf.output.passthrough.queue import Passthrough
from iwf.output.radio_state.radio import Radio
from iwf.output.scheduling.scheduler import Scheduler
from iwf.output.start_up import StartUp
from iwf.output.upkeep import Upkeep
from iwf.output.waiting_presses import RETRY_S

_IDLE_S = 1.0
_HELD_UP_S = 0.1  # a step this late shows that the process stood still


class OutputStage:
    def __init__(self, settings: schema.Radio, train: Train) -> None:
        self._clock = train.clock
        self.radio = radio = Radio(settings, train)
        self.dialler = Dialler(radio, settings.hold_s, train)
        self.upkeep = Upkeep(radio, self.dialler.presses, not settings.passthrough, train.clock)
        self.passthrough: Passthrough | None = None
        jobs = self.dialler.jobs | self.upkeep.jobs
        self.start_up = StartUp(radio, settings.init, train.clock)
        if settings.init:
            jobs["start up"] = self.start_up.job
        if settings.passthrough:
            self.passthrough = Passthrough(radio, settings, train)
            jobs |= self.passthrough.jobs
        self._scheduler = Scheduler(radio.channel, jobs, train.caught)
        self._due_at = math.inf
        self._resets = radio.resets

    def set_open(self, is_open: bool) -> None:
        self.radio.forget(is_open)
        self._scheduler.drop()
        self.upkeep.forget()
        self.start_up.begin()
        if self.passthrough:
            self.passthrough.forget()

    def shut_down(self) -> bool:
        """Have the position removed before the daemon exits; True once nothing is left to do."""
        self.upkeep.stop()
        return not self.radio.is_open or not (
            self.radio.stored_element.may_hold_position or self.dialler.presses
        )

    def is_ready(self) -> bool:
        """Whether the radio could take a call, and its thread is there to make it. Any thread may ask."""
        running = self._clock() < self._due_at + _IDLE_S
        return running and self.radio.network.registration is not None and not self.dialler.obstacle()

    def step(self) -> float:
        """Do all that can be done now, and return the latest time for the next step."""
        if self.radio.restarted:
            self.set_open(True)
        now = self._clock()
        if now > self._due_at + _HELD_UP_S:
            self.radio.calls.stood_still()
        self._due_at = self._step(now)
        return self._due_at

    def _step(self, now: float) -> float:
        self.dialler.admit(being_tried=self._scheduler.running in ("recover", "press", "check", "follow"))
        self.radio.calls.give_up_long_lost()
        if not self.radio.is_open:
            return now + RETRY_S
        wake_at = self._scheduler.step(now)
        if self._resets != self.radio.resets:
            self._resets = self.radio.resets
            wake_at = now
            self.upkeep.set_up_again()
            self.start_up.repeat()
        if self.passthrough:
            self.passthrough.step(now)
        return min(wake_at, now + (RETRY_S / 2 if self.dialler.presses else _IDLE_S))
