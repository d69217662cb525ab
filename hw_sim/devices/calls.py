"""The calls inside the simulated radio, and a record of all that happened to them."""

import math
from dataclasses import dataclass

ACTIVE, HELD, DIALLING, ALERTING, INCOMING = range(5)


@dataclass
class SimCall:
    """`by_port`: dialled on the serial port. `next_s` is when it next changes by itself."""

    index: int
    number: str
    began_s: float
    state: int
    next_s: float
    by_port: bool = True
    priority: int | None = None
    data: bool = False
    group: bool = False
    dead: bool = False  # a data call whose user has gone
    setup_sent: bool = False
    set_up_s: float = math.inf  # from then on, the port could be asked, and would say that the SETUP has gone
    ended_s: float = math.inf


class Calls:
    def __init__(self, spared: int = -1) -> None:
        """Calls at the priority `spared` are other equipment's, though they were dialled on the port."""
        self._spared = spared
        self.up: list[SimCall] = []
        self.history: list[SimCall] = []
        self.disturbed: list[tuple[float, SimCall]] = []  # other people's calls that the port ended or held
        self.cut_short: list[tuple[float, SimCall]] = []  # and the buttons' calls

    def begin(self, number: str, time_s: float, state: int, next_s: float, by_port: bool = True) -> SimCall:
        index = min(set(range(1, len(self.up) + 2)) - {call.index for call in self.up})
        call = SimCall(index, number, time_s, state, next_s, by_port)
        self.up.append(call)
        self.history.append(call)
        return call

    def end(self, call: SimCall, time_s: float) -> None:
        call.ended_s = time_s
        call.set_up_s = min(call.set_up_s, time_s)
        self.up.remove(call)

    def release_from_port(self, calls: list[SimCall], time_s: float) -> None:
        for call in list(calls):
            self.disturb(call, time_s)
            self.end(call, time_s)

    def hold_all(self, time_s: float, priority: int | None) -> None:
        """As a mobile does when it is told to dial during a call."""
        for call in self.up:
            if priority != self._spared:  # what other equipment does by its own dial is its own affair
                self.disturb(call, time_s)
            call.state = HELD if call.state == ACTIVE else call.state

    def is_buttons(self, call: SimCall) -> bool:
        return call.by_port and call.priority != self._spared

    def disturb(self, call: SimCall, time_s: float) -> None:
        if self.is_buttons(call):
            self.cut_short.append((time_s, call))
        elif not call.dead:
            self.disturbed.append((time_s, call))
