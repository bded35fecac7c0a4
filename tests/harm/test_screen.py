import numpy as np
import pytest
from builders import pglib_case
from harm_grids import assessor, tight_grid
from pytest import approx
from scipy.optimize import linprog

from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.harm.attacks import plants_of
from gridward.harm.screen.estimates import screen_contingencies
from gridward.harm.screen.simplex import MOST_ROWS, add_row, empty_tableau, optimise


@pytest.mark.parametrize("seed", range(40))
def test_the_simplex_method_against_highs(seed):
    rng, size, count = np.random.default_rng(seed), 30, 8
    rows, bound = rng.normal(size=(count, size)), rng.normal(-1, 3, count)
    cost, width = rng.choice([1e-4, 1, 2], size), rng.uniform(0.1, 2, size)
    tableau, columns = empty_tableau(size), MOST_ROWS + size
    tableau.width[MOST_ROWS:], tableau.reduced_cost[MOST_ROWS:] = width, cost
    for row in range(count):
        tableau.rows[row, MOST_ROWS:] = rows[row]
        add_row(tableau, row, columns, bound[row] - rows[row] @ tableau.x[MOST_ROWS:], row == 0)
        if not (solved := optimise(tableau, row + 1, columns)):
            break
    peer = linprog(cost, rows[1:], bound[1:], rows[:1], bound[:1], np.c_[0 * width, width])
    assert solved == peer.success
    assert not solved or cost @ tableau.x[MOST_ROWS:] == approx(peer.fun, abs=1e-6)


def every_attack(grid):
    return [*plants_of(grid).values(), *(Contingency(buses=(at,)) for at in range(len(grid.buses)))]


@pytest.mark.parametrize("seed", range(3))
def test_the_screen_bounds_and_follows_ac_on_random_grids(seed):
    grid = tight_grid(seed)
    judge, attacks = assessor(grid), [*every_attack(grid), Contingency((0, 3, 5), (1,), (7, 9))]
    found, exact = screen_contingencies(judge.model, attacks), judge.by_ac(attacks)
    assert found.cut_off == approx([one.cut_off_mw for one in exact], abs=1e-9)
    lost = np.array([one.load_lost_mw for one in exact])
    assert (np.abs(found.load_lost - lost) <= np.maximum(0.1 * lost, 5)).mean() >= 0.9


def test_the_screen_finds_the_shedding_that_overloads_cause_on_a_larger_grid():
    grid = read_case(pglib_case("500_goc"))
    judge, attacks = assessor(grid), every_attack(grid)
    found = screen_contingencies(judge.model, attacks)
    worst = np.argsort(found.cut_off - found.load_lost)[:3]
    assert (found.load_lost - found.cut_off)[worst].min() > 50
    exact = judge.by_ac(attacks[at] for at in worst)
    assert found.load_lost[worst] == approx([one.load_lost_mw for one in exact], rel=0.2)


def test_the_worst_rows_of_a_large_grid_are_by_ac():
    grid = tight_grid(0)
    attacks, weights = every_attack(grid), np.linspace(1, 0.01, len(every_attack(grid)))
    found = assessor(grid, ac_buses=0, ac_worst=2).with_worst_by_ac(attacks, weights)
    lost = np.array([one.load_lost_mw for one in found])
    for key in (lost, lost * weights):
        assert [found[at].basis for at in np.argsort(-key)[:2]] == ["ac", "ac"]
    screened = [one for one in found if one.basis == "screen"]
    assert len(screened) > len(found) / 2
    assert all(one.unavoidable_mw is None for one in screened)
