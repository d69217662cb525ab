"""Carries DTR and DCD between the radio's serial port and the equipment's.

Both of ours are terminals, so the equipment's cable is a null modem: its DTR arrives as our DSR, and
our DTR arrives as its DCD.
"""

import math

from drivers.port import Lines, Port

POLL_S = 0.05
_LONGEST_DROP_S = 1.0  # a radio may ignore commands while DTR is low, and the equipment may be off for good


class ModemLines:
    def __init__(self, radio: Port, equipment: Port, first: tuple[Lines, Lines]) -> None:
        self._radio = radio
        self._equipment = equipment
        self._carrier = first[0].dcd
        self._ready = first[1].dsr
        self._raise_at = math.inf
        self.attended = True  # only a fall counts, because three wires carry no DTR at all
        equipment.set_dtr(self._carrier)

    @classmethod
    def between(cls, radio: Port, equipment: Port | None) -> "ModemLines | None":
        if equipment and (theirs := equipment.lines()) and (radios := radio.lines()):
            return cls(radio, equipment, (radios, theirs))
        return None

    def carry(self, now: float, may_hang_up: bool) -> bool:
        """Whether the carrier has just been lost. DTR stays high during our own call, or it might end."""
        radios = self._radio.lines()
        theirs = self._equipment.lines()
        if not (radios and theirs):
            return False
        if theirs.dsr != self._ready:
            self._ready = self.attended = theirs.dsr
            if not theirs.dsr and may_hang_up:
                self._radio.set_dtr(False)
                self._raise_at = now + _LONGEST_DROP_S
        if self._raise_at < math.inf and (self._ready or now >= self._raise_at or not may_hang_up):
            self._radio.set_dtr(True)
            self._raise_at = math.inf
        had_carrier = self._carrier
        self._carrier = radios.dcd
        if radios.dcd != had_carrier:
            self._equipment.set_dtr(radios.dcd)
        return had_carrier and not radios.dcd
