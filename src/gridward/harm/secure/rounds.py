"""The rounds that lead to a secure dispatch: solve, check, add rows for what fails, solve again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from gridward.base import progress
from gridward.dispatch.blocks.cost import CostLimit, steep_price
from gridward.dispatch.interior import solver as interior
from gridward.dispatch.model import Model, Objective
from gridward.dispatch.opf import opf_of
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.solving import MOST_BUSES_FOR_SECOND_OPINION, Opf
from gridward.grid.contingency import Contingency
from gridward.grid.state import State

Demand: TypeAlias = tuple[Literal["attack", "outage", "frequency"], Contingency]

_MOST_ROUNDS = 80
# A budget this near the cheapest cost, as a part of it, leaves no room to move in.
_NO_ROOM = 2e-6
# Further than this from steeply priced rows, a warm start only delays the cold one.
_NEAR_PU = 0.02
_OTHER_STARTS, _MOST_BUSES_FOR_OTHER_STARTS = 8, 300


class Requirement(Objective):
    """Something that a secure dispatch must withstand, as rows that give way at a steep price.

    Its rows only model it. Whether it holds is for `review` to find, by a full solution.
    """

    def review(self, dispatch: Dispatch, thorough: bool) -> bool:
        """Bring the rows up to date at this dispatch. True if that calls for another solve.

        Unless `thorough`, it may look only at what has failed before.
        """
        raise NotImplementedError

    def shortfall_pu(self, state: State) -> float:
        """How far the state is from the rows, if that decides whether and how a solve starts."""
        return 0.0

    def burdens(self, dispatch: Dispatch, start: Dispatch) -> dict[Demand, float]:
        """For each attack or outage: its rows' prices, times how far `start` is from them."""
        raise NotImplementedError


class SteepPrice(Objective):
    """Fixes the price at which requirements give way, before their own prices enter the cost."""

    def add_to(self, model: Model) -> None:
        model.steep_price = steep_price(model)
        model.first_price = model.steep_price / 100


@dataclass(frozen=True, eq=False)
class Secured:
    dispatch: Dispatch
    rounds: int
    added_cost: dict[Demand, float]  # the cost over the start's, shared out by the burdens
    is_budget_spent: bool
    warnings: tuple[str, ...]


def secure(
    start: Dispatch,
    requirements: Sequence[Requirement],
    settings: OpfSettings,
    budget: float | None = None,
) -> Secured:
    """`start` is the cheapest dispatch of its grid. `budget` is the most that one may cost."""
    if budget is not None and budget - start.cost <= _NO_ROOM * abs(start.cost):
        return Secured(start, 0, {}, True, ())
    # Aimed a little under, so that the solver's tolerance cannot carry the answer over.
    limit = [] if budget is None else [CostLimit(budget - _NO_ROOM / 2 * abs(start.cost))]
    blocks = [*limit, SteepPrice(), *requirements]
    grid, dispatch, rounds, has_looked_around = start.state.grid, start, 0, False
    notes: tuple[str, ...] = ()
    burdens: dict[Demand, float] = {}

    def is_spent() -> bool:
        if budget is None:
            return False
        return budget - dispatch.cost <= 1e-3 * (budget - start.cost) + _NO_ROOM * abs(start.cost)

    while True:
        is_due = _review(requirements, dispatch, thorough=rounds == 0)
        # Rows from an earlier search may need no correction here, and still be unmet.
        is_due |= not rounds and any(one.shortfall_pu(start.state) > 0 for one in requirements)
        if not is_due:
            if has_looked_around or not rounds or len(grid.buses) > _MOST_BUSES_FOR_OTHER_STARTS:
                break
            if is_spent():  # the other optima are dearer
                break
            has_looked_around = True
            found = _better_optimum(opf_of(grid, settings, *blocks), dispatch)
            if found is None:
                break
        elif rounds == _MOST_ROUNDS:
            notes = (f"The search stopped after {rounds} rounds; a better dispatch may exist.",)
            break
        else:
            progress.status(f"Solving the secure dispatch: round {rounds + 1}")
            is_near = all(one.shortfall_pu(dispatch.state) < _NEAR_PU for one in requirements)
            opf = opf_of(grid, settings, *blocks)
            found = opf.solve_quickly(dispatch.solution if is_near else None)
            if not found and len(grid.buses) <= MOST_BUSES_FOR_SECOND_OPINION:
                found = opf.solve_by_fallback()
            if not found:
                notes = (f"The solvers failed in round {rounds + 1}; a better dispatch may exist.",)
                break
        dispatch, rounds = found, rounds + 1
        burdens = {k: v for one in requirements for k, v in one.burdens(dispatch, start).items()}
    whole, added = sum(burdens.values()), dispatch.cost - start.cost
    shares = {key: added * burden / whole for key, burden in burdens.items() if burden > 0}
    return Secured(dispatch, rounds, shares, is_spent(), notes)


def _better_optimum(opf: Opf, dispatch: Dispatch) -> Dispatch | None:
    """Where attacks conflict, higher losses let every unit run higher, and there are many local
    ways to raise them. Each start here leans a random half of the reactive outputs each way.
    """
    problem, rng = opf.problem, np.random.default_rng(0)
    if "avoidable" not in problem.names.variables or opf.settings.solver == "ipopt":
        return None
    if (
        dispatch.solution.values("avoidable").max() * opf.grid.base_mva
        < dispatch.state.least_noticed_mw
    ):
        return None
    best, least = None, dispatch.solution.objective(problem)
    for _ in range(_OTHER_STARTS):
        cost = problem.cost.copy()
        lean = rng.choice([-1.0, 1.0], problem.q.stop - problem.q.start)
        cost[1, problem.q] += 0.1 * problem.cost[1, problem.q.stop :].max() * lean
        found = opf.solve_quickly(interior.solve(replace(problem, cost=cost)))
        if found and (value := found.solution.objective(problem)) < least - 1e-4 * abs(least):
            best, least = found, value
    return best


def _review(requirements: Sequence[Requirement], dispatch: Dispatch, thorough: bool) -> bool:
    """The costly look at everything waits until all that has failed before is settled."""
    changed = [one.review(dispatch, thorough) for one in requirements]
    return any(changed) or (not thorough and _review(requirements, dispatch, True))
