"""The manual is true of the code: its names exist and its examples run."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import msgspec
import pytest

import iwf.coding
from hw_sim.bench.acceptance import clauses
from hw_sim.bench.cli import cli as bench_cli
from iwf.cli.main import cli as iwf_cli
from iwf.config import schema
from iwf.daemon.control_socket import protocol
from iwf.daemon.control_socket.protocol import Request
from iwf.output.record import CallRecord
from iwf.tables.loading.building import load_balise_table
from tests.helpers import GOOD, PROJECT, running
from tests.mutants import MUTANTS

PAGES = {page.name: page.read_text() for page in (PROJECT / "README.md", *PROJECT.glob("docs/*.md"))}
GROUPS = {"iwf": iwf_cli, "iwf-bench": bench_cli}
COMMANDS = {
    f"{program} {name}": group.get_command(None, name)
    for program, group in GROUPS.items()
    for name in group.list_commands(None)
}
# They never end, or take minutes: here their examples are parsed. The commands run in tests/end_to_end.
LONG = (
    "iwf run",
    "iwf plan",  # which has a test of its own
    "iwf status --watch",
    "iwf test-radio",  # which needs the daemon stopped
    "iwf ports",  # which would listen to this machine's own
    *(f"iwf-bench {name}" for name in ("demo", "devices", "acceptance", "accuracy", "soak", "perf")),
)
MANDATORY = (
    "2.2b 2.2c 2.3a 2.3c 2.5.1a 2.5.4a 2.5.4b 2.5.4c 2.5.4d 2.5.4e 2.5.5a 2.5.5b 4b.1 4b.2 4.1a 4.1b "
    "4.1c 4.1e 4.2a.1 4.2a.2 4.2.1a 4.2.2a 4.2.3a 4.2.3b 4.2.3e 4.2.3h 4.2.3i 4.2.3j 4.2.3m 4.2.4a"
)


def blocks(language, page=None):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page] if page else "".join(PAGES.values()), re.S)


def run(line, folder, *more):
    program, *words = shlex.split(line, comments=True)
    return subprocess.run(
        [Path(sys.executable).with_name(program), *words, *more], cwd=folder, capture_output=True, text=True
    )


def test_the_conformance_page_has_the_acceptance_tests_own_table_of_every_mandatory_clause():
    assert clauses.as_markdown() in PAGES["conformance.md"]
    assert clauses.NOT_CHECKED in " ".join(PAGES["conformance.md"].split())
    names = [clause.name for clause in clauses.CLAUSES]
    assert [name for name in names if "Table" not in name] == MANDATORY.split()
    assert [name for name in names if "Table" in name] == [f"Table 2-2, row {row}" for row in range(1, 9)]


def test_the_example_configuration_is_valid_and_with_its_comments_on_has_every_documented_key(tmp_path):
    example = PROJECT / "systemd/iwf.toml"
    assert run("iwf check", tmp_path, "--config", example).returncode == 0
    given = tomllib.loads(re.sub(r"^# (?=\w+ = |\[)", "", example.read_text(), flags=re.M))
    config = msgspec.convert(given, schema.Config)  # not loaded, since some keys exclude each other
    for name in schema.Config.__struct_fields__:
        section, keys, prefix = getattr(config, name), given[name], name
        if isinstance(section, dict):
            section, keys, prefix = next(iter(section.values())), next(iter(keys.values())), f"{name}.NAME"
        assert set(keys) == set(section.__struct_fields__)
        assert [key for key in keys if f"`{prefix}.{key}`" not in PAGES["configuration.md"]] == []


def test_the_sessions_shown_give_the_output_shown(tmp_path):
    for session in blocks("console"):
        for line, output in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.M):
            assert run(line, tmp_path).stdout == output


def test_the_table_scenario_request_and_python_shown_work(tmp_path):
    (tmp_path / "table.csv").write_text(*blocks("csv"))
    assert len(load_balise_table(schema.Balise("x", table=str(tmp_path / "table.csv")))) == 2
    (tmp_path / "scenario.toml").write_text(*blocks("toml", "bench.md"))
    assert run("iwf-bench run scenario.toml --simulated", tmp_path).returncode == 0
    assert msgspec.json.decode(*blocks("json"), type=Request).request == "element"
    exec(*(block for block in blocks("python") if "socket" not in block))  # the other needs a daemon


@pytest.mark.slow
def test_every_example_in_the_help_and_each_iwf_command_in_the_docs_runs(folder):
    lines = []
    for name, command in COMMANDS.items():
        examples = [
            line.strip() for line in command.help.partition("Example:")[2].splitlines() if line.strip()
        ]
        assert any(line.startswith(name) for line in examples), name
        lines += examples
    with_own_tests = blocks("sh", "first-call.md") + blocks("sh", "planning.md")
    scripts = [script for script in blocks("sh") if script not in with_own_tests]
    parts = (part.strip() for script in scripts for part in re.split(r"\n|&&", script))
    lines += [part for part in parts if part.startswith("iwf")]
    (folder / "journey.nmea").write_bytes(GOOD)
    with running(folder) as cab:
        cab.healthy()
        cab.daemon.finish_call(cab.daemon.ask("call", button="primary")["key"])
        for line in dict.fromkeys(lines):
            words = shlex.split(line, comments=True)
            command = COMMANDS[" ".join(words[:2])]
            if line.startswith(LONG):
                command.make_context(words[1], words[2:]).close()
            else:
                takes_config = any(option.name == "config_path" for option in command.params)
                added = ["--config", "iwf.toml"] if takes_config else []
                if command.name == "install":  # it must never write to this machine's own /etc
                    added += ["--root", "image"]
                done = run(line, folder, *added)
                assert done.returncode == 0, f"{line}: {done.stdout}{done.stderr}"


@pytest.mark.slow
def test_the_planners_page_leads_from_a_real_map_to_checked_zones(tmp_path, shared):
    """The map and the journey are Infrabel's. docs/measurements.md names their public sources."""
    given = {
        "tracks.geojson": "tracks/be.geojson",
        "gps.nmea": "journeys/be-28573.nmea",
        "wheel.csv": "journeys/be-28573.wheel.csv",
    }
    for name, source in given.items():
        (tmp_path / name).symlink_to(shared / source)
    _, check, replay = blocks("sh", "planning.md")
    [zones] = blocks("geojson", "planning.md")
    (tmp_path / "zones.geojson").write_text(zones)
    assert re.search(
        r"Warning: [34]\d\d m of track has no suffix, between zones of 01 and 02", run(check, tmp_path).stdout
    )
    (tmp_path / "zones.geojson").write_text(zones.replace("50.899", "50.896"))
    assert not re.search(r"Warning: \d{3} m", run(check, tmp_path).stdout)
    assert [run(replay, tmp_path).stdout] == blocks("text", "planning.md")[1:]


