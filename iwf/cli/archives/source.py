"""Where `iwf calls` and `iwf explain` find the journal: on this train, or in an archive of `iwf report`."""

import contextlib
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import click
from click.core import ParameterSource

from iwf.cli.archives.surroundings import Surroundings, own_surroundings, packed_surroundings
from iwf.cli.archives.unpacking import unpack
from iwf.cli.shared.options import read_config
from iwf.cli.shared.printing import Failure
from iwf.config.schema import Config
from iwf.storage.journal import JOURNAL_FILE, JournalError
from iwf.storage.reading import JournalReader, open_journal


def from_option(help: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    kind = click.Path(path_type=Path, readable=False)
    return click.option("--from", "archives", type=kind, multiple=True, metavar="ARCHIVE", help=help)


class Source(NamedTuple):
    """`inputs` are the files that an output must not replace."""

    journal: JournalReader
    read_surroundings: Callable[[], Surroundings]
    inputs: tuple[Path, ...]


def own_journal(config: Config) -> contextlib.AbstractContextManager[JournalReader]:
    return open_journal(Path(config.daemon.state_dir), [Path(config.daemon.socket).parent])


@contextlib.contextmanager
def journal_source(config_path: Path, archive: Path | None) -> Iterator[Source]:
    """An archive has its own part of the plan, unless --config names other files."""
    if archive is None:
        config = read_config(config_path)
        with own_journal(config) as journal:
            inputs = (config_path, Path(config.daemon.state_dir, JOURNAL_FILE))
            yield Source(journal, lambda: own_surroundings(config), inputs)
        return
    is_named = click.get_current_context().get_parameter_source("config_path") is ParameterSource.COMMANDLINE
    with tempfile.TemporaryDirectory(prefix="iwf-") as scratch:

        def read_surroundings() -> Surroundings:
            return (
                own_surroundings(read_config(config_path)) if is_named else packed_surroundings(Path(scratch))
            )

        unpack(archive, Path(scratch))
        try:
            with open_journal(Path(scratch)) as journal:
                yield Source(journal, read_surroundings, (config_path, archive))
        except JournalError as error:
            raise Failure(str(error).replace(f"{scratch}/", f"{archive}: ")) from None
