"""All that a contingency takes with it: the buses that it cuts off, and their DC lines.

Of each island, the largest part that can balance itself lives on. Any other part counts as lost,
even with a plant in it, since nothing says that it would ride through the split.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.contingency import Contingency
from gridward.grid.elements import UnitKind
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid
from gridward.grid.outages.ac.tables import BRANCH, BUSES, UNIT
from gridward.grid.outages.bridges import Splits, cycle_labels
from gridward.grid.outages.response import Roles

Row = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Removals:
    """For each of some contingencies, rows of a kind and two numbers.

    These are a branch or a unit and 0, or a range of the buses' ranks. The units of a bus that is
    lost have no row of their own.
    """

    first: Ints
    rows: Ints
    rank: Ints  # by bus

    def total(self, kind: int, values: Floats | Bools) -> Floats:
        """For each contingency, the sum of a value over the branches, units or buses it loses."""
        count, chosen = len(self.first) - 1, self.rows[:, 0] == kind
        owner, (_, one, other) = (
            np.repeat(np.arange(count), np.diff(self.first)),
            self.rows[chosen].T,
        )
        if kind == BUSES:
            running = np.cumsum(np.bincount(self.rank + 1, values))
            # Rounded to a milliwatt, differences of running sums are the figures in the case.
            return (
                np.bincount(owner[chosen], running[other] - running[one], count)
                .round(9)
                .astype(float)
            )
        return np.bincount(owner[chosen], values[one], count).astype(float)

    def loses(self, *kinds: int) -> Bools:
        """Which contingencies have a row of one of these kinds."""
        found = np.append(0, np.cumsum((self.rows[:, :1] == kinds).any(axis=1)))
        return np.diff(found[self.first]) > 0

    def load_beyond_capacity_mw(self, grid: Grid) -> Floats:
        """For each contingency that loses a bus or a unit, in the islands where it does."""
        units, load_mw = grid.generators, grid.buses.load_mw
        # Nobody needs more than this of a unit with no Pmax.
        capacity = np.minimum(units.p_max_mw, np.abs(load_mw).sum()) * units.in_service
        need, bus_at = load_mw - grid.sum_by_bus(capacity), np.argsort(self.rank)
        task = np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))
        kind, one, other = self.rows.T
        is_unit, is_range = kind == UNIT, other > one
        running, ranked = np.append(0, np.cumsum(need[bus_at])), grid.island[bus_at]
        change = np.r_[capacity[one[is_unit]], running[one[is_range]] - running[other[is_range]]]
        island = np.r_[grid.island[units.bus[one[is_unit]]], ranked[one[is_range]]]
        size = len(need)
        pairs, pair = np.unique(
            np.r_[task[is_unit], task[is_range]] * size + island, return_inverse=True
        )
        lacking = np.bincount(grid.island, need)[pairs % size] + np.bincount(pair, change)
        return (
            np.bincount(pairs // size, lacking.clip(min=0), len(self.first) - 1)
            .round(6)
            .astype(float)
        )

    def left(self, at: int, grid: Grid) -> tuple[Bools, Bools, Bools]:
        """The buses that live on, the branches between them, and the units that run."""
        lines, units = grid.branches, grid.generators
        live, closed = np.ones(len(self.rank), bool), np.ones(len(lines), bool)
        on = units.in_service.copy()
        for kind, one, other in self.rows[self.first[at] : self.first[at + 1]].tolist():
            if kind == BUSES:
                live[one:other] = False
            else:
                (closed if kind == BRANCH else on)[one] = False
        live = live[self.rank]
        return live, closed & live[lines.from_bus] & live[lines.to_bus], on & live[units.bus]


def find_removals(
    grid: Grid, roles: Roles, splits: Splits, contingencies: Sequence[Contingency]
) -> Removals:
    """Most losses of one or two elements are looked up. The others need a search of the graph."""
    units, island = grid.generators, grid.island[grid.generators.bus]
    is_terminal = units.kind == UnitKind.DC_TERMINAL
    searched = set(np.flatnonzero(splits.lost_sum(grid.sum_by_bus(is_terminal))).tolist())
    is_vital = is_terminal | ~units.in_service
    is_vital[roles.leaders] |= np.bincount(island[roles.leaders])[island[roles.leaders]] == 1
    cycles = cache(lambda: cycle_labels(grid).tolist())

    def is_known(lines: tuple[int, ...], lost: tuple[int, ...]) -> bool:
        if len(lines) + len(lost) > 2 or len(lost) > 1 or (lost and is_vital[lost[0]]):
            return False
        if not searched.isdisjoint(lines):
            return False
        if len(lines) == 2:
            return cycles()[lines[0]] != cycles()[lines[1]]
        return not (lines and lost and splits.islanding[lines[0]])

    first, rows = [0], list[Row]()
    for contingency in contingencies:
        lines, lost = contingency.branches, contingency.units
        if not contingency.buses and is_known(lines, lost):
            if lost:
                rows.append((UNIT, lost[0], 0))
            for line in lines:
                rows.append((BRANCH, line, 0))
                if splits.islanding[line]:
                    a, b, c, d = splits.lost[line].tolist()
                    rows += (BUSES, a, b), (BUSES, c, d)
        else:
            rows += _searched(grid, roles, splits.rank, contingency)
        first.append(len(rows))
    return Removals(np.array(first), np.array(rows, np.int64).reshape(-1, 3), splits.rank)


def _searched(grid: Grid, roles: Roles, rank: Ints, contingency: Contingency) -> list[Row]:
    lines, units, size = grid.branches, grid.generators, len(grid.buses)
    live, closed, on = np.ones(size, bool), np.ones(len(lines), bool), units.in_service.copy()
    live[list(contingency.buses)] = closed[list(contingency.branches)] = False
    on[list(contingency.units)] = False
    closed &= live[lines.from_bus] & live[lines.to_bus]
    part = label_islands(size, lines.from_bus[closed], lines.to_bus[closed])
    merit = np.bincount(part) + np.bincount(part, roles.preference) / 2
    terminals = np.array([grid.dc_lines.from_terminal, grid.dc_lines.to_terminal])
    while True:
        on &= live[units.bus]
        on[terminals] = on[terminals].all(axis=0)
        able = units.bus[roles.leaders[on[roles.leaders]]]
        able = able[np.argsort(-merit[part[able]], kind="stable")]
        best = able[np.unique(grid.island[able], return_index=True)[1]]
        survives = live & np.isin(part, part[best])
        if (survives == live).all():
            break
        live = survives
    dead = np.bincount(rank, ~live) > 0
    # No range runs from one island into the next.
    edges = np.flatnonzero(np.diff(dead * np.bincount(rank, grid.island + 1), prepend=0, append=0))
    ranges = np.column_stack([edges[:-1], edges[1:]])[dead[edges[:-1]]]
    stopped = np.flatnonzero(units.in_service & ~on & live[units.bus])
    return [
        *((BRANCH, branch, 0) for branch in contingency.branches),
        *((UNIT, unit, 0) for unit in stopped.tolist()),
        *((BUSES, begin, stop) for begin, stop in ranges.tolist()),
    ]
