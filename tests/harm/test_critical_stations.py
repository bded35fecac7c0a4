import pytest
from small_grids import small

from gridward.harm.critical_stations import meets_cip_014


def marked(kv, lines):
    grid = small([1] * len(kv), lines, {"bus": [0]}).with_buses(base_kv=kv)
    return meets_cip_014(grid).nonzero()[0].tolist()


@pytest.mark.parametrize(
    ("kv", "far_ends", "counts"),
    [
        (345, [1, 2, 3], True),  # 3,900
        (345, [1, 2], False),
        (345, [1, 1, 2, 2], False),  # 5,200, but only two other stations
        (230, [1, 2, 3, 4], False),  # 2,800
        (230, [1, 1, 2, 3, 4], True),  # 3,500
        (300, [1, 2, 3], True),
        (199, [1, 1, 2, 2, 3, 4], False),
    ],
)
def test_the_weights_of_a_stations_lines(kv, far_ends, counts):
    assert marked([kv] * (max(far_ends) + 1), [(0, end) for end in far_ends]) == [0] * counts


def test_a_transformer_joins_two_voltages_into_one_station():
    kv, lines = [345, 230, 345, 230, 230, 230], [(0, 1), (0, 2), (1, 3), (1, 4), (1, 5)]
    assert marked(kv, lines) == [0, 1]  # 1,300 + 3 × 700
    assert marked(kv[:-1], lines[:-1]) == []


def test_500_kv_counts_whatever_its_lines():
    assert marked([500, 500, 138, 138], [(0, 1), (1, 2), (2, 3)]) == [0, 1, 2]
