"""The journeys of the acceptance test. Each adds its calls to the evidence, and judges nothing."""

import functools
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from hw_sim.bench.acceptance.cab import Tried, cab_for, iwf
from hw_sim.bench.acceptance.wireshark import Dissection
from hw_sim.world.scenario import (
    SHIPPED,
    BaliseGroup,
    LinePlan,
    RadioPlan,
    Scenario,
    Section,
    TrainPlan,
    load_scenario,
)

ROWS = range(1, 9)  # of Table 2-2
STANDING_AT = -(33 + 27 / 60 + 25.47 / 3600), -(70 + 39 / 60 + 12.34 / 3600)
STANDING_HEIGHT_M = 1234
SPEED_KMH = 210  # of a train that runs
HEADING_DEG = 120
HEIGHT_M = 95
AGED_S = 2100
_SETTLED_S = 4.0  # by then the daemon has opened its devices, and has had some fixes
_WITHOUT_FIXES_S = 4.0
_DEFAULT = Scenario(duration_s=600, radio=RadioPlan(call_s=0.3))
_RUNNING = replace(
    _DEFAULT,
    line=LinePlan(48.2, 16.4, HEIGHT_M, HEADING_DEG, (Section(10_000),)),
    train=TrainPlan(speed_kmh=SPEED_KMH),
)
_EXAMPLE = (
    "encode --json --number 04621234501 --lat -89.9999972 --lon 179.9999972 --height 1234 --speed 210 "
    "--heading 120 --elapsed 2012 --distance 95000"
)
_TABLES = {
    "suffix 31": "nid_c,nid_bg,suffix\n44,1,31\n",
    "a suffix twice": "nid_c,nid_bg,suffix,cell,controller\n44,1,7,1A,Ashby\n44,2,7,1A,Brent\n",
}

# The circumstances of each call.
CALLS = {
    **{f"row {row}": f"A train fitted as in row {row} of Table 2-2 runs in Brent's area" for row in ROWS},
    "standing": "A train stands at 33°27'25.47\"S 70°39'12.34\"W, 1,234 m high",
    "aged": f"A train's receiver is silent, and the daemon restarts with its clock {AGED_S:,} s ahead",
    "running": f"A train with a wheel runs at {SPEED_KMH} km/h, heading {HEADING_DEG}°, {HEIGHT_M} m high",
    "tunnel": f"A train runs at {SPEED_KMH} km/h, heading {HEADING_DEG}°, and its receiver has fallen silent",
    "count lost": "A train's receiver has fallen silent, and its wheel's counter has then lost power",
    "no wheel": "A train with no wheel sensor is running",
    "estimated": "A running train's receiver has begun only to estimate its position",
    "other datum": "A running train's receiver has changed to the datum WGS72",
    "no balise": "A train has passed no balise",
    "balise 07": "A train has passed a balise with the suffix 07",
    "secondary": "After a balise with the suffix 07, the button for 1300 is pressed",
    "other code": "After a balise with the suffix 07, the button for 1612 is pressed",
    "other cell": "After a balise with the suffix 07, the radio is in a cell that its row does not list",
    "balise 30": "A train has passed a balise with the suffix 30",
    "balise 31": "A train has passed a balise whose telegram carries the suffix 31",
    "set 12": "Other equipment has set the suffix 12",
    "set 31": "Other equipment has set the suffix 12, and has then tried to set 31",
}


@dataclass
class Evidence:
    """`breakdowns` tell why a journey stopped before all its calls were made."""

    calls: dict[str, Tried] = field(default_factory=dict)
    commands: dict[str, subprocess.CompletedProcess[str]] = field(default_factory=dict)
    breakdowns: list[str] = field(default_factory=list)
    wireshark: Dissection = field(default_factory=lambda: Dissection([], ""))


def row_scenario(row: int) -> Scenario:
    return load_scenario(str(SHIPPED / f"table-2-2-{row}.toml"))


