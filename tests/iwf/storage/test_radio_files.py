"""The mark of a PIN that has had its one try."""

import pytest

from iwf.storage.radio_files import PinMark


@pytest.fixture
def mark(tmp_path):
    (tmp_path / "state").mkdir()
    return lambda pin: PinMark(str(tmp_path / "state"), str(tmp_path / "control.sock"), f"AT+CPIN={pin}")


def test_it_holds_for_that_pin_alone_until_it_is_lifted(mark):
    mark(1234).set(True)
    assert (mark(1234).is_set(), mark(4321).is_set()) == (True, False)
    mark(1234).set(False)
    assert not mark(1234).is_set()


def test_a_mark_that_the_disk_refuses_still_stops_the_next_daemon(mark, tmp_path):
    (tmp_path / "state/pin-tried.json.new").mkdir()
    with pytest.raises(OSError):
        mark(1234).set(True)
    assert mark(1234).is_set()


def test_once_the_disk_has_taken_it_deleting_that_file_is_enough(mark, tmp_path):
    (obstacle := tmp_path / "state/pin-tried.json.new").mkdir()
    with pytest.raises(OSError):
        mark(1234).set(True)
    obstacle.rmdir()
    mark(1234).set(True)
    (tmp_path / "state/pin-tried.json").unlink()
    assert not mark(1234).is_set()


@pytest.mark.parametrize("damaged", [b"", b'{"version":1,"sha2', bytes(80)])
def test_a_damaged_mark_spends_no_further_try(mark, tmp_path, damaged):
    (tmp_path / "state/pin-tried.json").write_bytes(damaged)
    assert mark(1234).is_set()
