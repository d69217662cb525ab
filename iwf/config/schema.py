"""The configuration: every section, key, default and limit. docs/configuration.md explains them."""

import math
from typing import Annotated, Literal

from msgspec import Meta, Struct

from drivers.balise.decoder import Framing
from drivers.radio.syntax.at import ElementForm, UuieForm
from iwf.coding import functional_number

DEFAULT_PATH = "/etc/iwf/iwf.toml"
CONTROLLER_CODES = ("1200", "1300", "1400", "1500")  # those that EIRENE routes by the train's place


def _digits(least: int, most: int, example: str) -> Meta:
    count = str(most) if least == most else f"{least} to {most}"
    return Meta(pattern=rf"^[0-9]{{{least},{most}}}\Z", description=f'{count} digits, such as "{example}"')


_Path = Annotated[str, Meta(pattern=r"^[^\x00-\x1f]+\Z", description="a path in quotes")]
_Port = Annotated[str, Meta(pattern=r"^[^\x00-\x1f]+\Z", description='a path or URL, such as "/dev/iwf/gps"')]
_Baud = Annotated[int, Meta(ge=300, le=4_000_000)]
_Framing = Annotated[
    str,
    Meta(
        pattern=r"^[78][NEO][12]\Z",
        description='7 or 8 data bits, parity N, E or O, and 1 or 2 stop bits, such as "8N1" or "7E1"',
    ),
]
_Seconds = Annotated[float, Meta(ge=1, le=86_400)]
_ShortCode = Annotated[str, Meta(pattern=r"^1[0-9]{3}\Z", description='4 digits from 1000, such as "1200"')]
_Device = Annotated[
    str,
    Meta(
        pattern=r"^(usb|usb:[0-9]+|(usbip|modbus)://[^/\s]+/?)\Z",
        description='"usb", "usb:SERIAL", "modbus://host:port" or "usbip://host:port"',
    ),
]
_U3_LINE = r"[FE]IO[0-7]|CIO[0-3]"
_ADDRESS = r"(0|[1-9][0-9]{0,4})"
_U3_LINES = "FIO0 to FIO7, EIO0 to EIO7 or CIO0 to CIO3"
_Line = Annotated[
    str,
    Meta(
        pattern=rf"^({_U3_LINE}|(input|holding):{_ADDRESS}\.(1[0-5]|[0-9])|discrete:{_ADDRESS})\Z",
        description=f'{_U3_LINES} on a U3; "input:48.0", "holding:48.0" or "discrete:0" on Modbus',
    ),
]
_Output = Annotated[
    str,
    Meta(pattern=rf"^({_U3_LINE}|coil:{_ADDRESS})\Z", description=f'{_U3_LINES} on a U3; "coil:3" on Modbus'),
]
_Register = Annotated[
    str,
    Meta(
        pattern=rf"^(input|holding):{_ADDRESS}\Z",
        description='a register, such as "input:17" or "holding:17"',
    ),
]
_Host = Annotated[
    str, Meta(pattern=r"^[-\w.:%]{1,253}\Z", description='an address or a name, such as "192.0.2.1"')
]


class Daemon(Struct, frozen=True):
    socket: _Path = "/run/iwf/control.sock"
    state_dir: _Path = "/var/lib/iwf"
    control_group: str = ""
    journal_calls: Annotated[int, Meta(ge=10, le=1_000_000)] = 10_000
    movement_calls: Annotated[int, Meta(ge=0, le=100_000)] = 1000


class Train(Struct, frozen=True):
    international_code: Annotated[str, _digits(3, 3, "044")] = ""
    train_number: Annotated[str, _digits(1, 8, "731")] = ""
    engine_number: Annotated[str, _digits(1, 8, "91012345")] = ""
    coach_number: Annotated[str, _digits(1, 9, "508012345")] = ""
    function_code: Annotated[str, _digits(2, 2, "01")] = "01"

    def functional_number(self, train_number: str = "") -> str:
        """`train_number` is one that was set while running."""
        return functional_number(
            self.international_code,
            train_number or self.train_number,
            self.engine_number,
            self.coach_number,
            self.function_code,
        )


class Gps(Struct, frozen=True):
    port: _Port
    baud: _Baud = 9600
    latency_ms: Annotated[float, Meta(ge=0, le=2000)] = 0
    min_satellites: Annotated[int, Meta(ge=0, le=24)] = 4
    max_hdop: Annotated[float, Meta(ge=0.5, le=100)] = 5
    height: Literal["sea_level", "ellipsoid"] = "sea_level"
    sender: _Host = ""
    framing: _Framing = "8N1"


