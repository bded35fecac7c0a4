"""A solved optimal power flow."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from gridward.base.arrays import Floats
from gridward.dispatch.problem import Solution
from gridward.dispatch.relaxation import Breach
from gridward.grid.state import State

Aim: TypeAlias = Literal["cost", "losses", "redispatch"]


@dataclass(frozen=True, eq=False)
class Dispatch:
    state: State
    cost: float  # by the objective: $/h, MW generated, or MW moved from the grid's snapshot
    objective: Aim
    solver: str  # who answered: "gridward" or "ipopt"; for a snapshot, "power_flow" or "estimate"
    iterations: int
    max_violation: float  # pu, by a check that is independent of the solver
    price_per_mwh: Floats  # by bus: what one more MW of load there adds to the objective
    price_per_mvarh: Floats
    # By the name of each of the grid's own constraints: what 1 MW more on its limits would save.
    constraint_prices: Mapping[str, float]
    warnings: tuple[str, ...]
    solution: Solution = field(repr=False)  # what a warm start needs
    # Only a redispatch has any: those that its snapshot broke, and that are still not met.
    broken_limits: tuple[Breach, ...] = ()
