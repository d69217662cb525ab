"""`iwf replay`: a recorded log through the daemon's own decoder and state."""

import sys
from pathlib import Path
from typing import Any, BinaryIO

import click
import msgspec

from drivers.gps.epochs import EpochDecoder
from drivers.gps.merge import Epoch
from iwf.cli.common import json_option, position_text, read_config
from iwf.cli.recording import WHEEL, Log, WheelFile, on_log_clock
from iwf.config.schema import Config
from iwf.config.text import printable
from iwf.output.call import element_hex
from iwf.state.train import Snapshot, TrainState
from iwf.tables.job import Job
from iwf.tables.loader import Loader
from iwf.tables.zone_index import ZoneMap


@click.command()
@click.argument("log", type=click.File("rb"))
@click.option(
    "--wheel",
    "wheel_path",
    type=click.Path(path_type=Path, readable=False),
    metavar="FILE",
    help="Add a wheel: a CSV of utc_s,distance_m.",
)
@click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Use its GPS limits, odometer, numbers and zones.",
)
@json_option
def replay(log: BinaryIO, wheel_path: Path | None, config_path: Path | None, as_json: bool) -> None:
    """Put a recorded NMEA log through the daemon's logic.

    It prints a line an epoch, with the element that a press at that moment would send. It streams,
    so LOG may be of any size, gzipped, or - for standard input.

    \b
    Example:
      iwf replay journey.nmea --json
    """
    _replay(Log(log), wheel_path, read_config(config_path) if config_path else Config(), as_json)


def _replay(log: Log, wheel_path: Path | None, given: Config, as_json: bool) -> None:
    state, decoder = _state(given, wheel_path is not None), EpochDecoder()
    wheel = WheelFile(wheel_path, state.odometer) if wheel_path and state.odometer else None
    epochs = fixes = 0
    for epoch in on_log_clock(log.epochs(decoder)):
        if not state.position.evidence.runs and (runs := log.start(epoch)):
            state.position.resume(runs, state.position.evidence.wheel)
        for poll in wheel.polls(epoch) if wheel else ():
            state.apply(poll)
        valid = state.position.feed(epoch)
        snapshot = state.snapshot(epoch.at)
        record = _record(epoch, valid, state, snapshot)
        epochs, fixes = epochs + 1, fixes + valid
        sys.stdout.write(
            (msgspec.json.encode(record).decode() if as_json else _line(record, snapshot)) + "\n"
        )
    if not epochs:
        raise log.no_epochs()
    if wheel:
        wheel.check_used()
    if not as_json:
        framer = decoder.framer
        click.echo(
            f"{fixes} fixes in {epochs} epochs; "
            f"{framer.bad_checksums} bad checksums, {framer.noise_bytes} other bytes"
        )


def _state(given: Config, with_wheel: bool) -> TrainState:
    gps = given.gps and msgspec.structs.replace(given.gps, latency_ms=0)  # the log's clock has none
    state = TrainState(
        Config(train=given.train, gps=gps, odometer=(given.odometer or WHEEL) if with_wheel else None), 0
    )
    if given.zones:
        zones = Loader().load(Job("zones", given.zones.file))
        assert isinstance(zones, ZoneMap)
        zones.check()
        state.zones = zones
    return state


def _record(epoch: Epoch, valid: bool, state: TrainState, snapshot: Snapshot) -> dict[str, Any]:
    sent = snapshot.location
    return {
        "utc": _utc_text(epoch.utc_s),
        "date": epoch.date,
        "valid": valid,
        "reason": state.position.reason or None,
        "anchor": state.position.choice.state,
        "latitude_deg": sent and round(sent.latitude_deg, 8),
        "longitude_deg": sent and round(sent.longitude_deg, 8),
        "elapsed_s": sent and sent.elapsed_s,
        "distance_m": None if not sent or sent.distance_m is None else round(sent.distance_m, 2),
        "suffix": snapshot.suffix if snapshot.suffix_source == "zone" else None,
        "uuie": element_hex(snapshot.functional_number, sent),
    }


def _line(record: dict[str, Any], snapshot: Snapshot) -> str:
    if record["valid"] and snapshot.location:
        return f"{record['utc']}  fix      {position_text(snapshot.location)}  {record['uuie']}"
    return f"{record['utc'] or '--:--:--.---'}  refused  {printable(record['reason'] or '')}"


def _utc_text(utc_s: float | None) -> str | None:
    if utc_s is None:
        return None
    minutes = min(int(utc_s // 60), 24 * 60 - 1)  # a leap second stays in its minute
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{min(utc_s - minutes * 60, 60.999):06.3f}"