class Gpio(Struct, frozen=True):
    device: _Device = "usb"
    debounce_ms: Annotated[float, Meta(ge=10, le=500)] = 20
    unit: Annotated[int, Meta(ge=0, le=255)] = 1
    active: Literal["high", "low"] | None = None

    @property
    def is_modbus(self) -> bool:
        return self.device.startswith("modbus://")


class Odometer(Struct, frozen=True):
    wheel_diameter_m: Annotated[float, Meta(ge=0.2, le=2.5)]
    pulses_per_revolution: Annotated[int, Meta(ge=1, le=10_000)]
    quadrature: bool = False
    never_reverses: bool = False
    calibrate: bool = True
    max_acceleration_ms2: Annotated[float, Meta(ge=1, le=1000)] = 5
    count_low: _Register = ""
    count_high: _Register = ""

    @property
    def counts_per_m(self) -> float:
        return self.pulses_per_revolution * (4 if self.quadrature else 1) / (math.pi * self.wheel_diameter_m)


class Button(Struct, frozen=True):
    """A `suffix` of None takes one as True does, but draws a warning where that is seldom meant."""

    line: _Line
    short_code: _ShortCode = ""
    priority: Annotated[int, Meta(ge=0, le=4)] = 3
    cab: str = ""
    action: Literal["call", "hangup"] = "call"
    suffix: bool | None = None


class Cab(Struct, frozen=True):
    line: _Line = ""
    offset_m: Annotated[float, Meta(ge=-1000, le=1000)] = 0


class Feedback(Struct, frozen=True):
    lamp: _Output = ""
    buzzer: _Output = ""
    ready: _Output = ""


class Balise(Struct, frozen=True):
    port: _Port
    baud: _Baud = 9600
    format: Framing = "hdlc"
    table: _Path = ""
    nid_xuser: Annotated[int, Meta(ge=0, le=511)] | None = None
    valid_m: Annotated[float, Meta(ge=1, le=1_000_000)] = 5000
    valid_s: _Seconds = 180
    framing: _Framing = "8N1"


class Zones(Struct, frozen=True):
    file: _Path


class Tracks(Struct, frozen=True):
    file: _Path


class Radio(Struct, frozen=True):
    port: _Port
    baud: _Baud = 115_200
    uuie_form: UuieForm = "value"
    command_gap_ms: Annotated[float, Meta(ge=0, le=1000)] = 20
    hold_s: Annotated[float, Meta(ge=1, le=30)] = 5
    passthrough: _Port = ""
    passthrough_codes: tuple[
        Annotated[
            str, Meta(pattern=r"^1[0-9]00\Z", description='short codes that end in 00, such as "1200"')
        ],
        ...,
    ] = CONTROLLER_CODES
    flow_control: Literal["none", "rtscts"] = "none"
    find_form: bool = True
    uuie_quotes: bool = True
    uuie_message: Annotated[int, Meta(ge=0, le=1)] = 1
    framing: _Framing = "8N1"
    init: tuple[
        Annotated[str, Meta(min_length=2, max_length=200, description='AT commands, such as "AT+CLVL=3"')],
        ...,
    ] = ()

    @property
    def element_form(self) -> ElementForm:
        return ElementForm(self.uuie_form, self.uuie_quotes)


class Config(Struct, frozen=True):
    """An absent device is not fitted."""

    daemon: Daemon = Daemon()
    train: Train = Train()
    gps: Gps | None = None
    gpio: Gpio | None = None
    odometer: Odometer | None = None
    buttons: dict[str, Button] = {}
    balise: Balise | None = None
    zones: Zones | None = None
    radio: Radio | None = None
    cabs: dict[str, Cab] = {}
    feedback: Feedback = Feedback()
    tracks: Tracks | None = None

    @property
    def call_buttons(self) -> dict[str, Button]:
        return {name: button for name, button in self.buttons.items() if button.action == "call"}

    @property
    def cab_keys(self) -> dict[str, str]:
        """The line of each cab that has a key."""
        return {name: cab.line for name, cab in self.cabs.items() if cab.line}

    def port_of(self, part: str) -> str:
        """The address of a section's device, or nothing."""
        section = getattr(self, part, None)
        return str(getattr(section, "port", "") or getattr(section, "device", ""))
