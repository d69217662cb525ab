"""`iwf replay`: a recorded log through the daemon's own decoder and state."""

import codecs
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import click
import msgspec

from drivers.gps.epochs import EpochDecoder
from drivers.gps.merge import Epoch
from iwf.cli.common import Failure, json_option, position_text, read_config
from iwf.config.schema import Config
from iwf.config.text import printable, wide_encoding
from iwf.output.call import element_hex
from iwf.state.geometry import utc_change_s
from iwf.state.train import TrainState

_CHUNK = 1 << 16
_UNKNOWN_STEP_S = 1.0


@click.command()
@click.argument("log", type=click.File("rb"))
@click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Use its GPS limits and numbers.",
)
@json_option
def replay(log: BinaryIO, config_path: Path | None, as_json: bool) -> None:
    """Put a recorded NMEA log through the daemon's logic.

    It prints a line an epoch, with the element that a press at that moment would send. It streams,
    so LOG may be of any size, or - for standard input.

    \b
    Example:
      iwf replay journey.nmea --json
    """
    given = read_config(config_path) if config_path else Config()
    state, decoder = TrainState(Config(train=given.train, gps=given.gps), 0), EpochDecoder()
    epochs = fixes = 0
    for epoch in on_log_clock(_epochs(log, decoder)):
        valid = state.position.feed(epoch)
        snapshot = state.snapshot(epoch.at)
        utc, reason = _utc_text(epoch.utc_s), state.position.quality.reason or None
        uuie = element_hex(snapshot.functional_number, snapshot.location)
        epochs, fixes = epochs + 1, fixes + valid
        if as_json:
            line = msgspec.json.encode({"utc": utc, "valid": valid, "reason": reason, "uuie": uuie}).decode()
        elif valid and snapshot.location:
            line = f"{utc}  fix      {position_text(snapshot.location)}  {uuie}"
        else:
            line = f"{utc or '--:--:--.---'}  refused  {printable(reason or '')}"
        sys.stdout.write(line + "\n")
    if not epochs:
        raise Failure(
            f"{log.name} has no RMC, GGA, GNS or GLL sentence with a good checksum; is it an NMEA log?"
        )
    if not as_json:
        framer = decoder.framer
        click.echo(
            f"{fixes} fixes in {epochs} epochs; "
            f"{framer.bad_checksums} bad checksums, {framer.noise_bytes} other bytes"
        )


def on_log_clock(epochs: Iterator[Epoch]) -> Iterator[Epoch]:
    """Time runs as the receiver's does. Where that is missing or goes back, an epoch counts as a second."""
    now = known_at = 0.0
    known_utc: float | None = None
    for epoch in epochs:
        change_s = -1.0 if epoch.utc_s is None or known_utc is None else utc_change_s(known_utc, epoch.utc_s)
        now = known_at + change_s if change_s >= 0 else now + _UNKNOWN_STEP_S
        if epoch.utc_s is not None:
            known_at, known_utc = now, epoch.utc_s
        # Sums of decimal times drift, and 2.9999 s must not be sent as 2.
        yield msgspec.structs.replace(epoch, at=round(now * 1024) / 1024)


def _epochs(log: BinaryIO, decoder: EpochDecoder) -> Iterator[Epoch]:
    chunk = log.read(_CHUNK)
    encoding = wide_encoding(chunk)
    widened = (
        codecs.getincrementaldecoder(encoding)("replace") if encoding and encoding != "utf-8-sig" else None
    )
    while chunk:
        yield from decoder.feed(widened.decode(chunk).encode("ascii", "replace") if widened else chunk, 0, 0)
        chunk = log.read(_CHUNK)
    yield from decoder.finish()


def _utc_text(utc_s: float | None) -> str | None:
    if utc_s is None:
        return None
    minutes = min(int(utc_s // 60), 24 * 60 - 1)  # a leap second stays in its minute
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{min(utc_s - minutes * 60, 60.999):06.3f}"
