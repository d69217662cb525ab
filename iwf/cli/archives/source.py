"""Where `iwf calls` and `iwf explain` find the journal: on this train, or in an archive of `iwf report`."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
from click.core import ParameterSource

from iwf.cli.archives.unpacking import unpack_journal
from iwf.cli.shared.options import read_config
from iwf.cli.shared.printing import Failure
from iwf.config.schema import Config
from iwf.storage.journal import JOURNAL_FILE, JournalError
from iwf.storage.reading import JournalReader, open_journal

from_option = click.option(
    "--from",
    "archive",
    type=click.Path(path_type=Path, readable=False),
    metavar="ARCHIVE",
    help="Read an archive of iwf report. That needs no daemon and no configuration.",
)


class Source(NamedTuple):
    """`inputs` are the files that an output must not replace."""

    journal: JournalReader
    config: Config | None
    inputs: tuple[Path, ...]


def own_journal(config: Config) -> contextlib.AbstractContextManager[JournalReader]:
    return open_journal(Path(config.daemon.state_dir), [Path(config.daemon.socket).parent])


@contextlib.contextmanager
def journal_source(config_path: Path, archive: Path | None) -> Iterator[Source]:
    """An archive is from another computer, so a configuration goes with it only if --config names one."""
    if archive is None:
        config = read_config(config_path)
        with own_journal(config) as journal:
            yield Source(journal, config, (config_path, Path(config.daemon.state_dir, JOURNAL_FILE)))
        return
    named = click.get_current_context().get_parameter_source("config_path") is ParameterSource.COMMANDLINE
    with tempfile.TemporaryDirectory(prefix="iwf-") as scratch:
        unpack_journal(archive, Path(scratch))
        try:
            with open_journal(Path(scratch)) as journal:
                yield Source(journal, read_config(config_path) if named else None, (config_path, archive))
        except JournalError as error:
            raise Failure(str(error).replace(f"{scratch}/", f"{archive}: ")) from None
