"""The power-flow Jacobian in 2 × 2 blocks, one for each entry of Y, and its LU factors.

With t = V_i · conj(Y_ij · V_j), the injection at bus i is S_i = Σ_j t. In the unknowns θ and
ln|V|, the block of (P_i, Q_i) by bus j is [[Im t, Re t], [−Re t, Im t]], and the diagonal block
gains [[−Q_i, P_i], [P_i, Q_i]]. A quantity that is held gets the row and column of the identity,
so the pattern stays the same for any bus types and any outage.

Pivots are the diagonal blocks, in a fixed order, which is many times faster than a general LU.
Where that would be inaccurate, as beside a series capacitor in resonance, SuperLU takes over.
"""

from typing import TypeAlias

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridward.base.arrays import Bools, Complexes, Floats, Sparse
from gridward.base.kernels import inner_kernel, kernel
from gridward.grid.power_flow.network import AdmittanceModel, Pattern

Block: TypeAlias = tuple[float, float, float, float]

_LARGEST_SAFE_MULTIPLIER = 1e7


class Jacobian:
    """The factored Jacobian at `voltage`. `free` is buses × 2: is θ, and is |V|, an unknown?"""

    def __init__(
        self,
        network: AdmittanceModel,
        free: Bools,
        voltage: Complexes,
        power: Complexes,
        transposed: bool = False,
    ) -> None:
        self._pattern = network.pattern

        def filled() -> Floats:
            blocks = np.empty((len(network.admittance), 4))
            _fill(network.pattern, network.admittance, free, voltage, power, blocks)
            if transposed:
                own, above, below = np.split(blocks, [len(free), (len(blocks) + len(free)) // 2])
                return np.concatenate([own, below, above]).take([0, 2, 1, 3], axis=1)
            return blocks

        self._blocks = filled()
        # A pivot's determinant changes sign where the voltages pass a point of collapse.
        self.negative_pivots, self._is_accurate = _factor(network.pattern, self._blocks)
        if not self._is_accurate:
            self._blocks = filled()

    def solve(self, right_side: Floats) -> Floats:
        """The buses × 2 solution; NaN if the Jacobian is singular."""
        if self._is_accurate:
            solution = right_side.copy()
            _substitute(self._pattern, self._blocks, solution)
            return solution
        matrix = _as_matrix(self._pattern, self._blocks)
        try:
            return splu(matrix).solve(right_side.ravel()).reshape(-1, 2)
        except RuntimeError:
            return np.full_like(right_side, np.nan)


def jacobian_matrix(
    network: AdmittanceModel, free: Bools, voltage: Complexes, power: Complexes
) -> Sparse:
    """Not factored. Bus b has the rows and columns 2b and 2b + 1."""
    blocks = np.empty((len(network.admittance), 4))
    _fill(network.pattern, network.admittance, free, voltage, power, blocks)
    return _as_matrix(network.pattern, blocks)


def _as_matrix(pattern: Pattern, blocks: Floats) -> Sparse:
    rows = 2 * pattern.row.astype(np.int64)[:, None] + [0, 0, 1, 1]
    columns = 2 * pattern.column.astype(np.int64)[:, None] + [0, 1, 0, 1]
    matrix = csc_array((blocks.ravel(), (rows.ravel(), columns.ravel())))
    matrix.eliminate_zeros()
    return matrix


@kernel
def injections(pattern: Pattern, admittance: Complexes, voltage: Complexes, out: Complexes) -> None:
    """out = V · conj(Y V)."""
    for bus in range(len(out)):
        out[bus] = 0
    for entry in range(len(admittance)):
        out[pattern.row[entry]] += admittance[entry] * voltage[pattern.column[entry]]
    for bus in range(len(out)):
        out[bus] = voltage[bus] * out[bus].conjugate()


@inner_kernel
def _get(blocks: Floats, at: int | np.int64) -> Block:
    return blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3]


@inner_kernel
def _put(blocks: Floats, at: int | np.int64, block: Block) -> None:
    blocks[at, 0], blocks[at, 1], blocks[at, 2], blocks[at, 3] = block


@inner_kernel
def _times(left: Block, right: Block) -> Block:
    (a, b, c, d), (e, f, g, h) = left, right
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


@inner_kernel
def _minus(left: Block, right: Block) -> Block:
    return left[0] - right[0], left[1] - right[1], left[2] - right[2], left[3] - right[3]


@kernel
def _fill(
    pattern: Pattern,
    admittance: Complexes,
    free: Bools,
    voltage: Complexes,
    power: Complexes,
    blocks: Floats,
) -> None:
    for entry in range(len(admittance)):
        i, j = pattern.row[entry], pattern.column[entry]
        t = voltage[i] * (admittance[entry] * voltage[j]).conjugate()
        own, held = (power[i], 1.0) if i == j else (0j, 0.0)
        blocks[entry, 0] = t.imag - own.imag if free[i, 0] & free[j, 0] else held
        blocks[entry, 1] = t.real + own.real if free[i, 0] & free[j, 1] else 0.0
        blocks[entry, 2] = own.real - t.real if free[i, 1] & free[j, 0] else 0.0
        blocks[entry, 3] = t.imag + own.imag if free[i, 1] & free[j, 1] else held


@kernel
def _factor(pattern: Pattern, blocks: Floats) -> tuple[int, bool]:
    """Overwrite `blocks` with L, U and the inverted pivots.

    Returns how many pivots have a negative determinant, and whether the factors can be trusted.
    """
    first, column = pattern.first, pattern.column
    mirror = (len(column) - len(pattern.order)) // 2
    negative, accurate = 0, True
    for bus in pattern.order:
        a, b, c, d = _get(blocks, np.int64(bus))
        scale = 1 / (a * d - b * c)
        negative += scale < 0
        accurate &= abs(scale) < np.inf
        inverse = d * scale, -b * scale, -c * scale, a * scale
        _put(blocks, np.int64(bus), inverse)
        begin, stop = np.int64(first[bus]), np.int64(first[bus + 1])
        for p in range(begin, stop):
            a, b, c, d = _times(_get(blocks, p + mirror), inverse)
            accurate &= abs(a) + abs(b) + abs(c) + abs(d) < _LARGEST_SAFE_MULTIPLIER
            _put(blocks, p + mirror, (a, b, c, d))
        for p in range(begin, stop):
            other = np.int64(column[p])
            lower, upper = _get(blocks, p + mirror), _get(blocks, p)
            _put(blocks, other, _minus(_get(blocks, other), _times(lower, upper)))
            at = np.int64(first[other])
            for q in range(p + 1, stop):
                while column[at] != column[q]:
                    at += 1
                _put(blocks, at, _minus(_get(blocks, at), _times(lower, _get(blocks, q))))
                update = _times(_get(blocks, q + mirror), upper)
                _put(blocks, at + mirror, _minus(_get(blocks, at + mirror), update))
    return negative, accurate


@kernel
def _substitute(pattern: Pattern, blocks: Floats, x: Floats) -> None:
    first, column, size = pattern.first, pattern.column, len(pattern.order)
    mirror = (len(column) - size) // 2
    for bus in pattern.order:
        u, v = x[bus, 0], x[bus, 1]
        for p in range(np.int64(first[bus]), np.int64(first[bus + 1])):
            a, b, c, d = _get(blocks, p + mirror)
            x[column[p], 0] -= a * u + b * v
            x[column[p], 1] -= c * u + d * v
    for step in range(size):
        bus = pattern.order[size - 1 - step]
        u, v = x[bus, 0], x[bus, 1]
        for p in range(np.int64(first[bus]), np.int64(first[bus + 1])):
            a, b, c, d = _get(blocks, p)
            u -= a * x[column[p], 0] + b * x[column[p], 1]
            v -= c * x[column[p], 0] + d * x[column[p], 1]
        a, b, c, d = _get(blocks, np.int64(bus))
        x[bus, 0], x[bus, 1] = a * u + b * v, c * u + d * v
