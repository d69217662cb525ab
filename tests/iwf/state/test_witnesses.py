"""What one part of the train knows ends the suffix that another gave. The default train runs at 33 m/s."""

import pytest

from drivers.balise.groups import Passage
from drivers.inputs import Poll
from drivers.link import LinkChange
from iwf.cli.journal.explanation import paragraphs
from iwf.config.schema import Balise, Config, Gps
from iwf.state.anchor.way import Travel
from iwf.state.suffix.given import Held, SetSuffix, Spot
from iwf.state.suffix.witnesses import BACKED, Now, objection
from iwf.state.train import CellChange, TrainState
from iwf.tables.loading.building import load_balise_table
from tests.helpers import Journey, epoch, geojson, load_zones
from tests.iwf.state.drive import QUADRATURE
from tests.iwf.state.maps import place

AREAS = [
    {"from_m": 0, "controller": "Ashby", "suffix": 7, "zone": True},
    {"from_m": 1000, "controller": "Brent", "suffix": 12, "zone": True},
    {"from_m": 2500, "controller": "Beyond"},
]


@pytest.fixture
def fitted(write):
    def fitted(table, odometer=None):
        settings = Balise("x", table=str(write("table.csv", table)))
        state = TrainState(Config(gps=Gps("x"), balise=settings, odometer=odometer), 0)
        state.balise.retable(load_balise_table(settings))
        state.apply(LinkChange("balise", 0, "open"))
        return state

    return fitted


def test_after_the_wheel_dies_in_a_tunnel_the_way_goes_on_at_the_last_speed():
    line = {"balises": [{"at_m": 300, "suffix": 7, "valid_m": 1000}], "tunnels": [[200, 20_000]]}
    assert Journey(line=line, faults=[("wheel_dead", 20, 999)], presses=[30, 45]).numbers == ["1207", "1200"]


@pytest.mark.parametrize("tunnels", [[], [[200, 9000]]], ids=["open sky", "tunnel"])
def test_in_the_next_zone_that_zone_gives_the_suffix_and_the_balises_does_not_return(tunnels):
    line = {"balises": [{"at_m": 500, "suffix": 7}], "areas": AREAS, "tunnels": tunnels}
    journey = Journey(line=line, presses=[20, 60, 90])
    assert journey.numbers == ["1207", "1212", "1200"]
    assert "44/1 had given 07, but the train has come into" in " ".join(paragraphs(2, journey.journal[1]))


def test_inside_its_own_zone_the_balise_wins_and_the_explanation_names_both():
    journey = Journey(line={"balises": [{"at_m": 1300, "suffix": 3}], "areas": AREAS}, presses=[60])
    [call] = journey.journal
    assert {source: offer.suffix for source, offer in call.suffix_sources.items()} == {
        "balise": 3,
        "zone": 12,
    }
    assert call.number == "1203" and "would have given 12 (Brent)" in " ".join(paragraphs(1, call))


def test_a_balise_at_a_border_holds_in_the_zone_beyond_it():
    line = {"balises": [{"at_m": 990, "suffix": 3}], "areas": AREAS}
    assert Journey(line=line, presses=[60]).numbers == ["1203"]


@pytest.mark.parametrize(("valid_m", "suffixes"), [("", [7, 7, 0, 0]), ("5000", [7, 7, 7, 7])])
@pytest.mark.parametrize("known_at_first", [True, False])
def test_a_row_with_no_limit_of_its_own_holds_only_in_the_cell_where_it_was_given(
    fitted, valid_m, suffixes, known_at_first
):
    state, dialled = fitted(f"nid_c,nid_bg,suffix,valid_m\n1,1,7,{valid_m}\n"), []
    state.apply(CellChange(1 if known_at_first else None))
    state.apply(Passage(0.1, (1, 1)))
    for cell in (1, None, 2, 1):
        state.apply(CellChange(cell))
        dialled.append(state.snapshot(1).suffix)
    assert dialled == suffixes


@pytest.mark.parametrize(("stays_in_cell", "suffix"), [(True, 0), (False, 3)])
def test_a_suffix_that_was_set_with_no_time_ends_with_the_cell(fitted, stays_in_cell, suffix):
    state = fitted("nid_c,nid_bg,suffix\n")
    state.apply(CellChange(1))
    state.hold_set_suffix(SetSuffix(3, 600, stays_in_cell))
    state.apply(CellChange(2))
    assert state.snapshot(1).suffix == suffix


