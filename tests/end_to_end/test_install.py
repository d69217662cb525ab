"""The service's files, and the package as a user gets it."""

import re
import shutil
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
