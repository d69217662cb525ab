"""A mobile's answers to +CLCC, +CALCC and +CPAS (3GPP 27.007)."""

from hw_sim.devices.calls import ACTIVE, HELD, INCOMING, SimCall
from hw_sim.world.faults import Faults

COMMANDS = ("+CLCC", "+CALCC=0", "+CALCC=1", "+CPAS")
_CONTROLLER = "7123401"


def listing(command: str, calls: list[SimCall], faults: Faults, time_s: float) -> list[str]:
    """Its information and its result."""
    if command == "+CPAS" and (unknown := faults.active("radio_activity_unknown", time_s)):
        return [f"+CPAS: {int(unknown.size or 2)}", "OK"]
    if command == "+CPAS":
        return ["ERROR"] if faults.has("radio_no_cpas") else [f"+CPAS: {4 if calls else 0}", "OK"]
    if command == "+CLCC":
        return ["+CME ERROR: 100"] if faults.active("radio_clcc_fails", time_s) else _calls(calls, faults)
    if faults.active("radio_calcc_lost", time_s):
        return []
    if faults.has("radio_no_calcc"):
        return ["ERROR"]
    joins = not faults.has("radio_bare_ring")
    groups = [call for call in calls if call.group and (joins or command.endswith("0"))]
    lines = [f"+CALCC: {call.number},00001,17,{0 if joins else 2},1,1,0" for call in groups]
    if faults.active("radio_held_group_call", time_s):
        lines.append("+CALCC: 500,00001,17,1,1,0,4")
    return [*lines, "OK"]


def _calls(calls: list[SimCall], faults: Faults) -> list[str]:
    lines = ["+CLCC: 0,0,0,0,0", "+CLCC: 7,0,6,0,0"] if faults.has("radio_odd_clcc") else []
    for call in calls:
        rerouted = faults.has("radio_connected_number") and call.by_port and call.state in (ACTIVE, HELD)
        number = _CONTROLLER if rerouted else call.number
        if not call.group:
            lines.append(
                f'+CLCC: {call.index},{call.state == INCOMING:d},{call.state},{call.data:d},0,"{number}",129'
            )
    packets = ['+CLCC: 6,1,0,1,0,"",128'] if faults.has("radio_packet_session") else []
    return [*lines, *packets, "OK"]
