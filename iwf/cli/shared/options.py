"""The options that most commands take, and the configuration that one of them names."""

from pathlib import Path

import click

from iwf.cli.shared.printing import Failure
from iwf.config.load import load_config
from iwf.config.schema import DEFAULT_PATH, Config
from iwf.text.problems import FileError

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
        raise failure(str(error)) from None
