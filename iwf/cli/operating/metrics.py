"""`iwf metrics`: the status in Prometheus's text format. The daemon itself opens no port."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import get_args

import click
import msgspec
from prometheus_client import CollectorRegistry, generate_latest, write_to_textfile
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from iwf import __version__
from iwf.cli.shared.client import ask, socket_of
from iwf.cli.shared.options import config_option
from iwf.cli.shared.printing import Failure, warn
from iwf.daemon.control_socket.protocol import NOT_COUNTERS, Request, Status
from iwf.state.position import REFUSALS, State

_REFUSED = "refused_"


@click.command()
@config_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Replace FILE in one step, for node_exporter.",
)
def metrics(config_path: Path, out: Path | None) -> None:
    """Give the health and the counters as Prometheus metrics.

    If the daemon cannot be asked, iwf_up is 0, and it still exits 0.

    \b
    Example:
      iwf metrics
    """
    try:
        status = msgspec.convert(ask(socket_of(config_path), Request("status")), Status)
    except Failure as failure:
        warn(failure.message)
        status = None
    registry = CollectorRegistry()
    registry.register(_StatusCollector(status))
    if out is None:
        click.echo(generate_latest(registry), nl=False)
        return
    try:
        write_to_textfile(str(out), registry)
    except OSError as error:
        raise Failure(f"cannot write {out}: {error.strerror}") from None


class _StatusCollector(Collector):
    def __init__(self, status: Status | None) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        yield _gauge("up", "Whether the daemon answered.", bool(status))
        yield _gauge("report_timestamp_seconds", "When these figures were taken.", time.time())
        yield _gauges(
            "build_info",
            "The daemon's version.",
            ["version"],
            [((status and status.version) or __version__, 1)],
        )
        if status:
            yield from _health(status)
            yield from _location(status)


def _health(status: Status) -> Iterator[Metric]:
    parts = status.devices.items()
    yield _gauge("uptime_seconds", "Since the daemon started.", status.uptime_s)
    yield _gauge("healthy", "Whether every part is well. In a tunnel it is not.", status.healthy)
    yield _gauges(
        "file_info",
        "The hash of each file in use.",
        ["file", "hash"],
        ((*pair, 1) for pair in status.hashes.items()),
    )
    differs = ((name, name in status.differing) for name in status.hashes)
    yield _gauges("file_differs", "Whether the file on the disk is not the one in use.", ["file"], differs)
    yield _gauges(
        "part_healthy", "Whether the part is well.", ["part"], ((name, part.ok) for name, part in parts)
    )
    faults = ((name, part.fault, 1) for name, part in parts if not part.ok)
    yield _gauges("part_fault", "The fault of each part that has one.", ["part", "fault"], faults)
    yield _counters("calls", "Finished calls, by outcome.", ["outcome"], status.calls.items())
    events = (
        (name, event, count)
        for name, part in parts
        for event, count in part.counters.items()
        if not event.startswith(_REFUSED) and event not in NOT_COUNTERS
    )
    yield _counters("part_events", "Each part's other counters.", ["part", "event"], events)


def _location(status: Status) -> Iterator[Metric]:
    if (anchor := status.anchor) and (gps := status.devices.get("gps")):
        refusals = ((check, gps.counters.get(_REFUSED + check, 0)) for check in REFUSALS)
        yield _counters(
            "gps_refusals", "Epochs refused, by check.", ["check"], refusals if gps.counters else ()
        )
        states = ((state, state == anchor.state) for state in get_args(State))
        yield _gauges("anchor_state", "1 for the anchor's state.", ["state"], states)
        if anchor.age_s is not None:
            yield _gauge("anchor_age_seconds", "The age of the fix that would be sent.", anchor.age_s)
    if (bound_m := status.error_bound_m) is not None:
        yield _gauge("error_bound_meters", "How far from the train a call might place it.", bound_m)
    if wheel := status.wheel:
        sizes = {
            "configured": wheel.configured_diameter_m,
            "used": wheel.diameter_m,
            "learned": wheel.measured_diameter_m,
        }
        known = ((kind, size) for kind, size in sizes.items() if size)
        yield _gauges("wheel_diameter_meters", "The wheel's size.", ["kind"], known)
        yield _counters(
            "wheel_distance_meters", "The way that the wheel has gone.", [], [(wheel.travelled_m,)]
        )


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"iwf_{name}", meaning, float(value))


def _gauges(name: str, meaning: str, labels: list[str], rows: Iterable[tuple[object, ...]]) -> Metric:
    return _filled(GaugeMetricFamily(f"iwf_{name}", meaning, labels=labels), rows)


def _counters(name: str, meaning: str, labels: list[str], rows: Iterable[tuple[object, ...]]) -> Metric:
    return _filled(CounterMetricFamily(f"iwf_{name}", meaning, labels=labels), rows)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, rows: Iterable[tuple[object, ...]]) -> Metric:
    for *labels, value in rows:
        assert isinstance(value, int | float)
        family.add_metric(list(map(str, labels)), float(value))
    return family
