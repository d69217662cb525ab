"""What we know of the radio. Each part keeps its own knowledge true, by exchanges and by what it hears."""

from drivers.radio import at
from drivers.radio.channel import Channel
from iwf.config import schema
from iwf.output.call import Train
from iwf.output.calls import Calls
from iwf.output.keeper import Keeper
from iwf.output.network import Network

_SILENT_AFTER = 3  # commands in a row; some modems sleep through a first one


class Radio:
    def __init__(self, settings: schema.Radio, train: Train) -> None:
        self.channel = Channel(settings.command_gap_ms / 1000, self._hear, bool(settings.passthrough))
        self.network = Network(train.cell_changed)
        self.calls = Calls(train.clock, train.report)
        self.keeper = Keeper(settings.uuie_form, settings.find_form, train.functional_number)
        self.is_open = self.restarted = False

    @property
    def silent(self) -> bool:
        return self.channel.unanswered >= _SILENT_AFTER

    def forget(self, is_open: bool) -> None:
        """The port has opened or closed, or the radio has restarted."""
        self.is_open, self.restarted = is_open, False
        self.channel.reset()
        for part in (self.network, self.calls, self.keeper):
            part.forget()

    def _hear(self, line: str) -> None:
        self.network.hear(line)
        self.calls.hear(line)
        self.restarted = self.restarted or at.announces_restart(line)
