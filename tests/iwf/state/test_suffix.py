"""Where the suffix comes from, and when it lapses. The default train runs at 33 m/s."""

import json
from typing import get_args

import pytest

from drivers.balise.decoder import Framing
from drivers.balise.groups import Passage
from drivers.link import LinkChange
from iwf.config.schema import Balise, Config, Gps
from iwf.state.suffix.given import SetSuffix
from iwf.state.train import CellChange, TrainState
from iwf.tables.loading.building import load_balise_table
from tests.helpers import Journey, epoch, load_zones


def dialled(balises, presses, **parts):
    line = {"balises": balises, "tunnels": parts.pop("tunnels", [])}
    return Journey(parts.pop("changes", None), line=line, presses=presses, **parts).numbers


@pytest.mark.parametrize("reader", get_args(Framing))
def test_the_last_listed_balise_gives_the_suffix_and_unlisted_ones_change_nothing(reader):
    balises = [{"at_m": 200, "suffix": 7}, {"at_m": 400}, {"at_m": 600, "suffix": 30}]
    assert dialled(balises, [3, 9, 15, 21], train={"balise_reader": reader}) == [
        "1200",
        "1207",
        "1207",
        "1230",
    ]


def test_the_direction_of_passage_chooses_the_row():
    balises = [
        {"at_m": 200, "suffix": 7, "reverse_suffix": 8},
        {"at_m": 100, "suffix": 5, "reverse_suffix": None},
    ]
    assert dialled(balises, [4.5, 12], train={"start_m": 300, "speed_kmh": -120}) == ["1208", "1208"]


@pytest.mark.parametrize(
    "parts",
    [
        {"tunnels": [[50, 9000]]},
        {"train": {"odometer": "none"}},
        {"train": {"odometer": "none"}, "tunnels": [[150, 9000]]},
    ],
    ids=["by the odometer", "by GPS", "at the last known speed"],
)
def test_a_suffix_lapses_after_its_distance(parts):
    assert dialled([{"at_m": 100, "suffix": 7, "valid_m": 500}], [16, 20], **parts) == ["1207", "1200"]


def test_with_no_witness_of_movement_a_suffix_lapses_by_time():
    parts = {"train": {"odometer": "none"}, "gps": {"fitted": False}, "changes": {"balise": {"valid_s": 30}}}
    assert dialled([{"at_m": 100, "suffix": 7}], [30, 36], **parts) == ["1207", "1200"]


@pytest.mark.parametrize("odometer", ["quadrature", "none"])
def test_a_suffix_does_not_lapse_on_a_standing_train_even_with_the_reader_lost(odometer):
    train = {"speed_kmh": 36, "changes": [{"at_s": 5, "speed_kmh": 0}], "odometer": odometer}
    parts = {"train": train, "faults": [("balise_unplugged", 30, 20)], "changes": {"balise": {"valid_s": 30}}}
    assert dialled([{"at_m": 40, "suffix": 7}], [100], **parts) == ["1207"]


def test_a_suffix_lapses_when_the_reader_is_lost_while_the_train_moves():
    assert dialled([{"at_m": 100, "suffix": 7}], [6, 12], faults=[("balise_unplugged", 8, 2)]) == [
        "1207",
        "1200",
    ]


@pytest.mark.parametrize(
    ("odometer", "faults"),
    [("quadrature", []), ("single", []), ("quadrature", [("balise_bad_fcs", 10, 100)])],
)
def test_a_suffix_lapses_when_the_train_backs_over_its_balise(odometer, faults):
    train = {"odometer": odometer, "speed_kmh": 36, "changes": [{"at_s": 6, "speed_kmh": -36}]}
    assert dialled([{"at_m": 50, "suffix": 7}], [20, 35], train=train, faults=faults) == ["1207", "1200"]


@pytest.mark.parametrize("odometer", ["quadrature", "single", "none"])
@pytest.mark.parametrize("count", [1, 3])
def test_a_shunt_over_a_group_whose_suffix_is_undetermined_leaves_the_one_before_unsure(odometer, count):
    """The train runs to 110 m, backs to -30 m, and passes the first group for a third time."""
    balises = [
        {"at_m": 50, "suffix": 7, "count": count},
        {"at_m": 100, "suffix": 8, "reverse_suffix": 9, "count": 1},
    ]
    changes = [{"at_s": 6, "speed_kmh": -36}, {"at_s": 30, "speed_kmh": 36}]
    journey = Journey(
        line={"balises": balises},
        train={"odometer": odometer, "speed_kmh": 36, "changes": changes},
        presses=[8, 56],
        duration_s=60,
    )
    assert journey.numbers == ["1207", "1200"]


