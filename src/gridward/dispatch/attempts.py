"""Running the solvers in turn, until one gives an answer that passes the check."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridward.base.arrays import read_only
from gridward.dispatch import ipopt
from gridward.dispatch.formulation import OutputLimit
from gridward.dispatch.objective import cost_of, objective_warnings
from gridward.dispatch.problem import Problem, Solution
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU, max_violation
from gridward.grid.model import Grid
from gridward.grid.state import State


def solutions(
    problem: Problem, settings: OpfSettings, warm: Solution | None = None
) -> Iterator[Solution]:
    """What each solver converges to, the fastest first. Stop asking once one will do."""
    start = np.zeros(len(problem.lower))
    start[problem.vm] = 1
    found = ipopt.solve(problem, start.clip(problem.lower, problem.upper))
    if found.converged:
        yield found


def state_at(grid: Grid, problem: Problem, solution: Solution) -> State:
    x, on = solution.x, grid.generators.in_service
    p, q = np.where(on, [x[problem.p], x[problem.q]], 0.0) * grid.base_mva
    return State(grid, x[problem.vm], np.degrees(x[problem.va]), p, q)


def checked_dispatch(
    state: State,
    solution: Solution,
    settings: OpfSettings,
    output_limits: Sequence[OutputLimit] = (),
) -> Dispatch | None:
    """The dispatch, if the state meets the equations and every limit."""
    violation = max_violation(state, settings, output_limits)
    if not violation < TOLERANCE_PU:
        return None
    grid = state.grid
    prices = solution.equality_multipliers[: 2 * len(grid.buses)].reshape(2, -1) / grid.base_mva
    return Dispatch(
        state,
        cost_of(state),
        "losses" if grid.active_costs is None else "cost",
        solution.solver,
        solution.iterations,
        violation,
        read_only(prices[0]),
        read_only(prices[1]),
        objective_warnings(grid),
        solution,
    )
