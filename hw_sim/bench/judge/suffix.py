"""The suffix that is due at each place of a journey (§4.1), from the balises truly passed, or the zone."""

import itertools
import math
from typing import NamedTuple

from hw_sim.bench.journey_record import Record
from hw_sim.bench.judge.location import COUNT_REFUSED
from hw_sim.bench.judge.obstacles import PROMPT_S, Obstacles, during
from hw_sim.bench.judge.verdict import UNKNOWN
from hw_sim.devices import balise
from hw_sim.ground.drawing import area_segments
from hw_sim.world.world import World

_NEAR_M = 50.0  # our own bar; no text that we have states an accuracy
_WHEEL_ERROR = 0.05  # the share by which a distance may be out
_CREEPING_MPS = 1.0


class Passage(NamedTuple):
    """A group that changed the suffix. It is 0 after the train has backed over the group that gave it."""

    from_s: float
    to_s: float
    path_m: float
    group: int
    nominal: bool
    suffix: int
    valid_m: float
    backing: bool


class Suffixes:
    def __init__(self, record: Record, obstacles: Obstacles) -> None:
        self._record = record
        self._world = record.world
        self._obstacles = obstacles
        self._passages = _passages(record.world)
        self._zones = [segment for area, segment in area_segments(record.world) if area.zone]

    def due(self, time_s: float) -> int:
        path_m = self._world.motion.at(time_s).path_m
        last = next((passage for passage in reversed(self._passages) if passage.from_s <= time_s), None)
        return last.suffix if last and path_m - last.path_m <= last.valid_m else self._zone(time_s)

    def is_right(self, suffix: int, time_s: float) -> bool:
        """Whether it is due within _NEAR_M of the train."""
        path_m = self._world.motion.at(time_s).path_m
        next_m = [*(passage.path_m for passage in self._passages[1:]), math.inf]
        in_zone = any(suffix == self._zone(time_s, ahead_m) != 0 for ahead_m in (-_NEAR_M, 0, _NEAR_M))
        return in_zone or any(
            passage.suffix == suffix
            and passage.path_m - _NEAR_M <= path_m
            and path_m <= min(passage.path_m + passage.valid_m * (1 + _WHEEL_ERROR), until_m) + _NEAR_M
            for passage, until_m in zip(self._passages, next_m, strict=False)
        )

    def is_a_zones(self, suffix: int) -> bool:
        return any(part.suffix == suffix for part in self._zones)

    def cause_of(self, suffix: int, time_s: float) -> str:
        """Why the daemon may not have known that a suffix which it once had was no longer due."""
        passed = [passage for passage in self._passages if passage.from_s <= time_s]
        giving = [passage for passage in passed if passage.suffix == suffix]
        if not giving:
            return UNKNOWN
        last = giving[-1]
        if last is passed[-1]:
            return self._why_overrun(last, time_s)
        since = itertools.pairwise(passed[passed.index(last) :])
        causes = [self._why_unseen(before, passage, time_s) for before, passage in since]
        return UNKNOWN if UNKNOWN in causes else causes[0]

    def _zone(self, time_s: float, ahead_m: float = 0) -> int:
        at_m = self._world.motion.at(time_s).chainage_m + ahead_m
        return next((part.suffix for part in self._zones if part.from_m <= at_m < part.to_m), 0)

    def _why_overrun(self, passage: Passage, time_s: float) -> str:
        """The train has gone beyond its `valid_m`. An earlier group may have given the same suffix."""
        if self._misread(passage) or self._unplugged(passage):
            return "unread_balise"
        return UNKNOWN if self._wheel_was_sound(passage.from_s, time_s) else "unmeasured_way"

    def _why_unseen(self, before: Passage, passage: Passage, time_s: float) -> str:
        record = self._record
        from_s = passage.from_s
        to_s = passage.to_s
        # A lost reader ends the suffix as soon as the train is seen to move.
        if self._misread(passage) or (self._unplugged(passage) and not self._wheel_was_sound(from_s, to_s)):
            return "unread_balise"
        disk_failed = self._world.faults.during(from_s, to_s, "host_disk")
        if record.was_down(to_s, time_s if disk_failed else to_s + PROMPT_S):
            return "unsaved_suffix"
        if not passage.backing:
            return UNKNOWN
        if self._misread(before) or self._unplugged(before):
            return "unread_balise"
        # By the wheel the suffix may just have run out, and the group then counts as newly passed.
        if (passage.path_m - before.path_m) * (1 + _WHEEL_ERROR) > before.valid_m:
            return "unmeasured_way"
        # A daemon that saw both passages has the order of the balises, or the way that the wheel turned.
        ordered = before.from_s < before.to_s and from_s < to_s
        shown = ordered or (self._wheel_showed_direction(before) and self._wheel_showed_direction(passage))
        return UNKNOWN if shown and not record.was_down(before.from_s, to_s) else "unseen_reversal"

    def _misread(self, passage: Passage) -> bool:
        world = self._world
        from_s = passage.from_s
        to_s = passage.to_s
        missed = world.faults.during(from_s, to_s, "balise_missed", "balise_unread")
        return bool(missed) or self._record.was_down(from_s, to_s) or balise.is_spoilt(world, from_s, to_s)

    def _unplugged(self, passage: Passage) -> bool:
        return bool(self._world.faults.during(passage.from_s - PROMPT_S, passage.to_s, "balise_unplugged"))

    def _wheel_showed_direction(self, passage: Passage) -> bool:
        world = self._world
        time_s = passage.from_s
        turning = abs(world.motion.at(time_s).speed_mps) > _CREEPING_MPS
        sound = self._wheel_was_sound(time_s - PROMPT_S, time_s)
        return world.scenario.train.odometer == "quadrature" and turning and sound

    def _wheel_was_sound(self, from_s: float, to_s: float) -> bool:
        """A wheel that has once misbehaved may still be set aside, for want of fixes to try it against."""
        faults = self._world.faults
        faulty = faults.during(0, to_s, "wheel_") or faults.during(from_s, to_s, *COUNT_REFUSED)
        fitted = self._world.scenario.train.odometer != "none"
        return fitted and not faulty and not during(self._obstacles.unread, from_s, to_s)


def _crossings(world: World) -> list[tuple[float, int, bool]]:
    """Each time that the train passes a balise, with its group and whether the direction is nominal."""
    return sorted(
        (time_s, nid_bg, world.motion.at(time_s).speed_mps > 0)
        for nid_bg, group in world.groups.items()
        for chainage_m in balise.chainages_m(world, group)
        for time_s in world.motion.crossings(chainage_m, world.duration_s)
    )


def _passages(world: World) -> list[Passage]:
    tagged = world.scenario.train.balise_reader == "tag"
    passages = list[Passage]()
    for (nid_bg, nominal), balises in itertools.groupby(_crossings(world), key=lambda crossing: crossing[1:]):
        times_s = [time_s for time_s, *_ in balises]
        group = world.groups[nid_bg]
        path_m = world.motion.at(times_s[0]).path_m
        last = passages[-1] if passages else None
        sides = (group.suffix, group.suffix) if tagged else balise.suffixes(group)
        suffix = sides[0] if nominal else sides[1]
        in_force = last is not None and last.suffix != 0 and path_m - last.path_m <= last.valid_m
        backing = in_force and last is not None and (last.group, last.nominal) == (nid_bg, not nominal)
        if backing and (suffix is None or sides[0] == sides[1]):
            suffix = 0
        if suffix is not None:
            passages.append(
                Passage(times_s[0], times_s[-1], path_m, nid_bg, nominal, suffix, group.valid_m, backing)
            )
    return passages
