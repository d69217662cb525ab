"""The whole state: readings go in, and a snapshot for any recent moment comes out."""

import copy
from typing import Literal, NamedTuple

import msgspec
from msgspec.structs import replace

from drivers.balise.groups import Passage
from drivers.gps.merge import Epoch
from drivers.inputs import CounterOpened, Poll
from drivers.link import LinkChange
from iwf.coding import Location
from iwf.config.schema import Config, Gps
from iwf.state.anchor.distance import distance_since
from iwf.state.anchor.fix import Fix
from iwf.state.anchor.located import Located, locate
from iwf.state.history import BaliseSample, FixSample, History, WheelSample
from iwf.state.position import Known, Position
from iwf.state.retained import Retained, SetSuffix, WheelSize
from iwf.state.suffix import BaliseSuffix, Travel
from iwf.state.wheel.odometer import Mark, Odometer
from iwf.state.wheel.standing import Wheel
from iwf.state.wheel.use import WheelUse
from iwf.state.zone import zone_of
from iwf.tables.balises.index import name_of
from iwf.tables.zones.index import ZoneMap

FIX_CURRENT_S = 3.0
_USABLE_M = 50.0  # a fix with a smaller error shows that the receiver works, even if the anchor is better
_SETTLE_S = 2.0
_STANDING_KMH = 2.0


class CellChange(msgspec.Struct, frozen=True):
    cell: int | None


Reading = Epoch | Poll | CounterOpened | Passage | LinkChange | CellChange
SuffixSource = Literal["set", "balise", "zone", "none"]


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
    suffix_source: SuffixSource = "none"
    suffix_detail: str = ""
    omissions: dict[str, str] = {}
    anchor: AnchorNote | None = None
    cell: int | None = None
    controller: str = ""  # whom the planner has named for the suffix
    error_bound_m: float | None = None


class _Suffix(NamedTuple):
    suffix: int
    source: SuffixSource
    detail: str
    controller: str = ""


