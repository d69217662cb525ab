"""How a command reports: results, warnings, files, and the failure that ends it."""

import contextlib
import os
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import click
import msgspec

from iwf.storage.files import open_closed
from iwf.text.printable import printable


class Failure(click.ClickException):
    def __init__(self, message: str) -> None:
        super().__init__("\n".join(map(printable, message.split("\n"))))


def write_output(path: Path, parts: Iterable[bytes], inputs: Iterable[str | Path] = ()) -> None:
    """`inputs` are the files that it was made from, which a slip of the hand must not replace."""
    with output_file(path, inputs) as file:
        file.writelines(parts)


def write_movements(path: Path, parts: Iterable[bytes], inputs: Iterable[str | Path] = ()) -> None:
    """For a file that tells where the train has been, which is as closed as the journal."""
    with output_file(path, inputs, open_closed) as file:
        file.writelines(parts)


@contextlib.contextmanager
def output_file(
    path: Path, inputs: Iterable[str | Path] = (), opener: Callable[[str, int], int] | None = None
) -> Iterator[BinaryIO]:
    if path.exists() and any(os.path.exists(other) and path.samefile(other) for other in inputs):
        raise Failure(f"{path} is one of the files that it is made from; give another")
    try:
        with open(path, "wb", opener=opener) as file:
            yield file
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror or error}") from None


def warn(text: str) -> None:
    click.echo(printable(f"Warning: {text}"), err=True)


def print_json(value: Any) -> None:
    click.echo(msgspec.json.encode(value))


def print_fields(fields: dict[str, str]) -> None:
    width = max(map(len, fields))
    for name, text in fields.items():
        click.echo(f"{name:<{width}}  {printable(text)}")


def print_verdict(label: str, ok: bool, texts: list[str], is_warning: bool = False) -> None:
    """The label, "ok", "WARN" or "FAULT", and then each text, wrapped to fit 80 columns."""
    not_ok = paint("WARN ", "yellow") if is_warning else paint("FAULT", "red")
    mark = paint("ok   ", "green") if ok else not_ok
    indent = len(label) + 7
    wrapper = textwrap.TextWrapper(80 - indent, break_long_words=False, break_on_hyphens=False)
    lines = [line for text in texts for line in wrapper.wrap(printable(text))]
    click.echo(f"{label}{mark}  " + ("\n" + " " * indent).join(lines))


def paint(text: str, colour: str) -> str:
    coloured = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return click.style(text, fg=colour, bold=True) if coloured else text
