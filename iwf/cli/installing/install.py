"""`iwf install`: writes the service's files."""

import os
import shlex
import stat
import sys
import sysconfig
from pathlib import Path

import click
from click.shell_completion import get_completion_class

from iwf.atomic import write_atomically
from iwf.cli.checks.unit_access import DROP_IN, drop_in, shipped_folder
from iwf.cli.shared.printing import Failure, warn
from iwf.config.groups import READERS_GROUP, gid_of
from iwf.config.load import load_config
from iwf.text.printable import printable
from iwf.text.problems import FileError

# The shipped file, its place, and whether it is the integrator's to edit.
_FILES = (
    ("iwf.service", "etc/systemd/system/iwf.service", False),
    ("iwf-metrics.service", "etc/systemd/system/iwf-metrics.service", False),
    ("iwf-metrics.timer", "etc/systemd/system/iwf-metrics.timer", False),
    ("iwf.sysusers", "etc/sysusers.d/iwf.conf", False),
    ("71-iwf.rules", "etc/udev/rules.d/71-iwf.rules", False),
    ("70-iwf-ports.rules", "etc/udev/rules.d/70-iwf-ports.rules", True),
    ("iwf.toml", "etc/iwf/iwf.toml", True),
    ("balises.csv", "etc/iwf/balises.csv", True),
)
_PACKAGE_FOLDER = "/usr/lib/iwf"  # the Debian package's, which brings its own copies of the other files
_COMPLETIONS = {
    "bash": "usr/local/share/bash-completion/completions/iwf",
    "zsh": "usr/local/share/zsh/site-functions/_iwf",
}
_NEXT = """
Next, edit /etc/iwf/iwf.toml and /etc/udev/rules.d/70-iwf-ports.rules, then:
  systemd-sysusers && udevadm control --reload && udevadm trigger
  iwf install    # again, to confine the service to what you configured, and to close that file to others
  systemctl daemon-reload && systemctl enable --now iwf"""


@click.command()
@click.option(
    "--root",
    type=click.Path(path_type=Path),
    default="/",
    metavar="DIR",
    help="Write below DIR, as for an image.",
)
@click.option("--no-examples", is_flag=True, help="Write no example for a file of yours that is missing.")
@click.pass_context
def install(context: click.Context, root: Path, no_examples: bool) -> None:
    """Write the unit, udev rules, user and example configuration.

    A configuration, a table or port rules that exist are never overwritten. Once there is a
    configuration, it also confines the service to the hosts, devices and folders in it. Once there is a
    group iwf, it closes the configuration to other users. It starts nothing.

    \b
    Example:
      iwf install --root image
    """
    command = _command(root)
    shipped = shipped_folder()
    packaged = Path(__file__).is_relative_to(_PACKAGE_FOLDER)
    config_path = root / "etc/iwf/iwf.toml"
    configured = config_path.exists()
    mask = os.umask(0o022)
    try:
        for name, place, editable in _FILES:
            is_wanted = not no_examples if editable else not packaged
            if is_wanted:
                _write(root / place, (shipped / name).read_text().replace("@IWF@", command), keep=editable)
        if configured:
            _write_drop_in(config_path, root)
        if not packaged:
            _write_completions(context.find_root().command, root)
    except OSError as error:
        raise Failure(
            f"cannot write {error.filename}: {error.strerror}; use sudo, or another --root"
        ) from None
    finally:
        os.umask(mask)
    _close_to_others(config_path, root)
    if command.lstrip("'").startswith(("/home/", "/root/", "/tmp/")):
        warn(f"the service cannot see {command}; install into /opt/iwf instead.")
    click.echo(_NEXT)


def _write_drop_in(config_path: Path, root: Path) -> None:
    try:
        text, warnings = drop_in(load_config(config_path), root)
    except FileError as error:
        warn(f"what the service may reach is left as it was, because {error.problems[0]}")
        return
    _write(root / DROP_IN, text, keep=False)
    for warning in warnings:
        warn(warning)


def _close_to_others(config_path: Path, root: Path) -> None:
    """The configuration may hold the SIM's PIN. The service reads it as a member of the readers' group."""
    gid = gid_of(READERS_GROUP, root)
    is_below_root = config_path.exists() and config_path.resolve().is_relative_to(root.resolve())
    if gid is None or not is_below_root:
        return
    mode = config_path.stat().st_mode
    if not mode & stat.S_IROTH:
        return
    try:
        os.chown(config_path, -1, gid)
        config_path.chmod(mode & stat.S_IRWXU | stat.S_IRGRP)
    except OSError as error:
        warn(f"every user can read {config_path}, and closing it failed: {error.strerror}")
    else:
        click.echo(printable(f"closed {config_path} to all but its owner and the group {READERS_GROUP}"))


def _write_completions(cli: click.Command, root: Path) -> None:
    for shell, place in _COMPLETIONS.items():
        if completion := get_completion_class(shell):
            script = completion(cli, {}, "iwf", "_IWF_COMPLETE")
            _write(root / place, script.source_template % script.source_vars(), keep=False)


def _command(root: Path) -> str:
    """This very executable, as the installed system will see it, in the syntax of a unit file."""
    script = Path(sysconfig.get_path("scripts")) / "iwf"
    if not script.exists():
        script = Path(sys.argv[0]).absolute()
    if script.is_relative_to(root.absolute()):
        script = "/" / script.relative_to(root.absolute())
    return shlex.quote(str(script)).replace("%", "%%")


def _write(path: Path, text: str, keep: bool) -> None:
    if keep and os.path.lexists(path):
        click.echo(printable(f"kept   {path}"))
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, text.encode())
    click.echo(printable(f"wrote  {path}"))
