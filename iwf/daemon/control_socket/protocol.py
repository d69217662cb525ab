"""The control socket's records: a line of JSON each way."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta, Struct

from iwf.coding import Location

VERSION = 1
MAX_REQUEST_BYTES = 64 * 1024
# Readers and operators each have this many places, so that no reader can shut out an operator.
MAX_CLIENTS = 16
MAX_PASSING_CLIENTS = 16  # besides those. Each is closed once it has had its answers
MAX_WATCHERS = 16
DEFAULT_SUFFIX_S = 600.0
LONGEST_SUFFIX_S = 86_400
LONGEST_NUMBER_S = 30 * 86_400
NOT_COUNTERS = {"binary_protocol", "exception_code", "warnings"}  # they stand among a part's counters

ErrorCode = Literal["bad_request", "version", "denied", "too_large", "too_slow", "too_many", "internal"]


class Request(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    request: Literal[
        "status",
        "element",
        "outcome",
        "call",
        "hangup",
        "set",
        "unset",
        "find_form",
        "inputs",
        "faults",
        "record",
        "reload",
        "watch",
    ]
    version: int = VERSION
    button: str | None = None
    short_code: Annotated[str, Meta(pattern=r"^1[0-9]{3}\Z")] | None = None
    priority: Annotated[int, Meta(ge=0, le=4)] | None = None
    key: str | None = None
    name: Literal["train_number", "suffix"] | None = None
    value: str | int | None = None
    valid_s: Annotated[float, Meta(ge=1, le=LONGEST_NUMBER_S)] | None = None
    after: Annotated[int, Meta(ge=0)] | None = None


class Response(Struct, frozen=True, omit_defaults=True):
    version: int
    ok: bool
    result: Any = None
    error: ErrorCode | None = None
    message: str = ""


class Later(NamedTuple):
    """Stands for a result that is given once it is ready, or at the deadline. It never goes on the wire."""

    is_ready: Callable[[], bool]
    deadline: float
    result: Callable[[], object]


class Watch(Struct, frozen=True):
    """The answer to `watch`. Once it has gone, the connection carries only calls' records."""

    watching: bool = True


class RequestError(Exception):
    def __init__(self, code: ErrorCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class Health(Struct, frozen=True):
    """`fault` is a stable code, and empty when all is well. `detail` is for people."""

    ok: bool
    fault: str
    detail: str
    counters: dict[str, int] = {}


class WheelStatus(Struct, frozen=True):
    configured_diameter_m: float
    diameter_m: float
    measured_diameter_m: float | None
    suggested_latency_ms: int | None
    travelled_m: float = 0.0


class AnchorStatus(Struct, frozen=True):
    """The terms of the error of what would be sent, and those of the newest sound fix."""

    state: str
    age_s: float | None
    error_terms_m: dict[str, float] = {}
    newest_terms_m: dict[str, float] = {}


class Status(Struct, frozen=True, kw_only=True):
    healthy: bool
    verdict: str
    uptime_s: float
    devices: dict[str, Health]
    functional_number: str
    location: Location | None
    suffix: int
    suffix_source: str
    suffix_detail: str
    omissions: dict[str, str]
    numbers: dict[str, str]
    uuie: str
    cell: str | None
    wheel: WheelStatus | None
    last_call: dict[str, Any] | None
    error_bound_m: float | None = None
    anchor: AnchorStatus | None = None
    obstacle: str = ""
    hashes: dict[str, str] = {}
    calls: dict[str, int] = {}
    version: str = ""
    differing: dict[str, str] = {}  # the hash on the disk of each file that is not the one in use
    train_number_lapses_in_s: int | None = None  # of one that was set
    clock_ahead_s: float | None = None  # the computer's clock against the receiver's


class Line(Struct, frozen=True):
    """`use` is the part of the configuration that names it, if any does."""

    name: str
    high: bool
    active: bool
    use: str


class Inputs(Struct, frozen=True):
    device: str
    fault: str
    detail: str
    count: int | None = None
    lines: list[Line] = []
