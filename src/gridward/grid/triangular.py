"""Sparse LU factors, and substitution with a right side in each lane of a table."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.kernels import inner_kernel, kernel
from gridward.grid.lanes import WIDTH, lane_table, load, store

# Unsigned, which spares compiled loops the test for an index counted from the end.
Indices: TypeAlias = NDArray[np.uint32]


class Triangle(NamedTuple):
    """For each step of the elimination, its entries at later steps."""

    first: Indices
    later: Indices
    value: Floats


class Factors(NamedTuple):
    """Put equation i's right side in row `row_of[i]` of a table; find x_i in row `column_of[i]`.

    An unknown that is held at 0 has two spare rows: one that is never read, and one of zeros.
    """

    row_of: Indices
    column_of: Indices
    steps: Indices  # 0, 1, 2, ...
    lower: Triangle  # columns of L
    upper: Triangle  # rows of U
    inverse_pivot: Floats


def factor(rows: Ints, columns: Ints, values: Floats, free: Bools) -> Factors | None:
    """Factor the `free` rows and columns of a matrix with a symmetric pattern; None if singular."""
    position, size = np.cumsum(free) - 1, np.count_nonzero(free)
    row_of, column_of = np.full(len(free), size, np.uint32), np.full(len(free), size + 1, np.uint32)
    kept = free[rows] & free[columns]
    matrix = csc_array(
        (values[kept], (position[rows[kept]], position[columns[kept]])), (size, size)
    )
    try:
        # Pivots stay on the diagonal, and the fill small, unless a negative reactance forbids it.
        lu = splu(matrix, "MMD_AT_PLUS_A", 0.01, 1, 1, {"SymmetricMode": True})
    except RuntimeError:
        return None
    row_of[free], column_of[free] = lu.perm_r, lu.perm_c
    upper = lu.U.tocsr()
    steps = np.arange(size, dtype=np.uint32)
    return Factors(row_of, column_of, steps, _strict(lu.L), _strict(upper), 1 / upper.diagonal())


def table_for(factors: Factors) -> Floats:
    return lane_table(len(factors.steps) + 2)


def solve(factors: Factors, right_sides: Floats) -> Floats:
    """A solution for each column; 0 for an unknown that is held."""
    solutions, table = np.empty_like(right_sides), table_for(factors)
    for begin in range(0, right_sides.shape[1], WIDTH):
        chosen = right_sides[:, begin : begin + WIDTH]
        table[factors.row_of, : chosen.shape[1]] = chosen
        forward(factors, factors.steps, table)
        backward(factors, factors.steps, table)
        solutions[:, begin : begin + WIDTH] = table[factors.column_of, : chosen.shape[1]]
    return solutions


def _strict(matrix: csc_array) -> Triangle:
    steps = np.arange(len(matrix.indptr))
    off_diagonal = matrix.indices != np.repeat(steps[:-1], np.diff(matrix.indptr))
    first, later = matrix.indptr - steps, matrix.indices[off_diagonal]
    return Triangle(first.astype(np.uint32), later.astype(np.uint32), matrix.data[off_diagonal])


@inner_kernel
def reach(factors: Factors, equations: Indices, steps: Indices) -> int:
    """The only steps that matter if right sides are given, and x is wanted, at `equations`.

    Leaves them at the start of `steps`, which is as long as a table, and returns their number.
    """
    size, lower, upper, count = len(factors.steps), factors.lower, factors.upper, 0
    # Until the search has passed it, an entry says whether its step is needed.
    for step in range(size):
        steps[step] = 0
    for equation in equations:
        steps[factors.row_of[equation]] = steps[factors.column_of[equation]] = 1
    for step in range(size):
        if steps[step]:
            steps[count] = step
            count += 1
            for at in range(lower.first[step], lower.first[step + 1]):
                steps[lower.later[at]] = 1
            for at in range(upper.first[step], upper.first[step + 1]):
                steps[upper.later[at]] = 1
    return count


@kernel
def forward(factors: Factors, steps: Indices, table: Floats) -> None:
    """table ← L⁻¹ table, which must be 0 outside `steps`."""
    first, later, value = factors.lower
    for step in steps:
        known = load(table, step)
        for at in range(first[step], first[step + 1]):
            store(table, later[at], load(table, later[at]) - value[at] * known)


@kernel
def backward(factors: Factors, steps: Indices, table: Floats) -> None:
    """table ← U⁻¹ table, in the rows `steps`."""
    first, later, value = factors.upper
    for place in range(len(steps) - 1, -1, -1):
        step = steps[place]
        rest = load(table, step)
        for at in range(first[step], first[step + 1]):
            rest -= value[at] * load(table, later[at])
        store(table, step, rest * factors.inverse_pivot[step])
