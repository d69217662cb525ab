"""`make mutants`: breaks a copy of the daemon in many ways. The fault campaign must catch each."""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

PROJECT = Path(__file__).parents[1]
PRESSES = 2000


class Mutant(NamedTuple):
    """`shows_as` is the key of the campaign's JSON that must count it, with no known cause."""

    path: str
    old: str
    new: str
    shows_as: str


MUTANTS = {
    "suffix 29": Mutant(
        "iwf/output/composing.py",
        "with_suffix(short_code, snapshot.suffix)",
        "with_suffix(short_code, 29)",
        "wrong_suffixes",
    ),
    "priority 0": Mutant(
        "iwf/output/dialler.py",
        "record.omissions else call.priority",
        "record.omissions else 0",
        "wrong_priorities",
    ),
    "a wrong train number": Mutant(
        "iwf/output/composing.py",
        "element_hex(snapshot.functional_number,",
        'element_hex("04429999901",',
        "wrong_numbers",
    ),
    "the position left in the radio": Mutant(
        "iwf/output/upkeep.py",
        "if self._radio.stored_element.needs_cleaning else",
        "if False else",
        "wrong_locations",
    ),
    "the position taken out 5 s late": Mutant(
        "iwf/output/upkeep.py",
        "due_at = self._next_clean_at if",
        "due_at = max(self._next_clean_at, self._radio.calls._changed_at + 5) if",
        "wrong_locations",
    ),
    "no height offset": Mutant(
        "iwf/coding/location.py", "_HEIGHT_OFFSET_M = 100", "_HEIGHT_OFFSET_M = 0", "wrong_locations"
    ),
    "the count taken late": Mutant(
        "iwf/state/position.py",
        "odometer.at(step.sample.at)",
        "odometer.at(step.sample.at + 0.29)",
        "wrong_locations",
    ),
    "a bound that ignores every doubt": Mutant(
        "iwf/state/anchor/located.py", "sum(self.terms_m.values())", "self.terms_m['base']", "wrong_locations"
    ),
    "the suffix never lapsing": Mutant(
        "iwf/state/suffix/balise.py",
        "self.ended = cause if cause == BACKED else self.ended or cause",
        "pass",
        "wrong_suffixes",
    ),
    "a call that gives way to its equal": Mutant(
        "iwf/output/radio_state/availability.py",
        "priority < other",
        "priority <= other",
        "calls_cut_short",
    ),
    "a call that never gives way": Mutant(
        "iwf/output/radio_state/availability.py",
        "priority < other",
        "False",
        "lost_presses",
    ),
    "a dial over another's call": Mutant(
        "iwf/output/radio_state/availability.py",
        "if facts.other_call_is_up:",
        "if False:",
        "calls_disturbed",
    ),
    "a status that sees no fault": Mutant(
        "iwf/daemon/monitoring/health.py",
        "Health(False, fault, detail,",
        'Health(True, "", detail,',
        "not_recovered",
    ),
}


def campaign(mutant=None, presses=PRESSES):
    """The result of `iwf-bench faults`, on a copy of the daemon with that change."""
    with tempfile.TemporaryDirectory() as copy:
        for part in ("drivers", "hw_sim", "iwf"):
            shutil.copytree(PROJECT / part, Path(copy, part))
        if mutant:
            path = Path(copy, mutant.path)
            path.write_text(path.read_text().replace(mutant.old, mutant.new))
        bench = [sys.executable, "-c", "from hw_sim.bench.cli import main; main()"]
        done = subprocess.run(
            [*bench, "faults", "--presses", str(presses), "--json"], cwd=copy, capture_output=True, text=True
        )
    if not done.stdout:
        raise RuntimeError(done.stderr)
    return json.loads(done.stdout)


if __name__ == "__main__":
    if not (sound := campaign())["passed"]:
        sys.exit(f"With nothing broken: {sound['failures'][0]}")
    missed = []
    for name, mutant in MUTANTS.items():
        result = campaign(mutant)
        caught = not result["passed"] and result[mutant.shows_as] > 0
        missed += [] if caught else [name]
        print(
            f"{'caught' if caught else 'MISSED'}  {name}: {mutant.shows_as} is {result[mutant.shows_as]}",
            flush=True,
        )
    sys.exit(bool(missed))
