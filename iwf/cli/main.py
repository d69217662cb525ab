"""The `iwf` command. A command's module is imported only when it runs, so that `status` starts quickly."""

import importlib

import click

from iwf import __version__
from iwf.cli.shared.root_group import TidyGroup

_MODULES = {
    "run": "operating.run",
    "status": "operating.status",
    "call": "operating.actions",
    "hangup": "operating.actions",
    "set": "operating.actions",
    "unset": "operating.actions",
    "calls": "journal.calls",
    "explain": "journal.explain",
    "faults": "diagnosing.faults",
    "metrics": "operating.metrics",
    "report": "diagnosing.report",
    "record": "diagnosing.record",
    "decode": "diagnosing.elements",
    "encode": "diagnosing.elements",
    "replay": "planning.replay",
    "plan": "planning.plan",
    "check": "planning.check",
    "load": "operating.load",
    "doctor": "diagnosing.doctor",
    "test-radio": "installing.radio_test.command",
    "ports": "installing.ports",
    "inputs": "diagnosing.inputs",
    "install": "installing.install",
}


class _LazyGroup(TidyGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        module = importlib.import_module(f"iwf.cli.{_MODULES[cmd_name]}")
        return next(
            item
            for item in vars(module).values()
            if isinstance(item, click.Command) and item.name == cmd_name
        )


@click.group("iwf", cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def cli() -> None:
    """Give a GSM-R cab radio the train's location, so that the right controller answers.

    \b
    Example:
      iwf status
    """


def main() -> None:
    cli(prog_name="iwf")
