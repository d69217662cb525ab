"""Each device's health. A part is well only while it does its job, by one measure of success.

The radio answers and takes the element, the buttons' lines are read, the receiver gives fixes, the reader's
frames are understood, and the wheel gives a distance. The other tests only name the cause of a failure.
"""

from drivers.gps.gpsd import GpsdDecoder
from iwf.daemon.control_socket.protocol import Health
from iwf.daemon.links.devices import Devices
from iwf.daemon.links.equipment_link import EquipmentLink
from iwf.state.anchor.way import FIX_CURRENT_S
from iwf.state.receiver.soundness import REASONS
from iwf.state.receiver.timing import LATE_S
from iwf.state.train import TrainState
from iwf.state.wheel.calibration import MAX_WEAR
from iwf.state.wheel.use import USELESS_S
from iwf.tables.balises.index import name_of

_FIRST_COUNT_S = 2.0
_UNREAD_S = 3.0  # longer than the slowest module that is waited for
_SUSPECT_S = 30.0  # after a slip under open sky, the wheel agrees again well within this


def well(detail: str, counters: dict[str, int] | None = None) -> Health:
    return Health(True, "", detail, counters or {})


def faulty(fault: str, detail: str, counters: dict[str, int] | None = None) -> Health:
    return Health(False, fault, detail, counters or {})


def all_health(
    devices: Devices, state: TrainState, now: float, others: dict[str, Health]
) -> dict[str, Health]:
    """A map that is wrong in places still serves, so that is told but is no fault."""
    parts = device_health(devices, state, now) | others
    count = state.position.map_errors
    if (tracks := parts.get("tracks")) and tracks.ok:
        where = "; it seems wrong near latitude {:.5f}, longitude {:.5f}".format(*state.position.map_error_at)
        detail = tracks.detail + where if count else tracks.detail
        parts["tracks"] = well(detail, tracks.counters | {"map_errors": count})
    return parts


def device_health(devices: Devices, state: TrainState, now: float) -> dict[str, Health]:
    config = devices.core.config
    health = {}
    for name, examine in (("radio", _radio), ("gpio", _gpio), ("gps", _gps), ("balise", _balise)):
        if link := devices.links.get(name):
            change = link.change
            if change.state == "open":
                health[name] = examine(devices, state, now)
            else:
                why = f": {change.detail}" if change.detail else ""
                health[name] = faulty(change.state, f"{change.state} ({config.port_of(name)}){why}")
            if link.reopened:
                health[name].counters["reopened"] = link.reopened
    if state.odometer:
        gpio = devices.links.get("gpio")
        starting = gpio and gpio.change.state in ("opening", "open") and now - gpio.change.at < _FIRST_COUNT_S
        health["odometer"] = _odometer(state, now, bool(starting))
    health |= _swaps(devices, health, now)
    if devices.radio and devices.radio.equipment and config.radio:
        health["passthrough"] = _passthrough(devices.radio.equipment, config.radio.passthrough)
    if error := devices.core.errors.recent():
        health["state"] = faulty("crashed", error)
    for name, part in health.items():
        part.counters.update(devices.totals.carry(name, part.counters))
    return health


def _radio(devices: Devices, _: TrainState, __: float) -> Health:
    assert devices.core.output
    radio = devices.core.output.radio
    network = radio.network
    stored_element = radio.stored_element
    if radio.silent:
        return faulty("silent", "it does not answer")
    if network.registration is None:
        return faulty("opening", "waiting for its first answers")
    failed_init = devices.core.output.start_up.fault
    perhaps_why = f"; in radio.init, {failed_init}" if failed_init else ""
    if network.missing:
        return faulty("unregistered", f"no network: {network.registration}{perhaps_why}")
    if stored_element.fault:
        detail = f"+CUUS1 in {stored_element.form} fails: {stored_element.fault}{perhaps_why}"
        return faulty("element", detail)
    if failed_init:
        return faulty("init", f"in radio.init, {failed_init}")
    if (settings := devices.core.config.radio) and stored_element.form != settings.element_form:
        return faulty("form", f"it takes {stored_element.form}, which is used in place of the configured one")
    cell = "" if network.cell is None else f", cell {network.cell:04X}"
    return well(("answering" if network.registration == "unknown" else network.registration) + cell)


