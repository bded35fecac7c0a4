"""Distribution factors: where a branch's active power goes when it is opened, in the DC model.

T[m, k] is the flow on m of a MW sent from k's from bus to its to bus. Opening k, which carried
f_k, adds T[m, k] / (1 − T[k, k]) · f_k to m.
"""

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.model import Grid
from gridward.grid.outages.bridges import cycle_labels
from gridward.grid.outages.updates import prepare_updates, susceptances
from gridward.grid.triangular import solve

_MOST_BYTES_KEPT = 128 * 2**20


class DistributionFactors:
    """Every method takes `out`: a branch that is open already, or None."""

    def __init__(self, grid: Grid) -> None:
        lines, size = grid.branches, len(grid.buses)
        matrix, free = susceptances(grid, np.arange(size))[0], np.ones(size, bool)
        free[np.unique(grid.island, return_index=True)[1]] = False
        ends = np.column_stack([lines.from_bus, lines.to_bus]).astype(np.uint32)
        self._updates = prepare_updates(
            matrix, ends, free, np.arange(len(lines)), np.full(len(lines), -1)
        )
        self._size, self._ends, self._cycles = size, ends, cycle_labels(grid)
        self._susceptance, self._columns = matrix.by_branch[:, 0, 0], dict[int, Floats]()
        inverse = self._updates.inverse if self._updates else np.zeros((len(lines), 2, 2))
        self._own = self._susceptance * (inverse * [[1, -1], [-1, 1]]).sum(axis=(1, 2))

    def openable(self, out: int | None) -> Bools:
        """The branches whose opening splits nothing."""
        return (self._cycles != 0) & (self._cycles != (0 if out is None else self._cycles[out]))

    def effects_on(self, watched: Ints, flow: Floats, out: int | None) -> Floats:
        """Watched × branches: the flow of the first once the second is open."""
        rows = self._transfers(watched, out) * (
            self._susceptance[watched, None] / self._susceptance
        )
        flows = flow[watched, None] + rows * self._rerouted(flow, out)
        flows[np.arange(len(watched)), watched] = 0
        return flows

    def effects_of(self, opened: Ints, flow: Floats, out: int | None) -> Floats:
        """Opened × branches: the flow of the second once the first is open."""
        flows = flow + self._transfers(opened, out) * self._rerouted(flow, out)[opened, None]
        flows[np.arange(len(opened)), opened] = 0
        return flows

    def _rerouted(self, flow: Floats, out: int | None) -> Floats:
        """f_k / (1 − T[k, k]), or 0 where that is not defined."""
        own = self._own
        if out is not None and self._cycles[out]:
            (column,) = self._transfers(np.array([out]), None)
            own = own + column**2 * self._susceptance[out] / self._susceptance * self._bypass(out)
        return np.divide(flow, 1 - own, np.zeros(len(flow)), where=np.abs(1 - own) > 1e-9)

    def _bypass(self, out: int) -> float:
        rest = 1 - self._own[out]
        return 1 / rest if abs(rest) > 1e-9 else 0.0

    def _transfers(self, across: Ints, out: int | None) -> Floats:
        """A row of T[:, k] for each k."""
        if out is not None and self._cycles[out]:
            both = self._transfers(np.append(across, out), None)
            columns = both[:-1] + np.outer(both[:-1, out] * self._bypass(out), both[-1])
            columns[:, out] = 0
            return columns
        if len(self._columns) * self._own.nbytes > _MOST_BYTES_KEPT:
            self._columns.clear()
        if new := sorted(set(across.tolist()) - self._columns.keys()):
            power = np.zeros((self._size, len(new)))
            power[self._ends[new].T, np.arange(len(new))] = [[1], [-1]]
            angle = solve(self._updates.factors, power).T if self._updates else 0 * power.T
            flows = (angle[:, self._ends[:, 0]] - angle[:, self._ends[:, 1]]) * self._susceptance
            self._columns.update(zip(new, np.ascontiguousarray(flows), strict=True))
        rows = [self._columns[branch] for branch in across.tolist()]
        return np.array(rows).reshape(len(across), len(self._own))
