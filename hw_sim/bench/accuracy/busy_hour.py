"""The ground function under the busy hour of §3: 10,000 trains making 2.5 calls each."""

import random
import time

from hw_sim.devices.setup import Setup
from hw_sim.ground.railway import railway
from hw_sim.ground.routing import TwoStageNetwork
from iwf.coding import Element, Location, encode_element

BUSY_HOUR_CALLS = 25_000


def run_busy_hour(calls: int, seed: int) -> dict[str, float]:
    """Times the routing alone. A fifth of the calls have a fix up to 20 km back."""
    dice = random.Random(seed)
    atlas = railway().atlas
    route = railway().route(["west", "middle", "relief", "east", "platform 7"])
    load = []
    for train in range(calls):
        at_m = dice.uniform(100, route.line.length_m)
        distance_m = min(dice.uniform(0, 20_000 if dice.random() < 0.2 else 100), at_m)
        fix, bearing = route.line.at(at_m - distance_m)
        element = Element(
            f"0442{train % 10_000:05d}01", Location(*fix, 160, bearing, distance_m / 44, distance_m)
        )
        load.append(
            (
                Setup(0, "1200", 3, encode_element(element)).message(),
                atlas.cell_at(route.line.at(at_m)[0]) or 1,
            )
        )
    network = TwoStageNetwork(atlas)
    began = time.perf_counter()
    by_position = sum(network.route(setup, cell).by == "position" for setup, cell in load)
    return {
        "calls": calls,
        "routed_by_position": by_position,
        "seconds": round(time.perf_counter() - began, 2),
    }
