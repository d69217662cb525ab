"""The cure for each fault that a device's health can name."""

import msgspec

from drivers.radio.syntax.at import ElementForm
from iwf.cli.shared.phrases import CLOCK_TOLERANCE_S, offset_text
from iwf.config import schema
from iwf.config.warnings import NO_NUMBER
from iwf.daemon.control_socket.protocol import Health, Status, WheelStatus

_WHEEL_TOLERANCE = 0.02
_LATENCY_TOLERANCE_MS = 40
_REPORT = "restart it (systemctl restart iwf), and report the log (journalctl -u iwf)"
_BINARY_CURE = (
    "gpsd reads this receiver in its binary protocol, and loses its doubt of a fix (gnssFixOK); "
    "set the receiver to NMEA and start gpsd with -b so that it stays so, or connect it directly"
)
_WITH_DAEMON_STOPPED = "; with the daemon stopped, iwf doctor finds the rate"
_ON_ANOTHER_PORT = "; two ports may be swapped, and iwf ports PORT shows what is on one"

_CURES = {  # by fault, or by part and fault
    "opening": "run this again in a few seconds",
    "missing": "plug it in, or mend {part}.port ({port}); the names under /dev/iwf come from "
    "/etc/udev/rules.d/70-iwf-ports.rules",
    "gpio missing": "plug the U3 in (lsusb shows 0cd5:0003), or mend gpio.device ({port})",
    "modbus missing": "check the module's power and its network cable, and gpio.device ({port})",
    "modbus lost": "check the module's power and its network cable, and that it has a connection to spare",
    "modbus silent": "check gpio.unit, and that {port} is the module; otherwise look for loss on the network",
    "modbus late": "take other load off the module and off its network, or put the count and the lines "
    "where one request reads them all",
    "modbus foreign": "set gpio.unit to the module's unit number, and check that {port} speaks Modbus TCP",
    "modbus refused": "check the addresses in the module's manual; it may count from 1, and we from 0",
    "modbus output": "check the coils under [feedback], and that the module has outputs",
    "exception 4": "on a WAGO, its standard watchdog has run out: write 0xAA55 to register 0x1008 or "
    "restart it, and use its alternative watchdog instead. Otherwise look at the module's own diagnosis",
    **dict.fromkeys(("exception 5", "exception 6"), "the module is busy: take other clients off it"),
    **dict.fromkeys(
        ("exception 10", "exception 11"),
        "the gateway cannot reach the module behind it: check gpio.unit, and its power and line",
    ),
    "no checksum": "switch the checksums on in the settings of the router or the receiver; sentences "
    "without one cannot be trusted",
    "network gps noise": "set the router or the receiver to send NMEA, with RMC or GGA. A serial server "
    "also needs the receiver's speed in its own settings",
    "network gps silent": "check that the router or the server sends NMEA to {port}, and that its receiver "
    "works",
    "network gps late": "have the router or the server pass each sentence on at once, and send fewer",
    "odometer no_distance": "check the sensor and its wiring. On Modbus, see in iwf inputs that the count "
    "follows the wheel, and that odometer.count_low and odometer.count_high are not swapped",
    "swapped": "exchange the two cables, or the two names in /etc/udev/rules.d/70-iwf-ports.rules",
    "radio form": "see the +CUUS1 line",
    "odometer suspect": "it clears after a short run under open sky; if not, check the sensor and its wiring",
    "gps foreign": "set gps.sender to that host, if it is the receiver",
    "passthrough missing": "plug it in, or mend radio.passthrough; a pty's link must be in /run/iwf",
    "permission": "give {port} to the user iwf: add its udev rule, then udevadm trigger. "
    "With the daemon stopped, only root can open it, so use sudo",
    "passthrough permission": "run: iwf install && systemctl daemon-reload && systemctl restart iwf",
    "gpio unread": "check the device and its lead, and each button's line in the configuration",
    "buttons restless": "look for a loose contact on that button's line, or on its cab's key",
    "calls failing": "see why in iwf calls, and try iwf test-radio; a call that gets through clears this",
    "log failed": "restart the daemon, which gives it a new stream: systemctl restart iwf",
    "busy": "stop the other program that holds {port} (often gpsd or ModemManager)",
    "no_libusb": "install it: apt install libusb-1.0-0",
    "lost": "check its cable and its power, and that no other program reads {port}",
    "crashed": _REPORT,
    "hung": _REPORT,
    "gps silent": "check the receiver's power and its transmit wire, and that {port} is the receiver",
    "gps noise": "the baud rate is probably wrong: set gps.baud to the receiver's, and the receiver to NMEA",
    "gps no_fix": "this is normal under a roof, in a tunnel and for a little way after one; "
    "otherwise check the antenna and its cable",
    "gps late": "raise the baud rate (the receiver's and gps.baud), or have it send fewer sentences",
    "balise missed": "check the reader's antenna and its lead, and then the balises' places in the table",
    "balise noise": "set balise.baud (the baud rate) and balise.format to the reader's",
    "radio silent": "check the radio's power and cable, and its baud rate (radio.baud) and flow control",
    "radio unregistered": "it is not registered: check the SIM and its PIN (radio.init), the antenna "
    "and the GSM-R coverage here",
    "radio init": "mend that command in radio.init by the radio's manual, then restart; calls still go out",
    "radio element": "see the +CUUS1 line; calls still go out, without a location",
    "gpio stuck": "release the button, or look for a short on its line; if all are stuck, change gpio.active",
    "gpio chatter": "look for a loose wire or interference on that line; a press on it is still dialled",
    "odometer unread": "mend the gpio fault first, or add a [gpio] section",
    "odometer contradicted": "check the sensor and its wiring, then odometer.wheel_diameter_m and "
    "odometer.pulses_per_revolution; it clears once the wheel has agreed with GPS",
    "odometer wheel_size": "see the wheel line",
    "invalid": "run iwf check, mend the file, then: systemctl reload iwf",
    "shrunk": "if that is meant, confirm it with: iwf load --force FILE. Otherwise load the whole file",
    "differs": "to use it: systemctl reload iwf. Another time, put it there with iwf load",
    "config differs": "to use it: iwf check, and then systemctl restart iwf",
    "loader": "run iwf check; if that passes, free some memory, then: systemctl reload iwf",
    "disk": "free space on the disk of daemon.state_dir, mount it writable, or move away a file there that "
    "cannot be read; calls still go out",
    "blocked": "restart the log's reader: systemctl restart systemd-journald",
}


