"""The vector instructions do what the Python bodies of the lane functions say."""

import numba
import numpy as np

from gridward.grid.lanes import above, everywhere, lane_table, load, only, rounded, store, total


def every_operation(table):
    one, other = load(table, 0), load(table, np.uint32(1))
    store(table, 2, rounded(0.5 * one - other / 4.0))
    store(table, 3, only(np.uint32(0b1000_0000_0000_0110), one * other + everywhere(2.0)))
    return total(one), above(one, other)


def test_compiled_equals_plain():
    plain, compiled = lane_table(4), lane_table(4)
    plain[:2] = np.random.default_rng(0).integers(-9, 9, (2, 16))
    plain[1, 5] = np.nan
    compiled[:] = plain
    assert numba.njit(every_operation)(compiled) == every_operation(plain)
    np.testing.assert_array_equal(compiled, plain)
    assert np.flatnonzero(compiled[3]).tolist() == [1, 2, 15]
