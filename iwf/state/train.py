"""The whole state: readings go in, and a snapshot for any recent moment comes out."""

import msgspec
from msgspec.structs import replace

from drivers.balise.groups import Passage, Unreadable
from drivers.gps.merge import Epoch
from drivers.inputs import CounterOpened, Poll
from drivers.link import LinkChange
from iwf.coding import Location
from iwf.config.schema import Config, Gps
from iwf.state.anchor.distance import distance_since
from iwf.state.anchor.located import Located, locate
from iwf.state.anchor.way import FIX_CURRENT_S
from iwf.state.history import BaliseSample, FixSample, History, WheelSample
from iwf.state.position import Position
from iwf.state.suffix import choice
from iwf.state.suffix.balise import BaliseSuffix
from iwf.state.suffix.given import SetSuffix, Spot, cells_of
from iwf.state.suffix.witnesses import Now, by_the_cell
from iwf.state.suffix.zone import Found, spot_of, zone_of
from iwf.state.train_number import TrainNumber, receiver_ahead_s
from iwf.state.wheel.odometer import Odometer
from iwf.state.wheel.standing import Wheel
from iwf.state.wheel.use import WheelUse
from iwf.tables.balises.index import name_of
from iwf.tables.zones.index import ZoneMap

_USABLE_M = 50.0  # a fix with a smaller error shows that the receiver works, even if the anchor is better
SETTLE_S = 2.0
_ZONES_EVERY_M = 25.0  # so often are the zones asked whether they speak against a balise


class CellChange(msgspec.Struct, frozen=True):
    cell: int | None


Reading = Epoch | Poll | CounterOpened | Passage | Unreadable | LinkChange | CellChange


class AnchorNote(msgspec.Struct, frozen=True):
    """The anchor's quality, and why newer epochs were refused. `refused` counts them by check."""

    state: str
    satellites: int | None = None
    hdop: float | None = None
    refused: dict[str, int] = {}
    first_doubt: str = ""
    last_doubt: str = ""
    error_terms_m: dict[str, float] = {}


class Snapshot(msgspec.Struct, frozen=True):
    """All that a call says about the train. `omissions` gives the cause of each part left out."""

    functional_number: str
    location: Location | None = None
    suffix: int = 0
    suffix_source: choice.Source = "none"
    suffix_detail: str = ""
    omissions: dict[str, str] = {}
    anchor: AnchorNote | None = None
    cell: int | None = None
    controller: str = ""  # whom the planner has named for the suffix
    error_bound_m: float | None = None
    suffix_sources: choice.Offers = {}
    receiver_time: float | None = None


