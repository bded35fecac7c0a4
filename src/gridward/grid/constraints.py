"""A user's own linear limits on outputs and branch flows, which every OPF of the grid holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

import numpy as np

from gridward.base.arrays import Floats
from gridward.grid.elements import Branches, Generators


@dataclass(frozen=True)
class LinearConstraint:
    """lower_mw ≤ Σ units[row] · P(unit) + Σ branches[row] · P(branch, from end) ≤ upper_mw.

    Elements go by row and not by position, so the constraint outlives any outage. One that is
    out of service counts as 0.
    """

    name: str
    units: Mapping[int, float] = field(default_factory=dict)
    branches: Mapping[int, float] = field(default_factory=dict)
    lower_mw: float = -inf
    upper_mw: float = inf

    def unit_coefficients(self, units: Generators) -> Floats:
        """By position; 0 for a unit that is out of service."""
        by_row = np.array([self.units.get(row, 0.0) for row in units.row.tolist()], float)
        return np.where(units.in_service, by_row, 0.0)

    def branch_coefficients(self, branches: Branches) -> Floats:
        """By position."""
        return np.array([self.branches.get(row, 0.0) for row in branches.row.tolist()], float)
