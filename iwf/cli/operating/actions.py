"""`iwf call`, `hangup`, `set` and `unset`: the commands that act through the daemon."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from iwf.cli.shared.client import ask, socket_of
from iwf.cli.shared.options import config_option, json_option, read_config
from iwf.cli.shared.phrases import number_text, outcome_text
from iwf.cli.shared.printing import Failure, print_fields, print_json, warn
from iwf.config.schema import DEFAULT_PATH
from iwf.daemon.control_socket.protocol import DEFAULT_SUFFIX_S, LONGEST_NUMBER_S, Request

_SETTINGS = click.Choice(["train-number", "suffix"])
_DIAL_WAIT_S = 40.0
_REFUSAL_WAIT_S = 0.3
_HANG_UP_WAIT_S = 8.0


def _button_names(context: click.Context, _: click.Parameter, incomplete: str) -> list[str]:
    try:
        buttons = read_config(context.params.get("config_path") or Path(DEFAULT_PATH)).call_buttons
    except Failure:
        return []
    return [name for name in buttons if name.startswith(incomplete)]


def _await(path: str, key: str, done: Callable[[dict[str, Any]], bool], patience_s: float) -> dict[str, Any]:
    deadline = time.monotonic() + patience_s
    while True:
        record: dict[str, Any] = ask(path, Request("outcome", key=key))
        if done(record) or time.monotonic() > deadline:
            return record
        time.sleep(0.05)


def _await_dial(path: str, key: str) -> dict[str, Any]:
    """Until the press has ended, or has had a dial that the radio did not refuse at once."""
    deadline = time.monotonic() + _DIAL_WAIT_S
    while True:
        _await(path, key, lambda now: now["outcome"] != "waiting", deadline - time.monotonic())
        record = _await(path, key, lambda now: now["outcome"] != "dialled", _REFUSAL_WAIT_S)
        if record["outcome"] != "waiting" or time.monotonic() > deadline:
            return record


@click.command()
@click.argument("button", shell_complete=_button_names)
@click.option("--dry-run", is_flag=True, help="Show the number and the element, and dial nothing.")
@config_option
@json_option
def call(button: str, dry_run: bool, config_path: Path, as_json: bool) -> None:
    """Call as the driver would with BUTTON.

    Exits 1 if the radio was busy or did not take the call.

    \b
    Example:
      iwf call primary --dry-run
    """
    path = socket_of(config_path)
    record = ask(path, Request("element" if dry_run else "call", button=button))
    if not dry_run:
        record = _await_dial(path, record["key"])
    if as_json:
        print_json(record)
    else:
        outcome = (
            "dry run: nothing was dialled" if dry_run else outcome_text(record["outcome"], record["cause"])
        )
        left_out = {f"No {part.replace('_', ' ')}": cause for part, cause in record["omissions"].items()}
        number = f"{record['number']} at priority {record['priority']}"
        print_fields({"Number": number, "Element": record["uuie"], **left_out, "Outcome": outcome})
    sys.exit(int(record.get("outcome") in ("failed", "busy", "waiting")))


@click.command()
@config_option
@json_option
def hangup(config_path: Path, as_json: bool) -> None:
    """End the call that the daemon made.

    Any other call is left alone.

    \b
    Example:
      iwf hangup
    """
    path = socket_of(config_path)
    answer = ask(path, Request("hangup"))
    key = answer["key"]
    if key and not _await(path, key, lambda now: now["finished"], _HANG_UP_WAIT_S)["finished"]:
        raise Failure(
            "the call is still up: the radio would not end it, or cannot list it; end it at the radio"
        )
    if as_json:
        print_json({"hung_up": answer["found"]})
    else:
        click.echo("Hung up." if answer["found"] else "The daemon has no call of its own to end.")


def _change(request: Request, config_path: Path, as_json: bool) -> None:
    now = ask(socket_of(config_path), request)
    if as_json:
        print_json(now)
    else:
        suffix = f"{now['suffix']:02d} ({now['suffix_source']})"
        number = number_text(now["functional_number"], now["train_number_lapses_in_s"])
        print_fields({"Functional number": number, "Suffix": suffix})
    if cause := now["not_saved_because"]:
        warn(f"the change holds now, but it could not be saved ({cause}); a restart may undo it")


@click.command("set")
@click.argument("name", type=_SETTINGS)
@click.argument("value")
@click.option(
    "--for",
    "valid_s",
    type=click.IntRange(1, LONGEST_NUMBER_S),
    metavar="SECONDS",
    help="How long it holds [default: 24 hours for a train number; "
    f"for a suffix {DEFAULT_SUFFIX_S:.0f}, or until the radio changes cell].",
)
@config_option
@json_option
def set_(name: str, value: str, valid_s: int | None, config_path: Path, as_json: bool) -> None:
    """Set the train number or the suffix.

    A train number holds across reboots until it lapses, and the configured numbers then apply.
    A suffix outranks balises and zones until it expires.

    \b
    Example:
      iwf set train-number 731
      iwf set suffix 07 --for 300
    """
    _change(
        Request(
            "set",
            name="suffix" if name == "suffix" else "train_number",
            value=value,
            valid_s=valid_s,
        ),
        config_path,
        as_json,
    )


@click.command()
@click.argument("name", type=_SETTINGS)
@config_option
@json_option
def unset(name: str, config_path: Path, as_json: bool) -> None:
    """Undo `iwf set`.

    \b
    Example:
      iwf unset suffix
    """
    _change(Request("unset", name="suffix" if name == "suffix" else "train_number"), config_path, as_json)
