"""Holds a journey to the two rules. It sees the truth and the devices, and none of the daemon's time-outs.

Every failure is counted. A cause only says why it happened, and is given where the devices' own
records show it. While the faults run, each press must be dialled within 10 s, unless a call that it does not
outrank is up. A location must be within the daemon's own bound, a distance within 10 m + 5%, and a suffix
must be 00 or one that is due within 50 m. Then every fault ends: 30 s later the radio must hold no position,
the status must be true, and a press must be dialled. Those bars are our own, except the 10 s of EIRENE.
"""

from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge.contents import judge_contents
from hw_sim.bench.judge.equipment import judge_equipment
from hw_sim.bench.judge.obstacles import Obstacles
from hw_sim.bench.judge.presses import judge_precedence, judge_presses
from hw_sim.bench.judge.recovery import judge_recovery
from hw_sim.bench.judge.verdict import UNKNOWN, Verdict


def judge(record: Record) -> Verdict:
    verdict = Verdict()
    obstacles = Obstacles(record)
    for part in (judge_presses, judge_precedence, judge_contents, judge_equipment, judge_recovery):
        part(record, obstacles, verdict)
    for frame in record.u3.flash_writes:
        verdict.add("flash_writes", UNKNOWN, 0, frame.hex())
    return verdict
