"""Betweenness, closeness and edge betweenness of the buses, normalised as NetworkX does.

The graph is unweighted, with parallel branches merged. All three follow from two things: the
shortest paths over each edge, and each bus's sum of distances. Trees that hang off the meshed core
are peeled first, as both are known there by counting; Brandes' algorithm runs on the core alone.
"""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.grid import topology_store
from gridward.grid.model import Grid
from gridward.grid.trees import peel
from gridward.metric.centrality_paths import count_paths


@dataclass(frozen=True, eq=False)
class Centralities:
    """By bus position."""

    bc: Floats
    cc: Floats
    ebc: Floats  # the largest among the bus's edges


def centralities(grid: Grid) -> Centralities:
    start, end = grid.branches.from_bus, grid.branches.to_bus
    return Centralities(
        *topology_store.remember_arrays(
            "centralities", (len(grid.buses), start, end), lambda: _compute(start, end, grid.island)
        )
    )


def _compute(start: Ints, end: Ints, island: Ints) -> tuple[Floats, Floats, Floats]:
    size = len(island)
    start, end = np.divmod(np.unique(np.minimum(start, end) * size + np.maximum(start, end)), size)
    reachable = np.bincount(island)[island]
    leaves, parent, _, weight = peel(size, start, end)

    in_core = parent < 0
    core, meshed = np.cumsum(in_core) - 1, in_core[start] & in_core[end]
    # A peeled edge carries the pairs that have one bus on each side.
    outer = np.where(parent[start] == end, start, end)
    pairs = (weight * (reachable - weight))[outer].astype(float)
    distance = np.bincount(island, np.where(in_core, 0, weight))[island].astype(float)
    pairs[meshed], across = count_paths(core[start[meshed]], core[end[meshed]], weight[in_core])
    distance[in_core] += across
    for leaf in reversed(leaves.tolist()):
        distance[leaf] = distance[parent[leaf]] + reachable[leaf] - 2 * weight[leaf]

    # A path through a bus uses two of its edges, and one that ends there uses one.
    ends, at_ends = np.concatenate([start, end]), np.concatenate([pairs, pairs])
    through = (np.bincount(ends, at_ends, size) - (reachable - 1)) / 2
    through[through < 1e-12 * reachable] = 0  # what rounding leaves of nothing
    busiest = np.zeros(size)
    np.maximum.at(busiest, ends, at_ends)
    return (
        through / max((size - 1) * (size - 2) / 2, 1),
        (reachable - 1) ** 2 / np.maximum(distance * (size - 1), 1),
        busiest / max(size * (size - 1) / 2, 1),
    )
