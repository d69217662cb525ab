"""The whole state: readings go in, and a snapshot for any recent moment comes out."""

import copy
from typing import Literal, NamedTuple

import msgspec

from drivers.balise.groups import Passage
from drivers.gps.merge import Epoch
from drivers.inputs import CounterOpened, Poll
from drivers.link import LinkChange
from iwf.coding import Location
from iwf.config.schema import Config, Gps
from iwf.state.anchor.choice import UNDECIDED
from iwf.state.anchor.saved import on_another_clock, runs_of, standing_of, uncounted
from iwf.state.history import BaliseSample, FixSample, History, WheelSample
from iwf.state.position import Located, Position
from iwf.state.receiver.fix import Fix
from iwf.state.retained import Retained, SetSuffix, Wheel
from iwf.state.suffix import BaliseSuffix, Travel
from iwf.state.wheel.odometer import Mark, Odometer
from iwf.state.wheel.standing import NEVER, WheelEvidence, WheelStanding
from iwf.state.wheel.use import WheelUse
from iwf.state.zone import zone_of
from iwf.tables.index import name_of
from iwf.tables.zone_index import ZoneMap

FIX_CURRENT_S = 3.0
_SETTLE_S = 2.0
_STANDING_KMH = 2.0


class CellChange(msgspec.Struct, frozen=True):
    cell: int | None


Reading = Epoch | Poll | CounterOpened | Passage | LinkChange | CellChange
SuffixSource = Literal["set", "balise", "zone", "none"]


class AnchorNote(msgspec.Struct, frozen=True):
    """The anchor's quality, and why newer fixes were doubted. `refused` counts them by check."""

    state: str
    satellites: int | None = None
    hdop: float | None = None
    refused: dict[str, int] = {}
    first_doubt: str = ""
    last_doubt: str = ""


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


class _Suffix(NamedTuple):
    suffix: int
    source: SuffixSource
    detail: str
    controller: str = ""


