"""Runs one job's exchange at a time on the command line, in the order of `jobs.ORDER`.

No job starves another: one that has gone ahead of another five times then waits until that one is done.
"""

import math
from collections.abc import Callable

from drivers.radio.line.channel import Channel
from drivers.radio.syntax.commands import ESCAPE, Reply
from iwf.output.scheduling.jobs import ORDER, WHEN_FREE, Exchange, Job, JobName

_MOST_PASSES = 5
_AFTER_ERROR_S = 0.2  # before a job that has raised an exception is started again


class Scheduler:
    def __init__(
        self, channel: Channel, jobs: dict[JobName, Job], caught: Callable[[Exception], None]
    ) -> None:
        self._channel = channel
        self._caught = caught
        self._jobs = {name: jobs[name] for name in ORDER if name in jobs}
        self._cutters = {name: job.cuts_in for name, job in self._jobs.items() if job.cuts_in}
        self._passed_by: dict[JobName, list[JobName]] = {}  # for each job that is waiting
        self._resting_until: dict[JobName, float] = {}
        self.running: JobName | None = None
        self._exchange: Exchange[None] | None = None
        self._next = WHEN_FREE

    def drop(self) -> None:
        self.running = self._exchange = None

    def step(self, now: float) -> float:
        """Do all that can be done now, and return the latest time for the next step."""
        channel = self._channel
        if reply := channel.poll(now):
            self._resume(reply, now)
        self._make_way(now)
        while not channel.pending:
            if self._exchange is None:
                if (due_at := self._start(now)) > now:
                    return min(due_at, channel.wake_at())
            elif channel.mode == "online" and self._next is not ESCAPE:
                self.drop()
            elif self._next is ESCAPE and self.running and self._due_at(self.running, now) > now:
                self.drop()  # the radio has answered in the silence before an escape, which takes seconds
            elif now < (free_at := channel.free_at(self._next)):
                return free_at
            elif self._next is WHEN_FREE:
                self._resume(Reply("OK", in_doubt=channel.mode == "in doubt"), now)
            else:
                channel.send(self._next, now)
        return channel.wake_at()

    def _due_at(self, name: JobName, now: float) -> float:
        return max(self._jobs[name].due_at(now), self._resting_until.get(name, -math.inf))

    def _may_pass(self, name: JobName, other: JobName | None) -> bool:
        return other not in self._passed_by or self._passed_by[other].count(name) < _MOST_PASSES

    def _start(self, now: float) -> float:
        """Start the first job that is due and has not had its share; or else say when one will be due."""
        mode = self._channel.mode
        times = {name: self._due_at(name, now) for name in self._jobs if mode in ORDER[name].starts_in}
        due = [name for name, due_at in times.items() if due_at <= now]
        self._passed_by = {name: self._passed_by.get(name, []) for name in due}
        if not due:
            return min(times.values(), default=math.inf)
        for place, name in enumerate(due):
            if all(self._may_pass(name, other) for other in due[place + 1 :]):
                break
        for other in due[place + 1 :]:
            self._passed_by[other].append(name)
        self.running = name
        self._exchange = self._jobs[name].start()
        self._resume(None, now)
        return now

    def _resume(self, reply: Reply | None, now: float) -> None:
        if self._exchange is None or self.running is None:
            return
        try:
            self._next = next(self._exchange) if reply is None else self._exchange.send(reply)
            return
        except StopIteration:
            pass
        except Exception as error:  # the other jobs go on
            self._resting_until[self.running] = now + _AFTER_ERROR_S
            self._caught(error)
        self._passed_by.pop(self.running, None)
        self.drop()

    def _make_way(self, now: float) -> None:
        """Abort the pending command, or drop the running job between commands, for one that outranks it."""
        pending = self._channel.pending
        running = self.running
        if pending:
            for name, cuts_in in self._cutters.items():
                if cuts_in(pending, now) and (pending.command.makes_call or self._may_pass(name, running)):
                    self._channel.abort(now)
        elif running and not self._next.urgent:
            for name in ORDER[running].gives_way_to:
                if name in self._jobs and self._due_at(name, now) <= now and self._may_pass(name, running):
                    self.drop()
                    return