@pytest.mark.parametrize(("reverse_suffix", "number"), [(9, "1200"), ("same", "1208")])
def test_a_group_with_a_balise_missed_counts_only_if_its_direction_does_not_matter(reverse_suffix, number):
    balises = [{"at_m": 100, "suffix": 7}, {"at_m": 300, "suffix": 8, "reverse_suffix": reverse_suffix}]
    assert dialled(balises, [12], faults=[("balise_missed", 5, 10)]) == [number]


def test_a_balise_may_carry_its_suffix_and_its_validity():
    balises = [{"at_m": 100, "suffix": 21, "reverse_suffix": 22, "valid_m": 300, "carried": True}]
    assert dialled(balises, [6, 14]) == ["1221", "1200"]
    assert dialled(balises, [9], train={"start_m": 300, "speed_kmh": -120}) == ["1222"]
    assert dialled(balises, [6], changes={"balise": {"nid_xuser": 301}}) == ["1200"]


@pytest.mark.parametrize(("down_s", "number"), [(2, "1207"), (30, "1200")])
def test_a_suffix_survives_a_restart_unless_the_train_went_far_unwatched(down_s, number):
    assert dialled([{"at_m": 100, "suffix": 7}], [8 + down_s], faults=[("host_killed", 5, down_s)]) == [
        number
    ]


@pytest.fixture
def state(tmp_path):
    """On a standing train at 47 N 3 E, about 750 m inside a zone with suffix 20."""
    (tmp_path / "table.csv").write_text("nid_c,nid_bg,suffix,cell\n1,1,7,1A2B 1A2C\n")
    ring = [[2.99, 46.99], [3.01, 46.99], [3.01, 47.01], [2.99, 47.01], [2.99, 46.99]]
    zone = {
        "type": "Feature",
        "properties": {"suffix": 20},
        "geometry": {"type": "Polygon", "coordinates": [ring]},
    }
    (tmp_path / "zones.json").write_text(json.dumps(zone))
    settings = Balise("x", table=str(tmp_path / "table.csv"))
    state = TrainState(Config(gps=Gps("x"), balise=settings), 0)
    state.balise.retable(load_balise_table(settings))
    state.zones = load_zones(tmp_path / "zones.json")
    state.apply(LinkChange("balise", 0, "open"))
    state.apply(epoch(0, speed_kmh=0))
    return state


def test_a_set_suffix_outranks_a_balise_which_outranks_a_zone(state):
    suffixes = [state.snapshot(0).suffix]
    state.apply(Passage(0.1, (1, 1)))
    state.set_suffix = SetSuffix(3, expires_at=2)
    assert [*suffixes, state.snapshot(1).suffix, state.snapshot(2).suffix] == [20, 3, 7]


def test_a_suffix_lapses_in_a_cell_that_its_row_does_not_list(state):
    state.zones, suffixes = None, []
    state.apply(Passage(0.1, (1, 1)))
    for cell in (0x1A2C, None, 0x1A2D, 0x1A2B):
        state.apply(CellChange(cell))
        suffixes.append(state.snapshot(1).suffix)
    assert suffixes == [7, 7, 0, 0]


def test_a_zone_gives_its_suffix_only_while_the_train_is_certainly_inside(state):
    assert [state.snapshot(moment).suffix for moment in (10, 60)] == [20, 0]
    state.apply(epoch(61, east_m=745, speed_kmh=0))
    assert state.snapshot(61).suffix == 0


def test_a_suffix_kept_over_a_restart_waits_for_the_table(state):
    state.apply(Passage(0.1, (1, 1)))
    table, state.balise.table, state.zones = state.balise.table, None, None
    assert state.snapshot(1).omissions["suffix"] == "the balise table is not loaded"
    state.balise.retable(table)
    assert state.snapshot(1).suffix == 7
