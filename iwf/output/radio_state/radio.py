"""What we know of the radio. Each part keeps its own knowledge true, by exchanges and by what it hears."""

import math

from drivers.radio.line.channel import Channel
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import UNHEARD
from iwf.config import schema
from iwf.output.call import Train
from iwf.output.radio_state.availability import NO_NETWORK, Facts, Line
from iwf.output.radio_state.call_lists import DIAL_TIMEOUT_S, Calls
from iwf.output.radio_state.call_progress import AT_ONCE_S
from iwf.output.radio_state.network import Network
from iwf.output.radio_state.stored_element import StoredElement

_SILENT_AFTER = 3  # commands in a row; some modems sleep through a first one
_ON_THE_WIRE_S = 0.05  # a command is, at 4800 baud
SWALLOWED_S = 20.0  # a dial with no result for this long may never have reached the radio


class Radio:
    def __init__(self, settings: schema.Radio, train: Train) -> None:
        self._train = train
        self.network = Network(train.cell_changed, self._doubt_settings)
        self.calls = Calls(train, lambda: self.is_slow and self.channel.answers_activity)
        self.channel = Channel(settings.command_gap_ms / 1000, self._hear, self.calls.any_is_up)
        self.channel.was_deaf = self._was_deaf
        self.stored_element = StoredElement(settings, train.functional_number)
        self.is_open = self.restarted = False
        self.resets = 0  # how often it may have lost its settings without announcing a restart
        self.deserted_at = -math.inf  # from then on, no equipment is behind a data call on our port

    @property
    def silent(self) -> bool:
        return self.channel.unanswered >= _SILENT_AFTER

    @property
    def is_slow(self) -> bool:
        return self.channel.is_slow(self._train.clock())

    def facts(self) -> Facts:
        """Any thread may call this."""
        calls = self.calls
        own = self.calls.own
        return Facts(
            is_open=self.is_open,
            silent=self.silent,
            line=self.line(),
            listed_at=calls.listed_at,
            own_priority=own.call.priority if own else None,
            own_call_is_ending=bool(own and own.is_being_hung_up(self._train.clock())),
            own_call_is_up=bool(own and calls.is_up(own)),
            other_call_is_up=calls.other_is_up(),
            unlisted_call=calls.has_unlisted,
            hindrance=NO_NETWORK if self.network.missing else self.stored_element.not_ready,
        )

    def line(self) -> Line:
        """A dial that has had no result at once is a call. One that has had one is soon settled."""
        channel = self.channel
        pending = self.channel.pending
        if channel.carries_data and self.deserted_at == math.inf:
            return "their call"
        if not (pending and pending.command.makes_call):
            return "idle"
        age_s = self._train.clock() - pending.sent_at
        theirs = pending.command.theirs
        if channel.mode != "hands off":
            if age_s <= AT_ONCE_S or not pending.heard or pending.results:
                return "idle"
            result_was_due = pending.command.timeout_s < DIAL_TIMEOUT_S or self.network.missing
            if result_was_due or channel.unanswered or (not theirs and age_s > SWALLOWED_S):
                return "lost dial"
        return "their call" if theirs else "our dial"

    def forget(self, is_open: bool) -> None:
        """The port has opened or closed, or the radio has restarted."""
        if self.restarted:
            self.calls.radio_restarted()
        else:
            self._note_dial_lost_with_port()
            self.calls.lose_sight()
        self.is_open = is_open
        self.restarted = False
        self.channel.reset()
        if self.calls.followed:  # an earlier OK would read as an empty list, and so as their end
            self.channel.expect_earlier_result()
        self.network.forget()
        self.stored_element.forget()

    def _was_deaf(self, since: float) -> None:
        self.calls.radio_was_deaf(since)
        self._doubt_settings()

    def _doubt_settings(self) -> None:
        """The radio may have restarted unannounced, so its calls may or may not have ended."""
        self.resets += 1
        self.stored_element.doubt()

    def _note_dial_lost_with_port(self) -> None:
        """A dial that lacks its echo, or had only just been written, is made again unless it is listed."""
        pending = self.channel.pending
        own = self.calls.own
        if own and own.stage == "dialled" and pending and pending.command.makes_call:
            just_written = self._train.clock() - pending.sent_at < _ON_THE_WIRE_S
            if not pending.heard or (just_written and not pending.echoed):
                own.note("failure", UNHEARD)

    def _hear(self, line: str) -> None:
        try:
            self.restarted = self.restarted or at.announces_restart(line)
            if at.announces_readiness(line):
                self._doubt_settings()
            self.calls.hear(line)
            self.network.hear(line)
        except Exception as error:  # a line that we mishandle must not cost the port
            self._train.caught(error)
