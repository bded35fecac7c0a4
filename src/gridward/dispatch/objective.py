"""What the optimal power flow minimises: the case's costs, or else total generation."""

from dataclasses import replace

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import listing
from gridward.dispatch.problem import Problem
from gridward.grid.costs import Costs, segments
from gridward.grid.model import Grid
from gridward.grid.state import State

# Falls in a curve's slope, as parts of its steepest. The first is floating-point noise. Up to the
# second is what printing a straight line to a few digits does.
_NOISE, _ROUNDING = 1e-9, 1e-3


def cost_of(state: State) -> float:
    """$/h by the grid's own curves. With no costs, the MW generated."""
    grid = state.grid
    cost = _active_costs(grid).at(state.p_mw)
    if grid.reactive_costs is not None:
        cost += grid.reactive_costs.at(state.q_mvar)
    return float(cost[grid.generators.in_service].sum())


def with_objective(problem: Problem, grid: Grid) -> Problem:
    """A piecewise-linear curve enters as its first slope, and a hinge wherever that rises."""
    raise_faults(
        Fault(
            grid.source,
            grid.describe_generator(unit),
            "its piecewise-linear cost is not convex: the price falls as output rises",
            "Give points whose slopes never fall, or a polynomial cost.",
        )
        for unit, fall in _falls_in_slope(grid)
        if fall > _ROUNDING
    )
    problem = _with_costs(problem, grid, _active_costs(grid), problem.p)
    if grid.reactive_costs is not None:
        problem = _with_costs(problem, grid, grid.reactive_costs, problem.q)
    return replace(problem, typical_price=_typical_price(problem))


def objective_warnings(grid: Grid) -> tuple[str, ...]:
    notes = []
    if grid.active_costs is None:
        notes.append(
            f"{grid.source} has no generator costs, so losses are minimised: "
            "the cost shown is total generation, at 1 per MW."
        )
    elif not any(_varies(costs, grid) for costs in (grid.active_costs, grid.reactive_costs)):
        notes.append(
            f"{grid.source}: no unit's cost depends on its output, so this dispatch is only one of "
            "many that meet the limits. Give the units costs, or remove them to minimise losses."
        )
    if dented := [unit for unit, fall in _falls_in_slope(grid) if fall > _NOISE]:
        notes.append(
            f"{grid.source}: a piecewise-linear cost's slope falls by under {_ROUNDING:.1%}, which "
            "the optimiser takes as rounding and ignores; the cost shown follows the curve as "
            f"given: {listing(map(grid.describe_generator, dented))}."
        )
    return tuple(notes)


def marginal_costs(problem: Problem) -> Floats:
    """|Slope| of the cost of each variable that has one and can move, in mid-range."""
    # A range far beyond the whole load, such as 0 to 9999, says nothing of the output.
    reach = np.abs(problem.equalities.bound).sum() or 1.0
    middle = (problem.lower.clip(-reach, reach) + problem.upper.clip(-reach, reach)) / 2
    slope = np.zeros(len(middle))
    for power in range(len(problem.cost) - 1, 0, -1):
        slope = slope * middle + power * problem.cost[power]
    return np.abs(slope[(slope != 0) & (problem.lower < problem.upper)])


def _varies(costs: Costs | None, grid: Grid) -> bool:
    on = grid.generators.in_service
    return costs is not None and bool(
        costs.polynomial[on, 1:].any()
        or any(on[unit] and np.ptp(points[:, 1]) for unit, points in costs.breakpoints.items())
    )


def _typical_price(problem: Problem) -> float:
    slopes = np.sort(marginal_costs(problem))
    return float(slopes[3 * len(slopes) // 4]) if len(slopes) else 1.0


def _active_costs(grid: Grid) -> Costs:
    return grid.active_costs or Costs(np.outer(grid.is_plant, [0.0, 1.0]))


def _with_costs(problem: Problem, grid: Grid, costs: Costs, columns: slice) -> Problem:
    base, in_service = grid.base_mva, grid.generators.in_service
    terms = costs.polynomial.shape[1]
    cost = np.zeros((max(terms, len(problem.cost)), len(problem.lower)))
    cost[: len(problem.cost)] = problem.cost
    cost[:terms, columns] = np.where(in_service, (costs.polynomial * base ** np.arange(terms)).T, 0)
    hinges = []
    for unit, points in costs.breakpoints.items():
        if in_service[unit]:
            column = columns.start + unit
            low, high = problem.lower[column] * base, problem.upper[column] * base
            knees, slopes = _pieces_between(points, low, high)
            cost[1, column] += slopes[0] * base
            rises = np.diff(np.maximum.accumulate(slopes))
            hinges += [(column, *hinge) for hinge in zip(knees, rises, strict=True) if hinge[1] > 0]
    at, knee, rise = np.reshape(hinges, (-1, 3)).T
    return replace(problem, cost=cost).with_hinges(at.astype(int), 1.0, knee / base, rise * base)


def _pieces_between(points: Floats, low: float, high: float) -> tuple[Floats, Floats]:
    """The knees strictly inside a range, and the slopes around them."""
    knees = points[1:-1, 0]
    first = int(np.searchsorted(knees, low, side="right"))
    last = max(first, int(np.searchsorted(knees, high, side="left")))
    return knees[first:last], segments(points)[0][first : last + 1]


def _falls_in_slope(grid: Grid) -> list[tuple[int, float]]:
    """For each curve in use, the largest fall of its slope, as a part of the steepest."""
    units, falls = grid.generators, []
    for costs, low, high in (
        (grid.active_costs, units.p_min_mw, units.p_max_mw),
        (grid.reactive_costs, units.q_min_mvar, units.q_max_mvar),
    ):
        for unit, points in costs.breakpoints.items() if costs else ():
            if units.in_service[unit]:
                slopes = _pieces_between(points, low[unit], high[unit])[1]
                fall = (np.maximum.accumulate(slopes) - slopes).max()
                falls.append((unit, fall and fall / np.abs(slopes).max()))
    return falls