class TrainState:
    def __init__(self, config: Config, now: float) -> None:
        self._config = config
        self.odometer = Odometer(config.odometer) if config.odometer else None
        self.position = Position(config.gps or Gps(""), self.odometer)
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
        history, odometer = self.history, self.odometer
        if isinstance(reading, Poll):
            if odometer and reading.counted:
                odometer.feed(reading)
                if history and reading.at >= history.wheel_due_at:
                    history.wheel(WheelSample(reading.at, odometer.speed_kmh))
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
        self.position.advance(now)
        if self.set_suffix and now >= self.set_suffix.expires_at:
            self.set_suffix = None
        if not self.balise or now <= self._advanced_at:
            return
        mark = self.odometer.at(now) if self.odometer and self.wheel_standing != "contradicted" else None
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

    @property
    def wheel_standing(self) -> WheelStanding:
        return self.position.evidence.wheel.standing

    def has_current_fix(self, now: float) -> bool:
        fix = self.position.fix
        return fix is not None and fix.at is not None and now - fix.at < self.current_for_s

    def snapshot(self, moment: float, cab_m: float = 0.0) -> Snapshot:
        """For a cab that far from the antenna, the way that the wheel's count rises."""
        self.advance(moment)
        located = self.position.locate(moment, cab_m)
        if self.odometer and located.fix and self.has_current_fix(moment):
            self.wheel_use.note(moment, located.fix.speed_kmh, located.withheld)
        number = self._config.train.functional_number(self.train_number)
        suffix, source, detail, controller = self._suffix(located, moment, cab_m)
        omissions = {}
        if located.withheld:
            omissions["distance" if located.location else "location"] = located.withheld
        if source == "none" and detail:
            omissions["suffix"] = detail
        if not number:
            omissions["functional_number"] = "no train, engine or coach number is set"
        note = self._anchor_note(located.fix) if self._config.gps else None
        return Snapshot(
            number, located.location, suffix, source, detail, omissions, note, self.cell, controller
        )

    def _anchor_note(self, fix: Fix | None) -> AnchorNote:
        position, quality = self.position, (fix.satellites, fix.hdop) if fix else (None, None)
        return AnchorNote(
            position.choice.state, *quality, dict(position.doubts), position.first_doubt, position.reason
        )

    def _suffix(self, located: Located, moment: float, cab_m: float) -> _Suffix:
        if self.set_suffix:
            return _Suffix(
                self.set_suffix.suffix, "set", f"for {self.set_suffix.expires_at - moment:.0f} s more"
            )
        table = self.balise.table if self.balise else None
        if self.balise and (held := self.balise.held) and self._unread_at is None and table is not None:
            detail = f"{name_of(held.group)}, {held.path_m:.0f} of {held.valid_m:.0f} m"
            return _Suffix(held.suffix, "balise", detail, table.controller(held.group, held.suffix))
        if self.zones and (found := zone_of(located, moment, cab_m, self.zones, self.position.tracks)):
            detail = found.zone.label + ", by the track map" * found.by_the_map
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
        seen_at, speed_mps = self.position.last_speed()
        speed_mps = speed_mps if speed_mps * 3.6 >= _STANDING_KMH else 0.0
        if now - seen_at < FIX_CURRENT_S:
            return Travel(speed_mps * seconds)
        if odometer and (wheel := mark or before):
            speed_mps = max(speed_mps, abs(wheel.rate) * odometer.count_m)
        return Travel(speed_mps * seconds, None, seconds)

    def retain(self, boot_id: str, now: float) -> Retained:
        odometer, calibration, wheel = self.odometer, self.position.calibration, None
        if odometer and calibration and calibration.measured_diameter_m:
            settings = odometer.settings
            wheel = Wheel(
                settings.wheel_diameter_m, settings.pulses_per_revolution, calibration.measured_diameter_m
            )
        held = copy.copy(self.balise.held) if self.balise else None
        position, evidence = self.position, self.position.evidence
        suspect, contradicted = self.wheel_standing != "sound", self.wheel_standing == "contradicted"
        return Retained(
            boot_id,
            now,
            position.fix,
            odometer.save(contradicted, suspect) if odometer else None,
            wheel,
            self.train_number,
            self.set_suffix,
            held,
            standing_of(evidence.runs, position.choice),
            suspect,
            contradicted,
            runs=evidence.runs,
            wheel_evidence=evidence.wheel,
        )

    def restore(self, saved: Retained, boot_id: str) -> None:
        """After a reboot nothing tells how long or how far, so the suffix and the distance are lost."""
        same_boot = saved.boot_id == boot_id and saved.saved_at <= self._started_at
        odometer, calibration, wheel = self.odometer, self.position.calibration, saved.wheel
        if self._config.train.international_code:
            self.train_number = saved.train_number
        if odometer and calibration and wheel:
            settings = odometer.settings
            learned_on = (wheel.configured_diameter_m, wheel.pulses_per_revolution)
            if learned_on == (settings.wheel_diameter_m, settings.pulses_per_revolution):
                calibration.adopt(wheel.measured_diameter_m)
        counting = same_boot and odometer is not None and saved.odometer is not None
        if counting and odometer and saved.odometer:
            odometer.resume(saved.odometer)
        self._restore_position(saved, same_boot, counting)
        if same_boot:
            self.set_suffix = saved.set_suffix
        if same_boot and self.balise and saved.balise_suffix:
            self.balise.resume(copy.copy(saved.balise_suffix))
            self._advanced_at = saved.saved_at
            if counting and saved.odometer:
                self._mark, self._unread_at = saved.odometer.mark, self._started_at + _SETTLE_S

    def _restore_position(self, saved: Retained, same_boot: bool, counting: bool) -> None:
        wheel = saved.wheel_evidence if same_boot and saved.wheel_evidence else _wheel_doubts(saved)
        fix, runs = saved.fix, saved.runs if same_boot else ()
        if same_boot and not runs and fix and fix.at is not None:  # an earlier release saved it
            runs = runs_of(fix, saved.standing)
        if runs:
            self.position.resume(runs if counting else on_another_clock(runs, 0), wheel)
        elif fix and saved.standing.state not in UNDECIDED:
            self.position.resume((), wheel, msgspec.structs.replace(uncounted(fix), at=None))
        else:
            self.position.resume((), wheel)


def _wheel_doubts(saved: Retained) -> WheelEvidence:
    """After a reboot the saved times mean nothing, so each doubt of the wheel dates from the boot."""
    contradicted = saved.wheel_contradicted or bool(saved.odometer and saved.odometer.contradicted)
    suspect = saved.wheel_suspect or bool(saved.odometer and saved.odometer.suspect)
    return WheelEvidence(NEVER, -1.0 if suspect else NEVER, -1.0 if contradicted else NEVER)