def _passthrough(equipment: EquipmentLink, address: str) -> Health:
    if equipment.fault:
        return faulty("missing", equipment.fault)
    if equipment.shuts_out_operators:
        detail = f"only root can open {address}: the daemon is not in the operators' group"
        return faulty("permission", detail)
    return well(address)


def _gpio(devices: Devices, _: TrainState, now: float) -> Health:
    session = devices.gpio.session if devices.gpio else None
    assert session
    counters = {"failed_polls": session.failed_polls}
    if trouble := session.trouble():
        code = {"exception_code": trouble.code} if trouble.code else {}
        return faulty(trouble.fault, trouble.detail, counters | code)
    buttons = devices.core.buttons
    has_had_time = now - devices.links["gpio"].change.at > _UNREAD_S
    if has_had_time and (unread := buttons.unread(now - _UNREAD_S)):
        detail = f"the lines of these buttons are not being read: {', '.join(unread)}"
        return faulty("unread", detail, counters)
    if stuck := buttons.stuck(now):
        return faulty("stuck", f"button stuck down: {', '.join(stuck)}", counters)
    if chattering := buttons.chattering(now):
        return faulty("chatter", f"contact keeps closing for a moment: {', '.join(chattering)}", counters)
    if devices.core.config.cab_keys:
        return well(f"polling; key in: {', '.join(devices.core.cabs.occupied) or 'no cab'}", counters)
    return well("polling", counters)


def _gps(devices: Devices, state: TrainState, now: float) -> Health:
    assert devices.gps
    decoder = devices.gps.decoder
    position = state.position
    fix = state.position.newest
    framer = decoder.framer
    counters = {
        "sentences": framer.sentences,
        "bad_checksums": framer.bad_checksums,
        "noise_bytes": framer.noise_bytes,
        "late_epochs": position.timing.late_epochs,
    }
    counters |= {f"refused_{code}": count for code, count in position.refusals.items()}
    if devices.gps.strangers:
        counters["foreign_datagrams"] = devices.gps.strangers
    if isinstance(decoder, GpsdDecoder):
        counters["binary_protocol"] = int(decoder.binary)
    current_s = state.current_for_s
    heard = now - position.epoch_at < 2 * current_s
    is_timed = heard and position.check not in REASONS  # only a sound epoch shows the lag
    if is_timed and position.timing.lag_s > LATE_S:
        detail = f"its epochs arrive {position.timing.lag_s:.1f} s late, so fixes are sent without a distance"
        return faulty("late", detail, counters)
    if fix and state.has_current_fix(now):
        satellites = "" if fix.satellites is None else f", {fix.satellites} satellites"
        source = f", from {decoder.device}" if isinstance(decoder, GpsdDecoder) and decoder.device else ""
        hdop = "" if fix.hdop is None else f", HDOP {fix.hdop:g}"
        return well(f"fix{satellites}{hdop}{source}", counters)
    if heard and position.reason:
        return faulty("no_fix", position.reason, counters)
    if now - devices.gps.heard_at > current_s - 1.5 and now - position.epoch_at >= current_s:
        if devices.gps.stranger:
            detail = f"datagrams come from {devices.gps.stranger}, but none from the sender"
            return faulty("foreign", detail, counters)
        return faulty("silent", "it sends nothing", counters)
    if now - devices.links["gps"].change.at < FIX_CURRENT_S:
        return faulty("opening", "waiting for its first epoch", counters)
    if framer.unchecked:
        return faulty("noise", "its sentences have no checksum", counters | {"no_checksum": framer.unchecked})
    return faulty("noise", "it sends bytes, but no RMC, GGA, GNS or GLL with a good checksum", counters)


