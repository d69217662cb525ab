"""What outlives the daemon. These records are the stored format, which has a version."""

from typing import Annotated, Literal

import msgspec

from drivers.balise.groups import Passage
from iwf.state.position import Known
from iwf.state.suffix.given import Held, SetSuffix
from iwf.state.train_number import Term
from iwf.state.wheel.odometer import Resume
from iwf.state.wheel.standing import WheelEvidence


class WheelSize(msgspec.Struct, frozen=True):
    """A learned size holds only for the configured wheel that it was learned on."""

    configured_diameter_m: float
    pulses_per_revolution: int
    measured_diameter_m: float | None
    rough_diameter_m: float | None = None  # what is in use until it has been measured


class BaliseEvent(msgspec.Struct, frozen=True, omit_defaults=True):
    """A line of a recording's balises: what the reader sent, its state, a cell, or the suffix in force."""

    version: Literal[1]
    utc_s: Annotated[float, msgspec.Meta(ge=0, le=86_401)]
    passage: Passage | None = None
    reader_open: bool | None = None
    cell: int | None = None
    held: Held | None = None
    unreadable: bool = False


class FaultRecord(msgspec.Struct):
    """Its times are on the wall clock. `count` is how often it began."""

    part: str
    fault: str
    detail: str
    first_seen: float
    last_seen: float
    count: int = 1


class Retained(msgspec.Struct, frozen=True):
    """Every time in it, but `wall_time` and those of the faults, is on the clock of the boot `boot_id`."""

    boot_id: str
    saved_at: float
    position: Known | None = None
    odometer: Resume | None = None
    wheel: WheelSize | None = None
    wheel_evidence: WheelEvidence = WheelEvidence()
    train_number: str = ""
    set_suffix: SetSuffix | None = None
    balise_suffix: Held | None = None
    faults: list[FaultRecord] = []
    train_number_term: Term | None = None
    wall_time: float = 0.0  # of `saved_at`
