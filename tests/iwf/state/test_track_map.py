"""The track map as a witness, and as the source of a suffix. Each drive runs due north."""

import itertools
import json

import pytest

from iwf.tables.loading.building import build
from iwf.tables.loading.job import Job
from tests.iwf.state.drive import Drive, between, stopping, tunnel
from tests.iwf.state.maps import MAIN, collection, lines_text, place, tracks_of, zones_of

either_fitting = pytest.mark.parametrize("wheel", [True, False], ids=["wheel", "alone"])
SOUTH, NORTH = (1, -3000, 4000, -200, 200), (2, 4000, 31_000, -200, 200)
BRANCH_ZONE = (3, -3000, 31_000, 200, 9000)
DARK = tunnel(50, 9999)


@pytest.fixture
def drive(write):
    def drive(*lines, zones=(SOUTH, NORTH, BRANCH_ZONE), way=20, wheel=True):
        return Drive(way, wheel, tracks=tracks_of(write, *lines), zones=zones_of(write, *zones))

    return drive


def changes(suffixes):
    return [suffix for suffix, _ in itertools.groupby(suffixes)]


def test_the_suffix_changes_at_a_border_inside_a_tunnel(drive, write):
    suffixes = drive(MAIN).run(600, DARK).suffixes
    # The border is passed at 200 s, 3,020 m after the last fix: 3% of that, 60 m and 30 m take 9 s.
    assert set(suffixes[:190]) == {1} and set(suffixes[194:207]) == {0} and set(suffixes[211:]) == {2}
    assert set(Drive(20, zones=zones_of(write, SOUTH, NORTH)).run(600, DARK).suffixes[60:]) == {0}


@pytest.mark.parametrize(
    ("main", "start"),
    [
        ([(-2000, 0), (2000, 0), (30_000, 0)], (2000, 0)),
        (MAIN, (2000, 0)),
        (MAIN, (2000, 5)),
        (MAIN, (2000, 90)),
    ],
    ids=["shared point", "ends on it", "ends beside it", "ends far from it"],
)
@pytest.mark.parametrize("drawn", [1, -1], ids=["drawn outwards", "drawn inwards"])
def test_past_a_junction_whose_legs_lie_in_different_zones_there_is_no_suffix(drive, main, start, drawn):
    suffixes = drive(main, [start, (22_000, 6000)][::drawn]).run(400, DARK).suffixes
    assert changes(suffixes) == [1, 0] and suffixes[100] == 1


@pytest.mark.parametrize(
    "others",
    [
        [[(2000, 0), (22_000, 6000)], [(2000, 0), (22_000, 6100)]],
        [[(2000, 0), (22_000, 6000)], [(2000, 0), (-18_000, -6000)]],
        [[(2000, 0), (2000, 500), (22_000, 6000)]],
        [[(0, -200), (2000, 3), (22_000, 3000)]],
    ],
    ids=["two tracks end together", "two branches meet on it", "at a right angle", "a slip with no point"],
)
def test_a_junction_is_found_however_it_is_drawn(drive, others):
    assert changes(drive(MAIN, *others).run(400, DARK).suffixes) == [1, 0]


@pytest.mark.parametrize(
    "other",
    [[(-18_000, 6000), (2000, 0)], [(1000, -300), (22_000, 6000)], [(2000, -900), (2000, 8000)]],
    ids=["trailing junction", "skew bridge", "square bridge"],
)
def test_a_line_that_the_train_cannot_take_costs_no_suffix(drive, other):
    assert changes(drive(MAIN, other).run(400, DARK).suffixes) == [1, 0, 2]


def test_a_train_that_has_reversed_may_have_come_back_on_the_other_leg(drive):
    def way(time_s):  # out to 3,200 m, and back
        return 2 * min(gone_m := stopping(170, 180)(time_s), 3200) - gone_m

    trailing = [(-7000, 3000), (3000, 0)]
    assert set(drive(MAIN, way=way).run(300, DARK).suffixes) == {1}
    assert changes(drive(MAIN, trailing, way=way).run(300, DARK).suffixes) == [1, 0]


@pytest.mark.parametrize("ends", [[(2500, 0)], [(2500, 0), (2500, 2)]], ids=["single", "double track"])
def test_where_the_walk_runs_off_the_map_the_circle_decides(drive, ends):
    lines = [[(-2000, 6 * count), end] for count, end in enumerate(ends)]
    assert set(drive(*lines).run(400, DARK).suffixes[135:]) == {0}
    assert set(drive(*lines, zones=[(1, -9e4, 9e4, -9e4, 9e4)]).run(400, DARK).suffixes) == {1}


