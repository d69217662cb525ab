"""Follows the listed balises that the train passes, and keeps the last one's suffix until it ends."""

from msgspec.structs import replace

from drivers.balise.groups import Passage
from iwf.coding.numbers import MAX_SUFFIX
from iwf.config import schema
from iwf.state.anchor.way import Travel
from iwf.state.suffix.given import Held, cells_of
from iwf.state.suffix.missed import MissedBalises
from iwf.state.suffix.witnesses import BACKED, UNDETERMINED, Now, Reader, objection
from iwf.tables.balises.index import BaliseTable, Entry, Group, Sides, side

_ON_THE_BALISE_M = 1.0  # a reader that stands over one may report it again
_IN_THE_GROUP_M = 25.0  # twice the most that lies between two balises of a group
_Q_DIR_SIDES = {0: (1,), 1: (0,), 2: (0, 1)}


class BaliseSuffix:
    """`last` is kept after its suffix has ended, with the cause in `ended`."""

    def __init__(self, settings: schema.Balise) -> None:
        self._settings = settings
        self.table: BaliseTable | None = None
        self.reader_open = False
        self.missed = MissedBalises()
        self.last: Held | None = None
        self.ended = ""
        self.unlisted = 0  # passages
        self.last_unlisted: Group | None = None
        self._undetermined: Group | None = None  # its next balise may yet show the direction
        self._is_restarting = False

    @property
    def held(self) -> Held | None:
        return None if self.ended or self._undetermined else self.last

    def objection(self, now: Now) -> str:
        if self.last is None:
            return UNDETERMINED if self._undetermined else "no listed balise has been passed"
        reader: Reader = "undetermined" if self._undetermined else "open"
        return self.ended or objection(self.last, now, reader, self._settings.valid_s)

    def resume(self, held: Held) -> None:
        self.last = held
        self.ended = ""
        self._is_restarting = True

    def settled(self) -> None:
        """The devices have had their time to open after a restart."""
        if self._is_restarting and self.last:
            self.last = replace(self.last, unwatched_m=0.0)
        self._is_restarting = False

    def retable(self, table: BaliseTable) -> None:
        last = self.last
        self.table = table
        if last and self._settings.nid_xuser is None:
            limits_m = [
                entry.valid_m for entry in table.sides(last.group) if entry and entry.suffix == last.suffix
            ]
            if limits_m:
                self.last = replace(last, valid_m=min(last.valid_m, max(limits_m)))
            else:
                self._end("the table no longer gives that suffix")

    def travelled(self, travel: Travel, now: Now) -> None:
        reader: Reader = "open"
        if self._is_restarting:
            reader = "restarting"
        elif not self.reader_open:
            reader = "blind" if travel.blind_s else "lost"
        if self.last:
            self.last = self.last.after(travel, is_watched=reader == "open")
        self.hear(now, reader)
        self.missed.travelled(travel.path_m, now.spot, self.table)

    def hear(self, now: Now, reader: Reader = "open") -> None:
        """End the suffix for good if a witness speaks against it."""
        if self.last and not self.ended:
            first_in_a_zone = self.last.first_in_a_zone or (now.spot if now.zone else None)
            self.last = replace(
                self.last, cells=cells_of(self.last, now.cell), first_in_a_zone=first_in_a_zone
            )
            self._end(objection(self.last, now, reader, self._settings.valid_s))

    def note_damage(self, is_moving: bool) -> None:
        """A damaged frame is a balise that was not read, unless it belongs to the group that just was."""
        if is_moving and self.missed.since_read_m > _IN_THE_GROUP_M:
            self.hear(Now(), "unreadable")

    def passed(self, passage: Passage, direction: int, now: Now) -> None:
        """`direction` is the wheel's, or 0."""
        self.missed.note_read()
        if self.table is None:
            self._end("a balise was passed with no table loaded")
            return
        if self._undetermined not in (None, passage.group):
            self._leave_undetermined_group()
        sides = self.table.sides(passage.group)
        if sides == (None, None):
            sides = self._carried(passage)
        if sides == (None, None):
            self.unlisted += 1
            self.last_unlisted = passage.group
            return
        either_way = sides[0] == sides[1]
        is_determined = passage.sound and bool(passage.direction or either_way)
        self._undetermined = None if is_determined else passage.group
        if not is_determined:
            return
        entry = sides[side(passage.direction or "nominal")]
        if (either_way or not entry) and self._may_be_backing(passage, direction):
            self._end(BACKED)
        elif entry and not self._is_repeated(passage):
            self._give(entry, passage, direction, now)

    def _leave_undetermined_group(self) -> None:
        """It ends the last group's suffix. Any return to that group may then be the train backing over it."""
        self.hear(Now(), "undetermined")
        if self.last:
            self.last = replace(self.last, entered=None, direction=0)

    def _give(self, entry: Entry, passage: Passage, direction: int, now: Now) -> None:
        self.last = Held(
            entry.suffix,
            entry.valid_m,
            entry.cells,
            passage.group,
            direction,
            stays_in_cell=not (entry.cells or entry.gives_valid_m),
            entered=passage.direction,
            spot=now.spot,
        )
        self.ended = ""
        self.hear(Now(now.cell))

    def _is_repeated(self, passage: Passage) -> bool:
        held = self.held
        return bool(held and held.group == passage.group and not passage.direction)

    def _may_be_backing(self, passage: Passage, direction: int) -> bool:
        """A train that comes to the last group again has reversed, unless something shows that it has not."""
        last = self.last
        if last is None or last.group != passage.group or last.path_m - last.guessed_m > last.valid_m:
            return False
        if passage.direction and last.entered:
            return passage.direction != last.entered
        if direction and last.direction:
            return direction != last.direction
        is_the_same_passage = bool(passage.direction) or last.path_m <= _ON_THE_BALISE_M
        return self.ended == BACKED or not is_the_same_passage

    def _end(self, cause: str) -> None:
        self.ended = cause if cause == BACKED else self.ended or cause

    def _carried(self, passage: Passage) -> Sides:
        """Packet 44: 8 bits of suffix, then optionally 8 bits of validity in steps of 100 m."""
        found: tuple[set[Entry], set[Entry]] = (set(), set())
        for packet in passage.packets:
            if packet.nid_xuser is not None and packet.nid_xuser == self._settings.nid_xuser:
                suffix = int(packet.data[:8], 2) if len(packet.data) >= 8 else MAX_SUFFIX + 1
                steps = int(packet.data[8:16], 2) if len(packet.data) >= 16 else 0
                entry = Entry(suffix, steps * 100 or self._settings.valid_m, gives_valid_m=steps > 0)
                for index in _Q_DIR_SIDES.get(packet.q_dir, ()):
                    found[index].add(entry)
        if any(len(entries) > 1 or any(entry.suffix > MAX_SUFFIX for entry in entries) for entries in found):
            self._end("a balise carries an impossible suffix, or two")
            return None, None
        return next(iter(found[0]), None), next(iter(found[1]), None)