class TrainState:
    def __init__(self, config: Config, now: float) -> None:
        self.config = config
        self.odometer = Odometer(config.odometer) if config.odometer else None
        self.wheel = Wheel(self.odometer) if self.odometer else None
        self.position = Position(config.gps or Gps(""), self.wheel)
        self.wheel_use = WheelUse()
        self.balise = BaliseSuffix(config.balise) if config.balise else None
        self.zones: ZoneMap | None = None
        self.history = History() if config.daemon.movement_calls else None
        self.cell: int | None = None
        self.train_number = TrainNumber()
        self.receiver_ahead_s: float | None = None  # of the boot clock, once a fix has come with a date
        self.set_suffix: SetSuffix | None = None
        self.started_at = now
        self._since_zones_m = 0.0

    def apply(self, reading: Reading) -> None:
        history = self.history
        wheel = self.wheel
        if isinstance(reading, Poll):
            if wheel and reading.counted:
                wheel.feed(reading)
                if history and reading.at >= history.wheel_due_at:
                    history.wheel(WheelSample(reading.at, wheel.odometer.speed_kmh))
        elif isinstance(reading, Epoch):
            if self.position.feed(reading) and reading.date:
                self.receiver_ahead_s = receiver_ahead_s(reading)
            if history:
                history.fix(FixSample(reading.at, self.position.check, reading.position, reading.speed_kmh))
        elif isinstance(reading, CellChange):
            self.cell = reading.cell
            self.hold_set_suffix(self.set_suffix)
            if self.balise:
                self.balise.hear(Now(self.cell))
        elif isinstance(reading, CounterOpened):
            if self.odometer:
                self.odometer.opened(reading)
        elif self.balise:
            self._apply_to_balise(self.balise, reading)

    def _apply_to_balise(self, balise: BaliseSuffix, reading: Passage | Unreadable | LinkChange) -> None:
        if isinstance(reading, Passage):
            if self.wheel:
                self.wheel.note_passage(reading.group, reading.at)
            self.advance(reading.at)
            balise.passed(reading, self.position.way.direction, Now(self.cell, self._spot(reading.at)))
            if self.history:
                suffix = balise.held.suffix if balise.held else None
                self.history.balise(BaliseSample(reading.at, name_of(reading.group), suffix))
        elif isinstance(reading, Unreadable):
            self.advance(reading.at)
            balise.note_damage(self.position.way.is_moving)
        elif reading.device == "balise":
            self.advance(reading.at)
            balise.reader_open = reading.state == "open"

    def hold_set_suffix(self, given: SetSuffix | None) -> None:
        """The suffix that outranks all others, unless the radio's cell speaks against it."""
        given = given and replace(given, cells=cells_of(given, self.cell))
        self.set_suffix = None if given and by_the_cell(given, self.cell) else given

    def advance(self, now: float) -> None:
        """Let time pass: the train number lapses by it, and suffixes also by the way travelled in it."""
        self.train_number.advance(now, self.receiver_ahead_s)
        if self.odometer:
            self.wheel_use.note_run(now, self.odometer.run)
        if self.wheel and (fix := self.position.fix) and fix.age_s(now) < self.current_for_s:
            self.wheel_use.note(now, fix.speed_kmh or 0, distance_since(fix, self.wheel, now).withheld)
        if self.set_suffix and now >= self.set_suffix.expires_at:
            self.set_suffix = None
        if not self.balise or (travel := self.position.way.step(now, self.position.newest)) is None:
            return
        self._since_zones_m += travel.path_m
        found = None
        if self.balise.held and self._since_zones_m >= _ZONES_EVERY_M:
            self._since_zones_m = 0.0
            found = self._zone(now)
        self.balise.travelled(travel, self._now(now, found))
        if self.balise.reader_open or now - self.started_at > SETTLE_S:
            self.balise.settled()

    @property
    def current_for_s(self) -> float:
        """How long a fix is the latest that can be expected. A router may report only every 5 or 10 s."""
        return max(FIX_CURRENT_S, self.position.period_s + FIX_CURRENT_S / 2)

    def has_current_fix(self, now: float) -> bool:
        """Whether the receiver is giving fixes that are of use."""
        anchor = self.position.fix
        newest = self.position.newest
        if anchor and anchor.age_s(now) < self.current_for_s:
            return True
        usable = newest and newest.errors.total_m < _USABLE_M and self.position.state(now) == "proving"
        return bool(newest and usable and newest.age_s(now) < self.current_for_s)

    def snapshot(self, moment: float, cab_m: float = 0.0) -> Snapshot:
        """For a cab that far from the antenna, the way that the wheel's count rises. Call `advance` first."""
        trail = self.position.trail
        anchor = trail.anchor_at(moment)
        located = locate(anchor, trail, self.wheel, moment, cab_m) if anchor else None
        number = self.config.train.functional_number(self.train_number.digits)
        offers = self._offers(moment, cab_m)
        source, offer = choice.chosen(offers)
        omissions = located.omissions if located else {"location": "there has never been a fix"}
        if source == "none" and offer.detail:
            omissions["suffix"] = offer.detail
        if not number:
            omissions["functional_number"] = "no train, engine or coach number is set"
        return Snapshot(
            number,
            located and located.location,
            offer.suffix or 0,
            source,
            offer.detail,
            omissions,
            anchor=self._anchor_note(located, moment) if self.config.gps else None,
            cell=self.cell,
            controller=offer.controller,
            error_bound_m=located and located.bound_m,
            suffix_sources=offers,
            receiver_time=self.receiver_time(moment),
        )

    def receiver_time(self, moment: float) -> float | None:
        return None if self.receiver_ahead_s is None else round(moment + self.receiver_ahead_s, 3)

    def _anchor_note(self, located: Located | None, moment: float) -> AnchorNote:
        position = self.position
        return AnchorNote(
            state=position.state(moment),
            satellites=located and located.fix.satellites,
            hdop=located and located.fix.hdop,
            refused=dict(position.refused_since_anchor),
            first_doubt=position.first_reason,
            last_doubt=position.reason,
            error_terms_m=located.terms_m if located else {},
        )

    def _offers(self, moment: float, cab_m: float) -> choice.Offers:
        offers: choice.Offers = {}
        found = self._zone(moment, cab_m)
        if self.set_suffix and moment < self.set_suffix.expires_at:
            offers["set"] = choice.set_offer(self.set_suffix, moment)
        if self.balise:
            # The balise was read where the antenna is, so a cab's zone is no witness against it.
            now = self._now(moment, self._zone(moment) if cab_m else found)
            offers["balise"] = choice.balise_offer(self.balise, now, not self.position.way.awaits_the_count)
        if self.config.zones or self.zones is not None:
            offers["zone"] = choice.zone_offer(found, self.zones is not None)
        return offers

    def _now(self, moment: float, found: Found | None) -> Now:
        return Now(self.cell, self._spot(moment), self.zones, found and found.zone)

    def _zone(self, moment: float, cab_m: float = 0.0) -> Found | None:
        """By the anchor, or else by a newer fix that does not dispute it and may lie past a junction."""
        position = self.position
        if not self.zones or position.is_open_question:
            return None
        fixes = [position.trail.anchor_at(moment)]
        if position.newest is not position.fix and position.state(moment) == "proving":
            fixes.append(position.newest)
        for fix in filter(None, fixes):
            since = distance_since(fix, self.wheel, moment)
            if found := zone_of(fix, since, cab_m, self.zones, position.tracks):
                return found
        return None

    def _spot(self, moment: float) -> Spot | None:
        """The anchor may be far back, so the newest fix can give the smaller circle."""
        fixes = [fix for fix in (self.position.fix, self.position.newest) if fix and fix.at is not None]
        spots = (spot_of(fix, distance_since(fix, self.wheel, moment)) for fix in fixes)
        return min(spots, key=lambda spot: spot.radius_m, default=None)
