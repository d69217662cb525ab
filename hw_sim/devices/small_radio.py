"""A radio with only the commands that a call needs. It departs from the rule exactly when it is told to.

`iwf-bench explore` replays it many thousands of times, so it has no dice and none of the full radio's quirks.
"""

import math
import re
from collections import deque
from dataclasses import dataclass, field
from typing import Literal

from hw_sim.devices.calls import ACTIVE, ALERTING, DIALLING, HELD
from hw_sim.devices.radio_uus import UserToUser

Mishandling = Literal["lost", "unanswered", "late", "refused"]

REPLY_S = 0.005
LATE_S = 1.2
NO_NETWORK_S = 1.5
RESTART_S = 1.0
OTHER_CALL_S = 2.0
UNPLUGGED_S = 1.0
# The stages of a call, each timed from the one before.
_TO_SETUP_S = 0.1
_TO_ALERT_S = 0.1
_TO_ANSWER_S = 0.2
_TO_END_S = 1.2
DIAL_S = _TO_SETUP_S + _TO_ALERT_S + _TO_ANSWER_S
_GUARD_S = 1.0  # the silence on each side of an escape
_DEAF_S = 0.125  # V.250: a running command ignores characters at first
_DIAL = re.compile(r"ATD(?:\*75\d#)?(\d+);")
_SETTINGS = ("AT", "ATQ0", "AT+CMEE=1", "AT+COLP=0")


@dataclass
class Call:
    """`index` is 0 for a group call, which +CLCC does not list. `element` is None until the SETUP goes."""

    number: str
    index: int
    began_s: float
    next_s: float
    state: int = DIALLING
    by_port: bool = True
    abandoned: bool = False  # a data call that nobody is using
    element: bytes | None = None
    setup_s: float = math.inf
    alerted_s: float = math.inf
    answered_s: float = math.inf
    ended_s: float = math.inf
    ended_by: str = ""
    held_by: str = ""


@dataclass
class Exchange:
    """A command, and the reply that left the radio at `replied_s`. An announcement has no command."""

    at_s: float
    command: str
    reply: list[str] = field(default_factory=list)
    replied_s: float = math.inf
    mishandling: Mishandling | None = None
    echo_due: bool = False
    echoed: bool = False

    @property
    def ok(self) -> bool:
        return self.reply[-1:] == ["OK"]

    @property
    def works(self) -> bool:
        """It gets its OK, and at once."""
        return self.ok and self.replied_s - self.at_s < 10 * REPLY_S