@pytest.mark.parametrize("odometer", ["single", "none"])
@pytest.mark.parametrize(
    ("faults", "tunnels"),
    [([], []), ([("balise_missed", 10, 99)], []), ([], [[20, 80]])],
    ids=["read again", "only the fixes show it", "in a tunnel"],
)
def test_without_quadrature_a_train_that_backs_past_a_lone_balise_loses_its_suffix(odometer, faults, tunnels):
    train = {"odometer": odometer, "speed_kmh": 36, "changes": [{"at_s": 6, "speed_kmh": -36}]}
    line = {"balises": [{"at_m": 50, "suffix": 7, "count": 1}], "tunnels": tunnels}
    assert Journey(line=line, train=train, faults=faults, presses=[12, 42]).numbers == ["1207", "1200"]


@pytest.mark.parametrize(
    ("way_back", "cause"),
    [(Travel(400, -400), ""), (Travel(700, -700), BACKED), (Travel(400), BACKED)],
    ids=["short of the balise", "past it", "by no wheel"],
)
def test_fixes_show_a_train_behind_the_balise_only_where_the_wheel_cannot_tell(way_back, cause):
    """The receiver was 300 m ahead at the balise. The train has gone on for 600 m, and then reversed."""
    at_the_balise = Spot(epoch(0, 300).position, 640, heading_deg=0)
    now = Now(spot=Spot(epoch(0, 200).position, 36, heading_deg=180))
    held = Held(7, 5000, (), (1, 1), direction=1, spot=at_the_balise)
    held = held.after(Travel(600, 600), is_watched=True).after(way_back, is_watched=True)
    assert objection(held, now, "open", 600) == cause


def test_a_count_that_flickers_at_a_stand_makes_no_way(fitted):
    state = fitted("nid_c,nid_bg,suffix,valid_m\n1,1,7,100\n", QUADRATURE)
    state.apply(Poll(0, 0, 0))
    state.apply(Passage(0, (1, 1)))
    for poll in range(1, 30_000):
        state.apply(Poll(poll / 50, poll % 2, 0))
        if poll % 25 == 0:
            state.advance(poll / 50)
    assert state.snapshot(599.9).suffix_detail == "1/1, 0 of 100 m"


@pytest.mark.parametrize(("fault_s", "number"), [(12, "1200"), (3.03, "1207")], ids=["later", "its own"])
def test_a_damaged_frame_ends_the_suffix_unless_it_is_of_the_group_that_gave_it(fault_s, number):
    line = {"balises": [{"at_m": 100, "suffix": 7}, {"at_m": 410, "suffix": 8}]}
    presses = [15 if number == "1200" else 8]
    assert Journey(line=line, faults=[("balise_bad_fcs", fault_s, 1)], presses=presses).numbers == [number]


def test_a_train_that_turns_up_beyond_the_limit_has_gone_that_far_whatever_was_measured(fitted):
    state = fitted("nid_c,nid_bg,suffix,valid_m\n1,1,7,500\n")
    state.apply(epoch(0, speed_kmh=0))
    state.apply(Passage(0.1, (1, 1)))
    state.advance(100)
    before = state.snapshot(100).suffix
    state.apply(epoch(101, 2000, speed_kmh=0))
    assert (before, state.snapshot(101).suffix) == (7, 0)


@pytest.mark.parametrize(
    ("east_m", "read", "count", "keeps_happening"),
    [(0, (), 4, True), (0, (2,), 3, False), (0, (1, 2, 3, 4), 0, False), (60, (), 0, False)],
    ids=["none read", "one read", "all read", "on another line"],
)
def test_listed_balises_that_are_passed_and_not_read_are_counted(
    fitted, east_m, read, count, keeps_happening
):
    rows = ["1,{},7,{},{}\n".format(group, *place(group * 600, east_m)) for group in range(1, 5)]
    state = fitted("nid_c,nid_bg,suffix,longitude,latitude\n" + "".join(rows))
    for second in range(100):
        state.apply(epoch(second, 30 * second, speed_kmh=108, course_deg=0))
        state.advance(second + 0.5)
        if second % 20 == 0 and second // 20 in read:
            state.apply(Passage(second + 0.5, (1, second // 20)))
    assert (state.balise.missed.count, state.balise.missed.keeps_happening) == (count, keeps_happening)


@pytest.mark.parametrize(("agreeing", "disputing", "suffix"), [(2, 1, 0), (6, 2, 0), (3, 1, 7), (30, 5, 7)])
def test_a_zone_gives_no_suffix_by_a_new_anchor_that_later_fixes_dispute(write, agreeing, disputing, suffix):
    state = TrainState(Config(gps=Gps("x")), 0)
    state.zones = load_zones(write("zones.geojson", geojson((7, 2.98, 46.99, 3.02, 47.01))))
    for second in range(agreeing + disputing):
        state.apply(epoch(second, north_m=0 if second < agreeing else 3000))
    assert state.snapshot(agreeing + disputing - 0.5).suffix == suffix
