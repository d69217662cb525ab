"""A push is whole, or it does not happen; and the last good file outlives a bad one."""

import hashlib
import json
import os
import signal
from pathlib import Path

import pytest

from hw_sim.bench.real_time.daemon_process import wait_for
from tests.helpers import alone, geojson, iwf, running
from tests.iwf.state.maps import MAIN, lines_text

FITTED = {"balise": {"port": "loop://", "table": "balises.csv"}}


def rows(*groups, suffix=7):
    return "nid_c,nid_bg,suffix,valid_m\n" + "".join(f"44,{group},{suffix},5000\n" for group in groups)


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()


OLD = rows(1, 2, 3, 4)


class Train:
    def __init__(self, folder):
        self.folder, self.table = folder, folder / "balises.csv"
        self.table.write_text(OLD)
        self.daemon = alone(folder, **FITTED)

    def load(self, text, *words):
        (self.folder / "new").write_text(text)
        return self.iwf("load", self.folder / "new", *words)

    def iwf(self, *words):
        return iwf(*words, "--config", self.daemon.config)

    def status(self):
        return self.daemon.ask("status")

    def copy_in(self, text):
        """By hand, with a reload."""
        before = self.status()["devices"]["table"]["counters"]["loads"]
        self.table.write_text(text)
        os.kill(self.daemon.pid, signal.SIGHUP)
        wait_for(lambda: self.status()["devices"]["table"]["counters"]["loads"] > before, "the reload")
        return self.status()["devices"]["table"]

    def restart(self):
        self.daemon.stop()
        self.daemon.start()
        wait_for(lambda: "table" in self.status()["hashes"], "a table to be in use")
        return self.status()["devices"]["table"]


@pytest.fixture
def stopped(folder):
    return Train(folder)


@pytest.fixture
def train(stopped):
    with stopped.daemon:
        wait_for(lambda: list(stopped.folder.glob("state/last-good/table.1.*")), "the copy")
        yield stopped


def test_a_load_says_what_changes_and_returns_when_the_daemon_uses_the_file(train):
    new = rows(1, 2, 5).replace("44,2,7", "44,2,8")
    train.table.chmod(0o640)
    done = train.load(new, "--sha256", digest(new).upper() + "  new")
    assert train.status()["hashes"]["table"] == digest(new)[:8] and done.exit_code == 0
    assert "1 added: 44/5\n  1 changed: 44/2\n  2 removed: 44/3, 44/4" in done.stdout
    assert train.table.read_text() == new and train.table.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        (rows(1, 2, 3), ["--sha256", "0" * 64], "has the SHA-256"),
        (rows(1, 2, 3, suffix=77), [], "line 2: suffix is 77"),
        (rows(1), [], "3 of 4 balises would go"),
        (rows(5, 6, 7, 8), [], "4 of 4 balises would go"),
        (rows(), [], "add --force"),
        ("", [], "has no header"),
        (OLD[:-4], [], "cut short"),
        (OLD[:-18], [], "cut short"),
        (geojson((7, 8, 47, 9, 48)), [], "has no zones.file"),
    ],
)
def test_a_load_that_is_refused_changes_nothing(stopped, text, words, message):
    done = stopped.load(text, *words)
    assert done.exit_code == 1 and message in done.stderr and stopped.table.read_text() == OLD


def test_a_dry_run_changes_nothing_and_a_stopped_daemon_is_no_obstacle(stopped):
    result = json.loads(stopped.load(rows(1, 2), "--dry-run", "--json").stdout)
    assert (result["removed"], result["replaced"], stopped.table.read_text()) == (
        ["44/3", "44/4"],
        False,
        OLD,
    )
    assert "not running" in stopped.load(rows(1, 2)).stdout and stopped.table.read_text() == rows(1, 2)


def test_zones_and_a_map_are_told_apart_by_their_content(folder):
    daemon = alone(folder, zones={"file": "z.geojson"}, tracks={"file": "t.geojson"})
    texts = {"z.geojson": geojson((7, 8, 47, 9, 48)), "t.geojson": lines_text(MAIN)}
    for name, text in texts.items():
        (folder / "new").write_text(text)
        assert iwf("load", folder / "new", "--config", daemon.config).exit_code == 0
        assert (folder / name).read_text() == text


@pytest.mark.parametrize(("name", "exit_code"), [("t.geojson", 1), ("export.geojson", 1), ("z.geojson", 0)])
def test_an_empty_export_empties_the_zones_of_a_train_with_a_map_only_under_their_name(
    folder, name, exit_code
):
    daemon = alone(folder, zones={"file": "z.geojson"}, tracks={"file": "t.geojson"})
    zones = geojson((7, 8, 47, 9, 48))
    (folder / "z.geojson").write_text(zones)
    (folder / "in").mkdir()
    (folder / "in" / name).write_text(geojson())
    done = iwf("load", folder / "in" / name, "--force", "--config", daemon.config)
    assert done.exit_code == exit_code
    assert (folder / "z.geojson").read_text() == (zones if exit_code else geojson())


@pytest.mark.parametrize("cut_at", range(3))
def test_the_file_is_the_old_or_the_new_at_every_step_and_is_synced_before_it_is_renamed(
    stopped, monkeypatch, cut_at
):
    steps, new = [], rows(1, 2, 3)

    def noted(name, real):
        def step(*arguments):
            assert stopped.table.read_text() in (OLD, new)
            if len(steps) == cut_at:
                raise KeyboardInterrupt
            steps.append(name)
            return real(*arguments)

        return step

    monkeypatch.setattr(os, "fsync", noted("sync", os.fsync))
    monkeypatch.setattr(Path, "replace", noted("rename", Path.replace))
    assert stopped.load(new).exit_code == 1
    assert steps == ["sync", "rename", "sync"][:cut_at]
    assert stopped.table.read_text() == (new if cut_at == 2 else OLD) and not list(stopped.folder.glob(".*"))


