"""`iwf run`."""

import os
from pathlib import Path

import click

from iwf.cli.shared.options import config_option
from iwf.config.load import config_source, parse_config, shareable
from iwf.text.sources import HASH_DIGITS

_UMASK = 0o027  # as the unit has it. The state and the journal tell where the train has been


@click.command()
@config_option
def run(config_path: Path) -> None:
    """Run the daemon in the foreground.

    SIGTERM stops it, and SIGHUP reloads the balise table, zones and track map.

    \b
    Example:
      iwf run --config iwf.toml
    """
    source = config_source(config_path)
    config = parse_config(source)

    from iwf.daemon.service import Service

    os.umask(_UMASK)
    service = Service(config, config_hash=shareable(source).sha256[:HASH_DIGITS], config_path=config_path)
    service.handle_signals()
    service.run()
