"""What is wired to which line of the U3 or the Modbus module."""

import msgspec

from drivers.inputs import Counting, Wiring
from drivers.modbus.layout import MAX_REGISTERS, place_of
from iwf.config import schema
from iwf.config.sections import Complain, suggest

TOP_SPEED_MPS = 500 / 3.6  # the most that the element can carry
_LAST_ADDRESS = 0xFFFF


def buttons_in_order(config: schema.Config) -> list[str]:
    """As presses in one poll are taken: a hang-up first, lest it cancel a call, and then by priority."""
    buttons = config.buttons
    return sorted(buttons, key=lambda name: (buttons[name].action == "call", buttons[name].priority))


def outputs_of(feedback: schema.Feedback) -> dict[str, str]:
    """The line of each output that is fitted, in the order of their bits."""
    return {name: line for name, line in msgspec.structs.asdict(feedback).items() if line}


def wiring_of(config: schema.Config) -> Wiring:
    """The inputs are the buttons in order, then the cabs' keys."""
    gpio = config.gpio or schema.Gpio()
    odometer = config.odometer
    counting: Counting = "none"
    if odometer:
        counting = "quadrature" if odometer.quadrature else "single"
    buttons = (config.buttons[name].line for name in buttons_in_order(config))
    return Wiring(
        counting,
        (*buttons, *config.cab_keys.values()),
        tuple(outputs_of(config.feedback).values()),
        gpio.is_modbus if gpio.active is None else gpio.active == "high",
        tuple(filter(None, (odometer.count_low, odometer.count_high))) if odometer else (),
        odometer.counts_per_m * TOP_SPEED_MPS if odometer else 0.0,
        gpio.unit,
    )


def lines_by_key(config: schema.Config) -> dict[str, str]:
    lines = {f"buttons.{name}.line": button.line for name, button in config.buttons.items()}
    lines |= {f"cabs.{name}.line": line for name, line in config.cab_keys.items()}
    return lines | {f"feedback.{name}": line for name, line in outputs_of(config.feedback).items()}


def sensor_lines(config: schema.Config) -> tuple[str, ...]:
    """The U3's lines that the wheel takes."""
    if not config.odometer or (config.gpio and config.gpio.is_modbus):
        return ()
    return ("FIO4", "FIO5") if config.odometer.quadrature else ("FIO4",)


def check_wiring(config: schema.Config, complain: Complain) -> None:
    modbus = bool(config.gpio and config.gpio.is_modbus)
    taken = dict.fromkeys(sensor_lines(config), "the odometer")
    words = _count_words(config.odometer, modbus, complain) if config.odometer else {}
    for key, line in (words | lines_by_key(config)).items():
        register = line.partition(".")[0]
        if config.gpio and (":" in line) != modbus:
            complain(key, f"is {line}, a line of {_device(not modbus)}, but gpio.device is {_device(modbus)}")
        elif ":" in line and place_of(line).address > _LAST_ADDRESS:
            complain(key, f"is {line}; give an address from 0 to {_LAST_ADDRESS}, counted from 0")
        elif other := taken.get(line) or taken.get(register):
            complain(key, f"is {line}, as for {other}; give it its own line")
        taken.setdefault(line, key.removesuffix(".line"))
    for name, cab in config.cabs.items():
        if cab.offset_m and not (config.odometer and config.odometer.quadrature):
            complain(f"cabs.{name}.offset_m", "needs odometer.quadrature, which shows which way the cab lies")
        elif not (cab.line or cab.offset_m):
            complain(f"cabs.{name}.line", "is missing; give the line of the cab's key, or its offset_m")
    for name, button in config.buttons.items():
        if button.cab and button.cab not in config.cabs:
            cabs = list(config.cabs)
            cure = suggest(button.cab, cabs) if cabs else "add [cabs.NAME] with its key's line"
            complain(f"buttons.{name}.cab", f"is {button.cab!r}, which is no cab; {cure}")


def _device(is_modbus: bool) -> str:
    return "a Modbus module" if is_modbus else "a U3"


def _count_words(odometer: schema.Odometer, modbus: bool, complain: Complain) -> dict[str, str]:
    low = odometer.count_low
    high = odometer.count_high
    if (modbus or high) and not low:
        complain("odometer.count_low", 'is missing; give the count\'s register, such as "input:17"')
    elif high:
        first = place_of(low)
        second = place_of(high)
        if first.table != second.table or abs(first.address - second.address) >= MAX_REGISTERS:
            complain("odometer.count_high", f"is {high}, which one request cannot read together with {low}")
    return {key: word for key, word in (("odometer.count_low", low), ("odometer.count_high", high)) if word}
