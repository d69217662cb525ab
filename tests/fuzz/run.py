"""Fuzz one target with atheris: python -m tests.fuzz.run TARGET [libFuzzer options]."""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["drivers", "iwf"]):
    from tests.fuzz.targets import SEEDS, TARGETS

target = TARGETS[sys.argv[1]]
corpus = Path("out/fuzz", sys.argv[1])
corpus.mkdir(parents=True, exist_ok=True)
for number, seed in enumerate(SEEDS):
    (corpus / f"seed{number}").write_bytes(b"\x07" + seed)

atheris.Setup(
    [sys.argv[0], str(corpus), f"-artifact_prefix={corpus}-", *sys.argv[2:]],
    lambda data: target(data[1:], data[0] + 1) if data else None,  # the first byte says how to split the rest
)
atheris.Fuzz()
