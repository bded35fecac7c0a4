import numpy as np
import pytest
from builders import pglib_case, random_grid
from small_grids import small

from gridward.base.errors import NoSolutionError
from gridward.formats.cases.read import read_case
from gridward.grid.admittance import bus_admittance
from gridward.grid.elements import DcLines, UnitKind
from gridward.metric.nearest_generator import nearest_generators


def assert_equals_dense_formula(grid):
    y, plants = bus_admittance(grid).toarray(), np.unique(grid.generators.bus[grid.is_plant])
    loads = np.setdiff1d(np.arange(len(y)), plants)
    coupling = np.abs(np.linalg.solve(y[np.ix_(loads, loads)], y[np.ix_(loads, plants)]))
    first_largest = np.argmax(coupling > coupling.max(axis=1, keepdims=True) * (1 - 1e-10), axis=1)
    nearest = nearest_generators(grid)
    assert (nearest[loads] == plants[first_largest]).all()
    assert (nearest[plants] == plants).all()


@pytest.mark.parametrize("seed", range(10))
def test_random_grids(seed):
    assert_equals_dense_formula(random_grid(seed, 10 + 15 * seed, 8 * seed))


@pytest.mark.parametrize("name", ["300_ieee", "1354_pegase"])
def test_real_grids(name):
    assert_equals_dense_formula(read_case(pglib_case(name)))


def test_a_tie_goes_to_the_earlier_bus_and_a_unit_that_is_off_does_not_count():
    grid = small([0, 5, 0], [(0, 1), (1, 2)], {"bus": [2, 0]})
    assert nearest_generators(grid).tolist() == [0, 0, 2]
    assert nearest_generators(grid.with_generators(in_service=[True, False])).tolist() == [2, 2, 2]


def test_a_generator_at_every_bus():
    assert nearest_generators(small([1, 1], [(0, 1)], {"bus": [0, 1]})).tolist() == [0, 1]


def test_dc_terminals_count_only_where_there_is_no_generator():
    units = {"bus": [0, 1, 3], "kind": [0, UnitKind.DC_TERMINAL, UnitKind.DC_TERMINAL]}
    grid = small([0, 0, 5, 0], [(0, 1), (2, 3)], units, dc_lines=DcLines([1], [2], 1))
    assert nearest_generators(grid).tolist() == [0, 0, 3, 3]


def test_exact_resonance_is_an_error_with_a_reason():
    with pytest.raises(NoSolutionError, match="cancel exactly"):
        nearest_generators(small([0, 5], [(0, 1)] * 2, {"bus": [0]}, x_pu=[0.1, -0.1]))
