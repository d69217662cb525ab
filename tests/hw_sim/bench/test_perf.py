"""How `iwf-bench perf` times a start. Its figures are a benchmark's, and no test holds them."""

from contextlib import nullcontext
from types import SimpleNamespace

import pytest

from hw_sim.bench.perf import tables


@pytest.mark.parametrize(("looks", "expected_ms"), [([True], 3000), ([False, False, True], 5500)])
def test_a_start_is_timed_until_the_tables_are_loaded_even_if_that_is_after_readiness(
    monkeypatch, looks, expected_ms
):
    loaded, clock_s = iter(looks), iter([10.0, 12.5])
    monkeypatch.setattr(tables, "timed_start", lambda config: nullcontext((None, 3000)))
    monkeypatch.setattr(tables, "tables_loaded", lambda daemon, share: next(loaded))
    monkeypatch.setattr(tables, "time", SimpleNamespace(perf_counter=lambda: next(clock_s)))
    assert tables._loaded_ms(None, 1) == expected_ms