def _row(row: int, evidence: Evidence) -> None:
    with cab_for(replace(row_scenario(row), presses=(), duration_s=600)) as cab:
        cab.wait_until(_SETTLED_S)
        evidence.calls[f"row {row}"] = cab.press()


def _standing(evidence: Evidence) -> None:
    line = LinePlan(*STANDING_AT, STANDING_HEIGHT_M)
    with cab_for(replace(_DEFAULT, line=line, train=TrainPlan(speed_kmh=0))) as cab:
        cab.wait_until(_SETTLED_S)
        evidence.calls["standing"] = cab.press()
        cab.wait_until(cab.inject("gps_silent", 600) + 1)
        cab.restart_later(AGED_S)
        evidence.calls["aged"] = cab.press()


def _with_a_wheel(evidence: Evidence) -> None:
    with cab_for(_RUNNING) as cab:
        cab.wait_until(_SETTLED_S)
        evidence.calls["running"] = cab.press()
        cab.wait_until(cab.inject("gps_silent", 600) + _WITHOUT_FIXES_S)
        evidence.calls["tunnel"] = cab.press()
        cab.wait_until(cab.inject("u3_power_cycle", 0.5) + _SETTLED_S)
        evidence.calls["count lost"] = cab.press()


def _with_poor_fixes(evidence: Evidence) -> None:
    with cab_for(replace(_RUNNING, train=replace(_RUNNING.train, odometer="none"))) as cab:
        cab.wait_until(_SETTLED_S)
        evidence.calls["no wheel"] = cab.press()
        from_s = cab.inject("gps_estimating", _WITHOUT_FIXES_S + 2)
        cab.wait_until(from_s + _WITHOUT_FIXES_S)
        evidence.calls["estimated"] = cab.press()
        cab.wait_until(from_s + _WITHOUT_FIXES_S + 2 + _SETTLED_S)
        cab.wait_until(cab.inject("gps_other_datum", 600) + _WITHOUT_FIXES_S)
        evidence.calls["other datum"] = cab.press()


def _past_balises(evidence: Evidence) -> None:
    """At 10 m/s, so that each metre below is a tenth of a second."""
    balises = (BaliseGroup(70, 7, cells=(1,)), BaliseGroup(240, 30), BaliseGroup(290, 31, carried=True))
    scenario = replace(_DEFAULT, line=LinePlan(balises=balises), train=TrainPlan(speed_kmh=36))
    with cab_for(scenario, cells=((0, 1), (190, 2))) as cab:
        calls = evidence.calls
        cab.wait_until(_SETTLED_S)
        calls["no balise"] = cab.press()
        cab.wait_until(8)
        calls["balise 07"] = cab.press()
        calls["secondary"] = cab.press("secondary")
        calls["other code"] = cab.press("urgent")
        for time_s, name in ((20, "other cell"), (25, "balise 30"), (30, "balise 31")):
            cab.wait_until(time_s)
            calls[name] = cab.press()
        for suffix in ("12", "31"):
            evidence.commands[f"set {suffix}"] = cab.iwf("set", "suffix", suffix)
            calls[f"set {suffix}"] = cab.press()


def _at_the_desk(evidence: Evidence) -> None:
    evidence.commands["example"] = iwf(*_EXAMPLE.split())
    with tempfile.TemporaryDirectory(prefix="iwf-bench-") as folder:
        for name, rows in _TABLES.items():
            Path(folder, "balises.csv").write_text(rows)
            evidence.commands[name] = iwf("check", str(Path(folder, "balises.csv")))


JOURNEYS: dict[str, Callable[[Evidence], None]] = {
    **{f"row {row}": functools.partial(_row, row) for row in ROWS},
    "standing": _standing,
    "with a wheel": _with_a_wheel,
    "with poor fixes": _with_poor_fixes,
    "past balises": _past_balises,
    "at the desk": _at_the_desk,
}


def make(name: str, evidence: Evidence) -> None:
    try:
        JOURNEYS[name](evidence)
    except (OSError, RuntimeError, subprocess.SubprocessError) as error:
        evidence.breakdowns.append(f'The journey "{name}" stopped early: {error}')
