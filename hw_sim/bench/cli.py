"""The `iwf-bench` command."""

import click

from hw_sim.bench import cli_campaigns, cli_ground, cli_journeys


@click.group("iwf-bench", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="iwf")
def cli() -> None:
    """Test the iwf daemon against a simulated train, its devices and a ground network.

    \b
    Example:
      iwf-bench demo
    """


for _module in (cli_journeys, cli_campaigns, cli_ground):
    for _command in _module.COMMANDS:
        cli.add_command(_command)


def main() -> None:
    try:
        cli(prog_name="iwf-bench")
    except OSError as error:
        raise SystemExit(f"Error: {error}") from None
