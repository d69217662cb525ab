"""`iwf report`: all that the depot will ask for, in one archive."""

import contextlib
import hashlib
import io
import os
import shutil
import subprocess
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import click
import msgspec

from iwf import __version__
from iwf.cli.archives.plan_extract import write_plan
from iwf.cli.archives.source import own_journal
from iwf.cli.archives.surroundings import PLAN_FILE, own_surroundings
from iwf.cli.archives.unpacking import CALLS_FILE, LIMIT_MIB
from iwf.cli.diagnosing import faults
from iwf.cli.diagnosing.doctor import diagnose
from iwf.cli.shared.client import ask, socket_of
from iwf.cli.shared.options import config_option, read_config
from iwf.cli.shared.printing import Failure, output_file, warn
from iwf.config.load import config_source, shareable
from iwf.daemon.control_socket.protocol import Request
from iwf.storage import export
from iwf.storage.extract import extract
from iwf.storage.files import open_closed
from iwf.storage.journal import JOURNAL_FILE
from iwf.storage.reading import open_journal
from iwf.tables.loading.job import jobs_of
from iwf.text.printable import printable
from iwf.text.problems import FileError
from iwf.text.times import local_text

_CALLS = 200
_LOG_LINES = 5000
# These leave room for the rest, so that the whole archive can be read again.
_JOURNAL_MIB = LIMIT_MIB * 3 // 4
_PLAN_MIB = LIMIT_MIB // 5


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_option
def report(file: Path, config_path: Path) -> None:
    """Pack the status, findings, configuration, journal, plan and log for the depot.

    FILE is a gzipped tar, or a zip if its name ends in .zip. It holds where the train has been.
    `iwf calls` and `iwf explain` read it with --from.
    A part that cannot be had is named, and the rest is still packed.

    \b
    Example:
      iwf report train-731.tar.gz
    """
    if file.is_file():
        raise Failure(f"{file} exists; give another name")
    notes = [f"Made by iwf {__version__} at {local_text(time.time())}, from {config_path}."]
    parts: dict[str, IO[bytes]] = {}
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="iwf-")))
        makers: dict[str, Callable[[], bytes | list[Path]]] = {
            "status.json": lambda: _json(ask(socket_of(config_path), Request("status"))),
            "doctor.json": lambda: _json({"findings": diagnose(config_path)}),
            "faults.json": lambda: _json(faults.as_report(faults.remembered(read_config(config_path)))),
            "iwf.toml": lambda: shareable(config_source(config_path)).data,
            "hashes.json": lambda: _json(_hashes(config_path)),
            CALLS_FILE: lambda: _calls(config_path, notes),
            JOURNAL_FILE: lambda: _journal(config_path, scratch, notes),
            PLAN_FILE: lambda: _plan(config_path, scratch, notes),
            "log.txt": _log,
        }
        for name, make in makers.items():
            try:
                made = make()
            except (Failure, FileError, OSError, subprocess.SubprocessError) as error:
                notes.append(f"{name} is left out: {error}")
                continue
            if isinstance(made, bytes):
                parts[name] = io.BytesIO(made)
            else:
                parts |= {path.name: stack.enter_context(path.open("rb")) for path in made}
        notes = list(dict.fromkeys(notes))
        for note in notes[1:]:
            warn(note)
        parts["README.txt"] = io.BytesIO("".join(f"{note}\n" for note in notes).encode(errors="replace"))
        with output_file(file, opener=open_closed) as archive:
            (_zip if file.suffix.lower() == ".zip" else _tar)(parts, archive)
    click.echo(printable(f"{file} has {', '.join(parts)}."))


def _json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value)) + b"\n"


def _calls(config_path: Path, notes: list[str]) -> bytes:
    with own_journal(read_config(config_path)) as journal:
        rows = journal.rows(journal.numbers[-_CALLS:])
        lines = b"".join(msgspec.json.encode(export.as_json(*row)) + b"\n" for row in rows)
        notes += journal.losses()
    return lines


def _journal(config_path: Path, scratch: Path, notes: list[str]) -> list[Path]:
    with own_journal(read_config(config_path)) as journal:
        notes += extract(journal, scratch / JOURNAL_FILE, _JOURNAL_MIB << 20)
    return [scratch / JOURNAL_FILE]


def _plan(config_path: Path, scratch: Path, notes: list[str]) -> list[Path]:
    """Near the calls of the journal that was copied to `scratch`."""
    surroundings = own_surroundings(read_config(config_path))
    notes += [f"a part of the plan is left out: {problem}" for problem in surroundings.problems]
    if not surroundings.hashes:
        return []
    with open_journal(scratch) as journal:
        files = write_plan(surroundings, (call for _, call in journal.rows(journal.numbers)), scratch)
    if sum(path.stat().st_size for path in files) > _PLAN_MIB << 20:
        raise Failure(f"the plan near the calls is over the limit of {_PLAN_MIB} MiB")
    return files


def _hashes(config_path: Path) -> dict[str, Any]:
    """`in_use` is null while the daemon is down, and `on_disk` for a file that cannot be read."""
    paths: dict[str, str] = {job.kind: job.path for job in jobs_of(read_config(config_path))}
    on_disk = {name: _sha256(path) for name, path in paths.items()}
    on_disk["config"] = shareable(config_source(config_path)).sha256
    in_use: dict[str, str] = {}
    with contextlib.suppress(Failure):
        in_use = ask(socket_of(config_path), Request("status"))["hashes"]
    return {
        name: {"path": path, "in_use": in_use.get(name), "on_disk": on_disk[name]}
        for name, path in ({"config": str(config_path)} | paths).items()
    }


def _sha256(path: str) -> str | None:
    if not os.path.isfile(path):  # a pipe would never end
        return None
    with contextlib.suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _log() -> bytes:
    command = [
        "journalctl",
        "--unit=iwf",
        f"--lines={_LOG_LINES}",
        "--output=short-iso",
        "--no-pager",
        "--quiet",
    ]
    if not (lines := subprocess.run(command, capture_output=True, timeout=60).stdout):
        raise Failure("systemd has no log of the service, or it takes root to read it")
    return lines


def _zip(parts: dict[str, IO[bytes]], file: IO[bytes]) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            with archive.open(f"iwf-report/{name}", "w") as member:  # with mode 0600
                shutil.copyfileobj(content, member)


def _tar(parts: dict[str, IO[bytes]], file: IO[bytes]) -> None:
    with tarfile.open(fileobj=file, mode="w:gz", compresslevel=6) as archive:
        for name, content in parts.items():
            member = tarfile.TarInfo(f"iwf-report/{name}")
            member.size = content.seek(0, os.SEEK_END)
            member.mtime = int(time.time())
            member.mode = 0o600
            content.seek(0)
            archive.addfile(member, content)
