"""Running the solvers in turn, until one gives an answer that passes the check."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from gridward.base import progress
from gridward.base.arrays import read_only
from gridward.base.errors import NoSolutionError
from gridward.dispatch import ipopt
from gridward.dispatch.adequacy import with_likely_surplus
from gridward.dispatch.blocks.cost import cost_of, objective_warnings
from gridward.dispatch.blocks.sums import OwnConstraints
from gridward.dispatch.interior import solver as interior
from gridward.dispatch.interior.newton import NewtonSystem
from gridward.dispatch.interior.start import plausible_variables
from gridward.dispatch.model import Block, Relaxed, formulate
from gridward.dispatch.problem import Problem, Solution
from gridward.dispatch.relaxation import Breach, breaches, limits_not_met
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU, Check, max_violation
from gridward.grid.model import Grid
from gridward.grid.state import State

# On a larger grid Ipopt needs minutes to give up, so it is not asked to confirm what the relaxed
# problem has already shown.
MOST_BUSES_FOR_SECOND_OPINION = 1000
# A solve that meets a downward curve this often has passed among several local optima, and which it
# ends in is chance. It is repeated from these multiples of the first price.
_RUGGED_STEPS, _OTHER_STARTS = 50, (0.01, 10.0)
# From this many, it is also repeated from a point that meets the limits whatever it costs.
_DOUBTFUL_STEPS = 25


class Opf:
    """A formulation on a grid. Its answers must pass the checks of all its blocks."""

    def __init__(self, grid: Grid, settings: OpfSettings, blocks: Sequence[Block]) -> None:
        self.grid, self.settings, self.blocks = grid, settings, blocks
        self.problem = formulate(grid, blocks)

    def solve(self, warm: Solution | None = None, *, explain: bool = True) -> Dispatch:
        """By every solver that the settings allow. Raises NoSolutionError."""
        dispatch = self.solve_quickly(warm)
        if dispatch is None or dispatch.solution.nonconvex_steps > _DOUBTFUL_STEPS:
            both = filter(None, [dispatch, self._from_within_the_limits()])
            dispatch = min(both, key=lambda one: one.solution.objective(self.problem), default=None)
        if dispatch:
            return dispatch
        is_large = len(self.grid.buses) > MOST_BUSES_FOR_SECOND_OPINION
        if found := self.breaches() if is_large else None:
            raise with_likely_surplus(limits_not_met(self.grid, found), self.grid)
        if dispatch := self.solve_by_fallback():
            return dispatch
        if not explain:
            raise NoSolutionError(f"{self.grid.source}: no dispatch was found within the limits.")
        found = found if is_large else self.breaches()
        error = limits_not_met(self.grid, found) if found else self._failure(found is not None)
        raise with_likely_surplus(error, self.grid)

    def solve_quickly(self, warm: Solution | None = None) -> Dispatch | None:
        """By the first choice of solver alone."""
        return self._first_checked(self._first_choice(self.problem, warm))

    def solve_by_fallback(self) -> Dispatch | None:
        return self._first_checked(self._fallback(self.problem))

    def unchecked(self, warm: Solution | None = None) -> Iterator[Solution]:
        """What each solver in turn converges to, for a caller that has its own check."""
        found = chain(self._first_choice(self.problem, warm), self._fallback(self.problem))
        return (solution for solution in found if solution.converged)

    def state(self, solution: Solution) -> State:
        grid, values = self.grid, solution.values
        p, q = np.where(grid.generators.in_service, [values("p"), values("q")], 0) * grid.base_mva
        return State(grid, values("vm"), np.degrees(values("va")), p, q)

    def checks(self, state: State) -> list[Check]:
        return [check for block in self.blocks for check in block.checks(state)]

    def _first_choice(self, problem: Problem, warm: Solution | None) -> Iterator[Solution]:
        if self.settings.solver == "ipopt":
            yield _by_ipopt(problem)
            return
        if warm is not None and warm.covers(problem):
            yield interior.solve(problem, warm)
        if problem.guess is not None:
            yield interior.solve(problem)
        yield from _from_cold_starts(replace(problem, guess=None))

    def _fallback(self, problem: Problem) -> Iterator[Solution]:
        if self.settings.solver == "auto":
            progress.status("The built-in solver found no solution; trying Ipopt")
            yield _by_ipopt(problem)

    def _first_checked(self, solutions: Iterable[Solution]) -> Dispatch | None:
        for solution in solutions:
            if solution.converged:
                state = self.state(solution)
                violation = max_violation(self.checks(state))
                if violation < TOLERANCE_PU:
                    return _dispatch(state, solution, violation)
        return None

    def _from_within_the_limits(self) -> Dispatch | None:
        """Cheap power can draw the first steps to where limits are met dearly, or not at all."""
        if self.settings.solver == "ipopt" or (nearest := self._nearest) is None:
            return None
        if max_violation(self.checks(self.state(nearest))) >= TOLERANCE_PU:
            return None
        guided = replace(self.problem, guess=nearest.x[: self.problem.q.stop])
        return self._first_checked([interior.solve(guided)])

    @cached_property
    def _nearest(self) -> Solution | None:
        """The balanced point that breaks the limits least."""
        problem = formulate(self.grid, self.blocks, Relaxed.LIMITS)
        return next((one for one in self._first_choice(problem, None) if one.converged), None)

    def breaches(self) -> list[Breach] | None:
        """The limits that the nearest dispatch breaks, or None if even that was not found."""
        progress.status("Looking for the limits that cannot be met")
        if (nearest := self._nearest) is None:
            problem = formulate(self.grid, self.blocks, Relaxed.BALANCE_TOO)
            tries = chain(self._first_choice(problem, None), self._fallback(problem))
            nearest = next((one for one in tries if one.converged), None)
        return None if nearest is None else breaches(self.grid, self.checks(self.state(nearest)))

    def _failure(self, is_feasible: bool) -> NoSolutionError:
        advice = "Look for extreme data, such as impedances near zero"
        return NoSolutionError(
            f"{self.grid.source}: the solvers did not converge.",
            [
                "A dispatch within every limit exists, but the cheapest was not found. "
                f"{advice}, or costs that can fall without end because units have no limits."
                if is_feasible
                else f"This does not show that the limits cannot be met. {advice}."
            ],
        )


def _from_cold_starts(problem: Problem) -> list[Solution]:
    """The cheapest first."""
    found = [interior.solve(problem)]
    if found[0].converged and found[0].nonconvex_steps > _RUGGED_STEPS:
        progress.status("The problem has several local optima; trying other starts")
        price = problem.first_price or problem.typical_price
        found += [interior.solve(replace(problem, first_price=price * k)) for k in _OTHER_STARTS]
        found.sort(key=lambda one: one.objective(problem) if one.converged else np.inf)
    return found


def _by_ipopt(problem: Problem) -> Solution:
    return ipopt.solve(problem, plausible_variables(NewtonSystem(problem)))


def _dispatch(state: State, solution: Solution, violation: float) -> Dispatch:
    grid = state.grid
    return Dispatch(
        state,
        cost_of(state),
        "losses" if grid.active_costs is None else "cost",
        solution.solver,
        solution.iterations,
        violation,
        read_only(solution.multipliers("p_balance") / grid.base_mva),
        read_only(solution.multipliers("q_balance") / grid.base_mva),
        OwnConstraints.prices(grid, solution),
        objective_warnings(grid),
        solution,
    )
