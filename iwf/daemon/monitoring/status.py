"""The answer to "would a call be routed right just now?"."""

from typing import Any

from iwf.coding import with_suffix
from iwf.daemon.control_socket.protocol import AnchorStatus, Health, Status, WheelStatus
from iwf.daemon.links.devices import Devices
from iwf.daemon.monitoring.health import all_health
from iwf.output.call import element_hex
from iwf.state.anchor.errors import shown
from iwf.state.anchor.way import FIX_CURRENT_S
from iwf.state.position import Position
from iwf.state.train import Snapshot, TrainState


def current_status(
    devices: Devices, others: dict[str, Health], last_call: dict[str, Any] | None, hashes: dict[str, str]
) -> Status:
    core, now = devices.core, devices.core.clock()
    with core.state(1.0) as state:
        state.advance(now)
        offsets_m = {name: core.cabs.offset_m(name) for name in ("", *core.config.buttons)}
        snapshots = {cab_m: state.snapshot(now, cab_m) for cab_m in set(offsets_m.values())}
        health = all_health(devices, state, now, others)
        wheel = _wheel(devices, state)
        anchor = _anchor(state.position, snapshots[offsets_m[""]], now)
    cell = core.output.radio.network.cell if core.output else None
    snapshot, obstacle = snapshots[offsets_m[""]], core.obstacle()
    numbers = {
        name: with_suffix(button.short_code, core.for_button(snapshots[offsets_m[name]], name).suffix)
        for name, button in core.config.call_buttons.items()
    }
    return Status(
        healthy=all(part.ok for part in health.values()),
        verdict=verdict(health, snapshot, obstacle),
        uptime_s=round(now - devices.started_at, 1),
        devices=health,
        functional_number=snapshot.functional_number,
        location=snapshot.location,
        suffix=snapshot.suffix,
        suffix_source=snapshot.suffix_source,
        suffix_detail=snapshot.suffix_detail,
        omissions=snapshot.omissions,
        numbers=numbers,
        uuie=element_hex(snapshot.functional_number, snapshot.location),
        cell=None if cell is None else f"{cell:04X}",
        wheel=wheel,
        last_call=last_call,
        error_bound_m=snapshot.error_bound_m,
        anchor=anchor,
        obstacle=obstacle,
        hashes=hashes,
    )


def verdict(health: dict[str, Health], snapshot: Snapshot, obstacle: str) -> str:
    radio, gpio, location = health.get("radio"), health.get("gpio"), snapshot.location
    if radio is None:
        return "No call can be made: no radio is fitted"
    if not radio.ok and radio.fault not in ("element", "form", "init"):
        return "No call can be made"
    if obstacle:
        return f"A press would be refused: {obstacle}"
    if gpio and not gpio.ok and gpio.fault not in ("stuck", "chatter", "output"):
        return (
            "The buttons cannot be read"
            if not gpio.counters or gpio.fault == "opening"
            else "The buttons or the wheel are not read reliably"
        )
    if location is None or radio.fault == "element":
        return "A call would be routed by " + ("cell and suffix" if snapshot.suffix else "cell alone")
    if location.distance_m is None and location.elapsed_s >= FIX_CURRENT_S:
        return "A call would carry an old fix and no distance"
    return "A call would be routed by position" + (" and suffix" if snapshot.suffix else "")


def _wheel(devices: Devices, state: TrainState) -> WheelStatus | None:
    if state.wheel is None:
        return None
    odometer, calibration, gps = state.wheel.odometer, state.wheel.calibration, devices.core.config.gps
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
    fix, newest = position.fix, position.newest
    age_s = round(now - fix.at, 1) if fix and fix.at is not None else None
    return AnchorStatus(note.state, age_s, note.error_terms_m, shown(newest.errors) if newest else {})