@pytest.mark.slow
def test_the_planners_page_leads_from_a_table_of_sections_to_a_plan(tmp_path, shared):
    (tmp_path / "lines.geojson").symlink_to(shared / "tracks/be-sections.geojson")
    (tmp_path / "sections.csv").write_text(*blocks("sections", "planning.md"))
    done = run(blocks("sh", "planning.md")[0], tmp_path)
    assert (done.stdout, done.stderr) == (blocks("text", "planning.md")[0], "")
    (tmp_path / "line.toml").write_text(*blocks("scenario", "bench.md"))
    driven = run(re.search(r"`(iwf-bench run line.toml.*?)`", PAGES["bench.md"])[1], tmp_path)
    assert driven.returncode == 0 and "0 reached a wrong controller" in driven.stdout


def test_every_command_public_name_and_journal_field_is_documented():
    manual = PAGES["cli.md"] + PAGES["bench.md"] + PAGES["architecture.md"]
    fields = set(CallRecord.__struct_fields__) - {"pressed_at"}
    assert [name for name in (*COMMANDS, *iwf.coding.__all__, *fields) if f"`{name}" not in manual] == []


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    here = PROJECT if page == "README.md" else PROJECT / "docs"
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page]):
        assert (path := here / (target or page)).exists(), target
        if anchor:
            assert anchor in [
                title.lower().replace(" ", "-") for title in re.findall(r"^#+ (.*)", path.read_text(), re.M)
            ]


@pytest.mark.parametrize("name", MUTANTS)
def test_each_mutant_still_has_its_line_to_break(name):
    path, old, *_ = MUTANTS[name]
    assert (PROJECT / path).read_text().count(old) == 1


def test_the_worked_configurations_pass_the_check(tmp_path):
    for text in (worked := blocks("toml", "fitting.md")):
        (tmp_path / "iwf.toml").write_text(text)
        assert run("iwf check --config iwf.toml", tmp_path).returncode == 0
    assert len(worked) == 3


def test_the_manual_stays_short():
    assert sum(len(text.split()) for text in PAGES.values()) <= 21_000


def test_the_status_has_the_keys_that_are_documented_and_no_others():
    table = PAGES["cli.md"].partition("## The status")[2].partition("\n## ")[0]
    first_column = " ".join(re.findall(r"^\| (`.*?) \|", table, re.M))
    assert set(re.findall(r"`(\w+)`", first_column)) == set(protocol.Status.__struct_fields__)
    inner = (protocol.Health, protocol.WheelStatus, protocol.AnchorStatus, iwf.coding.Location)
    assert [key for part in inner for key in part.__struct_fields__ if f"`{key}`" not in table] == []


def test_every_key_that_the_manual_names_is_in_the_source():
    """The metrics, which begin with iwf_, have a test of their own."""
    folders = ("iwf", "drivers", "hw_sim")
    files = [path for folder in folders for path in (PROJECT / folder).rglob("*") if path.suffix != ".pyc"]
    source = " ".join(path.read_text(errors="replace") for path in files if path.is_file())
    words = set(re.findall(r"\w+", source))
    names = set(re.findall(r"`([a-z]+(?:_[a-z0-9]+)+)`", "".join(PAGES.values())))
    assert [name for name in names if name not in words and not name.startswith("iwf_")] == []


def test_the_zone_shown_passes_the_check(tmp_path):
    (tmp_path / "zones.geojson").write_text(*blocks("geojson", "configuration.md"))
    checked = run("iwf check zones.geojson", tmp_path)
    assert checked.returncode == 0 and "ok, 1 zones" in checked.stdout and "Warning" not in checked.stdout
