"""`iwf load`: puts a table, zones or a track map into use, whole or not at all."""

import contextlib
import fcntl
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

import click
import msgspec
from msgspec.structs import replace

from iwf.atomic import replace_for_others
from iwf.cli.checks.files import Checked, job_for, last_position
from iwf.cli.operating.changes import Changes, changes_between
from iwf.cli.shared.client import NotRunning, ask
from iwf.cli.shared.options import config_option, json_option, read_config
from iwf.cli.shared.printing import Failure, print_json, warn
from iwf.config.schema import Config
from iwf.daemon.control_socket.protocol import Request, Status
from iwf.storage.last_good import LastGood
from iwf.tables.index import Summary
from iwf.tables.loading.acceptance import doubt_about
from iwf.tables.loading.job import ENTRIES, LIMITS_MIB, Job, jobs_of
from iwf.tables.loading.loader import Loaded, Loader
from iwf.text.printable import printable
from iwf.text.problems import FileError
from iwf.text.sources import HASH_DIGITS, Source, read_source

_KEYS = {"table": "balise.table", "zones": "zones.file", "tracks": "tracks.file"}
_NAMED = 8
_POLL_S = 0.05


def _hash_option(_: click.Context, __: click.Parameter, text: str | None) -> str:
    """As `sha256sum` prints it, with or without the file's name, or as short as `iwf status` shows it."""
    if text is None:
        return ""
    if not (
        found := re.fullmatch(rf"(?:sha256:)?([0-9a-f]{{{HASH_DIGITS},64}})(?:\s.*)?", text.strip().lower())
    ):
        raise click.BadParameter(f"give the file's SHA-256 in hex, or its first {HASH_DIGITS} digits")
    return found[1]


@click.command()
@click.argument("file", type=click.Path(path_type=Path, readable=False))
@click.option(
    "--sha256", metavar="HASH", callback=_hash_option, help="Refuse the file unless this is its hash."
)
@click.option(
    "--force", is_flag=True, help="Load it even if over half of the entries go, or it seems cut short."
)
@click.option("--dry-run", is_flag=True, help="Only say what would change.")
@config_option
@json_option
def load(file: Path, sha256: str, force: bool, dry_run: bool, config_path: Path, as_json: bool) -> None:
    """Put a new balise table, zones file or track map into use.

    It checks FILE, says what changes, replaces the configured file in one step, and returns when the
    daemon uses it. Exits 1, with nothing changed, if any of that fails.

    \b
    Example:
      iwf load balises.csv --dry-run
    """
    config = read_config(config_path)
    source = read_source(file, max(LIMITS_MIB.values()))
    if not source.sha256.startswith(sha256):
        raise Failure(f"{file} has the SHA-256 {source.sha256}, not {sha256}; copy it again")
    job = _configured_job(config, config_path, file)
    new = _checked(replace(job, path=str(file)), source)
    _refuse_if_of_either_kind(config, job, file, new)
    last_good = LastGood(Path(config.daemon.state_dir), job)
    old = _before(job, last_good, source)
    changes = changes_between(old, new)
    lines = list(_describe(job, source, changes))
    warnings = new.summary.warnings + _against_the_others(config, job, new)
    for warning in warnings:
        warn(warning)
    if new.summary.ends_in_mid_line and not (sha256 or (old is not None and old.summary.ends_in_mid_line)):
        warn(f"{file} ends in mid-line, as a file does that was cut short; --sha256 would rule that out")
    if not as_json:
        click.echo("\n".join(lines))
    doubt = doubt_about(
        job.kind, new.summary, Summary() if old is None else old.summary, len(changes.removed)
    )
    if doubt and doubt.name == "shrunk" and not force:
        raise Failure(f"{file}: {doubt.text}; if that is meant, add --force")
    if doubt and not (force or sha256):
        raise Failure(f"{file}: {doubt.text}; if it is whole, give its --sha256, or add --force")
    in_use = not dry_run and _put_into_use(config, job, last_good, source)
    if as_json:
        found = {
            "kind": job.kind,
            "path": job.path,
            "sha256": source.sha256,
            "warnings": warnings,
        }
        print_json({"ok": True, **found, **changes._asdict(), "replaced": not dry_run, "in_use": in_use})
    elif dry_run:
        click.echo("Nothing was changed.")
    else:
        click.echo(
            "The daemon uses it." if in_use else "The daemon is not running; it will use it when it starts."
        )


def _configured_job(config: Config, config_path: Path, file: Path) -> Job:
    kind = job_for(file, config.balise).kind
    for job in jobs_of(config, last_position(config)):
        if job.kind == kind:
            return job
    raise Failure(f"{file} holds {ENTRIES[kind]}, but {config_path} has no {_KEYS[kind]} to put them in")


def _checked(job: Job, source: Source) -> Loaded:
    index = Loader().load(job)
    index.check()
    if index.summary.sha256 != source.sha256:
        raise Failure(f"{source.path} changed while it was read; wait until it has been copied")
    return index


