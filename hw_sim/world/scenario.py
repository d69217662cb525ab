"""A scenario: a few lines changed in a default world. docs/bench.md explains the keys."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import astuple, replace

from hw_sim.world.faults import AS_MODBUS, Fault
from hw_sim.world.text import read_toml

SHIPPED = Path(__file__).parents[1] / "scenarios"
Inputs = Literal["u3", "modbus"]
ButtonName = Literal["primary", "secondary", "power", "urgent", "spare"]
# The bench's train: each button's U3 line, short code and priority.
BUTTONS: dict[ButtonName, tuple[int, str, int]] = {
    "primary": (8, "1200", 3),
    "secondary": (9, "1300", 3),
    "power": (10, "1400", 3),
    "urgent": (11, "1612", 2),
    "spare": (12, "1500", 3),
}
KEYS = {"a": 16, "b": 17}  # each cab's line
INTERNATIONAL_CODE = "044"
TRAIN_NUMBER = "731"
FUNCTIONAL_NUMBER = (
    "04420073101"  # the code, call type 2, the number in five digits, and the lead driver's 01
)
OUTPUTS = {"lamp": 13, "buzzer": 14, "ready": 15}
CABS: dict[ButtonName, str] = {"primary": "a", "secondary": "b"}  # on a train whose cabs are placed

_Positive = Annotated[float, Meta(gt=0, le=1e7)]
_Time = Annotated[float, Meta(ge=0, le=1e7)]
_Speed = Annotated[float, Meta(ge=-600, le=600)]
_Suffix = Annotated[int, Meta(ge=0, le=30)]
_Waypoint = tuple[Annotated[float, Meta(ge=-180, le=180)], Annotated[float, Meta(ge=-85, le=85)]]
_OWN_FILES = ("tracks", "zones", "table")


class _Part(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Section(_Part, frozen=True):
    length_m: _Positive
    radius_m: float = 0
    gradient: float = 0


_SECTIONS = (Section(1000), Section(3000, 4000, 0.01))


class BaliseGroup(_Part, frozen=True):
    """Rising chainage is its nominal direction. A suffix of None leaves that direction out of the table."""

    at_m: float
    suffix: _Suffix | None = None
    reverse_suffix: _Suffix | Literal["same"] | None = "same"
    valid_m: _Positive = 5000
    count: Annotated[int, Meta(ge=1, le=8)] = 2
    carried: bool = False
    cells: tuple[int, ...] = ()
    reverse_cells: tuple[int, ...] = ()


class Area(_Part, frozen=True):
    from_m: float
    controller: str
    suffix: _Suffix = 0
    zone: bool = False  # the daemon is given a zone for it, and a map of the line


class LinePlan(_Part, frozen=True):
    """A made-up line; or the user's own files, and a `route` of longitudes and latitudes over them."""

    latitude: Annotated[float, Meta(ge=-85, le=85)] = 52.2
    longitude: Annotated[float, Meta(ge=-179, le=179)] = -1.2
    height_m: float = 95
    bearing_deg: float = 70
    sections: Annotated[tuple[Section, ...], Meta(min_length=1)] = _SECTIONS
    tunnels: tuple[tuple[float, float], ...] = ()
    balises: tuple[BaliseGroup, ...] = ()
    areas: tuple[Area, ...] = ()
    tracks: str = ""
    zones: str = ""
    table: str = ""
    route: tuple[_Waypoint, ...] = ()

    def __post_init__(self) -> None:
        if any(begin >= end for begin, end in self.tunnels):
            raise ValueError("a tunnel ends before it begins; give [from, to]")
        if (self.files or self.route) and not (self.tracks and len(self.route) >= 2):
            raise ValueError("a line of your own needs `tracks`, and a `route` of two points or more")
        if self.route and (self.areas or self.sections != _SECTIONS):
            raise ValueError("`sections` and `areas` are for a made-up line; leave them out with `tracks`")
        if self.table and self.balises:
            raise ValueError("give `table` or `balises`, not both")

    @property
    def files(self) -> dict[str, str]:
        """The user's own, by their kind."""
        return {kind: path for kind in _OWN_FILES if (path := getattr(self, kind))}


class SpeedChange(_Part, frozen=True):
    at_s: _Time
    speed_kmh: _Speed
    rate_ms2: _Positive = 1.0


class TrainPlan(_Part, frozen=True):
    start_m: float = 0
    speed_kmh: _Speed = 120
    changes: tuple[SpeedChange, ...] = ()
    odometer: Literal["quadrature", "single", "none"] = "quadrature"
    wheel_error: Annotated[float, Meta(gt=-0.9, lt=9)] = 0
    balise_reader: Literal["hdlc", "hex", "tag", "none"] = "hdlc"
    creep: Annotated[float, Meta(ge=0, le=0.1)] = 0  # the wheel's extra share of speed for each m/s²
    inputs: Inputs = "u3"
    cabs_m: tuple[float, float] | None = None  # from the antenna to cabs a and b, the way that chainage rises


