import contextlib
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from hw_sim.bench.real_time.host_faults import Host, LogPipe, stall_disk
from iwf.atomic import replacing, write_atomically
from tests.helpers import world


def save_twice(path, began):
    began.set()
    for data in (b"stalled", b"saved"):
        with contextlib.suppress(OSError):
            write_atomically(path, data)


def test_the_end_of_a_stall_leaves_the_writers_drafts_alone(tmp_path):
    state = tmp_path / "state.json"
    for _ in range(30):
        began = threading.Event()
        writer = threading.Thread(target=save_twice, args=(state, began))
        with stall_disk(tmp_path):
            writer.start()
            began.wait()
        writer.join()
        assert state.read_bytes() == b"saved"
        assert {path.name for path in tmp_path.iterdir()} == {"state.json", "calls.sqlite"}
        state.unlink()


def test_a_stall_that_begins_during_a_write_holds_the_next_one(tmp_path, monkeypatch):
    with contextlib.ExitStack() as write:
        write.enter_context(replacing(tmp_path / "state.json"))
        monkeypatch.setattr(time, "sleep", lambda _: write.close())
        with stall_disk(tmp_path):
            assert (tmp_path / "state.json.new").is_fifo()


@pytest.mark.parametrize(
    ("kind", "is_in_the_way"), [("host_disk_stalled", Path.is_fifo), ("host_disk_read_only", Path.is_dir)]
)
def test_a_scenarios_fault_of_the_disk_that_is_due_during_a_write_begins_after_it(
    tmp_path, kind, is_in_the_way
):
    (state := tmp_path / "state").mkdir()
    daemon = SimpleNamespace(config=tmp_path / "iwf.toml", log=tmp_path / "log", process="running", pid=None)
    rack = SimpleNamespace(world=world(faults=[(kind, 0, 60)]), radio=None, now=lambda: 1.0)
    with contextlib.closing(LogPipe()) as log:
        host = Host(daemon, rack, log)
        with replacing(state / "state.json"):
            host.step()
        host.step()
        assert is_in_the_way(state / "state.json.new")
        host.finish()
    assert not (state / "state.json.new").exists()
