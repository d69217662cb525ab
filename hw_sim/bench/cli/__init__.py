"""The `iwf-bench` command."""

import click

from hw_sim.bench.cli import campaigns, ground, journeys
from hw_sim.bench.cli.acceptance import acceptance
from iwf import __version__
from iwf.cli.shared.root_group import TidyGroup

_SECTIONS = {
    "Commands": (*journeys.COMMANDS, acceptance, ground.route, ground.map_),
    "Commands for working on the code": (*campaigns.COMMANDS, ground.busy_hour),
}


class _SectionedGroup(TidyGroup):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(str(each.name), each.get_short_help_str(120)) for each in commands])


@click.group(
    "iwf-bench",
    cls=_SectionedGroup,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__)
def cli() -> None:
    """Test the iwf daemon against a simulated train, its devices and a ground network.

    \b
    Example:
      iwf-bench demo
    """


def main() -> None:
    cli(prog_name="iwf-bench")
