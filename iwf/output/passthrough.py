"""Equipment that talks to us as if we were the radio.

A line that starts with AT is gathered, so that it can wait its turn or gain a location. All other
bytes (data, a message's text, a character that aborts a dial) go straight to the radio.
"""

import math
import re
from collections import deque

from drivers.radio import at
from drivers.radio.channel import Channel, Command
from iwf.output.call import element_hex
from iwf.output.progress import Progress
from iwf.output.radio import DIAL_TIMEOUT_S, Exchange, Radio

_COMMAND_TIMEOUT_S = 180.0  # a search for networks is that slow; a press does not wait for it
_MAX_LINE = 4096
_MAX_WAITING = 64
_COMMAND_START = re.compile(rb"A(?:[T/]|\Z)", re.I)
_URGENT_PRIORITY = 2
_EMERGENCY_NUMBERS = ("112", "911", "999")


def is_urgent(line: str) -> bool:
    dial = at.parse_dial(line)
    if dial is None:
        return False
    outranks = dial.priority is not None and dial.priority <= _URGENT_PRIORITY
    return outranks or dial.group_call or dial.number in _EMERGENCY_NUMBERS


def replaces_element(line: str) -> bool:
    return at.parse_dial(line) is not None or "+CUUS1=" in line.upper()


def relay(radio: Radio, line: str, arrived_at: float, short_codes: tuple[str, ...]) -> Exchange[None]:
    """Forward one command. A dial to one of our short codes gains the suffix and the element."""
    train, dial, urgent = radio.train, at.parse_dial(line), is_urgent(line)
    may_wait = not (urgent and radio.element_fault)
    text, progress = line, None
    if dial and not dial.group_call and dial.number in short_codes:
        call = train.equipment_call(dial.number, dial.priority, arrived_at)
        if number := radio.equipment_number():
            call.functional_number, call.uuie = number, element_hex(number, call.location)
            call.omissions.pop("functional_number", None)
        if not may_wait:
            call.element = "an old one may have gone out"
            call.omissions["element"] = f"+CUUS1 is failing: {radio.element_fault}"
        elif not (yield from radio.store_for(call, urgent)).ok and not urgent:
            yield from radio.clear_for(call)
        text = dial.head + call.number + dial.tail
        if radio.progress:
            radio.progress.finish("no longer followed: the equipment dialled", train.clock())
        radio.progress = progress = Progress(call, train.clock(), train.report)
    elif dial and radio.needs_cleaning and may_wait:
        yield from radio.remove_position(urgent)
    if radio.progress and not progress and at.makes_call(line):
        radio.progress.contested = True
    reply = yield Command(text, DIAL_TIMEOUT_S if dial else _COMMAND_TIMEOUT_S, line, urgent)
    if reply.ok:
        radio.hear_equipment(line)
    if progress:
        radio.follow(progress, reply)
    elif at.makes_call(line) or re.match(r"AT *(?:H|\+CHUP|\+CHLD)", line, re.I):
        radio.listed_at = -math.inf


class EquipmentInput:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.waiting: deque[tuple[str, float]] = deque()
        self._held = b""
        self._last_line = "AT"
        self._after_line = False

    @property
    def urgent(self) -> bool:
        return bool(self.waiting) and is_urgent(self.waiting[0][0])

    def receive(self, data: bytes, now: float) -> None:
        channel = self._channel
        if self._after_line:
            data, self._after_line = data.removeprefix(b"\n"), False  # it would abort the dial before it
        if channel.data and channel.data.yields_to(data):
            channel.leave_data_mode()
        if channel.data or channel.prompted:
            if channel.data:
                channel.data.from_equipment(data)
            channel.to_radio += data
            return
        self._held += data
        while self._held:
            start = _COMMAND_START.search(self._held)
            if not start or start.start():
                self._pass_on(start.start() if start else len(self._held))
            elif start[0].endswith(b"/"):  # "repeat the last command" must not repeat one of ours
                self._held = self._held[2:]
                self._queue(self._last_line, now)
            elif b"\r" in self._held:
                line, _, rest = self._held.partition(b"\r")
                self._held, self._after_line = rest.removeprefix(b"\n"), not rest
                self._queue(line.decode("latin-1"), now)
            elif len(self._held) > _MAX_LINE:
                self._pass_on(len(self._held))
            else:
                return

    def _queue(self, line: str, now: float) -> None:
        self._last_line = line
        if is_urgent(line):
            self.waiting.appendleft((line, now))
        else:
            self.waiting.append((line, now))
        if len(self.waiting) > _MAX_WAITING:
            self.waiting.pop()
            self._channel.to_equipment += b"\r\nERROR\r\n"

    def _pass_on(self, count: int) -> None:
        """Stray bytes mean nothing to an idle radio, and would only abort a dial of ours."""
        data, self._held = self._held[:count], self._held[count:]
        command = self._channel.command
        if command is None or command.original is not None:
            self._channel.to_radio += data
