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
from gridward.dispatch.blocks.cost import steep_price
from gridward.dispatch.model import Model, Objective
from gridward.dispatch.opf import opf_of
from gridward.dispatch.problem import Solution
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU
from gridward.dispatch.widening import widened
from gridward.grid.model import Grid
from gridward.grid.state import State

Quantity = Literal["p_min_mw", "p_max_mw", "q_max_mvar", "disconnect"]

# How much worse it is to exceed a firm cap, and to use a unit that should be off.
_FIRM, _RECONNECTION = 30.0, 5.0
# The same for a compromised unit, for each step up in probability, and for all steps together.
_COMPROMISED, _LIKELIER, _LIKELIEST = 5.0, 4.0, 16.0
# A cap is met within this many MW, which prints as 0.00, and within this part of a small unit.
_MET_MW, _MET_PART = 0.005, 1e-3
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
    probability: Floats = every_row(0.0)  # of a takeover; the likelier gives way later

    @classmethod
    def none(cls, grid: Grid) -> "Caps":
        return cls(np.full(len(grid.generators), -np.inf))

    def weights(self, grid: Grid) -> Floats:
        """What exceeding each unit's cap weighs, from 1 for the first to give way.

        They go by rank, since a small lead in probability would be lost among the network's losses.
        """
        units = widened(grid).generators
        is_capped = self.disconnect | (self.p_min_mw > units.p_min_mw)
        is_capped |= (self.p_max_mw < units.p_max_mw) | (self.q_max_mvar < units.q_max_mvar)
        certain = is_capped & ~self.firm & (self.probability == 1)
        likely = is_capped & ~self.firm & ~certain
        weights = np.ones(len(units))
        if likely.any():
            rank = np.unique(self.probability[likely].round(3), return_inverse=True)[1]
            weights[likely] = min(_LIKELIER, _LIKELIEST ** (1 / max(rank.max(), 1))) ** rank
            weights[certain] = _COMPROMISED * weights.max()
        weights[self.firm] = _FIRM * weights.max(initial=1.0)
        return weights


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


@dataclass(frozen=True, eq=False)
class CapPenalties(Objective):
    """A unit that should be off but is in service is capped at zero MW, in both directions.

    Those `nearly_off` are capped at zero MVAr too, more steeply, and their limits reach to zero.
    """

    caps: Caps
    nearly_off: Bools | None = None
    steepness: float = 1.0

    def add_to(self, model: Model) -> None:
        caps, on, zero = self.caps, model.grid.generators.in_service, self.caps.disconnect
        penalty = self.steepness * steep_price(model)
        price = penalty * caps.weights(model.grid)
        q_min, q_max = np.full(len(on), -np.inf), caps.q_max_mvar
        if (off := self.nearly_off) is not None:
            price[off] *= _RECONNECTION
            q_min, q_max = np.where(off, 0.0, q_min), np.where(off, 0.0, q_max)
            columns = np.concatenate([model.p[off], model.q[off]])
            model.lower[columns] = model.lower[columns].clip(max=0)
            model.upper[columns] = model.upper[columns].clip(min=0)
        for name, columns, sign, cap_mw, limit in (
            ("p_min", model.p, -1.0, np.where(zero, 0.0, caps.p_min_mw), model.lower),
            ("p_max", model.p, 1.0, np.where(zero, 0.0, caps.p_max_mw), model.upper),
            ("q_min", model.q, -1.0, q_min, model.lower),
            ("q_max", model.q, 1.0, q_max, model.upper),
        ):
            cap = cap_mw / model.base
            if (at := on & (sign * cap < sign * limit[columns])).any():
                model.hinges(f"cap_{name}", columns[at], sign, cap[at], price[at])
                model.first_price = penalty / 10


def solve_capped(
    grid: Grid,
    caps: Caps,
    settings: OpfSettings = OpfSettings(),
    warm_start: Dispatch | None = None,
) -> CappedDispatch:
    """Real limits always hold. Raises NoSolutionError only if no dispatch is found within them."""
    require_adequacy(grid)
    warm = warm_start.solution if warm_start else None
    off = caps.disconnect & grid.generators.in_service
    dispatch = _with_all_off(grid, caps, off, settings, warm) if off.any() else None
    if dispatch is None:
        reduced = _without(grid, _can_be_off(grid, caps, off, settings))
        dispatch = opf_of(reduced, settings, CapPenalties(caps)).solve(warm)
    if excesses_of(dispatch.state, caps, exactly=True):
        dispatch = _with_steeper_penalty(dispatch, caps, settings) or dispatch
    excesses = excesses_of(dispatch.state, caps)
    if excesses:
        dispatch = replace(dispatch, warnings=(*dispatch.warnings, _PRICE_WARNING))
    return CappedDispatch(dispatch, excesses)


def _with_all_off(
    grid: Grid, caps: Caps, off: Bools, settings: OpfSettings, warm: Solution | None
) -> Dispatch | None:
    """The usual case: every disconnection is possible, and none costs a weightier cap."""
    reduced = _without(grid, off)
    try:
        require_adequacy(reduced)
    except NoSolutionError:
        return None
    dispatch = opf_of(reduced, settings, CapPenalties(caps)).solve_quickly(warm)
    if dispatch is None:
        return None
    weights = caps.weights(grid)
    exceeded = [excess.generator for excess in excesses_of(dispatch.state, caps)]
    return None if (weights[exceeded] > weights[off].min()).any() else dispatch


def _can_be_off(grid: Grid, caps: Caps, off: Bools, settings: OpfSettings) -> Bools:
    """Let the units run from zero up at a penalty, and reconnect the most used until none is.

    The number reconnected at once grows, so that many units take few solves.
    """
    off, reconnected, solution = off.copy(), 0, None
    while off.any():
        opf = opf_of(grid, settings, CapPenalties(caps, nearly_off=off))
        solution = next(opf.unchecked(solution), None)
        if solution is None:
            return np.zeros_like(off)
        use = np.where(off, np.hypot(solution.values("p"), solution.values("q")), 0.0)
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
        for excess in excesses_of(dispatch.state, caps, exactly=True)
    ):
        return None
    opf = opf_of(grid, settings, CapPenalties(caps, steepness=_STEEPER))
    steeper = opf.solve_quickly(dispatch.solution)
    return steeper if steeper and not excesses_of(steeper.state, caps) else None


def _without(grid: Grid, off: Bools) -> Grid:
    return grid.with_generators(in_service=grid.generators.in_service & ~off) if off.any() else grid


def excesses_of(state: State, caps: Caps, exactly: bool = False) -> tuple[Excess, ...]:
    units, p, q, capped = state.grid.generators, state.p_mw, state.q_mvar, ~caps.disconnect
    on, size = units.in_service, np.maximum(np.abs(units.p_min_mw), np.abs(units.p_max_mw))
    unseen = 0.0 if exactly else np.minimum(_MET_MW, _MET_PART * size)
    margin = np.maximum(TOLERANCE_PU * state.grid.base_mva, unseen)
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
