"""The nearest generator in the trees of a mostly radial grid, in two passes over them.

Going up, a tree is eliminated into a shunt at its root, and into the strongest current that any one
of its generators drives there: no other can be the nearest outside the tree. Going down, a bus
chooses between the strongest generator below it and the choice of its parent.
"""

from typing import TypeAlias

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints
from gridward.grid.admittance import branch_admittances
from gridward.grid.elements import Branches
from gridward.grid.trees import Trees

# Entries closer than this are a tie, which the earlier bus wins, whatever the rounding.
TIE = 1e-9
# The size of an effect, and the generator bus that has it.
_Choice: TypeAlias = tuple[float, int]


class Elimination:
    """By bus: Y's `diagonal` with all below eliminated, and the strongest `current` from there."""

    def __init__(
        self, trees: Trees, lines: Branches, diagonal: Complexes, is_source: Bools
    ) -> None:
        y, bus = branch_admittances(lines), trees.order
        edge = trees.edge[bus]
        points_down = lines.to_bus[edge] == bus
        up, down = np.where(points_down, (y.ft[edge], y.tf[edge]), (y.tf[edge], y.ft[edge]))
        self._links = list(
            zip(*(values.tolist() for values in (bus, trees.parent[bus], up, down)), strict=True)
        )
        self._is_source: list[bool] = is_source.tolist()
        self.diagonal: list[complex] = diagonal.tolist()
        self.current: list[_Choice] = [(0.0, -1)] * len(diagonal)
        for child, parent, y_up, y_down in self._links:
            if self._is_source[child]:
                offer = abs(y_up), child
            else:
                passed, (size, source) = y_up / self.diagonal[child], self.current[child]
                self.diagonal[parent] -= passed * y_down
                offer = abs(passed) * size, source
            self.current[parent] = _stronger(self.current[parent], offer)

    def nearest(self, in_core: Ints, largest: Floats, impedance: Complexes) -> Ints:
        """From the core's choices, their |entry|, and the diagonal of Y_LL⁻¹ at the roots."""
        best: list[_Choice] = list(zip(largest.tolist(), in_core.tolist(), strict=True))
        own = impedance.tolist()
        for child, parent, y_up, y_down in reversed(self._links):
            if self._is_source[child]:
                continue
            pivot, (size, source) = self.diagonal[child], self.current[child]
            own[child] = (1 + y_down * y_up * own[parent] / pivot) / pivot
            from_above = abs(y_down / pivot) * best[parent][0], best[parent][1]
            best[child] = _stronger(from_above, (abs(own[child]) * size, source))
        return np.array([source for _, source in best])


def _stronger(one: _Choice, other: _Choice) -> _Choice:
    first, second = (one, other) if one[1] < other[1] else (other, one)
    return second if first[1] < 0 or second[0] > first[0] * (1 + TIE / 2) else first
