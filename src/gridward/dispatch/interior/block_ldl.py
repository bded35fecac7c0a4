"""Sparse LDLᵀ of a symmetric indefinite matrix made of 4×4 blocks, with its inertia.

A bus's angle, voltage and two prices share a block. The order of the blocks is fixed, so the
pattern is too, while pivots are chosen freely inside each block. A scalar LDLᵀ with a fixed order
must instead pivot on the zeros that the equations leave on the diagonal, and loses its digits.

Each diagonal block D is made diagonal by a congruence, M D Mᵀ = diag(d), and the blocks A below it
become W = A Mᵀ. The rest of the matrix loses W diag(d)⁻¹ Wᵀ. By Sylvester's law the signs of all
the d are the matrix's inertia.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridward.base.arrays import Floats, Ints
from gridward.base.kernels import inner_vector_kernel, kernel, vector_kernel

# Unsigned, which spares every access in a kernel the test for a negative index.
Indices: TypeAlias = NDArray[np.uint32]
Four: TypeAlias = tuple[float, float, float, float]
Block: TypeAlias = tuple[Four, Four, Four, Four]
SIZE = 4


class BlockLdl:
    """Blocks are eliminated in the order of their numbers. Entry i lies in block i // 4."""

    def __init__(self, block_count: int, rows: Indices, columns: Indices) -> None:
        """`rows` and `columns` name an entry or more in each block that is not zero."""
        self._starts, self._below = _pattern(block_count, rows, columns)
        self._reciprocals = np.zeros(block_count * SIZE)
        # The caller adds the matrix up here, and `factor` overwrites it: the diagonal blocks, of
        # which only the lower triangle counts, then those below them.
        self.values = np.zeros((block_count + len(self._below)) * SIZE * SIZE)

    def places(self, rows: Indices, columns: Indices) -> Indices:
        """Where each entry, or its mirror image, lies in `values`."""
        places = np.empty(len(rows), np.uint32)
        _place(self._starts, self._below, rows, columns, places)
        return places

    def reset(self, used: Indices, diagonal: Floats) -> None:
        """Make the matrix diagonal, with these values in the rows used and 1 in the others."""
        _reset(self.values, len(self._reciprocals), used, diagonal)

    def factor(self) -> int:
        """Returns the number of negative eigenvalues, or −1 if the matrix is singular."""
        return _factor(self._starts, self._below, self.values, self._reciprocals, np.empty(16))

    def solve(self, used: Indices, right: Floats) -> Floats:
        """The solution in the rows used, for a right side that is zero in the others."""
        x, solution = np.zeros(len(self._reciprocals)), right.copy()
        _solve(self._starts, self._below, self.values, self._reciprocals, used, solution, x)
        return solution


@kernel
def _reset(values: Floats, size: int, used: Indices, diagonal: Floats) -> None:
    for entry in range(len(values)):
        values[entry] = 0.0
    for row in range(size):
        values[4 * row + (row & 3)] = 1.0
    for at in range(len(used)):
        values[4 * used[at] + (used[at] & 3)] = diagonal[at]


def _pattern(count: int, rows: Indices, columns: Indices) -> tuple[Indices, Indices]:
    """L's blocks by column: where each column starts, and the row of each block."""
    starts, below = np.zeros(count + 1, np.uint32), np.zeros(0, np.uint32)
    for counting in (True, False):
        filled, links = np.zeros(count, np.uint32), np.empty(len(rows), np.int64)
        _walk_tree(rows, columns, starts, below, filled, links, np.full((3, count), -1), counting)
        if counting:
            starts[1:] = np.cumsum(filled)
            below = np.zeros(starts[-1], np.uint32)
    return starts, below


@kernel
def _walk_tree(
    rows: Indices,
    columns: Indices,
    starts: Indices,
    below: Indices,
    filled: Indices,
    earlier_link: Ints,
    by_node: Ints,
    counting: bool,
) -> None:
    """Row i of L has the blocks on the elimination tree's paths from its links to i."""
    last_link, parent, seen = by_node[0], by_node[1], by_node[2]
    for link in range(len(rows)):
        if rows[link] >> 2 != columns[link] >> 2:
            row = max(rows[link], columns[link]) >> 2
            earlier_link[link], last_link[row] = last_link[row], link
    for row in range(len(filled)):
        link = last_link[row]
        while link >= 0:
            node: Any = np.int64(min(rows[link], columns[link]) >> 2)
            link = earlier_link[link]
            while node != row and seen[node] != row:
                if not counting:
                    below[starts[node] + filled[node]] = row
                filled[node] += 1
                seen[node] = row
                if parent[node] < 0:
                    parent[node] = row
                node = parent[node]


@kernel
def _place(
    starts: Indices, below: Indices, rows: Indices, columns: Indices, places: Indices
) -> None:
    for entry in range(len(rows)):
        row, column = max(rows[entry], columns[entry]), min(rows[entry], columns[entry])
        block = column >> 2
        if row >> 2 != block:
            at = starts[block]
            while below[at] != row >> 2:
                at += 1
            block = len(starts) - 1 + at
        places[entry] = 16 * block + 4 * (row & 3) + (column & 3)


# Rows and blocks are passed as tuples, which the compiler keeps in registers.


@inner_vector_kernel
def _start(block: int) -> int:
    """Where a block begins. The mask shows the compiler that this is no negative index."""
    return 16 * (block & 0xFFFFFFFF)


@inner_vector_kernel
def _row(values: Floats, at: int) -> Four:
    return values[at], values[at + 1], values[at + 2], values[at + 3]


@inner_vector_kernel
def _dot(a: Four, b: Four) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]


