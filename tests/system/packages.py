"""Runs inside the guest, which has no network: the life of the Debian package."""

import json
from pathlib import Path

from shell import sh, status, unit, until

CONFIG = Path("/etc/iwf/iwf.toml")
MINE = '[train]\ninternational_code = "044"\n[buttons.primary]\nline = "EIO0"\nshort_code = "1200"\n'
PRESENT, NEXT = "/root/iwf_0*.deb", "/root/iwf_99_*.deb"
RELEASED = "/root/released/iwf_0.3.0_*.deb"


def apt(words, check=True):
    return sh(f"DEBIAN_FRONTEND=noninteractive apt-get -y {words}", check)


def running():
    return until(lambda: status()["devices"] and unit("MainPID"), "the daemon")


def calls(program="/usr/bin/iwf"):
    return [json.loads(line) for line in sh(f"{program} calls --json").stdout.splitlines()]


def call(program="/usr/bin/iwf"):
    """With no radio it fails, and is journalled all the same."""
    count = len(calls(program))
    sh(f"{program} call primary", check=False)
    return until(
        lambda: len(found := calls(program)) > count and found[-1]["finished"] and found, "the record"
    )


def kept(journal):
    now = calls()
    assert len(now) == len(journal) and all(
        old.items() <= new.items() for old, new in zip(journal, now, strict=True)
    )
    assert status()["functional_number"] == "04420073101" and CONFIG.read_text() == MINE


def upgrade_from_the_last_release():
    table = Path("/etc/iwf/balises.csv")
    apt(f"install {RELEASED}")
    CONFIG.write_text(MINE + '[balise]\nport = "/dev/null"\ntable = "balises.csv"\n')
    table.write_text("nid_c,nid_bg,suffix\n44,1,7\n44,2,8\n")
    sh("systemctl restart iwf")
    until(lambda: list(Path("/var/lib/iwf/last-good").glob("table.1.*.2.*")), "the last good copy")
    sh("iwf set train-number 731")
    journal = call()
    sh("iwf report /root/released.tar.gz")
    table.write_text("no table\n")

    apt(f"install {PRESENT}")
    until(lambda: status().get("version", "0.3.0") != "0.3.0", "the new daemon")
    until(lambda: "table" in status()["hashes"], "the last good table")
    assert status()["devices"]["table"]["fault"] == "invalid"
    assert list(Path("/var/lib/iwf").glob("*.bad*")) == []
    CONFIG.write_text(MINE)
    kept(journal)
    assert sh(f"stat -c '%a %G' {CONFIG}").stdout.strip() == "640 iwf"
    assert "iwf 0.3.0" in " ".join(sh("iwf explain 1 --from /root/released.tar.gz").stdout.split())
    print("PASS an upgrade from 0.3.0 keeps its state, journal and last good table, and reads its archive")
    apt("purge iwf")


def try_all():
    sh("python3 -m venv /opt/iwf")
    sh("/opt/iwf/bin/pip install --no-index --no-compile --find-links /root/wheels iwf")
    sh("ln -s /opt/iwf/bin/iwf /usr/local/bin/iwf && /usr/local/bin/iwf install")
    CONFIG.write_text(MINE)
    sh("systemd-sysusers && systemctl daemon-reload && systemctl enable --now iwf")
    sh("/usr/local/bin/iwf set train-number 731")
    journal = call("/opt/iwf/bin/iwf")

    apt(f"install {PRESENT}")
    assert b"/usr/bin/iwf" in Path(f"/proc/{running()}/cmdline").read_bytes()
    assert sh("command -v iwf").stdout.strip() == "/usr/bin/iwf" and unit("UnitFileState") == "enabled"
    kept(journal)
    assert "An earlier release" in sh("iwf explain 1").stdout
    print("PASS the move from the first release's wheel keeps the configuration, the state and the journal")

    journal, before = call(), running()

    CONFIG.write_text(MINE + "[lamp]\n")
    refused = apt(f"install {NEXT}", check=False)
    assert refused.returncode and "lamp is not a known section" in refused.stdout + refused.stderr
    assert (
        running() == before
        and "install ok installed 0." in sh("dpkg-query -Wf '${Status} ${Version}' iwf").stdout
    )
    CONFIG.write_text(MINE)
    print("PASS an upgrade that refuses the configuration leaves the old version installed and running")

    deleted = [Path("/etc/iwf/balises.csv"), Path("/etc/udev/rules.d/70-iwf-ports.rules")]
    for path in deleted:
        path.unlink()
    for words in (f"install {NEXT}", f"install --allow-downgrades {PRESENT}"):
        apt(words)
        assert before != (before := running())
        kept(journal)
    print("PASS an upgrade and a rollback each restart the daemon, and keep everything")
    assert not any(path.exists() for path in deleted)
    print("PASS files that were deleted stay deleted")

    apt("purge iwf")
    left = ("/usr/lib/iwf", "/etc/iwf", "/var/lib/iwf", "/etc/systemd/system/iwf.service.d", "/run/iwf")
    assert [place for place in left if Path(place).exists()] == [] and unit("ActiveState") == "inactive"
    print("PASS a purge leaves nothing but the user")

    upgrade_from_the_last_release()
    sh("userdel iwf && rm -r /opt/iwf")
    sh(f"apt install -y {PRESENT}")
    assert (
        running()
        and unit("UnitFileState") == "enabled"
        and status()["devices"]["radio"]["fault"] == "missing"
    )
    print("PASS with no network, apt install is the whole install")
