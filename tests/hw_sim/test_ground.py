"""The ground network, on the campaign's railway."""

import copy
import json

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from hw_sim.bench.accuracy.busy_hour import run_busy_hour
from hw_sim.bench.cli import cli
from hw_sim.devices.setup import Setup
from hw_sim.ground.atlas import Atlas, MapError, Spot
from hw_sim.ground.railway import railway
from hw_sim.ground.routing import NETWORKS, CellOnlyNetwork, SingleStageNetwork, TwoStageNetwork
from iwf.coding import Element, Location, encode_element

NUMBER = "04420073101"


def cell(track, at_m):
    return railway().atlas.cell_at(railway().tracks[track].at(at_m)[0])


def element(track=None, at_m=0, back=False, **fields):
    if track is None:
        return encode_element(Element(NUMBER))
    point, bearing = railway().tracks[track].at(at_m)
    return encode_element(Element(NUMBER, Location(*point, heading_deg=bearing + 180 * back, **fields)))


def route(data, in_cell, number="1200", network=SingleStageNetwork):
    decision = network(railway().atlas).route(Setup(0, number, 3, data).message(), in_cell)
    return decision.controller, decision.by


@pytest.mark.parametrize("network", [SingleStageNetwork, TwoStageNetwork])
@pytest.mark.parametrize(
    ("number", "fields", "answer"),
    [
        ("1200", None, ("Calder", "cell")),
        ("1202", None, ("Brent", "suffix")),
        ("1200", {"speed_kmh": 100, "elapsed_s": 2}, ("Brent", "position")),
        ("1200", {"speed_kmh": 100, "elapsed_s": 30}, ("Calder", "position")),
        ("1200", {"distance_m": 490}, ("Brent", "position")),
        ("1200", {"distance_m": 510}, ("Calder", "position")),
        ("1203", {"elapsed_s": 2}, ("Brent", "position")),
        ("1202", {"distance_m": 510}, ("Calder", "position")),
        ("1202", {"speed_kmh": 10, "elapsed_s": 500}, ("Brent", "suffix")),
        ("1400", {"distance_m": 0}, ("West power", "position")),
    ],
)
def test_each_row_of_table_2_2_is_routed_in_both_architectures(network, number, fields, answer):
    """The fix is 500 m short of a boundary, in a cell that is mostly on the other side of it."""
    data = element() if fields is None else element("west", 34_500, **fields)
    assert route(data, cell("west", 34_500), number, network) == answer


def test_the_distance_is_walked_along_the_track_either_way():
    assert route(element("west", 25_000, distance_m=10_100), cell("west", 35_100))[0] == "Calder"
    assert route(element("west", 45_000, back=True, distance_m=10_100), cell("west", 34_900))[0] == "Brent"


def test_past_a_junction_the_cell_or_the_suffix_picks_the_track():
    far, near = (element("west", 61_000, distance_m=distance_m) for distance_m in (14_000, 1300))
    assert [route(far, cell(track, 13_000))[0] for track in ("branch", "middle")] == ["Ilkley", "Elton"]
    assert [route(near, cell("branch", 300), number)[0] for number in ("1220", "1204")] == ["Ilkley", "Denby"]


def test_the_suffix_decides_between_neighbouring_tracks():
    assert route(element("fast", 5000, distance_m=0), cell("fast", 5000), "1222")[0] == "Farley relief"


def test_a_position_outside_the_cell_or_off_the_track_is_rejected():
    assert route(element("west", 20_000, distance_m=0), cell("west", 2000)) == ("Ashby", "cell")
    assert route(encode_element(Element("", Location(10, 10))), cell("west", 2000)) == ("Ashby", "cell")


def test_a_fresh_track_side_report_stands_in_for_a_position():
    network, setup = SingleStageNetwork(railway().atlas), Setup(0, "1200", 3, element()).message()
    network.function.report_from_trackside(NUMBER, Spot("west", 34_500), time_s=100)
    assert [network.route(setup, cell("west", 34_500), time_s).controller for time_s in (110, 900)] == [
        "Brent",
        "Calder",
    ]


def test_with_the_function_or_a_switch_lost_or_location_ignored_the_cell_decides():
    single, double = SingleStageNetwork(railway().atlas), TwoStageNetwork(railway().atlas)
    single.function, double.switches = None, {}
    setup = Setup(0, "1202", 3, element("west", 34_500, distance_m=0)).message()
    for network in (single, double, CellOnlyNetwork(railway().atlas)):
        assert network.route(setup, cell("west", 34_500)).controller == "Calder"


@given(
    st.one_of(
        st.binary(max_size=40),
        st.binary(min_size=14, max_size=14).map(lambda data: b"\x7e\x11\x00\x06\x0e" + data),
    )
)
def test_no_element_however_corrupt_disturbs_any_network(data):
    assert {route(data, cell("west", 2000), network=network) for network in NETWORKS.values()} == {
        ("Ashby", "cell")
    }


def test_the_station_cell_has_30_points_of_contact_each_with_its_own_suffix():
    contacts = railway().atlas.contacts(cell("platform 1", 400), "12")
    assert sorted(suffix for _, suffix in contacts) == list(range(1, 31))


def test_a_map_that_repeats_a_suffix_in_a_cell_is_refused():
    document = copy.deepcopy(railway().atlas.document)
    for feature in document["features"]:
        if feature["properties"].get("controller") == "Brent":
            feature["properties"]["suffix"] = 1
    with pytest.raises(MapError, match="one suffix to two controllers"):
        Atlas(document)


def test_the_busy_hours_calls_are_routed_by_position():
    assert run_busy_hour(300, seed=2)["routed_by_position"] == 300


def test_route_tells_who_would_answer_and_why(tmp_path):
    (tmp_path / "map.json").write_text(json.dumps(railway().atlas.document), "utf-8-sig")
    shown = (
        CliRunner()
        .invoke(cli, ["route", str(tmp_path / "map.json"), element("west", 34_500, distance_m=490).hex()])
        .output
    )
    assert shown.startswith("Brent answers, by position") and "west at 34990 m belongs to Brent" in shown
