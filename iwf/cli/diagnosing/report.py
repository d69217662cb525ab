"""`iwf report`: all that the depot will ask for, in one archive."""

import contextlib
import hashlib
import io
import os
import subprocess
import tarfile
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import msgspec

from iwf import __version__
from iwf.cli.diagnosing import faults
from iwf.cli.diagnosing.doctor import diagnose
from iwf.cli.journal.archive import CALLS_FILE, LIMIT_MIB
from iwf.cli.shared.client import ask, socket_of
from iwf.cli.shared.options import config_option, read_config
from iwf.cli.shared.printing import Failure, warn, write_output
from iwf.cli.shared.times import local_text
from iwf.config.load import config_source, shareable
from iwf.config.text import FileError
from iwf.daemon.control_socket.protocol import Request
from iwf.storage import export
from iwf.storage.journal import JOURNAL_FILE
from iwf.storage.reading import journal_files, read_journal
from iwf.tables.loading.job import jobs_of

_CALLS, _LOG_LINES = 200, 5000
_JOURNAL_MIB = LIMIT_MIB * 3 // 4  # so that the whole archive can be read again


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@config_option
def report(file: Path, config_path: Path) -> None:
    """Pack the status, findings, configuration, journal and log for the depot.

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
    parts: dict[str, bytes] = {}
    makers: dict[str, Callable[[], bytes | dict[str, bytes]]] = {
        "status.json": lambda: _json(ask(socket_of(config_path), Request("status"))),
        "doctor.json": lambda: _json({"findings": diagnose(config_path)}),
        "faults.json": lambda: _json(faults.as_report(faults.remembered(read_config(config_path)))),
        "iwf.toml": lambda: shareable(config_source(config_path)).data,
        "hashes.json": lambda: _json(_hashes(config_path)),
        CALLS_FILE: lambda: _calls(config_path, notes),
        JOURNAL_FILE: lambda: _journal(config_path),
        "log.txt": _log,
    }
    for name, make in makers.items():
        try:
            made = make()
            parts |= made if isinstance(made, dict) else {name: made}
        except (Failure, FileError, OSError, subprocess.SubprocessError) as error:
            notes.append(f"{name} is left out: {error}")
            warn(notes[-1])
    parts["README.txt"] = "".join(f"{note}\n" for note in notes).encode(errors="replace")
    write_output(file, [_zipped(parts) if file.suffix.lower() == ".zip" else _tarred(parts)])
    click.echo(f"{file} has {', '.join(parts)}.")


def _json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value)) + b"\n"


def _calls(config_path: Path, notes: list[str]) -> bytes:
    rows, losses = read_journal(Path(read_config(config_path).daemon.state_dir), _CALLS)
    notes += losses
    return b"".join(msgspec.json.encode(export.as_json(*row)) + b"\n" for row in rows)


def _journal(config_path: Path) -> dict[str, bytes]:
    """Its files by name. After a power cut there are two."""
    folder = Path(read_config(config_path).daemon.state_dir)
    if (folder / JOURNAL_FILE).stat().st_size > _JOURNAL_MIB << 20:
        raise Failure(f"it has over {_JOURNAL_MIB} MiB; copy it from {folder}")
    return journal_files(folder)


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


def _zipped(parts: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(f"iwf-report/{name}"), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _tarred(parts: dict[str, bytes]) -> bytes:
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name, data in parts.items():
            member = tarfile.TarInfo(f"iwf-report/{name}")
            member.size, member.mtime = len(data), int(time.time())
            archive.addfile(member, io.BytesIO(data))
    return packed.getvalue()
