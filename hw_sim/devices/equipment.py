"""Other on-board equipment, behind the daemon's passthrough. Each of its errands is a short dialogue."""

import math
import re
from collections import deque
from typing import NamedTuple

from hw_sim.devices import messages
from hw_sim.world.faults import Fault
from hw_sim.world.world import World

NUMBER = "04921234501"
OTHER_TAG = bytes.fromhex("0C020102")
PRIORITY = 4  # no button has it, so it marks the equipment's calls
_PATIENCE_S = 6.0
_PAUSE_S = 0.1
_ANY_RESULT = "a result"
_RESULTS = re.compile(rb"OK\r|ERROR|BUSY|NO CARRIER|(?<![^\r\n])[0347]\r")
_VALUE = bytes.fromhex("0005064029214305F1") + OTHER_TAG


class Turn(NamedTuple):
    """What it says, and what it then waits to read. With nothing to wait for, it only pauses."""

    says: str
    awaits: str


class Errand(NamedTuple):
    """`missed` is what it waited for in vain, if anything."""

    fault: Fault
    began_s: float
    ended_s: float
    missed: str


class Equipment:
    def __init__(self, world: World) -> None:
        self._world = world
        self._dice = world.dice("equipment")
        kinds = world.faults.of("equipment_")
        self._due = deque(sorted((f for f in kinds if self._dialogue(f.kind)), key=lambda fault: fault.at_s))
        self._turns: deque[Turn] = deque()
        self._current: Fault | None = None
        self._began_s = 0.0
        self._since_s = math.inf
        self._mark = 0
        self._unanswered = 0
        self.heard = bytearray()
        self.heard_at: list[tuple[float, int]] = []  # each time, and how much it had read before
        self.errands: list[Errand] = []
        self.dialled_s: list[float] = []
        self.said_s: list[float] = []

    def attends(self, time_s: float) -> bool:
        return not self._world.faults.active("equipment_away", time_s)

    def next_event_s(self) -> float:
        if self._current:
            return self._since_s + (_PATIENCE_S if self._turns[0].awaits else _PAUSE_S)
        return self._due[0].at_s if self._due else math.inf

    def exchange(self, data: bytes, time_s: float) -> bytes:
        """Read that, and say what is due."""
        if data:
            self.heard_at.append((time_s, len(self.heard)))
            self.heard += data
        if self._current and self._satisfied(time_s):
            self._turns.popleft()
        elif self._current and time_s < self._since_s + _PATIENCE_S:
            return b""
        elif self._current:
            return self._finish(self._turns[0].awaits, time_s)
        elif self._due and self._due[0].at_s <= time_s:
            self._current = self._due.popleft()
            self._began_s = time_s
            self._turns = deque(self._dialogue(self._current.kind))
            self._mark = len(self.heard)
            self._unanswered = len(self._turns)
        else:
            return b""
        if not self._turns:
            return self._finish("", time_s)
        self._since_s = time_s
        self.said_s.append(time_s)
        if "D*75" in self._turns[0].says:
            self.dialled_s.append(time_s)
        return self._turns[0].says.encode() if self.attends(time_s) else b""

    def _satisfied(self, time_s: float) -> bool:
        awaits = self._turns[0].awaits
        numeric = self._world.faults.has("radio_numeric")
        if awaits == _ANY_RESULT:
            return len(_RESULTS.findall(self.heard[self._mark :])) >= self._unanswered
        wanted = "4\r" if numeric and awaits == "ERROR" else awaits
        return wanted.encode() in self.heard[self._mark :] if wanted else time_s >= self._since_s + _PAUSE_S

    def _finish(self, missed: str, time_s: float) -> bytes:
        assert self._current
        self.errands.append(Errand(self._current, self._began_s, time_s, missed))
        self._current = None
        self.said_s += [time_s] * bool(missed)
        return b"\x1b\r" if missed and self.attends(time_s) else b""  # which aborts a dial or a message

    def _dialogue(self, kind: str) -> list[Turn]:
        whole = self._world.scenario.radio.uuie_form == "whole"
        quote = "" if self._world.faults.has("radio_bare_hex") else '"'
        element = f"+CUUS1=1,1,1,{quote}{(bytes([0x7E, len(_VALUE)]) * whole + _VALUE).hex().upper()}{quote}"
        index = self._dice.randint(1, len(messages.AWKWARD_TEXTS))
        dial = f"D*75{PRIORITY}#1200;\r"
        wake = Turn("AT\r", "")  # for a modem that dozes
        return {
            "equipment_reads_message": [wake, Turn(f"AT+CMGR={index}\r", messages.reading(index))],
            "equipment_lists_messages": [wake, Turn('AT+CMGL="ALL"\r', messages.listing())],
            "equipment_sends_message": [wake, Turn('AT+CMGS="1"\r', ">"), Turn("OK\rATD999;\x1a", "+CMGS:")],
            "equipment_multiplexes": [Turn("AT+CMUX=0\r", "ERROR")],
            "equipment_sets_and_dials": [wake, Turn(f"AT{element};{dial}", _ANY_RESULT)],
            "equipment_sets_then_dials": [
                wake,
                Turn(f"AT{element};+CBST=71,0,1\r", ""),
                Turn(f"ATX1{dial}", _ANY_RESULT),
            ],
        }.get(kind, [])