def test_a_file_that_the_daemon_does_not_take_is_put_back(train):
    config = train.daemon.config
    config.write_text(config.read_text().replace("[balise]", '[balise]\nformat = "tag"'))
    done = train.load("tag,suffix\nE004,7\n")
    assert done.exit_code == 1 and "the old file is back" in done.stderr and train.table.read_text() == OLD


def test_a_file_that_could_not_be_written_is_not_left_confirmed(train):
    part = rows(1)
    blocker = train.folder / "balises.csv.new"
    blocker.mkdir()
    assert "nothing was changed" in train.load(part, "--force").stderr
    assert train.copy_in(part)["fault"] == "shrunk"


def test_a_file_that_the_daemon_does_not_take_leaves_the_earlier_confirmation(train):
    train.load(rows(1), "--force")
    config = train.daemon.config
    config.write_text(config.read_text().replace("[balise]", '[balise]\nformat = "tag"'))
    assert train.load("tag,suffix\nE004,7\n", "--force").exit_code == 1
    assert (train.folder / "state/table.confirmed").read_text().strip() == digest(rows(1))


def test_the_first_zones_for_a_running_daemon_are_refused_with_the_way_to_put_them_in(train):
    config = train.daemon.config
    config.write_text(config.read_text() + '\n[zones]\nfile = "z.geojson"\n')
    done = train.load(geojson((7, 8, 47, 9, 48)))
    zones = train.folder / "z.geojson"
    assert f"copy the file to {zones} and restart it; nothing was changed" in done.stderr
    assert done.exit_code == 1
    assert not zones.exists()


def test_the_status_keeps_the_cause_of_a_fault_whose_path_is_too_long_for_the_screen(folder):
    with alone(folder, zones={"file": "plans/" * 40 + "z.geojson"}) as daemon:
        wait_for(lambda: daemon.ask("status")["devices"]["zones"]["fault"] == "invalid", "the refusal")
        assert "z.geojson: cannot be read" in iwf("status", "--config", daemon.config).output


@pytest.mark.parametrize("bad", [rows(1, suffix=77), None])
def test_the_last_good_table_outlives_a_bad_file_and_a_restart_without_the_cache(train, bad):
    train.daemon.stop()
    train.table.write_text(bad) if bad else train.table.unlink()
    for index in train.folder.glob("state/cache/*"):
        index.unlink()
    train.daemon.start()
    wait_for(lambda: "table" in train.status()["hashes"], "a table to be in use")
    status = train.status()
    assert status["hashes"]["table"] == digest(OLD)[:8]
    assert status["devices"]["table"]["detail"].startswith("kept the old one") and not status["healthy"]


@pytest.mark.parametrize(
    ("text", "words"),
    [(rows(), "is empty"), (rows(1), "has shrunk"), (OLD[:-4], "cut short"), (OLD[:-18], "cut short")],
)
def test_a_part_of_a_table_that_is_copied_in_is_a_fault_until_it_is_confirmed(train, text, words):
    assert words in train.copy_in(text)["detail"]
    assert train.restart()["fault"] == "shrunk"
    assert train.iwf("load", train.table, "--force").exit_code == 0
    assert train.status()["devices"]["table"]["ok"] and train.restart()["ok"]


@pytest.mark.slow
def test_a_row_that_was_cut_short_gives_no_suffix(folder):
    with running(folder, line={"balises": [{"at_m": 300, "suffix": 17}]}) as cab:
        cab.healthy()
        (folder / "balises.csv").write_text("nid_c,nid_bg,suffix\n44,9,12\n44,1,1")
        cab.daemon.ask("reload")
        status = cab.until(
            lambda status: status["devices"]["balise"]["counters"]["good_frames"], "the balise"
        )
    assert status["devices"]["table"]["fault"] == "shrunk"
    assert status["suffix"] == 0


def test_a_table_that_only_lacks_its_last_line_ending_is_no_fault(train):
    assert train.copy_in(OLD[:-1])["ok"]


def test_a_file_on_the_disk_that_is_not_in_use_shows_in_the_status_the_doctor_and_the_metrics(train):
    assert (
        train.status()["differing"] == {}
        and 'iwf_file_differs{file="table"} 0' in train.iwf("metrics").stdout
    )
    train.table.write_text(rows(1, 2, 3))
    train.daemon.config.write_text(train.daemon.config.read_text() + "# changed\n")
    wait_for(lambda: len(train.status()["differing"]) == 2, "the look at the files")
    assert f"table {digest(rows(1, 2, 3))[:8]}" in train.iwf("status").stdout.partition("differs")[2]
    findings = json.loads(train.iwf("doctor", "--json").stdout)["findings"]
    assert [each["part"] for each in findings if each["fault"] == "differs"] == ["config", "table"]
    assert 'iwf_file_differs{file="table"} 1' in train.iwf("metrics").stdout


@pytest.mark.parametrize(
    ("step", "words"), [("_await_use", "the new file"), ("replace_for_others", "the old file")]
)
def test_ctrl_c_says_which_file_is_in_use(folder, monkeypatch, step, words):
    def interrupted(*_):
        raise KeyboardInterrupt

    train, new = Train(folder), rows(1, 2, 3, 4, 5)
    monkeypatch.setattr(f"iwf.cli.operating.load.{step}", interrupted)
    result = train.load(new)
    assert result.exit_code == 1
    assert words in result.stderr
    assert train.table.read_text() == (new if words == "the new file" else OLD)
