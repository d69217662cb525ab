"""Turns the daemon's condition into log lines: one for each change, and none for what stays."""

from typing import Any

from iwf.daemon.control_socket.protocol import Status
from iwf.output.record import CallRecord

_LEVELS = {"crashed": "error", "hung": "error"}


class ChangeLog:
    def __init__(self, log: Any) -> None:
        self._log = log
        self._faults: dict[str, str] = {}
        self._suffix = (0, "none")
        self._number: str | None = None

    def condition(self, status: Status) -> None:
        self._faults = {name: fault for name, fault in self._faults.items() if name in status.devices}
        for name, part in status.devices.items():
            if part.fault == "opening" or part.fault == self._faults.get(name):
                continue
            if part.fault in ("no_fix", "noise", "silent") and self._faults.get(name) == "no_fix":
                continue  # some receivers fall quiet in a tunnel; it is still the one outage
            self._faults[name] = part.fault
            if part.ok:
                self._log.info("fix_gained" if name == "gps" else "ready", device=name, detail=part.detail)
            elif part.fault == "no_fix":
                self._log.info("fix_lost", device=name, detail=part.detail)
            else:
                write = getattr(self._log, _LEVELS.get(part.fault, "warning"))
                write("fault", device=name, fault=part.fault, detail=part.detail)
        if (suffix := (status.suffix, status.suffix_source)) != self._suffix:
            self._suffix = suffix
            self._log.info("suffix", suffix=f"{suffix[0]:02d}", source=suffix[1], detail=status.suffix_detail)
        if status.functional_number != self._number:
            self._number = status.functional_number
            self._log.info("functional_number", number=self._number or "none")

    def call(self, call: CallRecord) -> None:
        if call.outcome == "waiting" and not call.cause:
            return
        write = self._log.warning if call.outcome in ("failed", "busy", "waiting") else self._log.info
        dialling = call.outcome == "dialled" and not call.finished
        details: dict[str, object] = {}
        if dialling:
            details = {"uuie": call.uuie, "error_bound_m": call.error_bound_m}
            details |= {"element": call.element, "after_ms": call.dialled_ms}
            details |= {f"no_{part}": cause for part, cause in call.omissions.items()}
        event = "call_ended" if call.finished and call.dialled_ms is not None else "call"
        write(
            event, outcome=call.outcome, number=call.number, button=call.button, cause=call.cause, **details
        )
