from dataclasses import replace

import numpy as np
import pytest
from builders import pglib_case, random_grid
from dispatch_grids import grid_with_everything, pair
from pytest import approx

from gridward.dispatch.blocks.cost import CostLimit
from gridward.dispatch.blocks.sums import OutputLimit, OutputPrice
from gridward.dispatch.formulation import ordinary_opf
from gridward.dispatch.interior.newton import NewtonSystem
from gridward.dispatch.model import formulate
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.formats.cases.read import read_case
from gridward.grid.constraints import LinearConstraint
from gridward.grid.contingency import Contingency

SOLVERS = [OpfSettings(), OpfSettings(solver="ipopt")]


def constrained(grid, *rules):
    return replace(grid, constraints=rules)


@pytest.mark.parametrize("settings", SOLVERS)
@pytest.mark.parametrize(
    ("rule", "price"),
    [
        (LinearConstraint("tie", branches={1: 1}, upper_mw=40), 20),
        (LinearConstraint("tie", branches={1: -2}, lower_mw=-80), -10),
        (LinearConstraint("tie", {2: 1}, {1: -1}, 20, 20), -10),
        (LinearConstraint("tie", {1: 1, 99: 1}, lower_mw=0, upper_mw=40), 20),
    ],
)
def test_a_constraint_and_its_price(settings, rule, price):
    dispatch = solve_opf(constrained(pair(), rule), settings)
    assert dispatch.state.p_mw == approx([40, 60], abs=2e-3)
    assert dispatch.constraint_prices == {"tie": approx(price, abs=1e-3)}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("terms", [3, 30])
def test_the_solvers_agree_on_short_and_long_rows_of_flows(seed, terms):
    rng, grid = np.random.default_rng(seed), random_grid(seed, size=25, extra_branches=10)
    free = solve_opf(grid)
    factors = rng.uniform(-1, 1, terms)
    total = factors @ free.state.flows_mva[0].real[:terms] + free.state.p_mw[0]

    def limited(upper_mw, settings):
        rule = LinearConstraint("sum", {1: 1}, dict(enumerate(factors, 1)), upper_mw=upper_mw)
        return solve_opf(constrained(grid, rule), settings)

    ours, peer = (limited(total - 1, settings) for settings in SOLVERS)
    assert (ours.solver, ours.cost) == ("gridward", approx(peer.cost, rel=1e-6))
    looser, tighter = (limited(total - 1 + step, SOLVERS[0]).cost for step in (0.05, -0.05))
    assert ours.constraint_prices["sum"] == approx((tighter - looser) / 0.1, rel=0.02)


def test_a_row_over_all_units_keeps_the_factors_sparse():
    grid = read_case(pglib_case("1354_pegase"))
    limit = OutputLimit(np.ones(len(grid.generators)), 1e5)
    plain, limited = (
        len(NewtonSystem(formulate(grid, [*ordinary_opf(OpfSettings()), *more]))._ldl.values)
        for more in ([], [limit])
    )
    assert limited < 1.3 * plain


def test_a_warm_start_finds_its_values_by_name_when_buses_are_gone():
    grid = read_case(pglib_case("118_ieee"))
    left = Contingency.of(grid, buses=[117]).apply(grid).grid
    cold, warm = solve_opf(left), solve_opf(left, warm_start=solve_opf(grid))
    assert warm.cost == approx(cold.cost, rel=1e-6)
    assert warm.iterations < 0.7 * cold.iterations


def test_two_blocks_may_not_share_a_name():
    limit = OutputLimit(np.ones(2), 1e3)
    with pytest.raises(ValueError, match="two blocks name"):
        solve_opf(pair(), OpfSettings(), limit, limit)


@pytest.mark.parametrize("settings", SOLVERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_budget_bounds_the_true_cost_of_mixed_curves(settings, seed):
    grid = grid_with_everything(seed)
    cheapest = solve_opf(grid)
    push = OutputPrice(1e3 * (cheapest.state.p_mw == cheapest.state.p_mw.max()))
    budget = (cheapest.cost + solve_opf(grid, settings, push).cost) / 2
    assert budget > cheapest.cost + 1
    assert solve_opf(grid, settings, CostLimit(budget), push).cost == approx(budget, rel=1e-6)
