"""The service's files, and the package as a user gets it."""

import errno
import os
import re
import shutil
import stat
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.helpers import PROJECT, iwf


def test_install_writes_the_files_and_never_overwrites_a_configuration(tmp_path):
    assert iwf("install", "--root", tmp_path).exit_code == 0
    unit, config = tmp_path / "etc/systemd/system/iwf.service", tmp_path / "etc/iwf/iwf.toml"
    assert (
        subprocess.run(
            [re.search(r"ExecStart=(\S+)", unit.read_text())[1], "check", "--config", config]
        ).returncode
        == 0
    )
    assert {"Type=notify", "User=iwf", "Restart=always", "StartLimitIntervalSec=0"} <= set(
        unit.read_text().split()
    )
    assert 'ENV{ID_MM_DEVICE_IGNORE}="1"' in (tmp_path / "etc/udev/rules.d/71-iwf.rules").read_text()
    mine = [config, config.with_name("balises.csv"), tmp_path / "etc/udev/rules.d/70-iwf-ports.rules"]
    for path in (*mine, unit):
        path.write_text("mine")
    iwf("install", "--root", tmp_path)
    assert [path.read_text() for path in mine] == ["mine"] * 3 and unit.read_text() != "mine"


READERS_GID = 900 if os.geteuid() == 0 else os.getegid()  # only root may give a file to any group


def image(root, groups=f"root:x:0:\niwf:x:{READERS_GID}:\n"):
    """The path of its configuration, which is not written yet."""
    (root / "etc/iwf").mkdir(parents=True)
    (root / "etc/group").write_text(groups)
    return root / "etc/iwf/iwf.toml"


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def test_the_example_configuration_is_closed_before_anyone_can_put_a_pin_in_it(tmp_path):
    config = image(tmp_path)
    assert f"closed {config}" in iwf("install", "--root", tmp_path).stdout
    assert (mode_of(config), config.stat().st_gid) == (0o640, READERS_GID)


@pytest.mark.parametrize(
    ("before", "after"), [(0o644, 0o640), (0o666, 0o640), (0o444, 0o440), (0o600, 0o600)]
)
def test_a_configuration_is_closed_to_others_and_never_opened_further(tmp_path, before, after):
    config = image(tmp_path)
    config.write_text("")
    config.chmod(before)
    iwf("install", "--root", tmp_path)
    assert mode_of(config) == after


def test_the_configuration_stays_readable_by_the_service_while_its_group_is_not_made(tmp_path):
    config = image(tmp_path, groups="root:x:0:\n")
    iwf("install", "--root", tmp_path)
    assert mode_of(config) == 0o644


def test_an_image_whose_configuration_links_out_of_it_changes_no_file_outside(tmp_path):
    outside = tmp_path / "outside.toml"
    outside.write_text("")
    outside.chmod(0o644)
    image(tmp_path / "image").symlink_to(outside)
    assert iwf("install", "--root", tmp_path / "image").exit_code == 0
    assert mode_of(outside) == 0o644


def test_a_configuration_that_cannot_be_closed_is_named_and_fails_no_upgrade(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    config = image(tmp_path)
    monkeypatch.setattr(os, "chown", refuse)
    done = iwf("install", "--root", tmp_path)
    assert done.exit_code == 0
    assert f"every user can read {config}" in " ".join(done.stderr.split())


def test_the_units_exposure_is_2_or_less(tmp_path):
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    iwf("install", "--root", tmp_path)
    command = ["systemd-analyze", "security", "--offline=true", tmp_path / "etc/systemd/system/iwf.service"]
    assert (
        float(re.search(r"level for iwf.service: (\S+)", subprocess.check_output(command, text=True))[1])
        <= 2.0
    )


@pytest.mark.slow
def test_the_wheel_installs_the_service_and_runs_the_demo_outside_the_checkout(tmp_path):
    """The environment borrows this one's dependencies, so that the test needs no package index."""

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, PROJECT)
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    programs = tmp_path / "env/bin"
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        programs / "python",
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    )
    (next(tmp_path.glob("env/lib/*/site-packages")) / "borrowed.pth").write_text(
        sysconfig.get_path("purelib")
    )
    assert Path(run(programs / "python", "-c", "import iwf; print(iwf.__file__)")).is_relative_to(tmp_path)
    run(programs / "iwf", "install", "--root", "image")
    assert f"ExecStart={programs}/iwf run" in (tmp_path / "image/etc/systemd/system/iwf.service").read_text()
    shown = run(programs / "iwf-bench", "demo")
    assert (
        "answered by Brent; the cell alone gives Ashby" in shown
        and (tmp_path / "out/demo/calls.pcap").exists()
    )