def _refuse_if_of_either_kind(config: Config, job: Job, file: Path, new: Loaded) -> None:
    """GeoJSON with no features is read as zones, but it may be a failed export of the track map."""
    zones_name = Path(job.path).name
    if job.kind == "zones" and config.tracks and not new.summary.count and file.name != zones_name:
        raise Failure(
            f"{file} is empty, so it may be meant as zones or as a track map; "
            f"export it again, or name it {zones_name} to remove every zone"
        )


def _before(job: Job, last_good: LastGood, source: Source) -> Loaded | None:
    """The configured file. If that is bad, or is the very file being loaded, the last good one."""
    copy = last_good.find()
    paths = [job.path, *([str(copy.path)] if copy else [])]
    for path in paths:
        with contextlib.suppress(FileError):
            index = Loader().load(replace(job, path=path))
            index.check()
            if index.summary.sha256 != source.sha256 or path == paths[-1]:
                return index
    return None


def _describe(job: Job, source: Source, changes: Changes) -> Iterator[str]:
    counts = f"{changes.after:,} {ENTRIES[job.kind]} in place of {changes.before:,}"
    yield printable(f"{source.path}: ok, {counts}, hash {source.sha256[:HASH_DIGITS]}")
    for verb, names in (("added", changes.added), ("changed", changes.changed), ("removed", changes.removed)):
        if names:
            more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
            named = (_with_controller(name, changes) for name in names[:_NAMED])
            yield printable(f"  {len(names):,} {verb}: {', '.join(named)}{more}")


def _with_controller(name: str, changes: Changes) -> str:
    controller = changes.controllers.get(name, "")
    return name if name.startswith(controller) else f"{name} for {controller}"


def _against_the_others(config: Config, job: Job, new: Loaded) -> list[str]:
    """The warnings that the new file gives with the other configured ones."""
    found = Checked()
    for other in jobs_of(config):
        if other.kind != job.kind:
            found.load(other)
    setattr(found, job.kind, new)
    found.warnings.clear()
    found.hold_against_each_other()
    return found.warnings


def _put_into_use(config: Config, job: Job, last_good: LastGood, source: Source) -> bool:
    """Whether a daemon is running. If one is and does not take the file, the old one is put back."""
    path = Path(os.path.realpath(job.path))
    replaced: dict[Path, bytes | None] = {}
    with _locked(path.parent), _telling_if_interrupted(path, source):
        try:
            if last_good.confirmation.parent.is_dir():
                confirmation = f"{source.sha256}\n".encode()
                replaced[last_good.confirmation] = _swap(last_good.confirmation, confirmation)
            replaced[path] = _swap(path, source.data)
        except OSError as error:
            with contextlib.suppress(OSError):
                _put_back(replaced)
            raise Failure(
                f"cannot write {error.filename or path}: {error.strerror}; nothing was changed"
            ) from None
        try:
            _await_use(config.daemon.socket, job, source)
        except NotRunning:
            return False
        except Failure as failure:
            _put_back(replaced)
            with contextlib.suppress(Failure):
                ask(config.daemon.socket, Request("reload"))
            undone = "nothing was changed" if replaced[path] is None else "the old file is back in its place"
            raise Failure(f"{failure.message}; {undone}") from None
    return True


def _swap(path: Path, data: bytes) -> bytes | None:
    """What the file held before, or None if there was no file."""
    old = path.read_bytes() if path.is_file() else None
    replace_for_others(path, data)
    return old


def _put_back(replaced: dict[Path, bytes | None]) -> None:
    for path, old in reversed(replaced.items()):
        if old is None:
            path.unlink()
        else:
            replace_for_others(path, old)


@contextlib.contextmanager
def _telling_if_interrupted(path: Path, source: Source) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        if not (path.is_file() and path.read_bytes() == source.data):
            raise Failure(f"interrupted; the old file is still in use as {path}") from None
        raise Failure(
            f"interrupted, but the new file (hash {source.sha256[:HASH_DIGITS]}) is in place as {path}. "
            "The daemon uses it once it has read it, and iwf status shows the hash that is in use"
        ) from None


def _await_use(socket: str, job: Job, source: Source) -> None:
    begun = ask(socket, Request("reload")).get(job.kind)
    if begun is None:
        raise Failure(
            f"the daemon was started without {_KEYS[job.kind]}, so copy the file to {job.path} and restart it"
        )
    while True:
        status = msgspec.convert(ask(socket, Request("status")), Status)
        part = status.devices[job.kind]
        if part.counters.get("loads", 0) > begun:
            if status.hashes.get(job.kind) == source.sha256[:HASH_DIGITS] and part.fault in ("", "shrunk"):
                return
            cause = "it reads another file than the configuration now names" if part.ok else part.detail
            raise Failure(f"the daemon did not take it ({cause})")
        time.sleep(_POLL_S)


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Two loads take turns."""
    fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(fd, fcntl.LOCK_EX)
        yield
    finally:
        os.close(fd)
