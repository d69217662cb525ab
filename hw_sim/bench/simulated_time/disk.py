"""The retained state on simulated time: the daemon's own policy and format, on a disk that can fail."""

from collections.abc import Callable

from hw_sim.devices.gps import Receiver
from hw_sim.world.world import World
from iwf.state.anchor.fix import Fix, Heading
from iwf.state.position import Known
from iwf.state.retained import Retained
from iwf.state.retaining import restore, retain
from iwf.state.train import TrainState
from iwf.storage.saving import SavePolicy
from iwf.storage.store import decode_state, encode_state

BOOT_S = 1000.0  # the boot clock at the world's time 0
DISK_FAULTS = ("host_disk_full", "host_disk_read_only", "host_disk_stalled")
_REBOOT_S = 60.0


class Disk:
    """Times are the world's. `saved` is what the next daemon will find."""

    def __init__(self, world: World, receiver: Receiver) -> None:
        self._faults = world.faults
        self.saved = (
            encode_state(_before_reboot(world, receiver)) if world.faults.has("host_rebooted") else b""
        )
        self.saves = 0
        self.on_save: Callable[[Retained], object] = lambda state: None

    def restore(self, state: TrainState, time_s: float) -> None:
        """A daemon starts."""
        if self.saved:
            restore(state, decode_state(self.saved), "boot")
        self._policy = SavePolicy(state, BOOT_S + time_s)
        self._waiting: Retained | None = None  # as the writer's thread holds it, until the disk takes it

    def save_if_due(self, state: TrainState, time_s: float) -> None:
        if self._policy.due(BOOT_S + time_s):
            self._waiting = retain(state, "boot", BOOT_S + time_s)
        if self._waiting and not any(self._faults.active(kind, time_s) for kind in DISK_FAULTS):
            self.on_save(self._waiting)
            self.saved = encode_state(self._waiting)
            self.saves += 1
            self._waiting = None


def _before_reboot(world: World, receiver: Receiver) -> Retained:
    """The train has kept the speed with which the journey begins."""
    chainage_m, speed_mps, _ = world.motion.at(0)
    point, bearing = world.line.at(chainage_m - speed_mps * _REBOOT_S)
    heading = Heading(bearing + (180 if speed_mps < 0 else 0), point[:2])
    fix = Fix(0.0, receiver.utc_s(-_REBOOT_S), point[:2], point.height_m, abs(speed_mps) * 3.6, heading)
    return Retained("the boot before", 0.0, Known(fix, fix))
