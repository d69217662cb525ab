"""What can go wrong in a journey, why, and the list of what did."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Group = Literal["lost_presses", "wrong_calls", "other_failures"]
GROUPS: dict[Group, str] = {
    "lost_presses": "Lost presses",
    "wrong_calls": "Wrong calls",
    "other_failures": "Other failures",
}


class Failure(NamedTuple):
    """`rule` is what should have happened."""

    group: Group
    title: str
    rule: str


FAILURES = {
    "lost_presses": Failure("lost_presses", "A press was not dialled", "a call"),
    "wrong_locations": Failure("wrong_calls", "A call had a wrong location", "one within its error bound"),
    "wrong_suffixes": Failure("wrong_calls", "A call had a wrong suffix", "the suffix that is due, or 00"),
    "wrong_priorities": Failure("wrong_calls", "A call had a wrong priority", "the button's priority"),
    "wrong_numbers": Failure("wrong_calls", "A call had a wrong functional number", "the train's number"),
    "calls_cut_short": Failure(
        "wrong_calls", "A call was cut short", "it gives way only to a higher priority"
    ),
    "calls_disturbed": Failure("wrong_calls", "Someone else's call was disturbed", "it is left alone"),
    "stray_calls": Failure("wrong_calls", "A call had no press of its own", "one call for each press"),
    "equipment_misled": Failure("other_failures", "Other equipment was misled", "what the radio said"),
    "not_recovered": Failure(
        "other_failures", "The daemon had not recovered", "all is well after the faults"
    ),
    "flash_writes": Failure("other_failures", "The U3's flash was written to", "no write"),
}

UNKNOWN = "unknown"
CAUSES = {
    "radio_not_working": "the radio was away, silent, restarting or off the network",
    "unread_press": "the input device was unplugged or not answering",
    "daemon_down": "the daemon was killed or frozen",
    "radio_left_deaf": "the radio had been left online, or at a prompt",
    # It died just after its echo, went online just before the dial, or had its echo switched off.
    "swallowed_dial": "the radio had swallowed a dial",
    "late_reply": "the radio answered late",
    "unanswered_command": "the radio ignored a command, and another call began meanwhile",
    "unlisted_call": "the radio would not list the call that had to give way",
    "unremovable_position": "an old element could not yet be taken out of the radio",
    "call_race": "another call began between our last look and our command",
    "mistaken_result": "the end of another call was taken for the result of a dial",
    "message_dialled": "after late replies, a message's text reached the radio as a command",
    "wrong_first_fix": "the first fix was wrong",
    "unseen_offset": "an offset began in an outage, or while the daemon was down",
    "unseen_drift": "a fix was taken before its drift had shown",
    "mistaken_return": "a new error of the receiver looked like the end of an earlier one",
    "slow_slip": "the wheel slipped slowly in a tunnel",
    "dead_at_stop": "the wheel's sensor died at a stop",
    "unread_wheel_fault": "the wheel went wrong while nothing read the counter",
    "unread_balise": "a balise group was passed and not read",
    "unseen_reversal": "the train backed over a balise, and nothing showed the direction",
    "unsaved_suffix": "the daemon was killed before the disk had taken the latest suffix",
    "unmeasured_way": "the way since a balise could not be measured",
    "late_form": "after late replies to +CUUS1, the daemon has the wrong form or has not tried again",
    UNKNOWN: "no known cause",
}


class Finding(NamedTuple):
    failure: str
    cause: str
    time_s: float
    detail: str

    def __str__(self) -> str:
        return f"{FAILURES[self.failure].title}, at {self.time_s:.2f} s: {self.detail}"


@dataclass
class Verdict:
    """A call that is wrong in several ways has one finding. `counts` has presses and what was withheld."""

    counts: Counter[str] = field(default_factory=Counter)
    findings: list[Finding] = field(default_factory=list)

    @property
    def failures(self) -> list[str]:
        """Those with no known cause."""
        return [str(finding) for finding in self.findings if finding.cause == UNKNOWN]

    def add(self, failure: str, cause: str, time_s: float, detail: str) -> None:
        self.findings.append(Finding(failure, cause, time_s, detail))
