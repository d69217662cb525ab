"""What the radio makes of +CUUS1. No element here has a location, since any call might take it along."""

from drivers.radio.syntax import at
from iwf.cli.installing.radio_test.session import Check, Session
from iwf.coding.element import MAX_OCTETS
from iwf.output.composing import element_hex

_FILLER_TAG = 0x7F  # of no meaning to eLDA


class ElementTest:
    def __init__(self, session: Session, message: int) -> None:
        self._session = session
        self._message = message
        self._number_alone = bytes.fromhex(element_hex(session.functional_number()))
        self.form: at.ElementForm | None = None
        self._found: at.UusSetting | None = None
        self._tried: at.ElementForm | None = None  # the last form that may have changed the radio's element

    def find_form(self) -> Check:
        self._found = self._read()
        results = []
        for form in at.ELEMENT_FORMS:
            self._session.go_on()
            self._tried = form
            if (result := self._store(self._number_alone, form)) == "OK":
                self.form = form
                return Check("+CUUS1 form", True, f"it takes {form}")
            results.append(result)
            if not at.is_rejection(result):
                break
        causes = ", ".join(dict.fromkeys(results))
        cure = at.trouble_with_sim(results[-1]) or "have UUS1 enabled in the radio"
        return Check("+CUUS1 form", False, f"it takes no form ({causes}); {cure}")

    def longest(self) -> Check:
        """With zero octets in it, at which some radios cut it."""
        room = MAX_OCTETS - len(self._number_alone) - 2
        value = (
            self._number_alone[2:]
            + bytes([_FILLER_TAG, room])
            + bytes(n * (n % 2) for n in range(room, 0, -1))
        )
        element = bytes([0x7E, len(value)]) + value
        name = "longest element"
        if (result := self._store(element)) != "OK":
            return Check(name, False, f"{MAX_OCTETS} octets are refused: {result}")
        if (kept := self._kept()) is None:
            return Check(
                name, True, f"{MAX_OCTETS} octets are taken, but cannot be read back; only a trace can tell"
            )
        if kept != element:
            return Check(
                name, False, f"it keeps {kept.hex().upper() or 'nothing'} of {element.hex().upper()}"
            )
        return Check(name, True, f"{MAX_OCTETS} octets are kept whole")

    def removal(self) -> Check:
        result = self._store(None)
        kept = self._kept()
        if result == "OK" and not kept:
            return Check("removal", True, "it takes the command that removes the element")
        cause = f"it is refused: {result}" if result != "OK" else "the element stays"
        return Check(
            "removal", False, f"{cause}. The daemon can still replace a position by the number alone"
        )

    def store_number(self) -> None:
        if self.form:
            self._store(self._number_alone)

    def restore(self) -> Check | None:
        """None if nothing was touched."""
        if self._tried is None:
            return None
        before = _whole(self._found, self._message) if self._found else b""
        if self._store(before or None) != "OK" or (self._kept() or b"") != before:
            self._store(before or self._number_alone)
        kept = self._kept()
        if kept is None or self._found is None:
            return Check("left as found", True, "its element cannot be read back, so ours was only removed")
        if kept == before:
            return Check("left as found", True, "its element is as it was")
        return Check("left as found", False, f"it now holds {kept.hex().upper() or 'no element'}")

    def _store(self, element: bytes | None, form: at.ElementForm | None = None) -> str:
        modes = (self._found.first or 0, self._found.second or 0) if self._found else (0, 0)
        form = form or self.form or self._tried or at.ELEMENT_FORMS[0]
        return self._session.ask(at.set_element(element, form, modes, self._message)).result

    def _read(self) -> at.UusSetting | None:
        """Some radios give a line for each kind of message."""
        settings = [at.parse_uus(line.partition(":")[2]) for line in self._session.ask("AT+CUUS1?").lines]
        elements = {message: value for setting in settings for message, value in setting.elements.items()}
        return settings[0]._replace(elements=elements) if settings else None

    def _kept(self) -> bytes | None:
        setting = self._read()
        return _whole(setting, self._message) if setting else None


def _whole(setting: at.UusSetting, message: int) -> bytes:
    """The whole element, in whichever form the radio reports it."""
    value = setting.elements.get(message, b"")
    return value if not value or value[0] == 0x7E else bytes([0x7E, len(value) & 0xFF]) + value
