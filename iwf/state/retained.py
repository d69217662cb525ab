"""What outlives the daemon. These records are the stored format, which has a version."""

from typing import Annotated, Literal

import msgspec

from drivers.balise.groups import Passage
from iwf.state.anchor.choice import State
from iwf.state.anchor.runs import Run
from iwf.state.receiver.fix import Fix
from iwf.state.suffix import Held
from iwf.state.wheel.odometer import Resume
from iwf.state.wheel.standing import WheelEvidence


class SetSuffix(msgspec.Struct, frozen=True):
    suffix: int
    expires_at: float


class Wheel(msgspec.Struct, frozen=True):
    """A learned size holds only for the configured wheel that it was learned on."""

    configured_diameter_m: float
    pulses_per_revolution: int
    measured_diameter_m: float


class Standing(msgspec.Struct, frozen=True):
    """All that earlier releases saved of their trust in the anchor. They still read it, after a rollback."""

    state: State = "none"
    since: float = 0.0
    clashed_at: float = 0.0


class Start(msgspec.Struct, frozen=True):
    """The evidence when a recording began. An earlier release wrote, and reads, only the first two."""

    fix: Fix
    standing: Standing
    runs: tuple[Run, ...] = ()


class BaliseEvent(msgspec.Struct, frozen=True, omit_defaults=True):
    """A line of a recording's balises: a passage, the reader's state, a new cell, or the suffix in force."""

    version: Literal[1]
    utc_s: Annotated[float, msgspec.Meta(ge=0, le=86_401)]
    passage: Passage | None = None
    reader_open: bool | None = None
    cell: int | None = None
    held: Held | None = None


class FaultRecord(msgspec.Struct):
    """Its times are on the wall clock. `count` is how often it began."""

    part: str
    fault: str
    detail: str
    first_seen: float
    last_seen: float
    count: int = 1


class Retained(msgspec.Struct, frozen=True):
    """Every time in it, but those of the faults, is on the clock of the boot `boot_id`."""

    boot_id: str
    saved_at: float
    fix: Fix | None = None
    odometer: Resume | None = None
    wheel: Wheel | None = None
    train_number: str = ""
    set_suffix: SetSuffix | None = None
    balise_suffix: Held | None = None
    standing: Standing = Standing("first")  # a fix that was saved without one has proved nothing
    wheel_suspect: bool = False  # these two outlast a reboot, which the times of `wheel_evidence` do not
    wheel_contradicted: bool = False
    faults: list[FaultRecord] = []
    runs: tuple[Run, ...] = ()
    wheel_evidence: WheelEvidence | None = None