class SmallRadio:
    def __init__(self, echo: bool, ok_on_answer: bool) -> None:
        self._echo_at_boot = echo
        self._ok_on_answer = ok_on_answer
        self.calls: list[Call] = []
        self.up: list[Call] = []
        self.exchanges: list[Exchange] = []
        self.down: list[tuple[float, float]] = []
        self.now_s = 0.0
        self._booted_s = self._registered_s = math.inf  # when it will be; infinite while it is
        self.unplugged_until_s = -math.inf
        self._announces_boot = True
        self._heard_s = -math.inf
        self._output: deque[tuple[float, str]] = deque()
        self._boot()

    def _boot(self) -> None:
        self.uus = UserToUser("value")
        self.echo = self._echo_at_boot
        self._announces_network = False
        self._typed = ""
        self.dialling: tuple[Call, Exchange] | None = None  # its ATD is still running
        self.online: Call | None = None
        self._escape: Exchange | None = None  # it takes effect if a silence follows

    @property
    def working(self) -> bool:
        return self._booted_s == self._registered_s == math.inf

    @property
    def next_change_s(self) -> float:
        return min(self._booted_s, self._registered_s, self._escape_s, *[call.next_s for call in self.up])

    @property
    def _escape_s(self) -> float:
        return self._escape.at_s + _GUARD_S if self._escape else math.inf

    @property
    def next_output_s(self) -> float:
        return self._output[0][0] if self._output else math.inf

    def transmit(self) -> bytes:
        text = ""
        while self._output and self._output[0][0] <= self.now_s:
            text += self._output.popleft()[1]
        return text.encode("latin-1")

    def receive(self, text: str, mishandling: Mishandling | None = None) -> None:
        exchange = Exchange(self.now_s, text.removesuffix("\r"), mishandling=mishandling, echo_due=self.echo)
        self.exchanges.append(exchange)
        if mishandling == "lost" or self._booted_s < math.inf:
            return
        quiet_s = self.now_s - self._heard_s
        self._heard_s = self.now_s
        if self.online:
            self._escape = exchange if text == "+++" and quiet_s >= _GUARD_S else None
            return
        if self.dialling:
            call = self.dialling[0]
            if self.now_s - call.began_s >= _DEAF_S:
                self._end(call, f"a character sent at {self.now_s:.3f} s")
            return
        if self.echo:
            exchange.echoed = True
            self._send(text, self.now_s)
        line, ended, self._typed = (self._typed + text).rpartition("\r")
        if not ended or "AT" not in line:
            return
        reply = ["ERROR"] if mishandling == "refused" else self._execute(line[line.index("AT") :], exchange)
        if mishandling == "late":
            self._send("", self.now_s + LATE_S)
        self._reply(exchange, reply)

    def change(self) -> None:
        """Make the change that `next_change_s` names."""
        if self._booted_s <= self.now_s:
            self._booted_s = math.inf
            if self._announces_boot:
                self._announce("MRM BOOTING")
        elif self._escape and self._escape_s <= self.now_s:
            self._reply(self._escape, ["OK"])
            self._go_offline()
        elif self._registered_s <= self.now_s:
            self._registered_s = math.inf
            self._announce_network()
        else:
            self._advance(min(self.up, key=lambda call: call.next_s))

    # What befalls it.

    def begin_other_call(self, group: bool) -> None:
        """An emergency call, which ends any other: made on another port, or else a group call that rings."""
        if not self.working:
            return
        self._end_all("an emergency call")
        call = Call("299", int(not group), self.now_s, self.now_s + OTHER_CALL_S, ACTIVE, by_port=False)
        self._begin(call)
        if group:
            self._announce("RING")
        else:
            self._send_setup(call)

    def lose_network(self) -> None:
        self._end_all("the loss of the network")
        self._registered_s = self.now_s + NO_NETWORK_S
        self.down.append((self.now_s, self._registered_s))
        self._announce_network()

    def restart(self, announced: bool) -> None:
        self._end_all("the radio's restart")
        self._lose_output(math.inf)
        self._boot()
        self._booted_s = self.now_s + RESTART_S
        self._announces_boot = announced
        self.down.append((self.now_s, self._booted_s))

    def lose_port(self) -> None:
        """Its lead is out. It goes on with its calls, and nobody hears what it says."""
        self.unplugged_until_s = self.now_s + UNPLUGGED_S
        self._lose_output(self.unplugged_until_s)
        self.down.append((self.now_s, self.unplugged_until_s))

    def _lose_output(self, until_s: float) -> None:
        """All that it was to say before then goes unheard."""
        self._output = deque(each for each in self._output if each[0] >= until_s)
        for exchange in self.exchanges:
            if self.now_s <= exchange.replied_s < until_s:
                exchange.reply = []
                exchange.replied_s = math.inf

    def go_online(self) -> None:
        """As an earlier user of the port left it. That can only be so while it has no call."""
        if self.working and not self.up:
            self.online = Call("1500", 1, self.now_s, math.inf, ACTIVE, by_port=False, abandoned=True)
            self._begin(self.online)
            self.down.append((self.now_s, math.inf))

    def _go_offline(self) -> None:
        self.online = self._escape = None
        self.down = [(from_s, self.now_s if to_s == math.inf else to_s) for from_s, to_s in self.down]

    # Its commands.

    def _execute(self, line: str, exchange: Exchange) -> list[str]:
        if line == "AT+CLCC":
            return [*(_listed(call) for call in self.up if call.index), "OK"]
        if line in ("AT+CALCC=0", "AT+CALCC=1"):  # it announces a group call, and does not join it
            groups = [call for call in self.up if not call.index and line.endswith("0")]
            return [*(f"+CALCC: {call.number},00001,17,2,1,1,0" for call in groups), "OK"]
        if line.startswith("AT+CUUS1"):
            return self.uus.execute(line[2:])
        if line == "AT+CREG?":
            return [f"+CREG: {2 * self._announces_network},{self._registration()}", "OK"]
        if line == "AT+CPAS":
            return [f"+CPAS: {4 * bool(self.up)}", "OK"]
        if dial := _DIAL.fullmatch(line):
            return self._dial(dial[1], exchange)
        if line in ("AT+CHUP", "ATH") or line.startswith("AT+CHLD=1"):
            for call in [call for call in self.up if "=" not in line or str(call.index) == line[-1]]:
                self._end(call, f"{line} at {self.now_s:.3f} s", announced=False)
        elif line == "ATE1":
            self.echo = True
        elif line == "AT+CREG=2":
            self._announces_network = True
        elif line not in _SETTINGS:
            return ["ERROR"]
        return ["OK"]

    def _dial(self, number: str, exchange: Exchange) -> list[str]:
        if not self.working:
            return ["NO CARRIER"]
        for other in self.up:
            other.state = HELD if other.state == ACTIVE else other.state
            other.held_by = other.held_by or number
        index = min({1, 2, 3, 4, 5} - {call.index for call in self.up})
        self._begin(call := Call(number, index, self.now_s, self.now_s + _TO_SETUP_S))
        if self._ok_on_answer:
            self.dialling = call, exchange
        return [] if self._ok_on_answer else ["OK"]

    def _registration(self) -> int:
        return 1 if self.working else 2

    # Its calls.

    def _begin(self, call: Call) -> None:
        self.calls.append(call)
        self.up.append(call)

    def _advance(self, call: Call) -> None:
        if call.state in (ACTIVE, HELD):
            self._end(call, "the far end")
        elif call.element is None:
            self._send_setup(call)
            call.next_s += _TO_ALERT_S
        elif call.state == DIALLING:
            call.next_s += _TO_ANSWER_S
            call.alerted_s = self.now_s
            call.state = ALERTING
        else:
            call.next_s += _TO_END_S
            call.answered_s = self.now_s
            call.state = ACTIVE
            if self.dialling and self.dialling[0] is call:
                self._reply(self.dialling[1], ["OK"])
                self.dialling = None

    def _send_setup(self, call: Call) -> None:
        call.element = self.uus.elements.get(1, b"")
        call.setup_s = self.now_s

    def _end_all(self, cause: str) -> None:
        for call in list(self.up):
            self._end(call, cause)

    def _end(self, call: Call, cause: str, announced: bool = True) -> None:
        call.ended_s = self.now_s
        call.ended_by = cause
        self.up.remove(call)
        if self.dialling and self.dialling[0] is call:
            self.dialling = None
        if self.online is call:
            self._go_offline()
        if announced:
            self._announce("NO CARRIER")

    # What it says.

    def _announce_network(self) -> None:
        if self._announces_network and self._booted_s == math.inf:
            self._announce(f"+CREG: {self._registration()}")

    def _announce(self, line: str) -> None:
        self.exchanges.append(exchange := Exchange(self.now_s, ""))
        self._reply(exchange, [line])

    def _reply(self, exchange: Exchange, lines: list[str]) -> None:
        if lines and exchange.mishandling != "unanswered":
            text = "".join([f"\r\n{line}\r\n" for line in lines])
            sent_s = self._send(text, self.now_s + REPLY_S)
            if sent_s >= self.unplugged_until_s:
                exchange.reply = lines
                exchange.replied_s = sent_s

    def _send(self, text: str, at_s: float) -> float:
        """Nothing overtakes a reply that is late. It returns when the text leaves."""
        at_s = max(at_s, self._output[-1][0]) if self._output else at_s
        if at_s >= self.unplugged_until_s:
            self._output.append((at_s, text))
        return at_s


def _listed(call: Call) -> str:
    """Once a short code is answered, the radio lists the controller's own number."""
    rerouted = call.by_port and call.state in (ACTIVE, HELD)
    number = "7123401" if rerouted else call.number
    return f'+CLCC: {call.index},0,{call.state},{call.abandoned:d},0,"{number}",129'
