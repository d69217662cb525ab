"""The `iwf-bench` command."""

import click

from hw_sim.bench.cli import campaigns, ground, journeys
from iwf import __version__
from iwf.cli.shared.root_group import TidyGroup


@click.group("iwf-bench", cls=TidyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """Test the iwf daemon against a simulated train, its devices and a ground network.

    \b
    Example:
      iwf-bench demo
    """


for _module in (journeys, campaigns, ground):
    for _command in _module.COMMANDS:
        cli.add_command(_command)


def main() -> None:
    cli(prog_name="iwf-bench")
