"""Forwards one command line of the equipment's. A dial to one of our short codes gains a location."""

import msgspec

from drivers.radio.equipment.feed import Feed
from drivers.radio.line.pending import SET_UP_S
from drivers.radio.syntax import at
from drivers.radio.syntax.commands import ASK_ACTIVITY, Command, Reply, Trait, declare, traits_of
from drivers.radio.syntax.grammar import Part
from drivers.radio.syntax.screening import wrecks_line
from iwf.coding import decode_element
from iwf.coding.tags import merge_elements
from iwf.config import schema
from iwf.output.call import Call, Train
from iwf.output.passthrough.equipment_input import Item
from iwf.output.radio_state.call_lists import DIAL_TIMEOUT_S
from iwf.output.radio_state.radio import Radio
from iwf.output.record import CallRecord
from iwf.output.scheduling.jobs import Exchange, end_doubt

_COMMAND_TIMEOUT_S = 180.0  # a search for networks is that slow; a press does not wait for it
_URGENT_PRIORITY = 2
_QUICK_PROBE = msgspec.structs.replace(ASK_ACTIVITY, timeout_s=0.15, urgent=True)
_EMERGENCY_NUMBERS = ("112", "911", "999")
_HANG_UPS = ("H", "+CHUP", "+CHLD", "+CAHLD", "+CAJOIN")


def is_urgent(line: str) -> bool:
    dial = at.parse_dial(line)
    if dial is None:
        return False
    outranks = dial.priority is not None and dial.priority <= _URGENT_PRIORITY
    return outranks or dial.group_call or dial.digits in _EMERGENCY_NUMBERS


def touches_element(line: str) -> bool:
    return any(map(_touches_element, declare(line).parts))


def _touches_element(part: Part) -> bool:
    return (part.name == "+CUUS1" and part.sets) or Trait.RESET in traits_of(part)


def _may_delay_ok(part: Part) -> bool:
    """+COLP does, and a reset or a maker's own command may."""
    standard = part.name.startswith("+C") or part.name.isalpha()
    return not part.asks and (part.name == "+COLP" or Trait.RESET in traits_of(part) or not standard)


class Relay:
    def __init__(self, radio: Radio, feed: Feed, settings: schema.Radio, train: Train) -> None:
        self._radio = radio
        self._feed = feed
        self._settings = settings
        self._train = train

    def forward(self, item: Item) -> Exchange[None]:
        line = item.command
        stored_element = self._radio.stored_element
        calls = self._radio.calls
        if any(
            wrecks_line(part, self._settings.baud, self._settings.framing) for part in declare(line).parts
        ):
            self._feed.refuse(item.line)
            return
        dial = at.parse_dial(line)
        urgent = is_urgent(line)
        if any(map(_may_delay_ok, declare(line).parts)):
            calls.doubt_early_ok()
        timeout_s = _COMMAND_TIMEOUT_S
        if dial:
            timeout_s = calls.voice_timeout_s if dial.voice and not urgent else DIAL_TIMEOUT_S
        command = Command(line, timeout_s, item.line, urgent)
        if urgent and self._radio.channel.mode == "in doubt":  # or its result could be an earlier command's
            yield _QUICK_PROBE
        may_wait = not (urgent and stored_element.fault)
        if urgent and may_wait:
            for progress in calls.followed:
                progress.cede_element(self._train.clock())
        if dial and not dial.group_call and dial.digits in self._settings.passthrough_codes:
            yield from self._locate(command, dial, may_wait)
            return
        if dial and stored_element.needs_cleaning and may_wait:
            yield from stored_element.remove_position(urgent)
        if command.makes_call:
            yield from self._dial(command, None)
        else:
            yield from self._send(command)

    def _locate(self, command: Command, dial: at.Dial, may_wait: bool) -> Exchange[None]:
        stored_element = self._radio.stored_element
        head = dial.head
        ahead = [
            part for part in declare(command.text).parts if part.end <= len(head) and _touches_element(part)
        ]
        if ahead and may_wait:  # they would replace our element, so the line goes in two pieces
            first = msgspec.structs.replace(command, text=head[: ahead[-1].end], continued=True)
            if not (yield from self._send(first)).ok:
                return
            head = "AT" + head[ahead[-1].end :].lstrip("; ")
            command = msgspec.structs.replace(command, original="")
        in_use = not command.urgent and (yield from self._element_is_in_use())
        # The train as it is now: the dial may have waited long for its turn.
        ours = self._train.equipment_call(dial.digits, dial.priority, self._train.clock())
        call = Call(self._with_their_tags(ours))
        if not may_wait:
            call.offered("an old one may have gone out", f"+CUUS1 is failing: {stored_element.fault}")
        elif in_use:
            call.offered("not sent", "the call before it was still being set up")
        elif not (yield from stored_element.store_for(call, command.urgent)).ok and not command.urgent:
            yield from stored_element.clear_for(call)
        command = msgspec.structs.replace(command, text=head + call.number + dial.tail)
        yield from self._dial(command, call)

    def _element_is_in_use(self) -> Exchange[bool]:
        """Whether a call that was dialled just now, and that we do not follow, has yet to send its SETUP."""
        calls = self._radio.calls
        if self._train.clock() - calls.dialled_at > SET_UP_S:
            return False
        yield from calls.list_calls()
        return any(call.state == at.DIALLING or call == at.UNLISTED for call in calls.listed)

    def _dial(self, command: Command, call: Call | None) -> Exchange[None]:
        """Without a journal entry, the call is not followed."""
        calls = self._radio.calls
        if not command.urgent:
            yield from end_doubt()
        progress = calls.follow(call) if call else None
        dial = at.parse_dial(command.text)
        if not (dial and dial.voice):
            calls.equipment_asked_for_data()
        reply = yield from calls.dial(command, progress)
        if reply.ok and dial and dial.group_call:
            calls.groups.began()
        self._note_effects(command, reply)
        if progress:
            progress.dial_answered(reply, self._train.clock())

    def _with_their_tags(self, call: CallRecord) -> CallRecord:
        if not (theirs := self._radio.stored_element.standing):
            return call
        element, number, left_out = merge_elements(bytes.fromhex(call.uuie), theirs)
        location = call.location or decode_element(element).location
        omissions = dict(call.omissions)
        if number:
            omissions.pop("functional_number", None)
        if location and not call.location:
            omissions["own_location"] = f"{omissions.pop('location', '')}, so the equipment's tag 06 was sent"
        if left_out:
            omissions["tags"] = left_out
        return msgspec.structs.replace(
            call, uuie=element.hex().upper(), functional_number=number, location=location, omissions=omissions
        )

    def _send(self, command: Command) -> Exchange[Reply]:
        reply = yield command
        self._note_effects(command, reply)
        return reply

    def _note_effects(self, command: Command, reply: Reply) -> None:
        """Remember what the command set, and any call that it began or ended."""
        radio = self._radio
        parts = declare(command.text).parts
        if reply.result.startswith("CONNECT"):
            radio.calls.equipment_went_online()
        # The first error cancels the rest of a line, and a dial that fails has got past all before it.
        done = reply.ok or (command.makes_call and reply.answered and "ERROR" not in reply.result)
        for part in parts:
            if done and part.name == "+CUUS1" and part.sets:
                radio.stored_element.adopt(at.parse_uus(part.arguments[1:]))
            elif done and Trait.RESET in traits_of(part):
                radio.stored_element.disown()
            if Trait.CALL in traits_of(part) or part.name in _HANG_UPS:
                radio.calls.changed()
