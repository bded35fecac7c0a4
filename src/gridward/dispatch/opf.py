"""The AC optimal power flow: the cheapest dispatch, or the reason that there is none."""

from collections.abc import Sequence

from gridward.base import progress
from gridward.base.arrays import Floats
from gridward.base.errors import NoSolutionError
from gridward.dispatch.adequacy import require_adequacy
from gridward.dispatch.attempts import checked_dispatch, solutions, state_at
from gridward.dispatch.formulation import OutputLimit, formulate
from gridward.dispatch.relaxation import breaches, limits_not_met, relaxed_problem
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.grid.model import Grid

__all__ = ["OutputLimit", "solve_opf"]


def solve_opf(
    grid: Grid,
    settings: OpfSettings = OpfSettings(),  # noqa: B008 (immutable)
    *,
    warm_start: Dispatch | None = None,
    price_per_mw: Floats | None = None,
    output_limits: Sequence[OutputLimit] = (),
    explain: bool = True,
) -> Dispatch:
    """A locally cheapest dispatch that has passed an independent check.

    `warm_start` is a dispatch of the same network, with any loads, limits and prices.
    `price_per_mw`, by generator, adds to the objective but not to the cost reported.
    Raises NoSolutionError, which names the limits that cannot be met if `explain` is set.
    """
    problem = formulate(grid, settings, price_per_mw, output_limits)
    require_adequacy(grid)
    for solution in solutions(problem, settings, warm_start and warm_start.solution):
        state = state_at(grid, problem, solution)
        if dispatch := checked_dispatch(state, solution, settings, output_limits):
            return dispatch
    if not explain:
        raise NoSolutionError(f"{grid.source}: no dispatch was found that meets every limit.")
    raise explanation(grid, settings, output_limits)


def explanation(
    grid: Grid, settings: OpfSettings, output_limits: Sequence[OutputLimit] = ()
) -> NoSolutionError:
    progress.status("Looking for the limits that cannot be met")
    for balance_too in (False, True):
        problem = relaxed_problem(grid, settings, output_limits, balance_too=balance_too)
        for solution in solutions(problem, settings):
            if found := breaches(state_at(grid, problem, solution), settings, output_limits):
                return limits_not_met(grid, found)
    return NoSolutionError(f"{grid.source}: the solvers failed to converge.")
