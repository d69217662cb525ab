"""What outlives the daemon. These records are the stored format, which has a version."""

import msgspec

from iwf.state.anchor import Standing
from iwf.state.receiver.fix import Fix
from iwf.state.suffix import Held
from iwf.state.wheel.odometer import Resume


class SetSuffix(msgspec.Struct, frozen=True):
    suffix: int
    expires_at: float


class Wheel(msgspec.Struct, frozen=True):
    """A learned size holds only for the configured wheel that it was learned on."""

    configured_diameter_m: float
    pulses_per_revolution: int
    measured_diameter_m: float


class Start(msgspec.Struct, frozen=True):
    """How the anchor stood when a recording began."""

    fix: Fix
    standing: Standing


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
    wheel_suspect: bool = False
    wheel_contradicted: bool = False
    faults: list[FaultRecord] = []
