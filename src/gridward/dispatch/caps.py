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
from gridward.dispatch.attempts import Attempts
from gridward.dispatch.formulation import formulate
from gridward.dispatch.objective import marginal_costs
from gridward.dispatch.problem import Problem, Solution
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU
from gridward.grid.model import Grid
from gridward.grid.state import State

Quantity = Literal["p_min_mw", "p_max_mw", "q_max_mvar", "disconnect"]

# An excess costs this many typical marginal costs, and at least this many of the dearest.
_PENALTY, _PENALTY_OVER_DEAREST = 1e3, 10.0
# How much worse it is to exceed a firm cap, and to use a unit that should be off.
_FIRM, _RECONNECTION = 30.0, 5.0
# An excess under this many pu may only mean that the penalty is too low, so a steeper one is tried.
_SLIGHT_EXCESS_PU, _STEEPER = 0.01, 100.0

_PRICE_WARNING = (
    "The caps cannot all be met, so the marginal prices of the constrained dispatch can "
    "include a penalty for exceeding them: do not read them as prices of power."
)


@dataclass(frozen=True, eq=False)
class Caps(Columns):
    """By generator. Infinite where there is no cap."""

    p_min_mw: Floats  # caps a controllable load's consumption
    p_max_mw: Floats = every_row(np.inf)
    q_max_mvar: Floats = every_row(np.inf)
    disconnect: Bools = every_row(False)
    firm: Bools = every_row(False)  # when not all can be met, these give way last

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
    settings: OpfSettings = OpfSettings(),
    warm_start: Dispatch | None = None,
) -> CappedDispatch:
    """Real limits always hold. Raises NoSolutionError only if no dispatch is found within them."""
    require_adequacy(grid)
    warm = warm_start.start_for(grid) if warm_start else None
    off = caps.disconnect & grid.generators.in_service
    dispatch = _with_all_off(grid, caps, off, settings, warm) if off.any() else None
    if dispatch is None:
        reduced = _without(grid, _can_be_off(grid, caps, off, settings))
        dispatch = Attempts(reduced, settings).solve(_penalised(reduced, caps, settings), warm)
    excesses = _excesses(dispatch.state, caps)
    if excesses and (within_caps := _with_steeper_penalty(dispatch, caps, settings)):
        return CappedDispatch(within_caps, ())
    if excesses:
        dispatch = replace(dispatch, warnings=(*dispatch.warnings, _PRICE_WARNING))
    return CappedDispatch(dispatch, excesses)


def _with_all_off(
    grid: Grid, caps: Caps, off: Bools, settings: OpfSettings, warm: Solution | None
) -> Dispatch | None:
    """The usual case: every disconnection is possible, and none costs a firm cap."""
    reduced = _without(grid, off)
    try:
        require_adequacy(reduced)
    except NoSolutionError:
        return None
    dispatch = Attempts(reduced, settings).solve_quickly(_penalised(reduced, caps, settings), warm)
    if dispatch and (off & ~caps.firm).any():
        exceeded = [excess.generator for excess in _excesses(dispatch.state, caps)]
        return None if caps.firm[exceeded].any() else dispatch
    return dispatch


