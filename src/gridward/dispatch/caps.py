"""The cheapest dispatch under caps, or the one that exceeds them least.

Caps are not hard limits but steep hinges in the objective. Such a penalty is exact: where the caps
can be met the optimum meets them, and where they cannot no time goes into proving it.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridward.base.arrays import Bools, Columns, Floats, every_row
from gridward.base.errors import NoSolutionError
from gridward.dispatch.adequacy import require_adequacy
from gridward.dispatch.attempts import checked_dispatch, solutions, state_at
from gridward.dispatch.formulation import formulate
from gridward.dispatch.objective import marginal_costs
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.problem import Problem, Solution
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU
from gridward.grid.model import Grid
from gridward.grid.state import State

Quantity = Literal["p_min_mw", "p_max_mw", "q_max_mvar", "disconnect"]

# The price of an excess, in multiples of the dearest marginal cost.
_PENALTY = 1e4
# Using a unit that should be off is this much worse than exceeding a cap.
_RECONNECTION = 10.0


@dataclass(frozen=True, eq=False)
class Caps(Columns):
    """By generator. Infinite where there is no cap."""

    p_min_mw: Floats  # caps a controllable load's consumption
    p_max_mw: Floats = every_row(np.inf)
    q_max_mvar: Floats = every_row(np.inf)
    disconnect: Bools = every_row(False)

    @classmethod
    def none(cls, grid: Grid) -> "Caps":
        return cls(np.full(len(grid.generators), -np.inf))


@dataclass(frozen=True)
class Excess:
    """A cap that is not met. For a unit that must stay connected: a cap of 0, and its MW."""

    generator: int  # position
    quantity: Quantity
    cap: float
    value: float


@dataclass(frozen=True, eq=False)
class CappedDispatch:
    dispatch: Dispatch  # its grid has the real limits, with disconnected units out of service
    excesses: tuple[Excess, ...]


def solve_capped(
    grid: Grid,
    caps: Caps,
    settings: OpfSettings = OpfSettings(),  # noqa: B008 (immutable)
    warm_start: Dispatch | None = None,
) -> CappedDispatch:
    """Real limits always hold. Raises NoSolutionError only if no dispatch is found within them."""
    off = caps.disconnect & grid.generators.in_service
    warm = warm_start and warm_start.solution
    problem = _penalised(grid, caps, off, settings)
    for solution in solutions(problem, settings, warm):
        reduced = grid.with_generators(in_service=grid.generators.in_service & ~off)
        if dispatch := checked_dispatch(state_at(reduced, problem, solution), solution, settings):
            return CappedDispatch(dispatch, _excesses(dispatch.state, caps))
    raise NoSolutionError("The capped dispatch was not found.")


def _penalised(grid: Grid, caps: Caps, off: Bools, settings: OpfSettings) -> Problem:
    problem = formulate(
        grid.with_generators(in_service=grid.generators.in_service & ~off), settings
    )
    price = _PENALTY * marginal_costs(problem).max(initial=problem.typical_price)
    for columns, sign, cap in (
        (problem.p, -1.0, caps.p_min_mw),
        (problem.p, 1.0, caps.p_max_mw),
        (problem.q, 1.0, caps.q_max_mvar),
    ):
        units = np.flatnonzero(np.isfinite(cap))
        problem = problem.with_hinges(
            columns.start + units, sign, cap[units] / grid.base_mva, np.full(len(units), price)
        )
    return problem


def _excesses(state: State, caps: Caps) -> tuple[Excess, ...]:
    on, margin = state.grid.generators.in_service, TOLERANCE_PU * state.grid.base_mva
    p, q = state.p_mw, state.q_mvar
    kinds: list[tuple[Quantity, Bools, Floats, Floats]] = [
        ("disconnect", caps.disconnect, np.zeros(len(p)), p),
        ("p_min_mw", p < caps.p_min_mw - margin, caps.p_min_mw, p),
        ("p_max_mw", p > caps.p_max_mw + margin, caps.p_max_mw, p),
        ("q_max_mvar", q > caps.q_max_mvar + margin, caps.q_max_mvar, q),
    ]
    return tuple(
        Excess(unit, quantity, float(cap[unit]), float(value[unit]))
        for quantity, exceeded, cap, value in kinds
        for unit in np.flatnonzero(exceeded & on).tolist()
    )
