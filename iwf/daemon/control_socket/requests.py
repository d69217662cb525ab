"""What each request on the control socket does."""

from collections.abc import Callable

import msgspec

from drivers.clock import boot_time
from drivers.radio.syntax.at import ElementForm
from iwf.coding import CodingError
from iwf.coding.numbers import check_digits, check_suffix
from iwf.daemon.control_socket.input_lines import survey_inputs
from iwf.daemon.control_socket.protocol import (
    DEFAULT_SUFFIX_S,
    LONGEST_SUFFIX_S,
    Later,
    Request,
    RequestError,
    Status,
    Watch,
)
from iwf.daemon.control_socket.recording_buffer import Recorder
from iwf.daemon.files.state_records import StateRecords
from iwf.daemon.links.devices import Devices
from iwf.output.record import CallRecord
from iwf.output.scheduling.jobs import Exchange
from iwf.state.suffix.given import SetSuffix
from iwf.state.train_number import HOLDS_S, Term

_READING = ("status", "element", "outcome", "inputs", "faults", "record", "watch")
_DEFAULT_PRIORITY = 3
_STATE_PATIENCE_S = 0.25
_SAVE_PATIENCE_S = 1.0
_FORM_PATIENCE_S = 1.5


class Requests:
    def __init__(
        self,
        devices: Devices,
        status: Callable[[], Status | Later],
        records: StateRecords,
        recent: dict[str, CallRecord],
        changed: Callable[[], None],
        reload: Callable[[], dict[str, int]],
    ) -> None:
        self._devices = devices
        self._core = devices.core
        self._recorder = Recorder(devices)
        self._reload = reload
        self._status = status
        self._records = records
        self._recent = recent
        self._changed = changed

    def _faults(self, _: Request) -> object:
        memory = self._records.faults
        return [
            msgspec.to_builtins(each) | {"active": (each.part, each.fault) in memory.active}
            for each in memory.records()
        ]

    def answer(self, request: Request, may_operate: bool, received_at: float) -> object:
        """The result, or a `Later`. Nothing here waits for the disk or the radio."""
        if request.request not in _READING and not may_operate:
            group = self._core.config.daemon.control_group
            who = f"root or the group {group}" if group else "root, or a group named in daemon.control_group"
            raise RequestError("denied", f"{request.request} needs {who}")
        handlers: dict[str, Callable[[Request], object]] = {
            "status": lambda _: self._status(),
            "element": lambda request: self._element(self._compose(request, received_at)),
            "outcome": self._outcome,
            "inputs": lambda _: survey_inputs(self._devices),
            "faults": self._faults,
            "record": lambda request: self._recorder.take(request.after),
            "call": lambda request: self._call(self._compose(request, received_at)),
            "watch": lambda _: Watch(),
            "hangup": self._hang_up,
            "reload": lambda _: self._reload(),
            "set": self._set,
            "unset": self._unset,
            "find_form": self._find_form,
        }
        try:
            return handlers[request.request](request)
        except CodingError as error:
            raise RequestError("bad_request", str(error)) from None

    def _compose(self, request: Request, at: float) -> CallRecord:
        buttons = self._core.config.buttons
        if request.button is not None and request.short_code is None:
            if (button := buttons.get(request.button)) is None:
                known = ", ".join(buttons) or "none"
                raise RequestError(
                    "bad_request", f"there is no button {request.button[:40]!r}; the buttons are: {known}"
                )
            if button.action == "hangup":
                raise RequestError("bad_request", f"the button {request.button!r} ends a call; use hangup")
            short_code = button.short_code
            priority = button.priority
        elif request.short_code is not None and request.button is None:
            short_code = request.short_code
            priority = _DEFAULT_PRIORITY
        else:
            raise RequestError("bad_request", "give either button or short_code")
        priority = priority if request.priority is None else request.priority
        return self._core.compose(short_code, priority, "socket", request.button or "", at)

    def _element(self, call: CallRecord) -> object:
        wanted = (
            "number",
            "priority",
            "uuie",
            "functional_number",
            "location",
            "error_bound_m",
            "suffix",
            "suffix_source",
            "omissions",
        )
        return {name: getattr(call, name) for name in wanted}

    def _call(self, call: CallRecord) -> object:
        self._recent[call.key] = call
        return self._core.press(call)

    def _outcome(self, request: Request) -> object:
        if (call := self._recent.get(request.key or "")) is None:
            raise RequestError("bad_request", "no recent call has that key")
        return call

    def _hang_up(self, _: Request) -> object:
        dialler = self._core.dialler
        output = self._core.output
        latest = (dialler.presses.current or output.radio.calls.own) if dialler and output else None
        found = dialler is not None and dialler.hang_up()
        self._devices.waker.wake()
        return {"found": found, "key": latest.call.record.key if found and latest else None}

    def _set(self, request: Request) -> object:
        name = _name_in(request)
        now = boot_time()
        text = "" if request.value is None else str(request.value).strip()
        if name == "train_number" and not self._core.config.train.international_code:
            raise RequestError(
                "bad_request", "a train number needs train.international_code in the configuration"
            )
        if name == "suffix" and (request.valid_s or 0) > LONGEST_SUFFIX_S:
            raise RequestError("bad_request", f"a suffix holds for {LONGEST_SUFFIX_S} s at most")
        with self._core.state(_STATE_PATIENCE_S) as state:
            if name == "train_number":
                digits = check_digits("the train number", text, 1, 8)
                state.train_number.give(digits, Term(now + (request.valid_s or HOLDS_S)), now)
            else:
                suffix = check_suffix(int(check_digits("the suffix", text, 1, 2)))
                expires_at = now + (request.valid_s or DEFAULT_SUFFIX_S)
                state.hold_set_suffix(SetSuffix(suffix, expires_at, stays_in_cell=request.valid_s is None))
            state.advance(now)
            self._records.save_change(state, name)
        return self._settled()

    def _unset(self, request: Request) -> object:
        name = _name_in(request)
        with self._core.state(_STATE_PATIENCE_S) as state:
            if name == "train_number":
                state.train_number.give("", None, boot_time())
            else:
                state.set_suffix = None
            self._records.save_change(state, name)
        return self._settled()

    def _settled(self) -> object:
        self._devices.waker.wake()
        self._changed()
        now = self._core.snapshot(boot_time())
        with self._core.state(_STATE_PATIENCE_S) as state:
            left_s = state.train_number.left_s(boot_time())

        def result() -> object:
            unsaved = self._records.unsaved()
            return {
                "functional_number": now.functional_number,
                "train_number_lapses_in_s": None if left_s is None else round(left_s),
                "suffix": now.suffix,
                "suffix_source": now.suffix_source,
                "saved": unsaved == "",
                "not_saved_because": "the disk is slow" if unsaved is None else unsaved,
            }

        return Later(lambda: self._records.unsaved() is not None, boot_time() + _SAVE_PATIENCE_S, result)

    def _find_form(self, _: Request) -> object:
        found = find_form(self._devices)

        def result() -> object:
            form = next(iter(found), None)
            return {"uuie_form": form and form.content, "uuie_quotes": form and form.quoted}

        return Later(lambda: bool(found), boot_time() + _FORM_PATIENCE_S, result)


def _name_in(request: Request) -> str:
    if request.name is None:
        raise RequestError("bad_request", 'give the name "train_number" or "suffix"')
    return request.name


def find_form(devices: Devices) -> list[ElementForm | None]:
    """Have each form of +CUUS1 tried, with the functional number alone.

    The list is empty until the radio's thread adds the form that works, or None.
    """
    output = devices.core.output
    found = list[ElementForm | None]()
    if output is None:
        return [None]

    def exchange() -> Exchange[None]:
        found.append((yield from output.radio.stored_element.find_form()))

    output.upkeep.request(exchange())
    devices.waker.wake()
    return found