def _can_be_off(grid: Grid, caps: Caps, off: Bools, settings: OpfSettings) -> Bools:
    """Let the units run from zero up at a penalty, and reconnect the most used until none is.

    The number reconnected at once grows, so that many units take few solves.
    """
    off, reconnected, solution = off.copy(), 0, None
    while off.any():
        problem = _penalised(grid, caps, settings, nearly_off=off)
        solution = Attempts(grid, settings).solution(problem, solution)
        if solution is None:
            return np.zeros_like(off)
        use = np.where(off, np.hypot(solution.x[problem.p], solution.x[problem.q]), 0.0)
        used = np.argsort(-use, kind="stable")[: np.count_nonzero(use > TOLERANCE_PU)]
        if not len(used):
            break
        chosen = used[: 1 + reconnected // 2]
        off[chosen] = False
        reconnected += len(chosen)
    return off


def _with_steeper_penalty(dispatch: Dispatch, caps: Caps, settings: OpfSettings) -> Dispatch | None:
    """A dispatch that meets caps which `dispatch` misses only slightly, if there is one."""
    grid = dispatch.state.grid
    if any(
        excess.quantity == "disconnect"
        or abs(excess.value - excess.cap) > _SLIGHT_EXCESS_PU * grid.base_mva
        for excess in _excesses(dispatch.state, caps)
    ):
        return None
    problem = _penalised(grid, caps, settings, steepness=_STEEPER)
    steeper = Attempts(grid, settings).solve_quickly(problem, dispatch.solution)
    return steeper if steeper and not _excesses(steeper.state, caps) else None


def _without(grid: Grid, off: Bools) -> Grid:
    return grid.with_generators(in_service=grid.generators.in_service & ~off) if off.any() else grid


def _penalised(
    grid: Grid,
    caps: Caps,
    settings: OpfSettings,
    nearly_off: Bools | None = None,
    steepness: float = 1.0,
) -> Problem:
    """A unit that should be off but is in service is capped at zero MW, in both directions.

    Those `nearly_off` are capped at zero MVAr too, more steeply, and their limits reach to zero.
    """
    problem, on, zero = formulate(grid, settings), grid.generators.in_service, caps.disconnect
    dearest = marginal_costs(problem).max(initial=0.0)
    penalty = steepness * max(_PENALTY * problem.typical_price, _PENALTY_OVER_DEAREST * dearest)
    price = penalty * np.where(caps.firm, _FIRM, 1.0)
    q_min, q_max = np.full(len(on), -np.inf), caps.q_max_mvar
    if nearly_off is not None:
        price[nearly_off] *= _RECONNECTION
        q_min, q_max = np.where(nearly_off, 0.0, q_min), np.where(nearly_off, 0.0, q_max)
        problem = _reaching_zero(problem, nearly_off)
    hinged = problem
    for columns, sign, cap_mw, limit in (
        (problem.p, -1.0, np.where(zero, 0.0, caps.p_min_mw), problem.lower),
        (problem.p, 1.0, np.where(zero, 0.0, caps.p_max_mw), problem.upper),
        (problem.q, -1.0, q_min, problem.lower),
        (problem.q, 1.0, q_max, problem.upper),
    ):
        cap = cap_mw / grid.base_mva
        units = np.flatnonzero(on & (sign * cap < sign * limit[columns]))
        hinged = hinged.with_hinges(columns.start + units, sign, cap[units], price[units])
    return hinged if hinged is problem else replace(hinged, first_price=penalty / 10)


def _reaching_zero(problem: Problem, units: Bools) -> Problem:
    columns = problem.p.start + np.flatnonzero(np.concatenate([units, units]))
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[columns], upper[columns] = lower[columns].clip(max=0), upper[columns].clip(min=0)
    return replace(problem, lower=lower, upper=upper)


def _excesses(state: State, caps: Caps) -> tuple[Excess, ...]:
    on, margin = state.grid.generators.in_service, TOLERANCE_PU * state.grid.base_mva
    p, q, capped = state.p_mw, state.q_mvar, ~caps.disconnect
    kinds: list[tuple[Quantity, Bools, Floats, Floats]] = [
        ("disconnect", caps.disconnect, np.zeros(len(p)), p),
        ("p_min_mw", capped & (p < caps.p_min_mw - margin), caps.p_min_mw, p),
        ("p_max_mw", capped & (p > caps.p_max_mw + margin), caps.p_max_mw, p),
        ("q_max_mvar", capped & (q > caps.q_max_mvar + margin), caps.q_max_mvar, q),
    ]
    return tuple(
        Excess(unit, quantity, float(cap[unit]), float(value[unit]))
        for quantity, exceeded, cap, value in kinds
        for unit in np.flatnonzero(exceeded & on).tolist()
    )
