"""`iwf faults`: every fault that the daemon has seen, also before a reboot."""

import textwrap
from pathlib import Path
from typing import Any

import click
import msgspec

from iwf.cli.shared.client import NotRunning, ask
from iwf.cli.shared.options import config_option, json_option, read_config
from iwf.cli.shared.printing import Failure, print_json
from iwf.config.schema import Config
from iwf.daemon.control_socket.protocol import Request
from iwf.storage.store import Store
from iwf.text.printable import printable
from iwf.text.times import local_text, utc_text

_TIMES = ("first_seen", "last_seen")


@click.command()
@config_option
@json_option
def faults(config_path: Path, as_json: bool) -> None:
    """List the faults that have been seen, the latest first.

    It works while the daemon is down, too. Having no fix, as in a tunnel, is not listed.

    \b
    Example:
      iwf faults
    """
    found = remembered(read_config(config_path))
    if as_json:
        print_json(as_report(found))
        return
    for each in found:
        times = "once" if each["count"] == 1 else f"{each['count']} times"
        click.echo(
            printable(
                f"{each['part']}: {each['fault']}, seen {times}"
                + (", still present" if each["active"] else "")
            )
        )
        click.echo(
            f"  first seen {local_text(each['first_seen'])}, last seen {local_text(each['last_seen'])}"
        )
        click.echo(textwrap.fill(printable(each["detail"]), 80, initial_indent="  ", subsequent_indent="  "))
    if not found:
        click.echo("No fault has been seen.")


def remembered(config: Config) -> list[dict[str, Any]]:
    store = Store(Path(config.daemon.state_dir))
    try:
        return list(ask(config.daemon.socket, Request("faults")))
    except NotRunning:
        pass
    try:
        return [msgspec.to_builtins(each) | {"active": False} for each in store.read().faults]
    except FileNotFoundError:
        return []
    except ValueError as error:
        raise Failure(f"{store.path} cannot be read: {error}") from None


def as_report(found: list[dict[str, Any]]) -> dict[str, Any]:
    return {"faults": [each | {name: utc_text(each[name]) for name in _TIMES} for each in found]}
