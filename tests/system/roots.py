"""`make test-packages`: installs and starts each package in a root of its own release. Needs root.

Each root has its own users, mounts, processes and network. The arm64 emulator is registered inside that
namespace alone, which takes Linux 6.7 or later.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from run import PROJECT, WORK, debian_mirror, run

ROOTS = ("bookworm-amd64", "trixie-amd64", "bookworm-arm64")
PACKAGES = "python3,systemd,libusb-1.0-0,iproute2"
EMULATOR = Path("/usr/lib/binfmt.d/qemu-aarch64.conf")
PATIENCE_S = 1500
ENTER = """
set -e
if [ -n "$2" ]; then
    mkdir -p "$1/mnt"
    mount -t binfmt_misc none "$1/mnt"
    cat "$2" > "$1/mnt/register"
fi
mount --rbind /dev "$1/dev"
mount -t proc none "$1/proc"
exec env -i PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 container=lxc chroot "$1" $3
"""


def run_inside(root, command):
    """The namespace's first process waits until its users are mapped."""
    emulator = str(EMULATOR) if root.name.endswith("arm64") else ""
    words = ["unshare", "--user", "--mount", "--net", "--pid", "--fork", "--kill-child"]
    words += ["sh", "-c", 'echo; read _; exec sh -c "$@"', "sh", ENTER, "sh", root, emulator, command]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        first.stdout.readline()
        for name in ("uid_map", "gid_map"):
            Path(f"/proc/{first.pid}/{name}").write_text("0 0 65536")
        try:
            said = first.communicate(b"\n", PATIENCE_S)[0].decode(errors="replace")
        finally:
            first.kill()
    return first.returncode == 0, said


def base_of(name):
    base, (release, architecture) = WORK / "bases" / name, name.split("-")
    if not (base / "complete").exists() or (base / "complete").read_text() != PACKAGES:
        shutil.rmtree(base, ignore_errors=True)
        base.parent.mkdir(parents=True, exist_ok=True)
        choice = ("--foreign", "--variant=minbase", f"--arch={architecture}", f"--include={PACKAGES}")
        run("debootstrap", *choice, release, base, debian_mirror())
        good, said = run_inside(base, "/debootstrap/debootstrap --second-stage")
        if not good:
            sys.exit(f"{said[-2000:]}\nThe root for {name} could not be made.")
        (base / "complete").write_text(PACKAGES)
    return base


def try_package(name):
    root, architecture = WORK / "roots" / name, name.split("-")[1]
    shutil.rmtree(root, ignore_errors=True)
    root.parent.mkdir(parents=True, exist_ok=True)
    run("cp", "-a", base_of(name), root)
    shutil.copy(next((WORK / "packages").glob(f"iwf_*_{architecture}.deb")), root / "root/iwf.deb")
    for script in ("in_root.py", "shell.py"):
        shutil.copy(Path(__file__).with_name(script), root / "root")
    good, said = run_inside(root, "python3 -u /root/in_root.py")
    print(f"{name}:\n{said}", flush=True)
    return good


def main():
    if os.geteuid() != 0 or not (shutil.which("debootstrap") and EMULATOR.exists()):
        sys.exit("This test needs root, and: apt install debootstrap qemu-user-static")
    shutil.rmtree(WORK / "packages", ignore_errors=True)
    run(sys.executable, PROJECT / ".ci/deb/build.py", "--out", WORK / "packages")
    failed = [name for name in sys.argv[1:] or ROOTS if not try_package(name)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
