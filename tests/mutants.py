"""`make mutants`: breaks a copy of the daemon in five ways, and checks that the tests notice each."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).parents[1]
MUTANTS = {
    "no height offset": ("iwf/coding/location.py", "_HEIGHT_OFFSET_M = 100", "_HEIGHT_OFFSET_M = 0"),
    "the count taken late": (
        "iwf/state/position.py",
        "odometer.at(at)",
        "odometer.at(epoch.at + 0.2)",
    ),
    "the position left in the radio": (
        "iwf/output/upkeep.py",
        "now) if self._radio.keeper.needs_cleaning else",
        "now) if False else",
    ),
    "no jump check": ("iwf/state/anchor.py", "follows = not step.failed and", "follows = True or"),
    "the suffix never lapsing": ("iwf/state/suffix.py", "self._held = self._in_doubt = None", "pass"),
}


def failures(change=None):
    with tempfile.TemporaryDirectory() as copy:
        for part in ("drivers", "hw_sim", "iwf", "tests"):
            shutil.copytree(PROJECT / part, Path(copy, part))
        shutil.copy(PROJECT / "pyproject.toml", copy)
        if change:
            path = Path(copy, change[0])
            path.write_text(path.read_text().replace(*change[1:]))
        files = [
            f"tests/iwf/test_{name}.py"
            for name in ("coding", "fixes", "trust", "odometry", "output", "suffix")
        ]
        command = [sys.executable, "-m", "pytest", "-q", "--tb=no", "-n", "2", *files]
        done = subprocess.run(command, cwd=copy, capture_output=True, text=True)
    if done.returncode not in (0, 1):
        sys.exit(done.stdout)
    return re.findall(r"^FAILED (\S+)", done.stdout, re.M)


if __name__ == "__main__":
    if failed := failures():
        sys.exit(f"{failed[0]} fails with nothing broken")
    noticed = {name: failures(change) for name, change in MUTANTS.items()}
    for name, failed in noticed.items():
        print(f"{name}: {len(failed)} tests fail" + (f", such as {failed[0]}" if failed else ""))
    sys.exit(not all(noticed.values()))
