"""The options that most commands take, and the configuration that one of them names."""

import os
from pathlib import Path

import click

from iwf.cli.shared.printing import Failure
from iwf.config.load import load_config
from iwf.config.schema import DEFAULT_PATH, Config
from iwf.text.problems import FileError

JOIN_THE_READERS = "use sudo, or join the service's group (usermod -aG iwf USER) and log in again"

config_option = click.option(
    "--config",
    "config_path",
    type=click.Path(path_type=Path, readable=False),
    default=DEFAULT_PATH,
    envvar="IWF_CONFIG",
    show_default=True,
    show_envvar=True,
    metavar="FILE",
    help="The configuration file.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Report as JSON.")


def read_config(path: Path, failure: type[Failure] = Failure) -> Config:
    try:
        return load_config(path)
    except FileError as error:
        if os.path.exists(path) and not os.access(path, os.R_OK):
            raise failure(f"permission denied on {path}; {JOIN_THE_READERS}") from None
        raise failure(str(error)) from None
