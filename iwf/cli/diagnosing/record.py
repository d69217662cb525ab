"""`iwf record`: the running daemon's inputs, as files that `iwf replay` reads."""

import contextlib
import shlex
import time
from pathlib import Path
from typing import BinaryIO

import click
import msgspec

from iwf.cli.shared.client import ask, socket_of
from iwf.cli.shared.options import config_option
from iwf.cli.shared.printing import Failure, warn
from iwf.cli.shared.recordings import START_MARK
from iwf.daemon.control_socket.protocol import Request
from iwf.daemon.control_socket.recording_buffer import Batch, Entry
from iwf.state.limits import utc_change_s
from iwf.storage.files import make_closed_folder, open_closed
from iwf.text.printable import printable

_EVERY_S = 0.25
_FILES = ("gps.nmea", "wheel.csv", "live.csv", "balises.jsonl")


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--for",
    "seconds",
    type=click.FloatRange(0.1, 86_400),
    required=True,
    metavar="SECONDS",
    help="Ctrl-C ends it sooner.",
)
@config_option
def record(folder: Path, seconds: float, config_path: Path) -> None:
    """Record the receiver, wheel and balises, for `iwf replay`.

    It writes gps.nmea, wheel.csv and balises.jsonl to DIR, and live.csv, which tells the epochs that
    the daemon used.

    \b
    Example:
      iwf record run1 --for 2
    """
    path = socket_of(config_path)
    if taken := [name for name in _FILES if (folder / name).exists()]:
        raise Failure(f"{folder / taken[0]} exists; give another folder")
    batch = msgspec.convert(ask(path, Request("record")), Batch)
    make_closed_folder(folder)
    with contextlib.ExitStack() as stack:
        files = _Files(
            *(stack.enter_context(open(folder / name, "xb", opener=open_closed)) for name in _FILES)
        )
        if batch.start:
            files.gps.write(START_MARK + msgspec.json.encode(batch.start) + b"\r\n")
        deadline = time.monotonic() + seconds
        dropped = 0
        with contextlib.suppress(KeyboardInterrupt):
            while batch.more or time.monotonic() < deadline:
                time.sleep(0 if batch.more else _EVERY_S)
                batch = msgspec.convert(ask(path, Request("record", after=batch.next)), Batch)
                files.write(batch.entries)
                dropped += batch.dropped
    if dropped:
        warn(f"the recording has a gap: {dropped} pieces were not fetched in time")
    place = folder.absolute() if str(folder).startswith("-") else folder  # or it would read as an option
    words = ["iwf", "replay", place / "gps.nmea"]
    if files.rows > 1:
        words += ["--wheel", place / "wheel.csv"]
    if files.has_balises:
        words += ["--balises", place / "balises.jsonl"]
    passages = f" Balises passed: {files.passages}." if files.has_balises else ""
    click.echo(
        f"Recorded {files.epochs} epochs and {files.rows} readings of the wheel.{passages} To replay them:"
    )
    click.echo(printable("  " + shlex.join(map(str, [*words, "--config", config_path]))))


class _Files:
    def __init__(self, gps: BinaryIO, wheel: BinaryIO, live: BinaryIO, balises: BinaryIO) -> None:
        self.gps = gps
        self._wheel = wheel
        self._live = live
        self._balises = balises
        self.epochs = self.rows = self.passages = 0
        self._begun = self.has_balises = False
        self._utc_s: float | None = None
        wheel.write(b"utc_s,distance_m\n")
        live.write(b"utc_s,valid\n")

    def write(self, entries: list[Entry]) -> None:
        for entry in entries:
            if entry.balise:
                self._balises.write(msgspec.json.encode(entry.balise) + b"\n")
                self.has_balises = True
                if entry.balise.passage:
                    self.passages += 1
            self.gps.write(entry.nmea)
            self._begun = self._begun or bool(entry.nmea)
            if not self._begun:  # that epoch's bytes came before the recording began
                continue
            if entry.valid is not None:
                self.epochs += 1
                utc = "" if entry.utc_s is None else f"{entry.utc_s:.3f}"
                self._live.write(f"{utc},{entry.valid:d}\n".encode())
            elif entry.utc_s is not None and (
                self._utc_s is None or utc_change_s(self._utc_s, entry.utc_s) > 0.01
            ):
                self._utc_s = entry.utc_s  # the receiver's clock may step back
                self.rows += 1
                self._wheel.write(f"{entry.utc_s:.3f},{entry.distance_m:.3f}\n".encode())
        for file in (self.gps, self._wheel, self._live, self._balises):
            file.flush()
