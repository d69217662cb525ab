"""`iwf replay`: a recorded log through the daemon's own decoder and state."""

import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import click
import msgspec
from msgspec.structs import replace

from drivers.balise.groups import Unreadable
from drivers.gps.epochs import EpochDecoder
from drivers.gps.merge import Epoch
from drivers.link import LinkChange
from iwf.cli.checks.files import Checked, job_for
from iwf.cli.planning import replay_stretches
from iwf.cli.planning.journey_page import journey_page
from iwf.cli.planning.replay_input import WHEEL, BaliseFile, Log, WheelFile, on_log_clock
from iwf.cli.shared.options import json_option, read_config
from iwf.cli.shared.phrases import bound_text
from iwf.cli.shared.printing import Failure, write_movements
from iwf.config.schema import Balise, Config, Tracks, Zones
from iwf.output.composing import element_hex
from iwf.state.retained import BaliseEvent
from iwf.state.train import CellChange, Snapshot, TrainState
from iwf.tables.balises.index import BaliseTable
from iwf.tables.index import Summary
from iwf.tables.loading.job import jobs_of
from iwf.text.problems import FileError

_HEADING = f"{'UTC':<13}{'Epoch':<15}{'A press would send':<23}{'Age':>6} {'Since':>7} {'Within':>7} Suffix"