class Finding(msgspec.Struct, frozen=True):
    """A `warning` is something to put right that changes no call's routing."""

    part: str
    ok: bool
    fault: str
    detail: str
    cure: str = ""
    warning: bool = False


def cure_for(part: str, health: Health, config: schema.Config, is_running: bool = True) -> Finding:
    kind = "modbus" if part == "gpio" and config.gpio and config.gpio.is_modbus else part
    if config.port_of(part).startswith(("udp://", "gpsd://", "socket://")):
        kind = f"network {part}"
    names = (
        f"exception {health.counters.get('exception_code')}",
        "no checksum" if health.counters.get("no_checksum") else "",
        f"{kind} {health.fault}",
        f"{part} {health.fault}",
        health.fault,
    )
    cure = next((_CURES[name] for name in names if name in _CURES), "")
    if health.counters.get("binary_protocol") and not cure:
        cure = _BINARY_CURE
    if health.fault in ("noise", "silent") and kind in ("gps", "balise", "radio") and cure:
        cure += _WITH_DAEMON_STOPPED if is_running else _ON_ANOTHER_PORT
    return Finding(
        part, health.ok, health.fault, health.detail, cure.format(part=part, port=config.port_of(part))
    )


def form_finding(settings: schema.Radio, form: ElementForm | None) -> Finding:
    if form == settings.element_form:
        return Finding("+CUUS1", True, "", f"the radio takes {form}")
    if form is None:
        return Finding(
            "+CUUS1", False, "element", "the radio takes neither form", "have UUS1 enabled in the radio"
        )
    keys = []
    if form.content != settings.uuie_form:
        keys.append(f'radio.uuie_form = "{form.content}"')
    if form.quoted != settings.uuie_quotes:
        keys.append(f"radio.uuie_quotes = {str(form.quoted).lower()}")
    detail = f"the radio wants {form}, not {settings.element_form}"
    return Finding("+CUUS1", False, "form", detail, f"set {' and '.join(keys)}, then: systemctl restart iwf")


def wheel_findings(config: schema.Config, wheel: WheelStatus | None) -> list[Finding]:
    findings = []
    if wheel and (measured := wheel.measured_diameter_m):
        off = measured / wheel.configured_diameter_m - 1
        detail = f"GPS makes the wheel {measured:.3f} m, {off:+.1%} from the configured size"
        cure = f"set odometer.wheel_diameter_m = {measured:.3f}, or mend pulses_per_revolution"
        agrees = abs(off) <= _WHEEL_TOLERANCE
        findings.append(
            Finding("wheel", agrees, "" if agrees else "wheel_size", detail, "" if agrees else cure)
        )
    if wheel and config.gps and (latency_ms := wheel.suggested_latency_ms) is not None:
        agrees = abs(latency_ms - config.gps.latency_ms) <= _LATENCY_TOLERANCE_MS
        detail = f"the receiver's latency measures about {latency_ms} ms"
        cure = "" if agrees else f"set gps.latency_ms = {latency_ms}"
        findings.append(Finding("latency", agrees, "" if agrees else "latency", detail, cure))
    return findings


def status_warnings(status: Status) -> list[Finding]:
    warnings = []
    if not status.functional_number:
        cure = "set train.engine_number or train.coach_number, or for one journey: iwf set train-number N"
        warnings.append(Finding("number", False, "no_number", NO_NUMBER, cure, warning=True))
    if abs(ahead_s := status.clock_ahead_s or 0) > CLOCK_TOLERANCE_S:
        cure = "set the clock, or have chrony keep it (timedatectl shows both); the journal has both times"
        detail = f"the computer's clock is {offset_text(ahead_s)} the receiver's"
        warnings.append(Finding("clock", False, "clock", detail, cure, warning=True))
    return warnings
