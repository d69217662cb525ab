"""Equipment that talks to us as if we were the radio. Its commands wait their turn on the line.

An urgent dial goes first, and aborts a dial of ours. Any other dial, or a +CUUS1, waits while a call with a
location is being set up, or that call would take the wrong element. When the queue is full, a further
command gets ERROR; an urgent dial is still taken, and the last command in the queue gets the ERROR instead.
"""

import math
from collections import deque

from drivers.radio.equipment.feed import Feed
from drivers.radio.line.pending import Pending
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import Trait, declare
from iwf.config import schema
from iwf.output.call import Train
from iwf.output.passthrough.equipment_input import EquipmentInput, Item
from iwf.output.passthrough.relay import Relay, is_urgent, touches_element
from iwf.output.radio_state.radio import Radio
from iwf.output.scheduling.jobs import WHEN_FREE, Exchange, Job, JobName

_MAX_WAITING = 64
_DESERTED_S = 2.0  # a script may close the port, and the next one carry on
_ELEMENT_WAITS_S = 2.5  # an emergency call may be waiting for the OK of its +CUUS1
_QUICK_COMMAND_S = 1.0  # equipment that sends its next command later than this has given up the last


class Passthrough:
    def __init__(self, radio: Radio, settings: schema.Radio, train: Train) -> None:
        self._radio = radio
        self._channel = radio.channel
        self._feed = Feed(radio.channel)
        self._relay = Relay(radio, self._feed, settings, train)
        self._clock = train.clock
        self.set_attended(True)
        self.forget()
        self.jobs: dict[JobName, Job] = {
            "urgent dial": Job(self._urgent_at, self._serve, self._urgent_cuts_in),
            "relay": Job(self._relay_at, self._serve, self._relay_cuts_in),
        }

    def forget(self) -> None:
        self._input = EquipmentInput()
        self._waiting: deque[Item] = deque()
        self._serving: Item | None = None

    def set_attended(self, attended: bool) -> None:
        """Whether any equipment has its port open."""
        radio = self._radio
        radio.deserted_at = math.inf if attended else min(radio.deserted_at, self._clock() + _DESERTED_S)

    def take_for_equipment(self) -> bytes:
        """Nothing is kept while nobody is there, since whoever opens the port next must read nothing old."""
        data = self._feed.take()
        return data if self._radio.deserted_at == math.inf else b""

    @property
    def _text_follows(self) -> bool:
        """What comes next is a message, if the radio prompts for one."""
        unsent = self._serving if self._channel.mode != "submitted" else None
        last = self._waiting[-1] if self._waiting else unsent
        return last is not None and Trait.PROMPT in declare(last.command).traits

    def receive(self, data: bytes, now: float) -> None:
        self._channel.leave_data_mode(for_command=data)
        self._input.feed(data)
        self.step(now)

    def step(self, now: float) -> None:
        """Take as much of the equipment's input as the line's mode gives a meaning to."""
        channel = self._channel
        if channel.mode == "online":
            self._flush_stray(now)
            channel.send_raw(self._input.take_all(), now)
        elif channel.mode == "prompt":
            channel.send_raw(self._input.take_message(), now)
        while (
            channel.mode not in ("online", "prompt")
            and not self._text_follows
            and (item := self._input.take())
        ):
            self._queue(item)
        if channel.pending and channel.pending.command.theirs:  # a character aborts its dial
            self._flush_stray(now)

    def _flush_stray(self, now: float) -> None:
        while self._waiting and self._waiting[0].stray:
            self._channel.send_raw(self._waiting.popleft().stray, now)

    def _queue(self, item: Item) -> None:
        """An urgent dial goes to the front. When the queue is full, what is at its back is refused."""
        join = self._waiting.appendleft if is_urgent(item.command) else self._waiting.append
        join(item)
        if len(self._waiting) > _MAX_WAITING and self._waiting.pop().line:
            self._feed.refuse()

    def _serve(self) -> Exchange[None]:
        item = self._waiting.popleft()
        if item.stray:
            yield WHEN_FREE
            self._channel.send_raw(item.stray, self._clock())
            return
        self._serving = item
        try:
            yield from self._relay.forward(item)
        finally:
            self._serving = None

    def _urgent_at(self, now: float) -> float:
        return now if self._waiting and is_urgent(self._waiting[0].command) else math.inf

    def _urgent_cuts_in(self, pending: Pending, now: float) -> bool:
        return self._urgent_at(now) <= now and (pending.command.theirs or not pending.command.urgent)

    def _relay_at(self, now: float) -> float:
        if not self._waiting:
            return math.inf
        calls = self._radio.calls
        line = self._waiting[0].command
        if at.parse_dial(line) and not calls.set_ups_are_over(now):
            return math.inf
        if touches_element(line) and not calls.set_ups_are_over(now, _ELEMENT_WAITS_S):
            return math.inf
        return now

    def _relay_cuts_in(self, pending: Pending, now: float) -> bool:
        command = pending.command
        moved_on = command.makes_call or now - pending.sent_at > _QUICK_COMMAND_S
        return command.theirs and bool(self._waiting) and moved_on
