"""The root of a command line: whatever a file or the disk does, it ends in one line and no traceback."""

import contextlib
import io
import os
import sys
from typing import Any

import click

from iwf.text.printable import printable
from iwf.text.problems import FileError


class TidyGroup(click.Group):
    def main(self, *args: Any, **kwargs: Any) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        try:
            try:
                return super().main(*args, **kwargs)
            finally:
                if sys.stdout:
                    sys.stdout.flush()
        except FileError as error:
            click.echo(f"Error: {error}", err=True)
        except BrokenPipeError:
            _drop_output()
        except OSError as error:
            _drop_output()
            click.echo(printable(f"Error: {_cause(error)}"), err=True)
        sys.exit(1)


def _cause(error: OSError) -> str:
    if error.filename:
        return f"{error.filename}: {error.strerror}"
    return f"a read or write failed: {error.strerror}" if error.strerror else str(error)


def _drop_output() -> None:
    """Python would try once more to write it as it exits, and complain."""
    with contextlib.suppress(OSError, ValueError), open(os.devnull, "wb") as nowhere:
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())
