"""Every line of the input device and its count, for `iwf inputs`."""

from drivers.inputs import Trouble
from iwf.config.wiring import lines_by_key, sensor_lines
from iwf.daemon.control_socket.protocol import Inputs, Line
from iwf.daemon.links.devices import Devices


def survey_inputs(devices: Devices) -> Inputs:
    core = devices.core
    link = devices.links.get("gpio")
    address = core.config.port_of("gpio")
    if not (devices.gpio and link):
        return Inputs(address, "missing", "the configuration has no [gpio]")
    survey = devices.gpio.survey()
    session = devices.gpio.session
    if link.change.state != "open" or not (survey and session):
        return Inputs(
            address, "opening" if link.change.state == "open" else link.change.state, link.change.detail
        )
    uses = dict.fromkeys(sensor_lines(core.config), "odometer")
    uses |= {line: key.removesuffix(".line") for key, line in lines_by_key(core.config).items()}
    driven = {name: bool((session.driven or 0) >> n & 1) for n, name in enumerate(core.wiring.outputs)}
    lines = [
        Line(name, high, high if name in driven else high == core.wiring.active_high, uses.get(name, ""))
        for name, high in (survey.levels | driven).items()
    ]
    fault, detail, _ = session.trouble() or Trouble("", "")
    return Inputs(address, fault, detail, survey.count, lines)
