"""What the optimal power flow minimises: the case's costs, or else total generation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import listing
from gridward.dispatch.blocks.movement import moved_mw
from gridward.dispatch.model import Block, Model, Objective
from gridward.dispatch.verify import Check
from gridward.grid.costs import Costs, segments, value_of
from gridward.grid.model import Grid
from gridward.grid.state import State

# Falls in a curve's slope, as parts of its steepest. The first is floating-point noise. Up to the
# second is what printing a straight line to a few digits does.
_NOISE, _ROUNDING = 1e-9, 1e-3
# A steep price is this many typical marginal costs, and at least this many of the dearest.
_STEEP, _STEEP_OVER_DEAREST = 1e3, 10.0
_MOST_KNEES = 2**20  # of one curve, as far as the keys of its hinges tell them apart


def cost_of(state: State) -> float:
    """What an OPF of the state's grid minimises."""
    return generation_cost(state) if state.grid.snapshot is None else moved_mw(state)


def generation_cost(state: State) -> float:
    """$/h by the grid's own curves. With no costs, the MW generated."""
    grid = state.grid
    cost = _active_costs(grid).at(state.p_mw)
    if grid.reactive_costs is not None:
        cost += grid.reactive_costs.at(state.q_mvar)
    return float(cost[grid.generators.in_service].sum())


class GenerationCost(Objective):
    """A piecewise-linear curve enters as its first slope, and a hinge wherever that rises."""

    def add_to(self, model: Model) -> None:
        grid = model.grid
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
        _add_costs(model, "p_cost", _active_costs(grid), model.p)
        if grid.reactive_costs is not None:
            _add_costs(model, "q_cost", grid.reactive_costs, model.q)
        slopes = np.sort(marginal_costs(model))
        model.typical_price = float(slopes[3 * len(slopes) // 4]) if len(slopes) else 1.0


@dataclass(frozen=True)
class CostLimit(Block):
    """The costs that the blocks before it have added stay within a budget."""

    most: float

    def add_to(self, model: Model) -> None:
        cost = model.cost / model.typical_price
        bound = self.most / model.typical_price - cost[0].sum()
        row = model.inequalities("budget", np.zeros(1, np.int64), bound, give=1.0)
        row.plus(np.flatnonzero(cost[1]), cost[1, cost[1] != 0], at=0)
        for exponent, factors in enumerate(cost[2:], start=2):
            row.plus_powers(np.flatnonzero(factors), factors[factors != 0], exponent, at=0)

    def checks(self, state: State) -> Iterator[Check]:
        cost, wording = np.array([cost_of(state)]), "the cost is {value}, {by} above {limit}"
        scale = max(abs(self.most), 1.0)
        yield Check(
            "budget", lambda *_: ("the budget", {}), "$/h", scale, cost, self.most, 1, wording
        )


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


def marginal_costs(model: Model) -> Floats:
    """|Slope| of the cost of each variable that has one and can move, in mid-range."""
    # A range far beyond the whole load, such as 0 to 9999, says nothing of the output.
    reach = np.abs([model.p_balance.bound, model.q_balance.bound]).sum() or 1.0
    middle = (model.lower.clip(-reach, reach) + model.upper.clip(-reach, reach)) / 2
    slope = np.zeros(len(middle))
    for power in range(len(model.cost) - 1, 0, -1):
        slope = slope * middle + power * model.cost[power]
    return np.abs(slope[(slope != 0) & (model.lower < model.upper)])


def steep_price(model: Model) -> float:
    """A price per unit that outweighs the costs in the model so far."""
    dearest = marginal_costs(model).max(initial=0.0)
    return max(_STEEP * model.typical_price, _STEEP_OVER_DEAREST * dearest)


def _varies(costs: Costs | None, grid: Grid) -> bool:
    on = grid.generators.in_service
    return costs is not None and bool(
        costs.polynomial[on, 1:].any()
        or any(on[unit] and np.ptp(points[:, 1]) for unit, points in costs.breakpoints.items())
    )


def _active_costs(grid: Grid) -> Costs:
    return grid.active_costs or Costs(np.outer(grid.is_plant, [0.0, 1.0]))


def _add_costs(model: Model, name: str, costs: Costs, columns: Ints) -> None:
    base, units, terms = model.base, model.grid.generators, costs.polynomial.shape[1]
    if terms > len(model.cost):
        model.cost = np.pad(model.cost, ((0, terms - len(model.cost)), (0, 0)))
    per_unit = (costs.polynomial * base ** np.arange(terms)).T
    model.cost[:terms, columns] += np.where(units.in_service, per_unit, 0)
    hinges = []
    for unit, points in costs.breakpoints.items():
        if units.in_service[unit]:
            column = columns[unit]
            low, high = model.lower[column] * base, model.upper[column] * base
            knees, slopes = _pieces_between(points, low, high)
            model.cost[1, column] += slopes[0] * base
            on_first = knees[0] if len(knees) else np.clip(0.0, low, high)
            model.cost[0, column] += value_of(points, on_first) - slopes[0] * on_first
            rises = np.diff(np.maximum.accumulate(slopes))
            keys = units.row[unit] * _MOST_KNEES + np.searchsorted(points[:, 0], knees)
            pieces = zip(keys, knees, rises, strict=True)
            hinges += [(column, *piece) for piece in pieces if piece[2] > 0]
    at, key, knee, rise = np.reshape(hinges, (-1, 4)).T
    model.hinges(name, at.astype(int), 1.0, knee / base, rise * base, key.astype(int))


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
