"""The rounds that lead to a secure dispatch: solve, check, add rows for what fails, solve again."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from gridward.base import progress
from gridward.base.errors import NoSolutionError
from gridward.dispatch.blocks.cost import CostLimit, steep_price
from gridward.dispatch.model import Block, Model, Objective
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.grid.contingency import Contingency
from gridward.grid.state import State

Demand: TypeAlias = tuple[Literal["attack", "outage", "frequency"], Contingency]

_MOST_ROUNDS = 80
# A budget this near the cheapest cost, as a part of it, leaves no room to move in.
_NO_ROOM = 2e-6
# Further than this from steeply priced rows, a warm start only delays the cold one.
_NEAR_PU = 0.02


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
        """How far the state is from the rows, if that decides how the next solve starts."""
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
    blocks: list[Block] = [*limit, SteepPrice(), *requirements]
    dispatch, rounds = start, 0
    notes: tuple[str, ...] = ()
    burdens: dict[Demand, float] = {}
    while _review(requirements, dispatch, thorough=rounds == 0):
        if rounds == _MOST_ROUNDS:
            notes = (f"The search stopped after {rounds} rounds; a better dispatch may exist.",)
            break
        rounds += 1
        progress.status(f"Solving the secure dispatch: round {rounds}")
        is_near = all(one.shortfall_pu(dispatch.state) < _NEAR_PU for one in requirements)
        try:
            dispatch = solve_opf(
                start.state.grid,
                settings,
                *blocks,
                warm_start=dispatch if is_near else None,
                explain=False,
            )
        except NoSolutionError:
            notes = (f"The solvers failed in round {rounds}; a better dispatch may exist.",)
            break
        burdens = {k: v for one in requirements for k, v in one.burdens(dispatch, start).items()}
    whole, added = sum(burdens.values()), dispatch.cost - start.cost
    shares = {key: added * burden / whole for key, burden in burdens.items() if burden > 0}
    is_spent = budget is not None and budget - dispatch.cost <= 1e-3 * (budget - start.cost)
    return Secured(dispatch, rounds, shares, is_spent, notes)


def _review(requirements: Sequence[Requirement], dispatch: Dispatch, thorough: bool) -> bool:
    """The costly look at everything waits until all that has failed before is settled."""
    changed = [one.review(dispatch, thorough) for one in requirements]
    return any(changed) or (not thorough and _review(requirements, dispatch, True))
