"""The branches whose outage splits an island, and which side of each goes dark."""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid import topology_store
from gridward.grid.model import Grid
from gridward.grid.outages.response import Roles


@dataclass(frozen=True, eq=False)
class Splits:
    """Buses are ranked by a depth-first search, so each side of a bridge is one or two ranges."""

    rank: Ints  # by bus
    islanding: Bools  # by branch
    lost: Ints  # branches × 4: the ranks from [0] up to [1], and from [2] up to [3], are cut off
    lost_end: Ints  # by branch: 0 if its from bus is cut off, 1 if its to bus is, else −1
    new_slack: Ints  # by branch: the bus that takes over from a slack that is cut off, or −1

    def lost_buses(self, branch: int) -> Bools:
        return np.searchsorted(self.lost[branch], self.rank, side="right") % 2 == 1

    def lost_sum(self, by_bus: Floats) -> Floats:
        """For each branch, the sum of a value over the buses that its outage cuts off."""
        return _sum_over(self.rank, self.lost, by_bus)


def find_splits(grid: Grid, roles: Roles) -> Splits:
    """The larger side of a bridge lives on, unless nothing there can act as a slack."""
    candidates = grid.generators.bus[roles.leaders]
    inputs = (
        grid.branches.from_bus,
        grid.branches.to_bus,
        roles.is_slack,
        roles.preference,
        candidates,
    )
    return topology_store.remember("splits", inputs, lambda: _choose_sides(*inputs))


def cycle_labels(grid: Grid) -> Ints:
    """By branch: 0 for a bridge, and the same for two others that split their island together.

    Each cycle of a basis gets 62 random bits, and a branch the exclusive or of its cycles'.
    """
    ends = len(grid.buses), grid.branches.from_bus, grid.branches.to_bus
    return topology_store.remember("cycles", ends, lambda: _label_cycles(*ends))


def _label_cycles(size: int, start: Ints, end: Ints) -> Ints:
    rank = _search(size, start, end)[0]
    early, late = np.sort([rank[start], rank[end]], axis=0)
    # In a depth-first search, a bus's parent is the last of its earlier neighbours.
    order = np.lexsort((-early, late))
    tree = order[np.unique(late[order], return_index=True)[1]]
    labels, crossing = np.random.default_rng(0).integers(1, 2**62, len(start)), np.zeros(size, int)
    labels[tree] = 0
    np.bitwise_xor.at(crossing, np.r_[early, late], np.tile(labels, 2))
    for branch in tree[::-1].tolist():
        labels[branch] = crossing[late[branch]]
        crossing[early[branch]] ^= labels[branch]
    return labels


def _choose_sides(
    start: Ints, end: Ints, is_slack: Bools, preference: Floats, candidates: Ints
) -> Splits:
    rank, bounds = _search(len(is_slack), start, end)
    islanding = bounds[:, 1] < bounds[:, 2]
    # The far side is the subtree below the bridge, and the near side the rest of its island.
    far, near = bounds[:, [1, 2, 2, 2]], bounds
    can_balance = is_slack.copy()
    can_balance[candidates] = True

    def merit(side: Ints) -> Floats:
        size = _sum_over(rank, side, np.ones(len(rank)))
        size += _sum_over(rank, side, preference).round(12) / 2
        return size * (_sum_over(rank, side, can_balance) > 0)

    far_lives = islanding & (merit(far) > merit(near))
    lost, kept = np.where(far_lives[:, None], (near, far), (far, near))
    lost_end = np.where(islanding, (rank[end] > rank[start]) ^ far_lives, -1)
    new_slack = np.full(len(start), -1)
    for branch in np.flatnonzero(islanding & (_sum_over(rank, kept, is_slack) == 0)):
        inside = np.searchsorted(kept[branch], rank[candidates], side="right") % 2 == 1
        new_slack[branch] = candidates[np.argmax(inside)]
    return Splits(rank, islanding, lost, lost_end, new_slack)


def _sum_over(rank: Ints, ranges: Ints, by_bus: Floats | Bools) -> Floats:
    running = np.cumsum(np.bincount(rank + 1, by_bus))[ranges]
    return (running[:, 1] - running[:, 0]) + (running[:, 3] - running[:, 2])


def _search(size: int, start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Tarjan's search for bridges.

    Returns each bus's rank, and for each bridge the ranks at which its island begins, its subtree
    begins, its subtree ends and its island ends. Other branches have four zeros.
    """
    links: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    for branch, (one, other) in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        links[one].append((other, branch))
        links[other].append((one, branch))
    rank, lowest, count = [-1] * size, [0] * size, 0
    bounds = np.zeros((len(start), 4), np.int64)
    for root in range(size):
        if rank[root] >= 0:
            continue
        rank[root] = lowest[root] = count
        count += 1
        path, bridges = [(root, -1, iter(links[root]))], []
        while path:
            bus, entered_by, untried = path[-1]
            for other, branch in untried:
                if rank[other] < 0:
                    rank[other] = lowest[other] = count
                    count += 1
                    path.append((other, branch, iter(links[other])))
                    break
                if branch != entered_by and rank[other] < lowest[bus]:
                    lowest[bus] = rank[other]
            else:
                path.pop()
                if path and lowest[bus] == rank[bus]:
                    bridges.append(entered_by)
                    bounds[entered_by, :3] = rank[root], rank[bus], count
                elif path:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[bus])
        bounds[bridges, 3] = count
    return np.array(rank), bounds
