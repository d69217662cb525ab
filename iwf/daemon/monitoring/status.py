"""The answer to "would a call be routed right just now?"."""

from typing import Any

import msgspec

from iwf import __version__
from iwf.coding import with_suffix
from iwf.daemon.control_socket.protocol import AnchorStatus, Health, Status, WheelStatus
from iwf.daemon.links.devices import Devices
from iwf.daemon.monitoring.health import all_health
from iwf.output.composing import element_hex
from iwf.state.anchor.errors import shown
from iwf.state.anchor.way import FIX_CURRENT_S
from iwf.state.position import Position
from iwf.state.train import Snapshot, TrainState

_RADIO_STILL_DIALS = ("", "element", "form", "init")
_BUTTONS_STILL_READ = ("", "stuck", "chatter", "output")


class Host(msgspec.Struct, frozen=True):
    """What the service around the devices adds. `on_disk` has the files' hashes as they are there."""

    parts: dict[str, Health] = {}
    hashes: dict[str, str] = {}
    on_disk: dict[str, str] = {}
    last_call: dict[str, Any] | None = None
    outcomes: dict[str, int] = {}


_NO_HOST = Host()


def current_status(devices: Devices, host: Host = _NO_HOST) -> Status:
    """The socket, the log, systemd and the journal all tell this one."""
    core = devices.core
    now = devices.core.clock()
    with core.state(1.0) as state:
        state.advance(now)
        offsets_m = {name: core.cabs.offset_m(name) for name in ("", *core.config.buttons)}
        snapshots = {cab_m: state.snapshot(now, cab_m) for cab_m in set(offsets_m.values())}
        snapshot = snapshots[offsets_m[""]]
        health = all_health(devices, state, now, host.parts)
        wheel = _wheel(devices, state)
        anchor = _anchor(state.position, snapshot, now)
        number_left_s = state.train_number.left_s(now)
    cell = core.output.radio.network.cell if core.output else None
    numbers = {
        name: with_suffix(button.short_code, core.for_button(snapshots[offsets_m[name]], name).suffix)
        for name, button in core.config.call_buttons.items()
    }
    obstacle = core.obstacle()
    stuck = [name for name in core.buttons.stuck(now) if name in numbers]
    receiver_time = snapshot.receiver_time
    return Status(
        healthy=all(part.ok for part in health.values()),
        verdict=_why_no_call(health, obstacle, stuck, len(numbers)) or _routing(health, snapshot),
        uptime_s=round(now - devices.started_at, 1),
        devices=health,
        functional_number=snapshot.functional_number,
        train_number_lapses_in_s=None if number_left_s is None else round(number_left_s),
        location=snapshot.location,
        suffix=snapshot.suffix,
        suffix_source=snapshot.suffix_source,
        suffix_detail=snapshot.suffix_detail,
        omissions=snapshot.omissions,
        numbers=numbers,
        uuie=element_hex(snapshot.functional_number, snapshot.location),
        cell=None if cell is None else f"{cell:04X}",
        wheel=wheel,
        last_call=host.last_call,
        error_bound_m=snapshot.error_bound_m,
        anchor=anchor,
        obstacle=obstacle,
        hashes=host.hashes,
        calls=host.outcomes,
        version=__version__,
        differing={
            name: host.on_disk[name]
            for name, used in host.hashes.items()
            if host.on_disk.get(name, used) != used
        },
        clock_ahead_s=None if receiver_time is None else round(core.wall_time(now) - receiver_time, 1),
    )


def _why_no_call(health: dict[str, Health], obstacle: str, stuck: list[str], buttons: int) -> str:
    """The headline, if a press may not become a call."""
    radio = health.get("radio")
    gpio = health.get("gpio")
    if radio is None:
        return "No call can be made: no radio is fitted"
    if radio.fault not in _RADIO_STILL_DIALS:
        return "No call can be made"
    if gpio and gpio.fault not in _BUTTONS_STILL_READ:
        is_polled = gpio.counters and gpio.fault not in ("opening", "unread")
        return "The buttons or the wheel are not read reliably" if is_polled else "The buttons cannot be read"
    if stuck and len(stuck) == buttons:
        return "No press can be read: every button is stuck down"
    if obstacle:
        return f"A press would be refused: {obstacle}"
    if stuck:
        return f"A press cannot be read on a button that is stuck down: {', '.join(stuck)}"
    return "A call would be dialled, but the latest calls have all failed" if "calls" in health else ""


def _routing(health: dict[str, Health], snapshot: Snapshot) -> str:
    location = snapshot.location
    if location is None or health["radio"].fault == "element":
        return "A call would be routed by " + ("cell and suffix" if snapshot.suffix else "cell alone")
    if location.distance_m is None and location.elapsed_s >= FIX_CURRENT_S:
        return "A call would carry an old fix and no distance"
    return "A call would be routed by position" + (" and suffix" if snapshot.suffix else "")


def _wheel(devices: Devices, state: TrainState) -> WheelStatus | None:
    if state.wheel is None:
        return None
    odometer = state.wheel.odometer
    calibration = state.wheel.calibration
    gps = devices.core.config.gps
    extra_s = calibration.extra_latency_s
    latency_ms = None if extra_s is None or not gps else max(round(gps.latency_ms + extra_s * 1000), 0)
    return WheelStatus(
        odometer.settings.wheel_diameter_m,
        odometer.diameter_m,
        calibration.measured_diameter_m,
        latency_ms,
        round(odometer.travelled_m, 1),
    )


def _anchor(position: Position, snapshot: Snapshot, now: float) -> AnchorStatus | None:
    if (note := snapshot.anchor) is None:
        return None
    fix = position.fix
    newest = position.newest
    age_s = round(now - fix.at, 1) if fix and fix.at is not None else None
    return AnchorStatus(note.state, age_s, note.error_terms_m, shown(newest.errors) if newest else {})
