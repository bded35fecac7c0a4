"""The check of a dispatch. It reads the state and the grid, never a solver's own functions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from gridward.base.arrays import Floats
from gridward.grid.model import Grid

TOLERANCE_PU = 1e-6

# From a position in a check to the element's name in a sentence, and its keys in a record.
Namer: TypeAlias = Callable[[Grid, int], tuple[str, dict[str, Any]]]


@dataclass(frozen=True, eq=False)
class Check:
    """One kind of limit, on every element of one table."""

    name: str
    element: Namer
    unit: str
    per_unit: float  # how many `unit` make 1 pu, or 1 radian
    value: Floats
    limit: Floats | float
    sign: int  # 1 for an upper limit, −1 for a lower, 0 for an equation
    wording: str  # of a breach, with {value}, {limit} and {by}
    weight: float = 1.0  # ranks its breaches among those of other kinds

    @property
    def violation_pu(self) -> Floats:
        gap = (self.value - self.limit) / self.per_unit
        return self.sign * gap if self.sign else np.abs(gap)


def max_violation(checks: Iterable[Check]) -> float:
    """The worst breach of any equation or limit, in per unit or radians. NaN stays NaN."""
    return float(np.concatenate([c.violation_pu for c in checks if len(c.value)]).max(initial=0.0))


def bus_at(grid: Grid, at: int) -> tuple[str, dict[str, Any]]:
    number = int(grid.buses.number[at])
    return f"bus {number}", {"bus": number}


def branch_at(grid: Grid, at: int) -> tuple[str, dict[str, Any]]:
    start, end = grid.branch_buses[at].tolist()
    keys = {"branch": int(grid.branches.row[at]), "from_bus": start, "to_bus": end}
    return grid.describe_branch(at), keys


def unit_at(grid: Grid, at: int) -> tuple[str, dict[str, Any]]:
    keys = {"generator": int(grid.generators.row[at]), "bus": int(grid.generator_buses[at])}
    return grid.describe_generator(at), keys
