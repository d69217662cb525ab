"""The location processing function (Table 2-2), and the networks that it can sit in (§2.4, §2.5.5).

It walks the distance from every track near the fix, and drops what lies outside the serving cell. The suffix
chooses among the rest, or else the nearest track does. With no position it tries a track-side report, then
the suffix, and then the cell.
"""

from dataclasses import dataclass, field
from typing import Literal

from hw_sim.ground.atlas import Atlas, Segment, Spot
from hw_sim.ground.message import Report, Request, read_setup

OLDEST_UNCOUNTED_S = 120  # with no odometry, an older position is not trusted
_OLDEST_TRACKSIDE_S = 60


@dataclass
class Decision:
    """`controller` is None until something has decided. `why` tells each step, for an engineer."""

    controller: str | None = None
    by: Literal["position", "track-side report", "suffix", "cell"] = "cell"
    spot: Spot | None = None
    why: list[str] = field(default_factory=list)


class LocationFunction:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self._trackside: dict[str, tuple[Spot, float]] = {}

    def report_from_trackside(self, functional_number: str, spot: Spot, time_s: float) -> None:
        """From a train describer or a transponder (§2.5.2)."""
        self._trackside[functional_number] = (spot, time_s)

    def decide(self, request: Request, cell: int, time_s: float = 0.0) -> Decision:
        """Position decides the area; the suffix decides between tracks, and where there is no position."""
        decision = Decision()
        if request.report:
            self._choose(request, cell, self.places(request.report, decision.why), decision)
            decision.by = "position"
        else:
            decision.why.append(
                f"the element is corrupt: {request.corrupt}" if request.corrupt else "no position was sent"
            )
        spot, reported_s = self._trackside.get(request.functional_number, (None, 0.0))
        if decision.controller is None and spot and time_s - reported_s <= _OLDEST_TRACKSIDE_S:
            self._choose(request, cell, [spot], decision)
            decision.by = "track-side report"
        if decision.controller is None and request.suffix:
            named = (
                name for name, suffix in self.atlas.contacts(cell, request.kind) if suffix == request.suffix
            )
            decision.controller = next(named, None)
            decision.by = "suffix"
            decision.why.append(
                f"in cell {cell}, suffix {request.suffix:02d} is {decision.controller or 'not assigned'}"
            )
        return decision

    def places(self, report: Report, why: list[str]) -> list[Spot]:
        """Where the train may be, likeliest first."""
        if report.distance_m is not None:
            distance_m = report.distance_m
            source = "by odometry"
        elif report.elapsed_s <= OLDEST_UNCOUNTED_S:
            # The time is cut to whole seconds, so half a second more is the best guess.
            distance_m = report.speed_kmh / 3.6 * (report.elapsed_s + 0.5)
            source = "by speed and elapsed time"
        else:
            why.append(f"the fix is {report.elapsed_s} s old with no odometry, and is rejected")
            return []
        if not (near := self.atlas.near(report.point)):
            why.append("the fix is on no track, and is rejected")
            return []
        aside_m, start = near[0]
        why.append(f"the fix is {aside_m:.1f} m from {start.track} at {start.chainage_m:.0f} m")
        why.append(f"the train has gone {distance_m:.1f} m {source}, heading {report.heading_deg}")
        return [end for _, spot in near for end in self.atlas.walk(spot, report.heading_deg, distance_m)]

    def _choose(self, request: Request, cell: int, spots: list[Spot], decision: Decision) -> None:
        atlas = self.atlas
        inside = [spot for spot in spots if atlas.serves(cell, atlas.point(spot))]
        if spots and not inside:
            decision.why.append(f"that is outside cell {cell}, and is rejected")
        options: list[tuple[Spot, Segment]] = [
            (spot, segment) for spot in inside if (segment := atlas.segment(request.kind, spot))
        ]
        if not options:
            return
        named = [option for option in options if request.suffix and option[1].suffix == request.suffix]
        decision.spot, segment = (named or options)[0]
        decision.controller = segment.controller
        if (count := len({option[1].controller for option in options})) > 1:
            choice = f"suffix {request.suffix:02d} decides" if named else "the nearest is taken"
            decision.why.append(f"{count} controllers have track there, and {choice}")
        decision.why.append(
            f"{segment.track} at {decision.spot.chainage_m:.0f} m belongs to {segment.controller}"
        )


def by_cell(atlas: Atlas, request: Request, cell: int, decision: Decision) -> Decision:
    """The fallback of §2.5.5b, unless something has decided already."""
    if decision.controller is None:
        decision.controller = atlas.cells[cell].controllers.get(request.kind)
        decision.by = "cell"
        decision.why.append(f"cell {cell} sends {request.kind}xx to {decision.controller or 'nobody'}")
    return decision


class CellOnlyNetwork:
    """Accepts the location and makes no use of it (§2.5.5a)."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas

    def route(self, setup: bytes, cell: int, time_s: float = 0.0) -> Decision:
        return by_cell(self.atlas, read_setup(setup), cell, Decision(why=["this network ignores location"]))


class SingleStageNetwork:
    """The NSS asks the location function for the area, and routes the call itself (§2.4.2)."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.function: LocationFunction | None = LocationFunction(atlas)

    def route(self, setup: bytes, cell: int, time_s: float = 0.0) -> Decision:
        request = read_setup(setup)
        lost = Decision(why=["the location function is lost"])
        return by_cell(
            self.atlas, request, cell, self.function.decide(request, cell, time_s) if self.function else lost
        )


class TwoStageNetwork:
    """The NSS routes by cell to a region's own switch, and passes the cell identity on (§2.4.1)."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.switches = {cell.region: SingleStageNetwork(atlas) for cell in atlas.cells.values()}

    def route(self, setup: bytes, cell: int, time_s: float = 0.0) -> Decision:
        region = self.atlas.cells[cell].region
        if region not in self.switches:
            return by_cell(
                self.atlas, read_setup(setup), cell, Decision(why=[f"the switch of {region} is lost"])
            )
        decision = self.switches[region].route(setup, cell, time_s)
        decision.why.insert(
            0, f"the NSS passes the call and cell {cell} to the switch of {region or 'the network'}"
        )
        return decision


NETWORKS: dict[str, type[SingleStageNetwork | TwoStageNetwork | CellOnlyNetwork]] = {
    "single-stage": SingleStageNetwork,
    "two-stage": TwoStageNetwork,
    "cell-only": CellOnlyNetwork,
}
