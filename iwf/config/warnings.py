"""What a configuration may say, but seldom means."""

import math

from drivers.inputs import TIMEOUT_S
from iwf.coding.numbers import MAX_SUFFIX
from iwf.config.groups import READERS_GROUP
from iwf.config.schema import CONTROLLER_CODES, Button, Config
from iwf.config.wiring import lines_by_key, wiring_of

# The rates of termios, and the few others that UARTs commonly have.
_BAUDS = (
    *(300, 600, 1200, 1800, 2400, 4800, 9600, 14_400, 19_200, 28_800, 38_400, 57_600, 115_200, 230_400),
    *(460_800, 500_000, 576_000, 921_600, 1_000_000, 1_152_000, 1_500_000, 2_000_000, 2_500_000),
    *(3_000_000, 3_500_000, 4_000_000),
)
_FULL_DIGITS = {"engine_number": 8, "coach_number": 9}  # EIRENE's numbering plan
_U3_QUADRATURE_HZ = 7500
_TOP_SPEED_KMH = 350
_TRAIN_CONTROL_PRIORITY = 1
NO_NUMBER = "there is no train, engine or coach number, so a call does not say who is calling (eLDA §4.2a.1)"


def config_warnings(config: Config) -> list[str]:
    odometer = config.odometer
    warnings = []
    if not config.radio:
        warnings.append("there is no [radio], so nothing can be dialled")
    if config.daemon.control_group == READERS_GROUP:
        warnings.append(
            "daemon.control_group is iwf, so all who may read may also dial; give a group of its own"
        )
    if not config.gpio and (lines_by_key(config) or odometer):
        warnings.append("there is no [gpio], so no button or wheel pulse is read")
    if config.zones and not config.gps:
        warnings.append("there is no [gps], so no zone can give its suffix")
    if config.tracks and not config.gps:
        warnings.append("there is no [gps], so the track map is not used")
    warnings += [
        f"buttons.{name}.priority is {button.priority}, so its call can cut off train control (ETCS has "
        "priority 1); a call to a controller has priority 3"
        for name, button in config.call_buttons.items()
        if button.priority <= _TRAIN_CONTROL_PRIORITY
    ]
    warnings += filter(None, (_doubt_of_code(name, button) for name, button in config.call_buttons.items()))
    if len(config.cabs) == 1 and config.cab_keys:
        warnings.append("there is only one cab, so its key changes nothing")
    if odometer and odometer.count_low and not odometer.count_high:
        if (half_turn_s := 2**15 / wiring_of(config).max_rate) < 2 * TIMEOUT_S:
            warnings.append(
                f"a 16-bit count of this sensor is lost after {half_turn_s:.2f} s unread; use 32 bits"
            )
    elif odometer and odometer.quadrature and not odometer.count_low:
        top_kmh = (
            _U3_QUADRATURE_HZ / odometer.pulses_per_revolution * odometer.wheel_diameter_m * math.pi * 3.6
        )
        if top_kmh < _TOP_SPEED_KMH:
            warnings.append(f"above {top_kmh:.0f} km/h this sensor outruns the U3's quadrature decoder")
    for name, section in (("gps", config.gps), ("balise", config.balise), ("radio", config.radio)):
        if section and section.baud not in _BAUDS:
            warnings.append(
                f"{name}.baud {section.baud} is no usual rate; did you mean {_likely_baud(section.baud)}?"
            )
    for key, digits in _FULL_DIGITS.items():
        if 0 < len(number := getattr(config.train, key)) < digits:
            warnings.append(
                f"train.{key} {number} has fewer than {digits} digits and is sent as it stands, "
                "so the network may not know it"
            )
    if config.radio and not config.train.functional_number():
        warnings.append(f"until a train number is set, {NO_NUMBER}; give train.engine_number")
    return warnings


def _doubt_of_code(name: str, button: Button) -> str:
    code = button.short_code
    key = f"buttons.{name}.short_code"
    if int(code[2:]) > MAX_SUFFIX:
        return f"{key} is {code}, but a short code ends in 00 to {MAX_SUFFIX} (eLDA §4.1e)"
    if code.endswith("00") and code not in CONTROLLER_CODES and button.suffix is None:
        return (
            f"{key} is {code}, no controller's code, but is dialled with the suffix, as {code[:2]}07; "
            "give the button suffix = false, or suffix = true if that is meant"
        )
    return ""


def _likely_baud(baud: int) -> int:
    """A zero too few or too many, or else the nearest."""
    slips = [rate for rate in (baud * 10, baud // 10) if rate in _BAUDS]
    return slips[0] if slips else min(_BAUDS, key=lambda rate: abs(rate - baud))
