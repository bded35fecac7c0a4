"""A solved optimal power flow."""

from dataclasses import dataclass, field
from typing import Literal

from gridward.base.arrays import Floats
from gridward.dispatch.problem import Solution
from gridward.grid.model import Grid
from gridward.grid.state import State


@dataclass(frozen=True, eq=False)
class Dispatch:
    state: State
    cost: float  # $/h by the grid's costs; MW generated if the objective is "losses"
    objective: Literal["cost", "losses"]
    solver: str  # who answered: "gridward" or "ipopt"
    iterations: int
    max_violation: float  # pu, by a check that is independent of the solver
    price_per_mwh: Floats  # by bus: what one more MW of load there adds to the objective
    price_per_mvarh: Floats
    warnings: tuple[str, ...]
    solution: Solution = field(repr=False)  # what a warm start needs

    def start_for(self, grid: Grid) -> Solution | None:
        """This dispatch as a warm start, if the grid has as many buses and units."""
        own = self.state.grid
        fits = len(own.buses) == len(grid.buses) and len(own.generators) == len(grid.generators)
        return self.solution if fits else None