class GpsPlan(_Part, frozen=True):
    fitted: bool = True
    rate_hz: Annotated[int, Meta(ge=1, le=20)] = 1
    baud: Literal[4800, 9600, 19200, 38400, 57600, 115200, 230400] = 9600
    latency_ms: Annotated[float, Meta(ge=0, le=900)] = 50
    noise_m: Annotated[float, Meta(ge=0, le=100)] = 0
    first_fix_s: _Time = 0
    wander_m: Annotated[float, Meta(ge=0, le=100)] = 0
    speed_lag_s: Annotated[float, Meta(ge=0, le=10)] = 0

    def __post_init__(self) -> None:
        if self.baud < 3600 * self.rate_hz:
            raise ValueError(f"{self.baud} baud cannot carry {self.rate_hz} Hz; raise the baud rate")


class RadioPlan(_Part, frozen=True):
    uuie_form: Literal["value", "whole"] = "value"
    echo: bool = False
    ok_on_answer: bool = False
    reply_ms: _Time = 5
    set_up_s: _Positive = 0.7
    call_s: _Time = 1.0
    guard_s: _Time = 0  # the silence that +++ needs on each side


class Expectation(_Part, frozen=True):
    """None is "either way". Without `within_m`, a position with a distance is held to 3 m + 0.3%."""

    dialled: bool = True
    number: str | None = None
    position: bool | None = None
    distance: bool | None = None
    within_m: _Positive | None = None
    controller: str | None = None
    distance_with_modbus: bool | None = None  # in place of `distance`, since a restart there is a new count

    def __post_init__(self) -> None:
        if not self.dialled and any(value is not None for value in astuple(self)[1:]):
            raise ValueError("nothing more can be expected of a press that is not dialled")


class PressPlan(_Part, frozen=True):
    at_s: _Time
    button: ButtonName = "primary"
    label: str = ""
    hold_s: _Positive = 0.3
    expect: Expectation | None = Expectation()  # None leaves it to the judge and the plan


class Scenario(_Part, frozen=True):
    title: str = "A journey"
    duration_s: _Time = 0  # 0: until the last press has been served
    seed: int = 0
    line: LinePlan = LinePlan()
    train: TrainPlan = TrainPlan()
    gps: GpsPlan = GpsPlan()
    radio: RadioPlan = RadioPlan()
    faults: tuple[Fault, ...] = ()
    presses: tuple[PressPlan, ...] = ()
    presses_every_m: Annotated[float, Meta(ge=1, le=1e7)] | None = None
    faults_end_s: _Positive | None = None  # then they all end, and the daemon must recover

    def __post_init__(self) -> None:
        if self.duration_s and any(press.at_s >= self.duration_s for press in self.presses):
            raise ValueError("a press comes after the journey's end; raise duration_s, or leave it out")
        if self.faults_end_s and self.duration_s:
            raise ValueError("faults_end_s decides when the journey ends; leave duration_s out")
        if self.faults_end_s and any(press.at_s >= self.faults_end_s for press in self.presses):
            raise ValueError("a press comes after the faults have ended; raise faults_end_s")


def with_inputs(scenario: Scenario, inputs: Inputs | None) -> Scenario:
    """The same journey on a train with that device. Faults of the other become their like, or are dropped."""
    inputs = inputs or scenario.train.inputs
    likes = AS_MODBUS if inputs == "modbus" else {like: kind for kind, like in AS_MODBUS.items()}
    faults = (replace(fault, kind=likes.get(fault.kind, fault.kind)) for fault in scenario.faults)
    other = "u3_" if inputs == "modbus" else "modbus_"
    return replace(
        scenario,
        train=replace(scenario.train, inputs=inputs),
        faults=tuple(fault for fault in faults if not fault.kind.startswith(other)),
    )


def load_scenario(name: str) -> Scenario:
    """A file, or the name of a shipped scenario. Raises ValueError with the file and the cause."""
    path = Path(name) if Path(name).exists() else SHIPPED / f"{name}.toml"
    try:
        return _scenario_in(path)
    except FileNotFoundError:
        shipped = ", ".join(sorted(file.stem for file in SHIPPED.glob("*.toml")))
        raise ValueError(f"{name}: no such file; the shipped scenarios are {shipped}") from None
    except (OSError, ValueError, msgspec.ValidationError) as error:
        raise ValueError(f"{path}: {error}") from None


def _scenario_in(path: Path) -> Scenario:
    document = read_toml(path)
    line = document.get("line")
    if isinstance(line, dict) and "presses_every_m" in line:  # where TOML puts a key that follows [line]
        document["presses_every_m"] = line.pop("presses_every_m")
    scenario = msgspec.convert(document, Scenario, strict=False)
    files = {kind: str(path.parent.absolute() / name) for kind, name in scenario.line.files.items()}
    return replace(scenario, line=replace(scenario.line, **files))
