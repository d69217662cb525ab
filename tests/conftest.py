"""Fixtures for what lies outside the project, and the switch that forbids skips."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"skips are not allowed: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("IWF_SHARED") or Path(__file__).parents[2] / "shared")
    if not (folder / "nmea").is_dir():
        pytest.skip(
            "the outside test data is absent; point IWF_SHARED at it (docs/measurements.md names its sources)"
        )
    return folder.absolute()


@pytest.fixture
def tshark():
    """Reads a pcap to one dict of fields for each packet."""
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")

    def read(path, *fields):
        command = ["tshark", "-n", "-r", str(path), "-T", "fields", *(f"-e{field}" for field in fields)]
        lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
        return [dict(zip(fields, line.split("\t"), strict=True)) for line in lines]

    return read


@pytest.fixture
def folder():
    """Like tmp_path, but short enough to hold a socket."""
    with tempfile.TemporaryDirectory(prefix="iwf-") as name:
        yield Path(name)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def browser(tmp_path):
    """Gives a page's DOM once Chromium has run its scripts."""
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    quiet = ("gpu", "quic", "background-networking", "component-update", "sync")
    command = [chromium, "--headless", "--no-first-run", *(f"--disable-{part}" for part in quiet)]
    command.append("--allow-file-access-from-files")  # so that a page can measure another in a frame
    command += [f"--user-data-dir={tmp_path}/profile", *(["--no-sandbox"] if os.geteuid() == 0 else [])]

    def load(page, width=1000):
        words = [*command, f"--window-size={width},900", "--dump-dom", page.as_uri()]
        return subprocess.run(words, capture_output=True, text=True, check=True, timeout=120).stdout

    return load
