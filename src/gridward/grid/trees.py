"""The trees that hang off a graph's meshed core."""

from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Bools, Ints

# With fewer buses in trees, it is quick enough to treat them like all others.
FEWEST_BUSES = 10_000


class Trees(NamedTuple):
    order: Ints  # their nodes, each before its parent
    parent: Ints  # by node; −1 in the core
    edge: Ints  # by node, the edge to its parent; −1 in the core
    weight: Ints  # by node, itself and all that hangs from it


def is_mostly_radial(in_trees: int, size: int) -> bool:
    """Whether a grid of this size calls for the methods that take its trees apart."""
    return in_trees >= max(FEWEST_BUSES, size * 2 / 3)


def peel(size: int, start: Ints, end: Ints, kept: Bools | None = None) -> Trees:
    """Remove nodes with one edge until none is left but the `kept`."""
    ends, edges = np.concatenate([start, end]), np.tile(np.arange(len(start)), 2)
    degree = (np.bincount(ends, minlength=size) + (0 if kept is None else 2 * kept)).tolist()
    # When one edge is left, the sum of a node's edges is that edge.
    left = np.bincount(ends, edges, size).astype(np.int64).tolist()
    both_ends = (start + end).tolist()
    order, parent, edge, weight = [], [-1] * size, [-1] * size, [1] * size
    for node in range(size):
        while degree[node] == 1:
            last = edge[node] = left[node]
            inner = parent[node] = both_ends[last] - node
            order.append(node)
            degree[node] = 0
            degree[inner] -= 1
            left[inner] -= last
            weight[inner] += weight[node]
            node = inner
    return Trees(*(np.array(values, np.int64) for values in (order, parent, edge, weight)))
