"""`iwf test-radio`: opens the port, runs the checklist, and reports."""

import contextlib
import json
import signal
import sys
import termios
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import msgspec

from drivers.clock import boot_time
from drivers.port import Port
from drivers.radio.syntax.screening import without_secrets
from iwf import __version__
from iwf.cli.checks.port_detection import holder, left_as_found
from iwf.cli.installing.radio_test.checklist import NEEDS_A_TRACE, run_checklist
from iwf.cli.installing.radio_test.dial_checks import why_forbidden
from iwf.cli.installing.radio_test.session import Session
from iwf.cli.shared.options import config_option, json_option, read_config
from iwf.cli.shared.printing import Failure, print_json, print_verdict, write_movements
from iwf.config import schema
from iwf.text.printable import printable

_ALWAYS_SHOWN = ("port", "baud", "uuie_form", "command_gap_ms")


@click.command("test-radio")
@click.option("--dial", "number", metavar="NUMBER", help="Also make one call to that number, and end it.")
@click.option("--port", help="The radio's port or URL, in place of the configured one.")
@click.option(
    "--baud", type=click.IntRange(300, 4_000_000), help="Its speed, in place of the configured one."
)
@click.option(
    "--transcript",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Save every byte there.",
)
@config_option
@json_option
def radio_test(
    number: str | None,
    port: str | None,
    baud: int | None,
    transcript: Path | None,
    config_path: Path,
    as_json: bool,
) -> None:
    """Try a real radio, and print the [radio] section to use.

    Stop the daemon first. It dials only with --dial, does nothing while a call is up, and leaves the
    radio as it found it. Exits 1 if a check fails.

    \b
    Example:
      iwf test-radio --dial 1200 --transcript radio.txt
    """
    if number is not None and (cause := why_forbidden(number)):
        raise click.BadParameter(f"{printable(number)!r} is not dialled: {cause}", param_hint="--dial")
    config = read_config(config_path) if config_path.exists() or not port else schema.Config()
    if not (config.radio or port):
        raise Failure(f"{config_path} has no [radio]; give its port with --port")
    settings = config.radio or schema.Radio("")
    settings = msgspec.structs.replace(settings, port=port or settings.port, baud=baud or settings.baud)
    if held_by := holder(settings.port):
        raise Failure(f"{settings.port} is in use by {held_by}; if that is the daemon: systemctl stop iwf")
    if transcript:
        write_movements(transcript, [], [config_path])  # so that a wrong path shows before the test
    with _interruptions() as interrupted, _opened(settings) as wire:
        session = Session(settings, config.train.functional_number(), wire, boot_time, interrupted)
        try:
            checks, settings = run_checklist(session, settings, number or "")
        finally:
            if transcript:
                lines = [f"iwf {__version__} test-radio, at {settings.baud} baud", *session.transcript]
                write_movements(transcript, [f"{line}\n".encode() for line in lines])
    ok = all(check.ok for check in checks)
    section = _section(settings)
    if as_json:
        print_json({"ok": ok, "checks": checks, "section": section, "needs_a_trace": NEEDS_A_TRACE})
    else:
        for check in checks:
            print_verdict(f"{check.name:<17}", check.ok, [check.detail])
        if any(check.name == "+CUUS1 form" and check.ok for check in checks):
            click.echo(f"\nUse this section:\n\n{section}")
        click.echo("\nOnly a trace at the network, or a trial by hand, can confirm:")
        click.echo("\n".join(f"- {text}" for text in NEEDS_A_TRACE))
    sys.exit(not ok)


def _section(settings: schema.Radio) -> str:
    values = msgspec.structs.asdict(settings)
    defaults = msgspec.structs.asdict(schema.Radio(""))
    values["command_gap_ms"] = round(settings.command_gap_ms)
    keys = [key for key, value in values.items() if key in _ALWAYS_SHOWN or value != defaults[key]]
    return without_secrets("\n".join(["[radio]", *(f"{key} = {json.dumps(values[key])}" for key in keys)]))


@contextlib.contextmanager
def _opened(settings: schema.Radio) -> Iterator[Port]:
    try:
        with (
            contextlib.nullcontext() if "://" in settings.port else left_as_found(settings.port),
            Port(settings.port, settings.baud, settings.flow_control == "rtscts", settings.framing) as port,
        ):
            yield port
    except BlockingIOError:
        raise Failure(f"{settings.port} is in use; if that is the daemon: systemctl stop iwf") from None
    except (OSError, termios.error) as error:
        raise Failure(f"{settings.port}: {getattr(error, 'strerror', None) or error}") from None


@contextlib.contextmanager
def _interruptions() -> Iterator[Callable[[], bool]]:
    """Ctrl-C, a kill or a lost terminal only asks the test to stop, so that it can tidy up."""
    received: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    }
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