def _file_option(name: str, text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(name, type=click.Path(path_type=Path, readable=False), metavar="FILE", help=text)


@click.command()
@click.argument("log", type=click.File("rb"))
@_file_option("--wheel", "Add a wheel: a CSV of utc_s,distance_m.")
@_file_option("--balises", "Add the balises that iwf record wrote.")
@_file_option("--config", "Use its GPS limits, odometer, numbers and files.")
@_file_option("--table", "Use this balise table.")
@_file_option("--zones", "Use these zones.")
@_file_option("--tracks", "Use this track map.")
@click.option("--summary", is_flag=True, help="Print a line for each stretch, not for each epoch.")
@_file_option("--html", "Also draw the stretches in a web page.")
@json_option
def replay(log: BinaryIO, summary: bool, html: Path | None, as_json: bool, **files: Path | None) -> None:
    """Put a recorded NMEA log through the daemon's logic.

    It prints a line an epoch, with what a press at that moment would send. It streams, so LOG may be
    of any size, gzipped, or - for standard input.

    \b
    Example:
      iwf replay journey.nmea --json
      iwf replay journey.nmea --summary
    """
    config = _config(files)
    decoder = EpochDecoder()
    journey = replay_stretches.Journey()
    state = _state(config)
    epochs = 0
    fixes = 0
    for epoch, valid in _played(Log(log), decoder, state, files["wheel"], files["balises"]):
        state.advance(epoch.at)
        snapshot = state.snapshot(epoch.at)
        if summary or html:
            journey.add(epoch.at, _utc_text(epoch.utc_s), snapshot, state.position.off_the_map)
        if not summary and as_json:
            sys.stdout.write(msgspec.json.encode(_record(epoch, valid, state, snapshot)).decode() + "\n")
        elif not summary:
            heading = "" if epochs else f"{_HEADING}\n"
            sys.stdout.write(heading + _line(epoch, state, snapshot) + "\n")
        epochs += 1
        fixes += valid
    if summary:
        _print_summary(journey.stretches, as_json)
    if not as_json:
        framer = decoder.framer
        click.echo(
            f"{fixes} fixes in {epochs} epochs; "
            f"{framer.bad_checksums} bad checksums, {framer.noise_bytes} other bytes"
        )
    if html:
        name = str(getattr(log, "name", "-"))
        page = journey_page(Path(name).name, journey, state.position.tracks)
        read = (name, *map(str, filter(None, files.values())), *(job.path for job in jobs_of(config)))
        write_movements(html, [page.encode()], read)


def _config(files: dict[str, Path | None]) -> Config:
    """Only what the replay uses. A file that is named takes the place of the configured one."""
    given = read_config(files["config"]) if files["config"] else Config()
    balise = given.balise if files["balises"] else None
    if files["table"] and not files["balises"]:
        raise Failure("--table needs the balises that were passed; add --balises FILE")
    if table := files["table"]:
        balise = replace(balise or job_for(table, None).balise or Balise("none"), table=str(table))
    if files["balises"] and not balise:
        raise Failure("--balises needs a table; add --table FILE, or a --config with [balise]")
    return Config(
        train=given.train,
        gps=given.gps and replace(given.gps, latency_ms=0),  # the log's clock has none
        odometer=(given.odometer or WHEEL) if files["wheel"] else None,
        balise=balise,
        zones=Zones(str(files["zones"])) if files["zones"] else given.zones,
        tracks=Tracks(str(files["tracks"])) if files["tracks"] else given.tracks,
    )


def _state(config: Config) -> TrainState:
    state = TrainState(config, 0)
    found = Checked()
    for job in jobs_of(config):
        found.load(job)
    if found.problems:
        raise FileError.of(found.problems)
    state.zones = found.zones
    state.position.tracks = found.tracks
    if state.balise:
        state.balise.retable(found.table or BaliseTable.of({}, Summary()))
        state.balise.reader_open = True
    return state


def _played(
    log: Log, decoder: EpochDecoder, state: TrainState, wheel_path: Path | None, balise_path: Path | None
) -> Iterator[tuple[Epoch, bool]]:
    """Each epoch, once the state has had it, and whether it became the anchor."""
    wheel = WheelFile(wheel_path, state.odometer) if wheel_path and state.odometer else None
    balises = BaliseFile(balise_path) if balise_path else None
    epoch = None
    for epoch in on_log_clock(log.epochs(decoder)):
        if state.position.fix is None and (known := log.start(epoch)):
            state.position.resume(known)
        if wheel:
            for poll in wheel.polls(epoch):
                state.apply(poll)
        if balises:
            for at, event in balises.due(epoch):
                _apply(state, at, event)
        yield epoch, state.position.feed(epoch)
    if epoch is None:
        raise log.no_epochs()
    if wheel:
        wheel.check_used()


def _apply(state: TrainState, at: float, event: BaliseEvent) -> None:
    if event.reader_open is not None:
        state.apply(LinkChange("balise", at, "open" if event.reader_open else "missing"))
    if event.held and state.balise:
        state.balise.resume(event.held)
    if event.cell is not None:
        state.apply(CellChange(event.cell))
    if event.unreadable:
        state.apply(Unreadable(at))
    if event.passage:
        state.apply(replace(event.passage, at=at))


def _record(epoch: Epoch, valid: bool, state: TrainState, snapshot: Snapshot) -> dict[str, Any]:
    sent = snapshot.location
    return {
        "utc": _utc_text(epoch.utc_s),
        "date": epoch.date,
        "valid": valid,
        "reason": state.position.reason or None,
        "anchor": state.position.state(epoch.at),
        "latitude_deg": sent and round(sent.latitude_deg, 8),
        "longitude_deg": sent and round(sent.longitude_deg, 8),
        "elapsed_s": sent and sent.elapsed_s,
        "distance_m": None if not sent or sent.distance_m is None else round(sent.distance_m, 2),
        "error_bound_m": snapshot.error_bound_m,
        "suffix": snapshot.suffix if snapshot.suffix_source != "none" else None,
        "suffix_source": snapshot.suffix_source,
        "off_the_map": state.position.off_the_map,
        "uuie": element_hex(snapshot.functional_number, sent),
    }


def _line(epoch: Epoch, state: TrainState, snapshot: Snapshot) -> str:
    verdict = state.position.check or "fix"
    where = "no location"
    age = ""
    distance = ""
    bound = ""
    if sent := snapshot.location:
        north = "S" if sent.latitude_deg < 0 else "N"
        east = "W" if sent.longitude_deg < 0 else "E"
        where = f"{abs(sent.latitude_deg):.5f} {north} {abs(sent.longitude_deg):.5f} {east}"
        age = f"{sent.elapsed_s:.0f} s"
        distance = "" if sent.distance_m is None else f"{sent.distance_m:.0f} m"
        bound = bound_text(snapshot.error_bound_m)
    suffix = "" if snapshot.suffix_source == "none" else f"{snapshot.suffix:02d}"
    utc = _utc_text(epoch.utc_s) or "--:--:--.---"
    return f"{utc} {verdict:<14} {where:<22} {age:>6} {distance:>7} {bound:>7} {suffix}".rstrip()


def _print_summary(found: list[replay_stretches.Stretch], as_json: bool) -> None:
    if as_json:
        sys.stdout.writelines(msgspec.json.encode(stretch.as_json()).decode() + "\n" for stretch in found)
    else:
        click.echo("\n".join([replay_stretches.HEADING, *(stretch.line() for stretch in found)]))


def _utc_text(utc_s: float | None) -> str | None:
    if utc_s is None:
        return None
    minutes = min(int(utc_s // 60), 24 * 60 - 1)  # a leap second stays in its minute
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{min(utc_s - minutes * 60, 60.999):06.3f}"
