"""The checks of clauses that bind the network. They try the bench's own, and say nothing of a real one."""

from collections.abc import Iterator

from hw_sim.bench.acceptance.finding import Finding, equal
from hw_sim.bench.acceptance.journeys import Evidence
from hw_sim.ground.atlas import Atlas
from hw_sim.ground.drawing import draw_scenario
from hw_sim.ground.routing import CellOnlyNetwork, SingleStageNetwork

_CALL = "row 6"  # it has a position in Brent's area and no suffix, in a cell that falls back to Ashby
_CELL = 1


def _atlas(evidence: Evidence) -> Atlas:
    return Atlas(draw_scenario(evidence.calls[_CALL].world))


def accepts_anything(evidence: Evidence) -> Iterator[Finding]:
    setup = evidence.calls[_CALL].setup
    network = SingleStageNetwork(_atlas(evidence))
    whole = int.from_bytes(setup.element)
    octets = len(setup.element)
    elements = [setup.element, *((whole ^ 1 << bit).to_bytes(octets) for bit in range(8 * octets))]
    decisions = [network.route(setup._replace(element=each).message(), _CELL) for each in elements]
    answered = sum(decision.controller is not None for decision in decisions)
    yield equal(
        "Calls answered, of the element and each copy with one wrong bit", len(elements), answered, _CALL
    )


def areas(evidence: Evidence) -> Iterator[Finding]:
    decision = SingleStageNetwork(_atlas(evidence)).route(evidence.calls[_CALL].setup.message(), _CELL)
    yield equal("Who answers", "Brent, by position", f"{decision.controller}, by {decision.by}", _CALL)


def ignores_location(evidence: Evidence) -> Iterator[Finding]:
    decision = CellOnlyNetwork(_atlas(evidence)).route(evidence.calls[_CALL].setup.message(), _CELL)
    yield equal("Who answers", "Ashby, by cell", f"{decision.controller}, by {decision.by}", _CALL)


def falls_back(evidence: Evidence) -> Iterator[Finding]:
    setup = evidence.calls[_CALL].setup
    for how, element in (("left out", b""), ("cut short", setup.element[:-3])):
        decision = SingleStageNetwork(_atlas(evidence)).route(
            setup._replace(element=element).message(), _CELL
        )
        what = f"Who answers, with the element {how}"
        yield equal(what, "Ashby, by cell", f"{decision.controller}, by {decision.by}", _CALL)
