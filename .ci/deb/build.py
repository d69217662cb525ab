"""`make deb`: builds dist/iwf_VERSION_ARCH.deb for Debian 12 and 13, with dpkg-deb and pip."""

import argparse
import base64
import email.utils
import gzip
import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
PROJECT = HERE.parents[1]
MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}
PYTHONS = ("3.11", "3.13")  # of Debian 12 and 13. The control file names them too
PRIVATE = "usr/lib/iwf"
SHIPPED = {  # from systemd/
    "iwf.service": "lib/systemd/system/iwf.service",
    "iwf-metrics.service": "lib/systemd/system/iwf-metrics.service",
    "iwf-metrics.timer": "lib/systemd/system/iwf-metrics.timer",
    "71-iwf.rules": "lib/udev/rules.d/71-iwf.rules",
    "iwf.sysusers": "usr/lib/sysusers.d/iwf.conf",
    "iwf-alerts.yml": "usr/share/doc/iwf/examples/iwf-alerts.yml",
}
PROGRAMS = {"iwf": "iwf.cli.main", "iwf-bench": "hw_sim.bench.cli"}
COMPLETIONS = {
    "bash": "usr/share/bash-completion/completions/iwf",
    "zsh": "usr/share/zsh/vendor-completions/_iwf",
}
# All that reads a configuration.
CHECKER = (
    "iwf/__init__.py",
    "iwf/coding",
    "iwf/config",
    "iwf/text",
    "drivers",
    "msgspec",
    "charset_normalizer",
)


def run(*command, **options):
    return subprocess.run([str(word) for word in command], check=True, **options)


def write(path, content, mode=0o644):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    path.chmod(mode)


def install_python(private, machine):
    """The libraries for each Python share one folder, since a compiled module's name has its version."""
    with tempfile.TemporaryDirectory() as wheels:
        pip = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
        run(*pip, "wheel", "--no-deps", "-w", wheels, PROJECT)
        platforms = [f"--platform=manylinux{age}_{machine}" for age in ("2014", "_2_28", "_2_34", "_2_36")]
        wanted = ("--only-binary=:all:", "--no-compile", "--root-user-action=ignore")
        pinned = ("-c", PROJECT / "constraints.txt", *Path(wheels).glob("*.whl"))
        for python in PYTHONS:
            target = Path(wheels, python)
            run(
                *pip,
                "install",
                "--target",
                target,
                f"--python-version={python}",
                *platforms,
                *wanted,
                *pinned,
            )
            shutil.copytree(target, private, dirs_exist_ok=True)
    for unused in (
        private / "bin",
        private / "numpy/f2py",
        *private.glob("**/tests"),
        *private.glob("**/include"),
    ):
        shutil.rmtree(unused, ignore_errors=True)
    for path in (*private.glob("**/*.pyi"), *private.glob("**/*.a"), *private.glob("*/direct_url.json")):
        path.unlink()
    for path in private.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)


def compile_python(private):
    """For this Python only. Under the other, the postinst does it, which takes a train's computer longer."""
    paths = ("-s", private, "-p", f"/{PRIVATE}", private)
    run(sys.executable, "-m", "compileall", "-q", "-j0", "--invalidation-mode=unchecked-hash", *paths)


def unless_optional(member):
    """charset-normalizer also works without its compiled modules, which need a library from elsewhere."""
    return None if member.name.startswith("charset_normalizer/") and member.name.endswith(".so") else member


def checker(private):
    """What the preinst needs to try the configuration before anything is unpacked."""
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name in CHECKER:
            archive.add(private / name, name, filter=unless_optional)
    return base64.encodebytes(packed.getvalue()).decode()


def add_files(root, version):
    for name, place in SHIPPED.items():
        write(root / place, (PROJECT / "systemd" / name).read_text().replace("@IWF@", "/usr/bin/iwf"))
    for name, module in PROGRAMS.items():
        write(root / "usr/bin" / name, (HERE / "launcher").read_text().replace("@MODULE@", module), 0o755)
    for shell, place in COMPLETIONS.items():
        asked = os.environ | {"_IWF_COMPLETE": f"{shell}_source"}
        write(root / place, run(sys.executable, "-m", "iwf", env=asked, stdout=subprocess.PIPE).stdout)
    manual = root / "usr/share/doc/iwf"
    for page in (PROJECT / "README.md", PROJECT / "CHANGELOG.md", *PROJECT.glob("docs/*")):
        write(manual / page.relative_to(PROJECT), page.read_bytes())
    licences = sorted(f"  /{path.relative_to(root)}" for path in (root / PRIVATE).glob("*.dist-info"))
    write(manual / "copyright", (HERE / "copyright").read_text() + "\n".join(licences) + "\n")
    maintainer = re.search(r"Maintainer: (.*)", (HERE / "control").read_text())[1]
    entry = f"iwf ({version}) stable; urgency=medium\n\n  * This release is described in CHANGELOG.md.\n\n"
    entry += f" -- {maintainer}  {email.utils.formatdate(localtime=True)}\n"
    write(manual / "changelog.gz", gzip.compress(entry.encode(), mtime=0))
    write(root / "usr/share/lintian/overrides/iwf", (HERE / "lintian-overrides").read_text())


def add_control(root, fields):
    files = sorted(path for path in root.rglob("*") if path.is_file())
    fields["SIZE"] = str(sum(path.stat().st_size // 1024 + 1 for path in files))
    sums = (f"{hashlib.md5(path.read_bytes()).hexdigest()}  {path.relative_to(root)}\n" for path in files)
    write(root / "DEBIAN/md5sums", "".join(sums))
    for name in ("control", "triggers", "preinst", "postinst", "prerm", "postrm"):
        text = re.sub(r"@([A-Z]+)@", lambda mark: fields[mark[1]], (HERE / name).read_text())
        write(root / "DEBIAN" / name, text, 0o755 if text.startswith("#!") else 0o644)


def build(architecture, versions, out):
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch, "root")
        install_python(root / PRIVATE, MACHINES[architecture])
        packed = checker(root / PRIVATE)
        compile_python(root / PRIVATE)
        for version in versions:
            shutil.rmtree(root / "DEBIAN", ignore_errors=True)
            add_files(root, version)
            fields = {"VERSION": version, "ARCHITECTURE": architecture, "CHECKER": packed}
            add_control(root, fields | {"BYTECODE": sys.implementation.cache_tag})
            package = out / f"iwf_{version}_{architecture}.deb"
            run(
                "dpkg-deb",
                "--root-owner-group",
                "-Zgzip",
                "-z6",
                "--build",
                root,
                package,
                stdout=subprocess.DEVNULL,
            )
            print(package)


def main():
    own = re.search(r'__version__ = "(.*)"', (PROJECT / "iwf/__init__.py").read_text())[1]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--architecture", choices=MACHINES, action="append")
    parser.add_argument(
        "--version", action="append", help="another label for the same code, to try an upgrade"
    )
    parser.add_argument("--out", type=Path, default=PROJECT / "dist")
    given = parser.parse_args()
    if "{}.{}".format(*sys.version_info) not in PYTHONS:
        sys.exit(f"The package holds this Python's bytecode, so build it with {' or '.join(PYTHONS)}.")
    os.umask(0o022)
    given.out.mkdir(parents=True, exist_ok=True)
    for architecture in given.architecture or MACHINES:
        build(architecture, [own, *(given.version or ())], given.out)


if __name__ == "__main__":
    main()
