"""The radio's registration, and its serving cell."""

from collections.abc import Callable

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import Reply
from iwf.output.scheduling.jobs import Exchange, query


class Network:
    def __init__(self, cell_changed: Callable[[int | None], None], settings_lost: Callable[[], None]) -> None:
        self._cell_changed = cell_changed
        self._settings_lost = settings_lost
        self._reports_changes = False  # as its last answer to +CREG? showed
        self.registration: str | None = None
        self.cell: int | None = None

    @property
    def missing(self) -> bool:
        return self.registration in at.UNREGISTERED

    def forget(self) -> None:
        self._enter(None, None)
        self._reports_changes = False

    def hear(self, line: str) -> None:
        if registration := at.parse_registration(line):
            self._enter(*registration)

    def read(self) -> Exchange[Reply]:
        reply = yield from query("AT+CREG?")
        for line in reply.lines:
            self.hear(line)
            reported = self._reports_changes
            self._reports_changes = at.reports_registration(line)
            if reported and not self._reports_changes:
                self._settings_lost()
        if self.registration is None and reply.answered:
            self.registration = "unknown"
        return reply

    def read_if_in_doubt(self) -> Exchange[None]:
        """Reads +CREG if it is unread since the port opened, or a missing network may have come back."""
        if self.registration is None or self.missing:
            yield from self.read()

    def _enter(self, registration: str | None, cell: int | None) -> None:
        self.registration = registration
        if cell != self.cell:
            self.cell = cell
            self._cell_changed(cell)
