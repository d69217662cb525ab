"""`iwf run`."""

from pathlib import Path

import click

from iwf.cli.common import Failure, config_option, read_config


@click.command()
@config_option
def run(config_path: Path) -> None:
    """Run the daemon in the foreground.

    SIGTERM stops it, and SIGHUP reloads the balise table and the zones.

    \b
    Example:
      iwf run --config iwf.toml
    """
    config = read_config(config_path)

    from iwf.daemon.control import AlreadyRunningError
    from iwf.daemon.service import Service

    service = Service(config)
    service.handle_signals()
    try:
        service.run()
    except AlreadyRunningError as error:
        raise Failure(str(error)) from None