class TrainState:
    def __init__(self, config: Config, now: float) -> None:
        self._config = config
        self.odometer = Odometer(config.odometer) if config.odometer else None
        self.wheel = Wheel(self.odometer) if self.odometer else None
        self.position = Position(config.gps or Gps(""), self.wheel)
        self.wheel_use = WheelUse()
        self.balise = BaliseSuffix(config.balise) if config.balise else None
        self.zones: ZoneMap | None = None
        self.history = History() if config.daemon.movement_calls else None
        self.cell: int | None = None
        self.train_number = ""
        self.set_suffix: SetSuffix | None = None
        self._started_at = self._advanced_at = now
        self._mark: Mark | None = None
        self._unread_at: float | None = None  # a restart's wait for the counter ends then

    def apply(self, reading: Reading) -> None:
        history, wheel = self.history, self.wheel
        if isinstance(reading, Poll):
            if wheel and reading.counted:
                wheel.feed(reading)
                if history and reading.at >= history.wheel_due_at:
                    history.wheel(WheelSample(reading.at, wheel.odometer.speed_kmh))
        elif isinstance(reading, Epoch):
            self.position.feed(reading)
            if history:
                history.fix(FixSample(reading.at, self.position.check, reading.position, reading.speed_kmh))
        elif isinstance(reading, CellChange):
            self.cell = reading.cell
            if self.balise:
                self.balise.in_cell(reading.cell)
        elif isinstance(reading, CounterOpened):
            if self.odometer:
                self.odometer.opened(reading)
        elif self.balise:
            self._apply_to_balise(self.balise, reading)

    def _apply_to_balise(self, balise: BaliseSuffix, reading: Passage | LinkChange) -> None:
        if isinstance(reading, Passage):
            if self.wheel:
                self.wheel.note_passage(reading.group, reading.at)
            self.advance(reading.at)
            odometer, mark = self.odometer, self._mark
            balise.passed(
                reading, odometer.direction(mark) if odometer and mark and odometer.settings.quadrature else 0
            )
            if self.history:
                suffix = balise.held.suffix if balise.held else None
                self.history.balise(BaliseSample(reading.at, name_of(reading.group), suffix))
        elif reading.device == "balise":
            self.advance(reading.at)
            balise.reader_open = reading.state == "open"

    def advance(self, now: float) -> None:
        """Let time pass: suffixes expire by it, and by the way travelled in it."""
        if self.wheel and (fix := self.position.fix) and fix.age_s(now) < self.current_for_s:
            self.wheel_use.note(now, fix.speed_kmh or 0, distance_since(fix, self.wheel, now).withheld)
        if self.set_suffix and now >= self.set_suffix.expires_at:
            self.set_suffix = None
        if not self.balise or now <= self._advanced_at:
            return
        mark = self.wheel.odometer.at(now) if self.wheel and self.wheel.standing != "contradicted" else None
        if self._unread_at is not None and mark is None and now < self._unread_at:
            return
        self.balise.travelled(self._travel(mark, now))
        self._mark, self._advanced_at, self._unread_at = mark, now, None
        if self.balise.reader_open or now - self._started_at > _SETTLE_S:
            self.balise.settled()

    @property
    def current_for_s(self) -> float:
        """How long a fix is the latest that can be expected. A router may report only every 5 or 10 s."""
        return max(FIX_CURRENT_S, self.position.period_s + FIX_CURRENT_S / 2)

    def has_current_fix(self, now: float) -> bool:
        """Whether the receiver is giving fixes that are of use."""
        anchor, newest = self.position.fix, self.position.newest
        if anchor and anchor.age_s(now) < self.current_for_s:
            return True
        usable = newest and newest.errors.total_m < _USABLE_M and self.position.state(now) == "proving"
        return bool(newest and usable and newest.age_s(now) < self.current_for_s)

    def snapshot(self, moment: float, cab_m: float = 0.0) -> Snapshot:
        """For a cab that far from the antenna, the way that the wheel's count rises. Call `advance` first."""
        trail = self.position.trail
        anchor = trail.anchor_at(moment)
        located = locate(anchor, trail, self.wheel, moment, cab_m) if anchor else None
        number = self._config.train.functional_number(self.train_number)
        suffix, source, detail, controller = self._suffix(anchor, moment, cab_m)
        omissions = located.omissions if located else {"location": "there has never been a fix"}
        if source == "none" and detail:
            omissions["suffix"] = detail
        if not number:
            omissions["functional_number"] = "no train, engine or coach number is set"
        note = self._anchor_note(located, moment) if self._config.gps else None
        location, bound_m = (located.location, located.bound_m) if located else (None, None)
        return Snapshot(
            number, location, suffix, source, detail, omissions, note, self.cell, controller, bound_m
        )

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

    def _suffix(self, anchor: Fix | None, moment: float, cab_m: float) -> _Suffix:
        if self.set_suffix and moment < self.set_suffix.expires_at:
            return _Suffix(
                self.set_suffix.suffix, "set", f"for {self.set_suffix.expires_at - moment:.0f} s more"
            )
        table = self.balise.table if self.balise else None
        if self.balise and (held := self.balise.held) and self._unread_at is None and table is not None:
            detail = f"{name_of(held.group)}, {held.path_m:.0f} of {held.valid_m:.0f} m"
            return _Suffix(held.suffix, "balise", detail, table.controller(held.group, held.suffix))
        if self.zones and anchor:
            since = distance_since(anchor, self.wheel, moment)
            if found := zone_of(anchor, since, cab_m, self.zones, self.position.tracks):
                detail = found.zone.label + (", by the track map" if found.by_the_map else "")
                return _Suffix(found.zone.suffix, "zone", detail, found.zone.controller)
        return _Suffix(0, "none", self._why_no_suffix())

    def _why_no_suffix(self) -> str:
        if self.balise and self.balise.table is None:
            return "the balise table is not loaded"
        if self._config.zones and self.zones is None:
            return "the zones are not loaded"
        if self.balise:
            return self.balise.lapsed or "no listed balise has been passed"
        return "the train is not certainly inside a zone" if self.zones else ""

    def _travel(self, mark: Mark | None, now: float) -> Travel:
        """By the odometer, else by GPS, else blind at the last known speed."""
        odometer, before, seconds = self.odometer, self._mark, now - self._advanced_at
        if odometer and mark and before and before.run == mark.run:
            net_m = (mark.net - before.net) * odometer.count_m
            # Marks are extrapolated, so a step may be negative and only the sum is exact.
            return Travel(
                (mark.path - before.path) * odometer.count_m, net_m if odometer.settings.quadrature else None
            )
        newest = self.position.newest
        speed_mps = (newest and newest.speed_mps) or 0.0
        speed_mps = speed_mps if speed_mps * 3.6 >= _STANDING_KMH else 0.0
        if newest and newest.age_s(now) < FIX_CURRENT_S:
            return Travel(speed_mps * seconds)
        if odometer and (wheel := mark or before):
            speed_mps = max(speed_mps, abs(wheel.rate) * odometer.count_m)
        return Travel(speed_mps * seconds, None, seconds)

    def retain(self, boot_id: str, now: float) -> Retained:
        held = copy.copy(self.balise.held) if self.balise else None
        saved = Retained(
            boot_id,
            now,
            self.position.known(),
            train_number=self.train_number,
            set_suffix=self.set_suffix,
            balise_suffix=held,
        )
        if (wheel := self.wheel) is None:
            return saved
        return replace(
            saved, odometer=wheel.odometer.save(), wheel=_size_of(wheel), wheel_evidence=wheel.evidence
        )

    def restore(self, saved: Retained, boot_id: str) -> None:
        """After a reboot nothing tells how long or how far, so the suffix and the distance are lost."""
        same_boot = saved.boot_id == boot_id and saved.saved_at <= self._started_at
        if self._config.train.international_code:
            self.train_number = saved.train_number
        count = saved.odometer if same_boot and self.wheel else None
        if self.wheel:
            _restore_wheel(self.wheel, saved, same_boot)
        if (known := saved.position) and same_boot:
            self.position.resume(known if count else known.uncounted())
        elif known:
            undated = known.anchor.uncounted(None)
            self.position.resume(Known(undated, undated))
        if same_boot:
            self.set_suffix = saved.set_suffix
        if same_boot and self.balise and saved.balise_suffix:
            self.balise.resume(copy.copy(saved.balise_suffix))
            self._advanced_at = saved.saved_at
            if count:
                self._mark, self._unread_at = count.mark, self._started_at + _SETTLE_S


def _size_of(wheel: Wheel) -> WheelSize | None:
    odometer, measured_m = wheel.odometer, wheel.calibration.measured_diameter_m
    rough_m = odometer.diameter_m if odometer.sized and not measured_m else None
    configured = (odometer.settings.wheel_diameter_m, odometer.settings.pulses_per_revolution)
    return WheelSize(*configured, measured_m, rough_m) if measured_m or rough_m else None


def _restore_wheel(wheel: Wheel, saved: Retained, same_boot: bool) -> None:
    settings, size = wheel.odometer.settings, saved.wheel
    configured = (settings.wheel_diameter_m, settings.pulses_per_revolution)
    if size and (size.configured_diameter_m, size.pulses_per_revolution) == configured:
        if size.measured_diameter_m:
            wheel.calibration.adopt(size.measured_diameter_m)
        elif size.rough_diameter_m:
            wheel.calibration.use(size.rough_diameter_m)
    wheel.evidence = saved.wheel_evidence if same_boot else saved.wheel_evidence.after_reboot()
    if same_boot and saved.odometer:
        wheel.odometer.resume(saved.odometer)