@inner_vector_kernel
def _times(a: Four, b: Four) -> Four:
    return a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]


@inner_vector_kernel
def _block(values: Floats, number: int) -> Block:
    at = _start(number)
    return _row(values, at), _row(values, at + 4), _row(values, at + 8), _row(values, at + 12)


@inner_vector_kernel
def _apply(block: Block, x: Four) -> Four:
    return _dot(block[0], x), _dot(block[1], x), _dot(block[2], x), _dot(block[3], x)


@inner_vector_kernel
def _add_transposed(total: Four, block: Block, x: Four) -> Four:
    """total + blockᵀ x"""
    a, b, c, d = block
    return (
        total[0] + _dot((a[0], b[0], c[0], d[0]), x),
        total[1] + _dot((a[1], b[1], c[1], d[1]), x),
        total[2] + _dot((a[2], b[2], c[2], d[2]), x),
        total[3] + _dot((a[3], b[3], c[3], d[3]), x),
    )


@inner_vector_kernel
def _diagonalise(values: Floats, m: int, d: Floats) -> None:
    """Turn the block at `m` into M, and leave M D Mᵀ on the diagonal of `d`.

    The pivot is the largest entry left, as in Bunch and Parlett's method. One off the diagonal is
    moved onto it by adding its two rows, and its two columns.
    """
    for i in range(4):
        for j in range(i + 1):
            d[4 * i + j] = d[4 * j + i] = values[m + 4 * i + j]
            values[m + 4 * i + j] = values[m + 4 * j + i] = 1.0 if i == j else 0.0
    left = 0b1111
    for _ in range(3):
        pivot, partner, largest = 0, 0, -1.0
        for i in range(4):
            for j in range(i + 1):
                size = abs(d[4 * i + j]) * (1.0 if i == j else 0.5)
                if (left >> i) & (left >> j) & 1 and size > largest:
                    pivot, partner, largest = i, j, size
        if partner != pivot:
            sign = 1.0 if d[4 * pivot + partner] > 0 else -1.0
            for j in range(4):
                d[4 * pivot + j] += sign * d[4 * partner + j]
                values[m + 4 * pivot + j] += sign * values[m + 4 * partner + j]
            for j in range(4):
                d[4 * j + pivot] += sign * d[4 * j + partner]
        left &= ~(1 << pivot)
        reciprocal = 1.0 / d[5 * pivot]
        d_row, m_row = _row(d, 4 * pivot), _row(values, m + 4 * pivot)
        for i in range(4):
            if (left >> i) & 1:
                ratio = d[4 * i + pivot] * reciprocal
                for j in range(4):
                    d[4 * i + j] -= ratio * d_row[j]
                    values[m + 4 * i + j] -= ratio * m_row[j]


@vector_kernel
def _factor(starts: Indices, below: Indices, values: Floats, reciprocals: Floats, d: Floats) -> int:
    count, negative = len(starts) - 1, 0
    for k in range(count):
        _diagonalise(values, _start(k), d)
        for i in range(4):
            if not 0.0 < abs(d[5 * i]) < np.inf:
                return -1
            reciprocals[4 * k + i] = 1.0 / d[5 * i]
            negative += d[5 * i] < 0
        scale, m = _row(reciprocals, 4 * k), _block(values, k)
        for at in range(starts[k], starts[k + 1]):
            w = _start(count + at)
            for i in range(4):
                product = _apply(m, _row(values, w + 4 * i))
                for j in range(4):
                    values[w + 4 * i + j] = product[j]
        for at in range(starts[k], starts[k + 1]):
            w0, w1, w2, w3 = _block(values, count + at)
            scaled = _times(w0, scale), _times(w1, scale), _times(w2, scale), _times(w3, scale)
            target, seek = _start(below[at]), starts[below[at]]
            for other in range(at, starts[k + 1]):
                if other > at:
                    while below[seek] != below[other]:
                        seek = np.uint32(seek + 1)
                    target = _start(count + seek)
                for i in range(4):
                    product = _apply(scaled, _row(values, _start(count + other) + 4 * i))
                    for j in range(4):
                        values[target + 4 * i + j] -= product[j]
    return negative


@vector_kernel
def _solve(
    starts: Indices,
    below: Indices,
    values: Floats,
    reciprocals: Floats,
    used: Indices,
    b: Floats,
    x: Floats,
) -> None:
    """Turn `b` into the solution. `x` is zeros, to work in."""
    count, zero = len(starts) - 1, (0.0, 0.0, 0.0, 0.0)
    for at in range(len(used)):
        x[used[at]] = b[at]
    for k in range(count):
        y = _times(_apply(_block(values, k), _row(x, 4 * k)), _row(reciprocals, 4 * k))
        x[4 * k], x[4 * k + 1], x[4 * k + 2], x[4 * k + 3] = y
        for at in range(starts[k], starts[k + 1]):
            change, row = _apply(_block(values, count + at), y), 4 * below[at]
            for i in range(4):
                x[row + i] -= change[i]
    for k in range(count - 1, -1, -1):
        own, total = _start(k) >> 2, zero
        for at in range(starts[k], starts[k + 1]):
            solved = _row(x, 4 * below[at])
            total = _add_transposed(total, _block(values, count + at), solved)
        total = _times(total, _row(reciprocals, own))
        y = x[own] - total[0], x[own + 1] - total[1], x[own + 2] - total[2], x[own + 3] - total[3]
        x[own], x[own + 1], x[own + 2], x[own + 3] = _add_transposed(zero, _block(values, k), y)
    for at in range(len(used)):
        b[at] = x[used[at]]
