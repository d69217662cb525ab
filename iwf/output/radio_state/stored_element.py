"""The element in the radio. The radio keeps it for later calls, so a position must be taken out again."""

import functools
import re
from collections.abc import Callable

from drivers.radio.syntax import at
from drivers.radio.syntax.commands import NO_REPLY, Command, Reply
from iwf.config import schema
from iwf.output.call import Call
from iwf.output.composing import element_hex
from iwf.output.record import Stored
from iwf.output.scheduling.jobs import Exchange, end_doubt

_URGENT_S = 0.15  # all the time that +CUUS1 gets ahead of an urgent dial
_BRIEF_S = 0.3  # and at any time, once it has gone unanswered
_STORE_S = 1.0
_REMOVE_S = 0.5
_LOCATION = re.compile(rb"\x06\x0e.{14}", re.S)  # its tag, its length and its 14 bytes
_ROUNDS = 3  # of trying the forms, before one is taken that the configuration does not name


class StoredElement:
    def __init__(self, settings: schema.Radio, functional_number: Callable[[], str]) -> None:
        self.form = self._configured = settings.element_form
        self._finds_form = settings.find_form
        self._functional_number = functional_number
        self._message = settings.uuie_message
        self.fault = ""  # the result of the last +CUUS1, if it failed
        self.standing: bytes | None = None  # an element that belongs in the radio in place of our number
        self.forget()

    def forget(self) -> None:
        self._form_unsure = self._finds_form
        self.may_hold_position = True
        self.not_ready = ""  # the radio's last word, if that was that it cannot work yet, as with a busy SIM
        self._modes: tuple[int, int] | None = None
        self._stored: bytes | None = None  # what the radio holds of ours, if we know; empty for nothing
        self._has_its_own = False  # it lists an element for the other type of message

    def doubt(self) -> None:
        """The radio may have lost its settings, and the element with them."""
        self._stored = None

    @property
    def needs_cleaning(self) -> bool:
        return self.may_hold_position or self._stored != self._idle_element()

    def adopt(self, setting: at.UusSetting) -> None:
        """Other equipment has set this, and it is to be kept."""
        first, second = self._modes or (0, 0)
        self._modes = (
            first if setting.first is None else setting.first,
            second if setting.second is None else setting.second,
        )
        for message in sorted(setting.elements.keys() & {at.ANY_MESSAGE, at.SETUP}):
            value = setting.elements[message]
            whole = value if self.form.content == "whole" else bytes([0x7E, len(value) & 0xFF]) + value
            self.standing = whole if value else None
            if message == self._message:
                self._stored = self.standing
                self.may_hold_position = False

    def disown(self) -> None:
        """Other equipment has reset the radio's settings, and its own element with them."""
        self.standing = self._modes = self._stored = None

    def read_modes(self) -> Exchange[Reply]:
        reply = yield from self._ask(Command("AT+CUUS1?", 0.5))
        listed: dict[int, bytes] = {}
        for line in reply.lines:  # some radios give a line for each type of message
            if (setting := at.parse_uus(line.partition(":")[2])).first is not None:
                self._modes = (setting.first, setting.second or 0)
            listed |= setting.elements
        if reply.lines:
            self._take_listed(listed)
        if self._modes is None and (reply.ok or reply.result == "ERROR"):
            self._modes = (0, 0)
        return reply

    def _take_listed(self, listed: dict[int, bytes]) -> None:
        ours = listed.get(self._message, b"")
        other_message = at.ANY_MESSAGE if self._message == at.SETUP else at.SETUP
        self._has_its_own = bool(listed.get(other_message))
        position = _LOCATION.search(ours)
        if position and position[0] not in (self.standing or b""):  # the OK of its removal was another's
            self.may_hold_position = True
        if ours and not self._idle_element():
            self._stored = None

    def store_for(self, call: Call, urgent: bool = False) -> Exchange[Reply]:
        """Give the radio the call's element, and record what became of that."""
        self.may_hold_position = True
        self._stored = None
        reply = yield from self._store(bytes.fromhex(call.record.uuie), urgent)
        stored: Stored = "stored" if reply.surely_ok else "an old one may have gone out"
        call.offered(stored, f"+CUUS1 failed: {NO_REPLY if reply.ok else reply.result}")
        return reply

    def clear_for(self, call: Call) -> Exchange[None]:
        if (yield from self._store(None)).surely_ok:
            call.offered("cleared", call.record.omissions["element"])

    def remove_position(self, urgent: bool = False) -> Exchange[None]:
        """Put back the idle element. If the radio refuses that, either the number or nothing will do."""
        wanted = self._idle_element()
        if self._form_unsure and not urgent:
            tried = self._harmless_element()
            reply = yield from self._settle_form()
        else:
            tried = wanted
            reply = yield from self._store(wanted or None, urgent)
        if reply.surely_ok:
            self._stored = tried
        elif self.may_hold_position and reply.answered and not urgent:
            reply = yield from self._store(None if tried else self._harmless_element())
        self.may_hold_position = self.may_hold_position and not reply.surely_ok

    def find_form(self) -> Exchange[at.ElementForm | None]:
        """The form that the radio takes, without changing the one in use."""
        self._stored = None
        return (yield from self._first_form())[0]

    def _settle_form(self) -> Exchange[Reply]:
        """A refusal that soon passes is not a form, so an unexpected answer must come several times."""
        found, reply = yield from self._first_form()
        for _ in range(_ROUNDS - 1):
            if found not in (None, self._configured, at.ELEMENT_FORMS[0]):
                again, reply = yield from self._first_form()
                found = again and min(found, again, key=at.ELEMENT_FORMS.index)
        if found:
            self.form = found
            self._form_unsure = False
        return reply

    def _first_form(self) -> Exchange[tuple[at.ElementForm | None, Reply]]:
        for form in at.ELEMENT_FORMS:
            yield from end_doubt()
            reply = yield from self._store(self._harmless_element(), form=form)
            if not at.is_rejection(reply.result):
                break
        return form if reply.surely_ok else None, reply

    def _idle_element(self) -> bytes:
        """Any element of ours would go out in place of one that the radio keeps for its own calls."""
        return b"" if self._has_its_own and not self.standing else self._harmless_element()

    def _harmless_element(self) -> bytes:
        return self.standing or _number_alone(self._functional_number())

    def _store(
        self, element: bytes | None, urgent: bool = False, form: at.ElementForm | None = None
    ) -> Exchange[Reply]:
        briefly = self.fault == NO_REPLY
        if self._modes is None and element is not None and not (urgent or briefly):
            briefly = not (yield from self.read_modes()).answered
        if urgent:
            timeout_s = _URGENT_S
        elif briefly:
            timeout_s = _BRIEF_S
        else:
            timeout_s = _STORE_S if element else _REMOVE_S
        text = at.set_element(element, form or self.form, self._modes or (0, 0), self._message)
        reply = yield from self._ask(Command(text, timeout_s, urgent=urgent))
        if element is not None and (reply.answered or not reply.aborted):
            self.fault = "" if reply.ok else reply.result
        return reply

    def _ask(self, command: Command) -> Exchange[Reply]:
        reply = yield command
        self.not_ready = reply.result if at.is_passing_failure(reply.result) else ""
        return reply


@functools.lru_cache(maxsize=1)
def _number_alone(functional_number: str) -> bytes:
    return bytes.fromhex(element_hex(functional_number))
