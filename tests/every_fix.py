"""`make every-fix`: scores the real journeys for a daemon that trusts every sound fix, as a reference."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from iwf.cli.main import main
from iwf.state import position
from iwf.state.anchor.choice import Choice


def newest_fix(runs, wheel, count_m):
    return Choice("trusted", runs[-1].last, distance_holds=True) if runs else Choice("none")


if __name__ == "__main__":
    if sys.argv[1:]:  # the scorer is calling us as `iwf`
        position.choose = newest_fix
        main()
    with tempfile.TemporaryDirectory() as folder:
        (command := Path(folder, "iwf")).write_text(f'#!/bin/sh\nexec "{sys.executable}" "{__file__}" "$@"\n')
        command.chmod(0o755)
        scorer = Path(os.environ["IWF_SHARED"], "tools/check_journeys.py")
        subprocess.run(
            [sys.executable, scorer, "--goal"], env=os.environ | {"PATH": f"{folder}:{os.environ['PATH']}"}
        )