def _balise(devices: Devices, state: TrainState, _: float) -> Health:
    assert devices.balise and state.balise
    missed = state.balise.missed
    decoder = devices.balise.decoder
    counters = {
        "good_frames": decoder.good_frames,
        "bad_frames": decoder.bad_frames,
        "faulty_telegrams": decoder.faulty_telegrams,
        "ignored_telegrams": decoder.ignored_telegrams,
        "missed_balises": missed.count,
        "unlisted_passages": state.balise.unlisted,
    }
    if decoder.noisy:
        return faulty("noise", f"most of its frames are bad, the last {decoder.last_error}", counters)
    if missed.keeps_happening:
        detail = (
            f"the train has passed {missed.in_a_row} listed balises and read none, the last {missed.latest}"
        )
        return faulty("missed", detail, counters)
    unlisted = state.balise.last_unlisted
    last_unlisted = "" if unlisted is None else f"; last unlisted: {name_of(unlisted)}"
    return well(f"{decoder.good_frames} frames read, {decoder.bad_frames} bad{last_unlisted}", counters)


def _swaps(devices: Devices, health: dict[str, Health], now: float) -> dict[str, Health]:
    """Only while the receiver's own port has no NMEA."""
    if "gps" not in health or health["gps"].fault not in ("silent", "noise"):
        return {}
    suspects = {}
    if devices.radio and health["radio"].fault == "silent":
        suspects["radio"] = (devices.radio.overheard, True)
    if devices.balise and devices.links["balise"].change.state == "open":
        suspects["balise"] = (devices.balise.overheard, not devices.balise.decoder.good_frames)
    for name, (overheard, useless) in suspects.items():
        if (sure := overheard.nmea(now)) or (useless and overheard.steady(now)):
            evidence = "NMEA comes" if sure else "a steady stream, like a receiver's, comes"
            detail = f"gps and {name} {'are' if sure else 'seem'} swapped: {evidence} in on {name}.port"
            return {part: faulty("swapped", detail, health[part].counters) for part in ("gps", name)}
    return {}


def _odometer(state: TrainState, now: float, starting: bool) -> Health:
    wheel = state.wheel
    assert wheel
    odometer = wheel.odometer
    measured = wheel.calibration.measured_diameter_m
    counters = {"breaks": odometer.run}
    configured = odometer.settings.wheel_diameter_m
    if measured and abs(measured / configured - 1) > MAX_WEAR:
        return faulty("wheel_size", f"GPS makes the wheel {measured:.3f} m, not {configured:.3f} m", counters)
    if wheel.standing == "contradicted":
        return faulty("contradicted", "the wheel contradicts GPS", counters)
    if wheel.standing == "suspect" and now - wheel.evidence.jerked_at > _SUSPECT_S:
        return faulty("suspect", "the wheel misbehaved, and has not agreed with GPS since", counters)
    if not (mark := odometer.at(now)):
        if starting:
            return faulty("opening", "waiting for the first count", counters)
        return faulty("unread", "the counter is not being read", counters)
    if cause := state.wheel_use.useless_because:
        has_two_words = bool(odometer.settings.count_high)
        words = "; are odometer.count_low and odometer.count_high swapped?" if has_two_words else ""
        detail = f"no distance for {USELESS_S:.0f} s of running: {cause}{words}"
        return faulty("no_distance", detail, counters)
    if state.wheel_use.keeps_breaking(now):
        detail = f"the count keeps breaking, so a tunnel has no distance: {odometer.last_break}"
        return faulty("no_distance", detail, counters)
    if odometer.diameter_m == measured:
        origin = "learned"
    elif odometer.diameter_m == configured:
        origin = "as configured"
    else:
        origin = "roughly learned"
    speed_kmh = abs(mark.rate) * odometer.count_m * 3.6
    return well(f"{speed_kmh:.0f} km/h, wheel {odometer.diameter_m:.4f} m ({origin})", counters)
