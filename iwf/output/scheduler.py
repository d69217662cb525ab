"""Runs one job's exchange at a time on the command line, in the order of `jobs.ORDER`."""

import math

from drivers.radio.channel import Channel
from drivers.radio.commands import ESCAPE, Reply
from iwf.output.jobs import ORDER, WHEN_FREE, Exchange, Job, JobName


class Scheduler:
    def __init__(self, channel: Channel, jobs: dict[JobName, Job]) -> None:
        self._channel = channel
        self._jobs = {name: jobs[name] for name in ORDER if name in jobs}
        self._cutters = [job.cuts_in for job in self._jobs.values() if job.cuts_in]
        self.running: JobName | None = None
        self._exchange: Exchange[None] | None = None
        self._next = WHEN_FREE

    def drop(self) -> None:
        self.running = self._exchange = None

    def step(self, now: float) -> float:
        """Do all that can be done now, and return the latest time for the next step."""
        channel = self._channel
        if reply := channel.poll(now):
            self._resume(reply)
        self._make_way(now)
        while not channel.pending:
            if self._exchange is None:
                if (due_at := self._start(now)) > now:
                    return min(due_at, channel.wake_at())
            elif channel.mode == "online" and self._next is not ESCAPE:
                self.drop()
            elif now < (free_at := channel.free_at(self._next)):
                return free_at
            elif self._next is WHEN_FREE:
                self._resume(Reply("OK", in_doubt=channel.mode == "in doubt"))
            else:
                channel.send(self._next, now)
        return channel.wake_at()

    def _start(self, now: float) -> float:
        """Start the first job that is due; or else say when one will be."""
        soonest = math.inf
        for name, job in self._jobs.items():
            if self._channel.mode in ORDER[name].starts_in:
                if (due_at := job.due_at(now)) <= now:
                    self.running, self._exchange = name, job.start()
                    self._resume(None)
                    return now
                soonest = min(soonest, due_at)
        return soonest

    def _resume(self, reply: Reply | None) -> None:
        if self._exchange is not None:
            try:
                self._next = next(self._exchange) if reply is None else self._exchange.send(reply)
            except StopIteration:
                self.drop()

    def _make_way(self, now: float) -> None:
        pending, jobs = self._channel.pending, self._jobs
        if pending and any(cuts_in(pending, now) for cuts_in in self._cutters):
            self._channel.abort(now)
        if self.running and not (pending and pending.command.makes_call):  # a dial's result must be heard
            rivals = ORDER[self.running].gives_way_to
            if any(jobs[name].due_at(now) <= now for name in rivals if name in jobs):
                self.drop()
