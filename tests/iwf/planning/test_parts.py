"""The parts of one feature are put in the order of the line, however they were stored."""

import random

import pytest
import shapely

from iwf.planning.parts import shares_of


@pytest.mark.parametrize("gap_m", [0.07, 9, 60])
def test_thousands_of_shuffled_parts_each_get_the_share_where_they_lie(gap_m):
    parts = [
        shapely.LineString([(from_m, 0), (from_m + 100 - gap_m, 0)]) for from_m in range(0, 200_000, 100)
    ]
    parts[::3] = [part.reverse() for part in parts[::3]]
    random.Random(1).shuffle(parts)
    length_m = 200_000 - gap_m
    shares = shares_of(parts, length_m)
    assert [share.shape.coords[0][0] for share in shares] == list(range(0, 200_000, 100))
    assert [share.begin * length_m for share in shares] == pytest.approx(list(range(0, 200_000, 100)))
