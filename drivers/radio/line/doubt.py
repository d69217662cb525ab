"""Commands that were given up, and whose results may still come.

A result carries no name, but the radio answers in order, and information does name its command. So a doubt
ends when enough results have come, or when +CPAS has been asked and has given its information. With a
radio that does not know +CPAS, it ends when a result has come and the radio has then fallen quiet.
"""

from collections.abc import Sequence

from drivers.radio.syntax.commands import ASK_ACTIVITY, Command, declare

_REMEMBERED = 8


class Doubt:
    def __init__(self) -> None:
        self.given_up: list[Command] = []
        self.can_be_ended = False  # the radio has shown that it answers +CPAS
        self._answering: Command | None = None  # it has given its information, and its result is next

    @property
    def awaited(self) -> Sequence[Command]:
        """Whose information may come. That of +CPAS is never unsolicited, so it is known at any time."""
        return (*self.given_up, ASK_ACTIVITY)

    @property
    def next_result_is_late(self) -> bool:
        return self._answering is not None

    def could_explain(self, results: int) -> bool:
        """Whether that many results could all be those of the commands that were given up."""
        return results <= len(self.given_up)

    def clear(self) -> None:
        self.given_up = []

    def give_up(self, command: Command, results: int) -> None:
        """`results` came while the command was pending, and each settles the oldest that was given up."""
        self.given_up = [*self.given_up, command][min(results, len(self.given_up)) :][-_REMEMBERED:]
        self._answering = None

    def note_information(self, command: Command) -> None:
        self.can_be_ended = self.can_be_ended or command.text == ASK_ACTIVITY.text

    def expect_result_of(self, command: Command) -> None:
        self._answering = command

    def take_result(self) -> Command | None:
        """The command whose result has come late: the one that gave information, or else the oldest."""
        command = self._answering or next(iter(self.given_up), None)
        self._answering = None
        if command in self.given_up:
            del self.given_up[: self.given_up.index(command) + 1]
        return command

    def is_ended_by(self, pending: Command) -> bool:
        """Information has come that fits the pending command. Only a like command can have caused it."""
        prefixes = set(declare(pending.text).prefixes)
        self._answering = None
        alike = [bool(prefixes & set(declare(late.text).prefixes)) for late in self.given_up]
        still_due = self.given_up[alike.index(True) :] if any(alike) else []
        return all(late.text == ASK_ACTIVITY.text for late in still_due)

    def rules_out(self, pending: Command, has_lines: bool, result: str) -> bool:
        """Whether the result cannot be the pending command's."""
        return self.can_be_ended and pending.text == ASK_ACTIVITY.text and result == "OK" and not has_lines
