"""Who answers the calls of a scenario."""

from typing import NamedTuple

from hw_sim.devices.setup import Setup
from hw_sim.ground.atlas import Atlas
from hw_sim.ground.drawing import draw_scenario
from hw_sim.ground.message import read_setup
from hw_sim.ground.routing import CellOnlyNetwork, LocationFunction, SingleStageNetwork
from hw_sim.world.world import World, area_at

PRIMARY = "12"  # the kind of controller that a scenario's areas have
BY_THE_CELL = "the cell's own controller"
_ONLY_CELL = 1


class Answer(NamedTuple):
    """`by_cell` is who the cell alone would give."""

    controller: str | None
    by_cell: str | None

    def __str__(self) -> str:
        answered = f"answered by {self.controller or 'nobody'}"
        return f"{answered}; the cell alone gives {self.by_cell}" if self.by_cell else answered


class Ground:
    """The network of a made-up line, which lies in one cell."""

    def __init__(self, world: World) -> None:
        self.document = draw_scenario(world)
        self._atlas = Atlas(self.document)

    def answer(self, setup: Setup) -> Answer:
        located = SingleStageNetwork(self._atlas).route(setup.message(), _ONLY_CELL)
        by_cell = CellOnlyNetwork(self._atlas).route(setup.message(), _ONLY_CELL)
        return Answer(located.controller, by_cell.controller)


class OwnGround(Ground):
    """The network of the user's line. Its cells are not known, so a suffix means the nearest area with it."""

    def __init__(self, world: World) -> None:
        self._world = world
        self.document = draw_scenario(world)
        others = [
            each for each in self.document["features"] if each["properties"].get("short_code") != "1200"
        ]
        self._atlas = Atlas({"features": others})

    def answer(self, setup: Setup) -> Answer:
        request = read_setup(setup.message())
        areas = self._world.areas
        if request.kind != PRIMARY:
            return super().answer(setup)
        spots = LocationFunction(self._atlas).places(request.report, []) if request.report else []
        if spots and (controller := area_at(areas, spots[0].chainage_m).controller):
            return Answer(controller, None)
        at_m = self._world.motion.at(setup.dialled_s).chainage_m
        here = area_at(areas, at_m)
        named = [area for area in areas if request.suffix and area.suffix == request.suffix]
        nearest = min(named, key=lambda area: (area != here, abs(area.from_m - at_m)), default=None)
        return Answer(nearest.controller if nearest else BY_THE_CELL, None)
