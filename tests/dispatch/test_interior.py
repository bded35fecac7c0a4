import numpy as np
import pytest
from dispatch_grids import grid_with_everything
from pytest import approx

from gridward.dispatch.blocks.sums import OutputLimit
from gridward.dispatch.formulation import ordinary_opf
from gridward.dispatch.interior.block_ldl import BlockLdl
from gridward.dispatch.interior.newton import NewtonSystem, Point
from gridward.dispatch.interior.start import plausible_variables
from gridward.dispatch.model import Block, formulate
from gridward.dispatch.settings import OpfSettings


def factored(matrix):
    rows, columns = (index.astype(np.uint32) for index in np.nonzero(np.tril(matrix, -1)))
    ldl, every = BlockLdl(len(matrix) // 4, rows, columns), np.arange(len(matrix), dtype=np.uint32)
    ldl.reset(every, matrix.diagonal().copy())
    ldl.values[ldl.places(rows, columns)] = matrix[rows, columns]
    return ldl.factor(), lambda right: ldl.solve(every, right)


@pytest.mark.parametrize("seed", range(20))
def test_the_factors_match_dense_algebra_even_with_a_zero_diagonal(seed):
    rng, blocks = np.random.default_rng(seed), 1 + seed
    pattern = np.kron(np.eye(blocks) + (rng.random((blocks, blocks)) < 0.1), np.ones((4, 4)))
    matrix = pattern * rng.normal(size=pattern.shape)
    matrix += matrix.T
    np.fill_diagonal(matrix, matrix.diagonal() * (seed % 2))
    negative, solve = factored(matrix)
    right = rng.normal(size=len(matrix))
    assert negative == (np.linalg.eigvalsh(matrix) < 0).sum()
    assert solve(right) == approx(np.linalg.solve(matrix, right), rel=1e-6, abs=1e-8)


@pytest.mark.parametrize("entry", [1.0, np.nan])
def test_a_singular_matrix_is_reported(entry):
    assert factored(np.full((4, 4), entry))[0] == -1


def dense(triplets, rows, columns):
    matrix = np.zeros((rows, columns))
    np.add.at(matrix, (triplets.row, triplets.column), triplets.value)
    return matrix


def differences(function, x, step=1e-6):
    return np.array([function(x + d) - function(x - d) for d in step * np.eye(len(x))]).T / (
        2 * step
    )


class SideTerms(Block):
    """Flows at both kinds of end in both kinds of row, sharing buses, and adjustable shunts."""

    def add_to(self, model):
        ends, two = np.array([0, 1, len(model.grid.branches) + 1, 0]), np.arange(2)
        for rows in (model.equalities("equal", two, 0.1), model.inequalities("below", two, 0.1)):
            rows.plus_flows(ends, [1, 0.5 - 2j, 1j, -1], at=[0, 0, 0, 1]).plus(model.vm[:2], 0.3)
            rows.plus_powers(model.p[:2], [0.7, -0.2], 2).plus_powers(model.q[:1], 0.4, 3)
        model.adjustable_shunts("shunt", np.array([2, 5]), np.array([0.1 + 0.3j, -0.2j]), 0, 1)


@pytest.mark.parametrize("branch_limit", ["apparent_power", "current"])
def test_the_newton_equations_match_finite_differences(branch_limit):
    rng, grid = np.random.default_rng(0), grid_with_everything(0).with_buses(shunt_mw=2)
    limit = OutputLimit(rng.random(len(grid.generators)), 100)
    system = NewtonSystem(
        formulate(grid, [*ordinary_opf(OpfSettings(branch_limit=branch_limit)), limit, SideTerms()])
    )
    x = plausible_variables(system) + rng.normal(0, 0.05, len(system.free))
    prices, z = (rng.random(len(values)) for values in system.evaluate(x))

    def jacobians(at):
        system.evaluate(at)
        return dense(system.a, len(prices), len(x)), dense(system.g, len(z), len(x))

    numeric = differences(lambda at: np.concatenate(system.evaluate(at)), x)
    hessian = differences(lambda at: np.r_[prices, z] @ np.vstack(jacobians(at)), x)
    a, g = jacobians(x)
    assert np.vstack([a, g]) == approx(numeric, abs=1e-6)

    system.set_hessian(Point(x, prices, z, z))
    system.factor(np.full(len(x), 0.5), z, 0.01)
    top = hessian + g.T @ (z[:, None] * g) + 0.5 * np.eye(len(x))
    matrix = np.block([[top, a.T], [a, -0.01 * np.eye(len(a))]])
    right, moves = rng.normal(size=len(matrix)), np.r_[system.free, np.ones(len(a), bool)]
    step = system.solve(right)
    assert (matrix @ step)[moves] == approx(right[moves], abs=1e-5)
    assert not step[~moves].any()
    assert system.residual(right, right) == approx(right - matrix @ right, abs=1e-4)
