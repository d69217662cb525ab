"""What outlives the daemon. These records are the stored format, which has a version."""

import msgspec

from iwf.state.anchor import Standing
from iwf.state.fix import Fix
from iwf.state.odometer import Resume
from iwf.state.suffix import Held


class SetSuffix(msgspec.Struct, frozen=True):
    suffix: int
    expires_at: float


class Wheel(msgspec.Struct, frozen=True):
    """A learned size holds only for the configured wheel that it was learned on."""

    configured_diameter_m: float
    pulses_per_revolution: int
    measured_diameter_m: float


class Retained(msgspec.Struct, frozen=True):
    """Every time in it is on the clock of the boot `boot_id`."""

    boot_id: str
    saved_at: float
    fix: Fix | None = None
    odometer: Resume | None = None
    wheel: Wheel | None = None
    train_number: str = ""
    set_suffix: SetSuffix | None = None
    balise_suffix: Held | None = None
    standing: Standing = Standing("first")  # a fix that was saved without one has proved nothing
