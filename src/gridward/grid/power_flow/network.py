"""The admittance matrix, laid out on the pattern that its factors will fill."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Complexes, Floats, Ints
from gridward.grid import topology_store
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.model import Grid
from gridward.grid.ordering import minimum_degree
from gridward.grid.triangular import Indices


class Pattern(NamedTuple):
    """The entries of a matrix on the bus graph, with those that elimination in `order` adds.

    With n buses and m pairs, entry b < n is the diagonal of bus b. Entries first[b] up to
    first[b + 1] lead from b to the buses eliminated after it, in that order, and entry e + m is
    the transpose of entry e.
    """

    order: Indices
    first: Indices
    row: Indices
    column: Indices


@dataclass(frozen=True, eq=False)
class AdmittanceModel:
    pattern: Pattern
    admittance: Complexes  # by entry of the pattern
    branch_entries: Ints  # 4 × branches: where ff, ft, tf and tt go
    branch_admittance: Complexes  # 4 × branches; 0 for a branch that is out

    def with_more_shunt(self, susceptance_pu: Floats) -> "AdmittanceModel":
        admittance = self.admittance.copy()
        admittance[: len(susceptance_pu)] += 1j * susceptance_pu
        return replace(self, admittance=admittance)


def network_of(grid: Grid) -> AdmittanceModel:
    size, start, end = len(grid.buses), grid.branches.from_bus, grid.branches.to_bus
    pattern, entries = topology_store.remember(
        "elimination", (size, start, end), lambda: _lay_out(size, start, end)
    )
    by_branch = np.array(branch_admittances(grid.branches))
    admittance = np.zeros(len(pattern.row), complex)
    admittance[:size] = shunt_admittances(grid)
    np.add.at(admittance, entries.ravel(), by_branch.ravel())
    return AdmittanceModel(pattern, admittance, entries, by_branch)


def _lay_out(size: int, start: Ints, end: Ints) -> tuple[Pattern, Ints]:
    """The pattern of the graph with its fill, in minimum-degree order."""
    every = np.arange(size)
    order, lower = minimum_degree(size, start, end)
    rank = np.argsort(order)

    keys = np.sort(np.repeat(order, np.diff(lower.indptr)) * size + lower.indices)
    early, late = keys // size, order[keys % size]
    pattern = Pattern(
        order.astype(np.uint32),
        (size + np.searchsorted(early, np.arange(size + 1))).astype(np.uint32),
        np.concatenate([every, early, late]).astype(np.uint32),
        np.concatenate([every, late, early]).astype(np.uint32),
    )
    forward = rank[start] < rank[end]
    wanted = np.where(forward, start * size + rank[end], end * size + rank[start])
    entry = size + np.searchsorted(keys, wanted)
    return pattern, np.array(
        [start, entry + len(keys) * ~forward, entry + len(keys) * forward, end]
    )
