"""What a journey leaves behind for the judge."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hw_sim.devices.equipment import Equipment
from hw_sim.devices.gps import Receiver
from hw_sim.devices.inputs import Buttons
from hw_sim.devices.radio import Radio
from hw_sim.devices.u3 import U3
from hw_sim.ground.message import Report, read_element
from hw_sim.world.world import World


class Inspection(NamedTuple):
    """Some time after the faults have ended: the element in the radio, and the daemon's status."""

    time_s: float
    element: bytes
    status: dict[str, Any]


@dataclass
class Record:
    """`down` holds the spans in which no daemon was running, or it was frozen.

    `bounds_m` has the error bound that the daemon gave with each location, which the element does not carry.
    """

    world: World
    receiver: Receiver
    u3: U3
    radio: Radio
    down: list[tuple[float, float]]
    equipment: Equipment | None = None
    inspection: Inspection | None = None
    bounds_m: dict[Report, float] = field(default_factory=dict)

    @property
    def buttons(self) -> Buttons:
        """A Modbus module, where one is fitted, is wired to the same."""
        return self.u3.buttons

    def note_bound(self, uuie: str, bound_m: float | None) -> None:
        report = read_element(bytes.fromhex(uuie))[1]
        if report and bound_m is not None:
            self.bounds_m[report] = max(bound_m, self.bounds_m.get(report, 0))

    def was_down(self, from_s: float, to_s: float) -> bool:
        return any(begin_s <= to_s and end_s >= from_s for begin_s, end_s in self.down)
