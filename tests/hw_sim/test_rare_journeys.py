"""Journeys of the fault campaign in which rare faults coincide. The judge knows only the simulated truth."""

import pytest

from hw_sim.bench.journeys import faulty_journey
from hw_sim.bench.judge import judge
from hw_sim.bench.simulated import Simulation

# By the input device, the faults a minute, and the seed.
JOURNEYS = {
    ("u3", 3, 77): (318, 442, 566, 906),
    ("u3", 3, 11): (281, 342),
    ("u3", 3, 12): (251, 623, 997),
    ("u3", 3, 13): (543, 841),
    ("u3", 3, 22): (259, 1130),
    ("u3", 3, 31): (734, 748),
    ("u3", 3, 51): (464, 1127),
    ("u3", 3, 52): (1394, 1443),
    ("u3", 3, 13966): (131, 932),
    ("u3", 3, 21152): (596,),
    ("u3", 3, 166123): (978,),
    ("u3", 3, 474706): (18,),
    ("u3", 3, 480566): (1179,),
    ("u3", 3, 487169): (227,),
    ("u3", 3, 532873): (1233, 1430),
    ("u3", 3, 562518): (1036,),
    ("u3", 3, 625497): (113,),
    ("u3", 3, 750276): (584,),
    ("u3", 3, 909570): (1020,),
    ("u3", 3, 929486): (995,),
    ("u3", 3, 973623): (318,),
    ("u3", 3, 218838): (146, 549, 884, 958),
    ("u3", 3, 383342): (1167,),
    ("u3", 3, 436624): (165, 546, 654, 740, 1393),
    ("modbus", 3, 21): (951, 1116, 1243, 1376),
    ("modbus", 3, 23): (36,),
    ("modbus", 6, 42): (721,),
}


@pytest.mark.parametrize(
    ("inputs", "rate", "seed", "index"),
    [(*key, index) for key, indexes in JOURNEYS.items() for index in indexes],
)
def test_both_rules_hold(inputs, rate, seed, index):
    world = faulty_journey(seed, index, faults_per_minute=rate, inputs=inputs)
    assert judge(Simulation(world).run()).failures == []
