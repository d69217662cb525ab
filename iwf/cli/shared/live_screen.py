"""A screen that is drawn again and again, until Ctrl-C."""

import sys
import time
from collections.abc import Callable

import click


def keep_live(
    look: Callable[[], list[str]], every_s: float, redraws: bool, changes_only: bool = False
) -> None:
    """Where it cannot redraw, each look is printed below the last."""
    redraws = redraws and sys.stdout.isatty()
    before = None
    try:
        click.echo("\x1b[?1049h" if redraws else "", nl=False)  # the alternate screen
        while True:
            if (lines := look()) != before or not changes_only:
                click.echo(
                    "\x1b[H" + "\x1b[K\n".join(lines) + "\x1b[J" if redraws else "\n".join(lines),
                    nl=not redraws,
                )
            before = lines
            time.sleep(every_s)
    except KeyboardInterrupt:
        return
    finally:
        click.echo("\x1b[?1049l" if redraws else "", nl=False)