@pytest.mark.parametrize(
    ("feature", "suffix"),
    [
        ({"properties": {}}, 0),
        ({"properties": {"service": "siding"}}, 1),
        ({"properties": {}, "stop": {"railway": "buffer_stop"}}, 1),
    ],
    ids=["unknown", "a siding", "a buffer stop"],
)
def test_past_a_dead_end_the_train_may_be_anywhere_unless_it_is_a_known_buffer_stop(write, feature, suffix):
    features = json.loads(lines_text(MAIN))["features"]
    features += json.loads(lines_text([(1500, 0), (1900, 130)], **feature["properties"]))["features"]
    end = {"type": "Point", "coordinates": place(1900, 130)}
    features += json.loads(collection(end, **feature.get("stop", {})))["features"]
    tracks = build(Job("tracks", str(write("tracks.json", json.dumps({"features": features})))))
    assert Drive(20, tracks=tracks, zones=zones_of(write, SOUTH)).run(150, DARK).suffixes[-1] == suffix


def test_a_walk_into_a_place_with_hundreds_of_tracks_gives_no_suffix(drive):
    crowd = [[(2000, count / 100), (2500, count / 100)] for count in range(1, 400)]
    assert changes(drive(MAIN, *crowd).run(150, DARK).suffixes) == [1, 0]


def test_a_train_at_an_underground_buffer_stop_keeps_its_suffix(drive):
    assert set(drive([(-2000, 0), (2210, 0)], way=stopping(120, 999)).run(200, DARK).suffixes) == {1}


def test_with_no_wheel_the_suffix_lapses_before_the_train_can_have_reached_the_border(drive):
    suffixes = drive(MAIN, wheel=False).run(200, DARK).suffixes
    assert changes(suffixes) == [1, 0] and suffixes[80] == 1


def test_a_press_reads_a_bounded_number_of_pieces_behind_any_number_of_junctions(drive, monkeypatch):
    loops = [[(at, 0), (at + 40, 8 + at % 7), (at + 80, 0)] for at in range(1100, 29_000, 100)]
    ride = drive(MAIN, *loops, way=80).run(300, tunnel(12, 999))
    tracks, read = ride.state.position.tracks, []
    monkeypatch.setattr(
        tracks, "piece", lambda number, real=tracks.piece: read.append(number) or real(number)
    )
    assert ride.state.snapshot(299.05).suffix in (0, 2) and 0 < len(read) <= 2500 and ride.suffixes[20] == 1


@either_fitting
def test_first_fixes_beside_the_track_are_sent_with_a_bound_that_reaches_it(drive, wheel):
    ride = drive(MAIN, wheel=wheel).run(60, between(0, 30, east_m=120))
    assert ride.sent[0].elapsed_s == 0 and ride.wrong == [] and ride.errors_m[-1] < 50


@either_fitting
def test_only_a_map_shows_an_offset_that_begins_unseen_in_a_tunnel(drive, wheel):
    def change(second):
        return tunnel(40, 80)(second) or {"east_m": 150 * (80 <= second < 115)}

    assert Drive(20, wheel).run(120, change).wrong and not drive(MAIN, wheel=wheel).run(120, change).wrong


@either_fitting
def test_fixes_outlast_a_wrong_map_and_the_position_is_never_moved_on_to_it(drive, wheel):
    ride = drive([(-2000, 0), (1000, 0), (1100, 100), (30_000, 100)], wheel=wheel).run(300)
    assert max(ride.errors_m) < 5 and ride.state.position.map_errors == 1
    assert ride.sent[-1].elapsed_s == 0 and ride.bounds_m[-1] < 50


def test_a_train_switched_on_in_a_depot_that_the_map_lacks_has_a_wide_bound_for_200_s(drive):
    ride = drive([(-2000, 300), (2000, 300)], way=0).run(250)
    assert min(ride.bounds_m[:200]) > 300 and ride.bounds_m[-1] < 50 and max(ride.errors_m) < 1


@either_fitting
def test_where_the_map_has_no_cover_nothing_changes(drive, wheel):
    def change(second):
        return tunnel(40, 80)(second) or {"east_m": 150 * (130 <= second < 150)}

    far = drive([(0, 5000), (9000, 5000)], wheel=wheel)
    assert far.run(200, change).sent == Drive(20, wheel).run(200, change).sent


def test_a_restart_does_not_forget_how_long_the_fixes_have_been_off_the_track(drive):
    change = between(0, 999, east_m=120)
    ride = drive(MAIN, wheel=False).run(150, change).restart().run(250, change)
    assert min(ride.bounds_m[:200]) > 120 and ride.bounds_m[-1] < 50


@either_fitting
def test_no_zone_gives_its_suffix_while_the_bound_reaches_into_another(drive, wheel):
    """The fixes leap 300 m into the branch's zone, and stay there for longer than they had agreed."""
    for lines in ([MAIN], [MAIN, [(-2000, 300), (30_000, 300)]]):
        assert set(drive(*lines, wheel=wheel, way=5).run(200, between(20, 200, east_m=300)).suffixes) <= {
            0,
            1,
        }
