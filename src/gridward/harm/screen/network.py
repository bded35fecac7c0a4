"""Changes of flow in the DC approximation, in a network that has lost some branches.

The whole network is factored once. Lost branches are a low-rank update (Woodbury's identity). Where
they split it, one branch to each part stays in as a tie: it carries no change while every part
balances, and it keeps the update regular.
"""

from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.kernels import allocating_kernel
from gridward.grid.model import Grid
from gridward.grid.triangular import Factors, factor
from gridward.harm.screen.simplex import subtract


class LinearNetwork(NamedTuple):
    from_bus: Ints
    to_bus: Ints
    susceptance: Floats
    first_link: Ints  # by bus, into `links`
    links: Ints  # the branches at each bus
    factors: Factors


class Update(NamedTuple):
    branches: Ints  # those lost, less the ties
    angles: Floats  # a row for each: the whole network's angles for a transfer across it
    inverse: Floats


def linear_network(grid: Grid) -> LinearNetwork | None:
    """None if its matrix is singular."""
    lines, count = grid.branches, len(grid.buses)
    start, end = lines.from_bus, lines.to_bus
    b = 1 / (np.where(lines.x_pu == 0, lines.r_pu, lines.x_pu) * lines.tap)
    free = np.ones(count, bool)
    free[np.unique(grid.island, return_index=True)[1]] = False
    rows, columns = np.r_[start, end, start, end], np.r_[start, end, end, start]
    factors = factor(rows, columns, np.r_[b, b, -b, -b], free) if free.any() else None
    ends = np.r_[start, end]
    first = np.r_[0, np.cumsum(np.bincount(ends, minlength=count))]
    links = np.argsort(ends, kind="stable") % max(len(lines), 1)
    return factors and LinearNetwork(start, end, b, first, links, factors)


@allocating_kernel
def label_parts(network: LinearNetwork, is_lost: Bools, part: Ints) -> int:
    """Number the connected parts from 0, and return how many there are."""
    part[:], queue, count = -1, np.empty(len(part), np.int64), 0
    for root in range(len(part)):
        if part[root] >= 0:
            continue
        part[root], queue[0], done, queued = count, root, 0, 1
        while done < queued:
            bus = queue[done]
            done += 1
            for link in range(network.first_link[bus], network.first_link[bus + 1]):
                branch = network.links[link]
                other = network.from_bus[branch] + network.to_bus[branch] - bus
                if part[other] < 0 and not is_lost[branch]:
                    part[other], queue[queued] = count, other
                    queued += 1
        count += 1
    return count


@allocating_kernel
def update_for(network: LinearNetwork, lost: Ints, part: Ints, part_count: int) -> Update:
    start, end = network.from_bus, network.to_bus
    group, branches, count = np.arange(part_count), np.empty(len(lost), np.int64), 0
    for branch in lost:
        one, other = group[part[start[branch]]], group[part[end[branch]]]
        if one == other:
            branches[count] = branch
            count += 1
        else:
            for at in range(part_count):
                group[at] = one if group[at] == other else group[at]
    angles, matrix = np.zeros((count, len(part))), np.zeros((count, 2 * count))
    for row in range(count):
        angles[row, start[branches[row]]] += 1.0
        angles[row, end[branches[row]]] -= 1.0
        _solve(network.factors, angles[row])
        for column in range(count):
            across = branches[column]
            matrix[row, column] = angles[row, end[across]] - angles[row, start[across]]
        matrix[row, row] += 1 / network.susceptance[branches[row]]
        matrix[row, count + row] = 1.0
    # Gauss and Jordan's elimination. The matrix is definite unless reactances are negative.
    for row in range(count):
        subtract(matrix[row], 1 - 1 / matrix[row, row], matrix[row], 2 * count)
        for other in range(count):
            if other != row:
                subtract(matrix[other], matrix[other, row], matrix[row], 2 * count)
    return Update(branches[:count], angles, matrix[:, count:])


@allocating_kernel
def to_angles(network: LinearNetwork, update: Update, values: Floats) -> None:
    """Replace injections by the angles that they cause in the damaged network."""
    _solve(network.factors, values)
    weights = np.zeros(len(update.branches))
    for column, branch in enumerate(update.branches):
        across = values[network.from_bus[branch]] - values[network.to_bus[branch]]
        for row in range(len(weights)):
            weights[row] += update.inverse[row, column] * across
    for row in range(len(weights)):
        subtract(values, -weights[row], update.angles[row], len(values))


@allocating_kernel
def _solve(factors: Factors, values: Floats) -> None:
    size, lower, upper = len(factors.steps), factors.lower, factors.upper
    work = np.zeros(size + 2)
    for bus in range(len(values)):
        work[factors.row_of[bus]] = values[bus]
    for step in range(size):
        if work[step] != 0:
            for at in range(lower.first[step], lower.first[step + 1]):
                work[lower.later[at]] -= lower.value[at] * work[step]
    for step in range(size - 1, -1, -1):
        rest = work[step]
        for at in range(upper.first[step], upper.first[step + 1]):
            rest -= upper.value[at] * work[upper.later[at]]
        work[step] = rest * factors.inverse_pivot[step]
    for bus in range(len(values)):
        values[bus] = work[factors.column_of[bus]]
