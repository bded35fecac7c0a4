"""Running the solvers in turn, until one gives an answer that passes the check."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from gridward.base import progress
from gridward.base.arrays import read_only
from gridward.base.errors import NoSolutionError
from gridward.dispatch import ipopt
from gridward.dispatch.formulation import OutputLimit
from gridward.dispatch.interior import solver as interior
from gridward.dispatch.interior.newton import NewtonSystem
from gridward.dispatch.interior.start import plausible_variables
from gridward.dispatch.objective import cost_of, objective_warnings
from gridward.dispatch.problem import Problem, Solution
from gridward.dispatch.relaxation import Breach, breaches, limits_not_met, relaxed_problem
from gridward.dispatch.result import Dispatch
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU, max_violation
from gridward.grid.model import Grid
from gridward.grid.state import State

# On a larger grid Ipopt needs minutes to give up, so it is not asked to confirm what the relaxed
# problem has already shown.
_MOST_BUSES_FOR_SECOND_OPINION = 1000


@dataclass(frozen=True, eq=False)
class Attempts:
    """Solves problems whose answers must meet this grid's equations and limits."""

    grid: Grid
    settings: OpfSettings
    output_limits: Sequence[OutputLimit] = ()

    def solve(self, problem: Problem, warm: Solution | None, *, explain: bool = True) -> Dispatch:
        """By every solver that the settings allow. Raises NoSolutionError."""
        if dispatch := self.solve_quickly(problem, warm):
            return dispatch
        is_large = len(self.grid.buses) > _MOST_BUSES_FOR_SECOND_OPINION
        if found := self._breaches() if is_large else None:
            raise limits_not_met(self.grid, found)
        if dispatch := self._first_checked(problem, self._fallback(problem)):
            return dispatch
        if not explain:
            raise NoSolutionError(f"{self.grid.source}: no dispatch was found within the limits.")
        found = found if is_large else self._breaches()
        raise limits_not_met(self.grid, found) if found else self._failure(found is not None)

    def solve_quickly(self, problem: Problem, warm: Solution | None) -> Dispatch | None:
        """By the first choice of solver alone."""
        return self._first_checked(problem, self._first_choice(problem, warm))

    def solution(self, problem: Problem, warm: Solution | None = None) -> Solution | None:
        """Of a problem that departs from the grid's limits, and so cannot be checked."""
        found = chain(self._first_choice(problem, warm), self._fallback(problem))
        return next((solution for solution in found if solution.converged), None)

    def state(self, problem: Problem, solution: Solution) -> State:
        x, grid = solution.x, self.grid
        p, q = np.where(grid.generators.in_service, [x[problem.p], x[problem.q]], 0) * grid.base_mva
        return State(grid, x[problem.vm], np.degrees(x[problem.va]), p, q)

    def _first_choice(self, problem: Problem, warm: Solution | None) -> Iterator[Solution]:
        if self.settings.solver == "ipopt":
            yield _by_ipopt(problem)
            return
        if warm is not None:
            yield interior.solve(problem, warm)
        yield interior.solve(problem)

    def _fallback(self, problem: Problem) -> Iterator[Solution]:
        if self.settings.solver == "auto":
            progress.status("The built-in solver found no solution; trying Ipopt")
            yield _by_ipopt(problem)

    def _first_checked(self, problem: Problem, solutions: Iterable[Solution]) -> Dispatch | None:
        for solution in solutions:
            if solution.converged:
                state = self.state(problem, solution)
                violation = max_violation(state, self.settings, self.output_limits)
                if violation < TOLERANCE_PU:
                    return _dispatch(state, solution, violation)
        return None

    def _breaches(self) -> list[Breach] | None:
        """The limits that the nearest dispatch breaks, or None if even that was not found."""
        progress.status("Looking for the limits that cannot be met")
        rules = self.settings, self.output_limits
        problems = [relaxed_problem(self.grid, *rules, balance_too=too) for too in (False, True)]
        tries = chain(
            ((problem, one) for problem in problems for one in self._first_choice(problem, None)),
            ((problems[-1], one) for one in self._fallback(problems[-1])),
        )
        for problem, solution in tries:
            if solution.converged:
                return breaches(self.state(problem, solution), *rules)
        return None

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


def _by_ipopt(problem: Problem) -> Solution:
    return ipopt.solve(problem, plausible_variables(NewtonSystem(problem)))


def _dispatch(state: State, solution: Solution, violation: float) -> Dispatch:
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
