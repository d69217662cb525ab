"""`make test-system`: boots a Debian image under QEMU, three times, and runs guest.py in it. Needs root."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

PROJECT = Path(__file__).parents[2]
WORK = PROJECT / "out" / "system"
PACKAGES = (
    "systemd-sysv,udev,dbus,kmod,linux-image-amd64,python3,python3-venv,libusb-1.0-0,usbip,iproute2,socat"
)
PATIENCE_S = 1500
EXPECTED = 29
FIRST_RELEASE = "8ff8205"
LAST_RELEASE = "2db39c6"  # 0.3.0
UNIT = """[Unit]
After=multi-user.target

[Service]
Type=idle
ExecStart=/usr/bin/python3 -u /root/guest.py
StandardOutput=tty
StandardError=tty
TTYPath=/dev/ttyS0
"""


def run(*command):
    subprocess.run([str(word) for word in command], check=True)


def unpack(commit, folder):
    source = subprocess.check_output(["git", "archive", commit], cwd=PROJECT)
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)


def debian_mirror():
    sources = [Path("/etc/apt/sources.list"), *sorted(Path("/etc/apt/sources.list.d").glob("*"))]
    text = "\n".join(source.read_text() for source in sources if source.is_file())
    if not (found := re.search(r"^(?:URIs:|deb(?: +\[.*?\])?) +(\S+/debian)/?(?:\s|$)", text, re.M)):
        sys.exit("No Debian mirror was found in /etc/apt.")
    return found[1]


def build_image():
    base, root = WORK / "base", WORK / "root"
    if not (base / "complete").exists() or (base / "complete").read_text() != PACKAGES:
        shutil.rmtree(base, ignore_errors=True)
        WORK.mkdir(parents=True, exist_ok=True)
        run("debootstrap", "--variant=minbase", f"--include={PACKAGES}", "bookworm", base, debian_mirror())
        (base / "complete").write_text(PACKAGES)
    shutil.rmtree(root, ignore_errors=True)
    run("cp", "-al", base, root)
    wheels = root / "root" / "wheels"
    with tempfile.TemporaryDirectory() as old:
        unpack(FIRST_RELEASE, old)
        run(sys.executable, "-m", "pip", "wheel", "-q", "-c", f"{old}/constraints.txt", "-w", wheels, old)
    with tempfile.TemporaryDirectory() as old:
        unpack(LAST_RELEASE, old)
        run(
            sys.executable, f"{old}/.ci/deb/build.py", "--architecture=amd64", "--out", root / "root/released"
        )
    labels = ("--architecture=amd64", "--version=99", "--out", root / "root")
    run(sys.executable, PROJECT / ".ci/deb/build.py", *labels)
    for script in ("guest.py", "packages.py", "shell.py"):
        shutil.copy(Path(__file__).with_name(script), root / "root")
    units = root / "etc/systemd/system"
    (units / "guest.service").write_text(UNIT)
    (units / "multi-user.target.wants").mkdir(exist_ok=True)
    (units / "multi-user.target.wants/guest.service").symlink_to("../guest.service")
    (units / "serial-getty@ttyS0.service").symlink_to("/dev/null")
    shutil.rmtree(root / "var/lib/apt/lists")  # as on a train that has never had a network
    image = WORK / "disk.img"
    image.unlink(missing_ok=True)
    run("mkfs.ext4", "-q", "-d", root, image, "3G")
    return image, next(base.glob("boot/vmlinuz-*")), next(base.glob("boot/initrd.img-*"))


def boot(image, kernel, initrd):
    """Returns the guest's PASS lines and its last word. QEMU is killed, as the power would be."""
    command = [
        *("qemu-system-x86_64", "-accel", "tcg", "-nic", "none", "-cpu", "max", "-smp", "2", "-m", "1024"),
        *("-display", "none", "-monitor", "none", "-serial", "stdio", "-serial", "null", "-no-reboot"),
        *("-kernel", kernel, "-initrd", initrd, "-drive", f"file={image},format=raw,if=virtio"),
        *("-append", "root=/dev/vda rw console=ttyS0 quiet systemd.show_status=0 panic=-1"),
    ]
    passes = []
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as qemu:
        timer = threading.Timer(PATIENCE_S, qemu.kill)
        timer.start()
        try:
            for line in (raw.decode(errors="replace").strip() for raw in qemu.stdout):
                print(line, flush=True)
                if "PASS " in line:
                    passes.append(line)
                if last := re.search(r"GUEST (\w+)", line):
                    return passes, last[1]
        finally:
            timer.cancel()
            qemu.kill()
    return passes, "LOST"


def main():
    if os.geteuid() != 0:
        sys.exit("The system test needs root, for debootstrap.")
    if missing := [
        tool for tool in ("debootstrap", "qemu-system-x86_64", "mkfs.ext4") if not shutil.which(tool)
    ]:
        sys.exit(f"{', '.join(missing)} not found: apt install debootstrap qemu-system-x86 e2fsprogs")
    machine = build_image()
    passes, last = boot(*machine)
    for word in ("INSTALLED", "CUT"):
        if last == word:
            more, last = boot(*machine)
            passes += more
    good = last == "DONE" and len(passes) == EXPECTED
    print(f"{len(passes)} passed, {0 if good else max(EXPECTED - len(passes), 1)} failed")
    sys.exit(not good)


if __name__ == "__main__":
    main()
