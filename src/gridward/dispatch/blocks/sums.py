"""Limits and prices on sums of outputs and flows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.dispatch.model import Block, Model, Objective
from gridward.dispatch.problem import Solution
from gridward.dispatch.verify import Check
from gridward.grid.model import Grid
from gridward.grid.state import State

_GIVE = 1.0


@dataclass(frozen=True, eq=False)
class OutputLimit(Block):
    """Σ weights · max(P, 0) ≤ limit_mw, with a weight of zero or more for each generator."""

    weights: Floats
    limit_mw: float
    number: int = 1  # tells it from the formulation's other output limits

    def add_to(self, model: Model) -> None:
        name = f"output_limit {self.number}"
        units, columns = _generation(model, name, self.weights)
        row = model.inequalities(name, np.zeros(1, np.int64), self.limit_mw / model.base, _GIVE)
        row.plus(columns, self.weights[units], at=0)

    def checks(self, state: State) -> Iterator[Check]:
        total, base = np.array([self.weights @ state.p_mw.clip(min=0)]), state.grid.base_mva
        wording = "the weighted output is {value}, {by} above its limit ({limit})"
        named = f"output limit {self.number}", {"output_limit": self.number}
        yield Check("output_limit", lambda *_: named, "MW", base, total, self.limit_mw, 1, wording)


@dataclass(frozen=True, eq=False)
class OutputPrice(Objective):
    """Adds price · max(P, 0) to the objective, but not to the cost reported."""

    price_per_mw: Floats  # zero or more for each generator

    def add_to(self, model: Model) -> None:
        units, columns = _generation(model, "output_price", self.price_per_mw)
        model.cost[1, columns] += self.price_per_mw[units] * model.base


class OwnConstraints(Block):
    """The grid's `constraints`: lower ≤ Σ factor · output + Σ factor · flow ≤ upper."""

    def add_to(self, model: Model) -> None:
        grid, one = model.grid, np.zeros(1, np.int64)
        for rule in grid.constraints:
            by_unit = rule.unit_coefficients(grid.generators)
            by_branch = rule.branch_coefficients(grid.branches)
            units, branches = np.flatnonzero(by_unit), np.flatnonzero(by_branch)
            for name, sign, bound in _sides(rule.name, rule.lower_mw, rule.upper_mw):
                group = model.equalities if rule.lower_mw == rule.upper_mw else model.inequalities
                row = group(name, one, sign * bound / model.base, _GIVE)
                row.plus(model.p[units], sign * by_unit[units], at=0)
                row.plus_flows(branches, sign * by_branch[branches], at=0)

    def checks(self, state: State) -> Iterator[Check]:
        grid, rules = state.grid, state.grid.constraints
        if not rules:
            return
        outputs = dict(zip(grid.generators.row.tolist(), state.p_mw.tolist(), strict=True))
        flows = dict(zip(grid.branches.row.tolist(), state.flows_mva[0].real.tolist(), strict=True))
        value = np.array(
            [
                sum(factor * outputs.get(row, 0.0) for row, factor in rule.units.items())
                + sum(factor * flows.get(row, 0.0) for row, factor in rule.branches.items())
                for rule in rules
            ]
        )
        lower, upper = np.array([(rule.lower_mw, rule.upper_mw) for rule in rules]).T
        for name, limit, sign, side in (
            ("constraint_min", lower, -1, "below"),
            ("constraint_max", upper, 1, "above"),
        ):
            wording = f"the sum is {{value}}, {{by}} {side} its limit ({{limit}})"
            yield Check(name, _constraint_at, "MW", grid.base_mva, value, limit, sign, wording)

    @staticmethod
    def prices(grid: Grid, solution: Solution) -> dict[str, float]:
        """What the cost would fall by, in $/h, if both limits of a constraint rose by 1 MW."""
        return {
            rule.name: sum(
                sign * float(solution.multipliers(name)[0]) / grid.base_mva
                for name, sign, _ in _sides(rule.name, rule.lower_mw, rule.upper_mw)
            )
            for rule in grid.constraints
        }


def _sides(name: str, lower: float, upper: float) -> list[tuple[str, float, float]]:
    """The name, sign and bound of a constraint's rows. An equation has one."""
    sides = [(f"constraint_max {name}", 1.0, upper), (f"constraint_min {name}", -1.0, lower)]
    return [side for side in sides[: 1 + (lower != upper)] if np.isfinite(side[2])]


def _constraint_at(grid: Grid, at: int) -> tuple[str, dict[str, Any]]:
    name = grid.constraints[at].name
    return f"the constraint '{name}'", {"constraint": name}


def _generation(model: Model, name: str, weights: Floats) -> tuple[Ints, Ints]:
    """The weighted units that can generate, and for each a column that stands for max(P, 0).

    That is P itself, or for a unit that can also draw power a helper that is no less than either.
    """
    table = model.grid.generators
    units = np.flatnonzero((weights != 0) & table.in_service & (table.p_max_mw > 0))
    columns, draws = model.p[units], table.p_min_mw[units] < 0
    columns[draws] = model.hinges(f"{name}.generation", columns[draws], 1.0, 0.0, 0.0)
    return units, columns
