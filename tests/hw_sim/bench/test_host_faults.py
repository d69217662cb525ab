import contextlib
import threading

from hw_sim.bench.real_time.host_faults import stall_disk
from iwf.atomic import write_atomically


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
