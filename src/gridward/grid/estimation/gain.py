"""The gain matrix G = HᵀH of a weighted Jacobian H, and the parts of G⁻¹ that statistics need.

A reading's leverage, hᵀ G⁻¹ h, needs G⁻¹ only where G has entries. Those lie inside the pattern
of its factor G = L D Lᵀ, on which Takahashi's recurrence gives the inverse Z with about the work
of the factorisation:  Z_ij = δ_ij / D_j − Σ_{k>j} L_kj Z_ik.
"""

from functools import cached_property

import numpy as np
import qdldl
from scipy.sparse import csc_array, csr_array, diags_array, eye_array, triu

from gridward.base.arrays import Floats, Ints, Sparse
from gridward.base.kernels import allocating_kernel


class SingularGainError(ArithmeticError):
    """The readings do not determine the unknowns at this point."""


class Gain:
    """G = HᵀH + damping, factorised."""

    def __init__(self, jacobian: Sparse, damping: Sparse | None = None) -> None:
        self.jacobian = jacobian
        gain = jacobian.T @ jacobian
        values = triu(gain if damping is None else gain + damping, format="coo")
        # Sums that cancel must keep their place, or G⁻¹ would lack an entry that a row needs.
        size = abs(jacobian)
        self._pattern = pattern = triu(size.T @ size + eye_array(size.shape[1]), format="coo")
        upper = csc_array(
            (
                np.r_[values.data, np.zeros(pattern.nnz)],
                (np.r_[values.row, pattern.row], np.r_[values.col, pattern.col]),
            ),
            shape=pattern.shape,
        )
        try:
            self._solver = qdldl.Solver(upper, upper=True)
        except (RuntimeError, ValueError) as error:
            raise SingularGainError from error

    def fit(self, residual: Floats) -> Floats:
        """The step that explains as much of the weighted residual as can be."""
        return self._solver.solve(self.jacobian.T @ residual)

    def variances(self) -> Floats:
        """Of the estimate of each unknown."""
        return self._inverse.diagonal()

    def leverages(self) -> Floats:
        """For each row, the share of its own error that the estimate takes over: 0 to 1."""
        return (self.jacobian @ self._inverse).multiply(self.jacobian).sum(axis=1)

    @cached_property
    def _inverse(self) -> Sparse:
        """G⁻¹ where G has entries."""
        lower, pivots, order = self._solver.factors()
        starts, rows = lower.indptr.astype(np.int64), lower.indices.astype(np.int64)
        below, diagonal = _inverse_on_pattern(starts, rows, np.array(lower.data), np.array(pivots))
        inverse = csc_array((below, rows, starts), shape=lower.shape)
        rank = np.argsort(order)
        inverse = csr_array(inverse + inverse.T + diags_array(diagonal))[rank][:, rank]
        return csr_array(inverse.multiply((self._pattern + self._pattern.T) != 0))


@allocating_kernel
def _inverse_on_pattern(
    starts: Ints, rows: Ints, lower: Floats, pivots: Floats
) -> tuple[Floats, Floats]:
    """(L D Lᵀ)⁻¹ at the entries of the strictly lower CSC matrix L, and on the diagonal."""
    below, diagonal = np.zeros(len(lower)), np.zeros(len(pivots))
    entry_of_row = np.full(len(pivots), -1)
    for column in range(len(pivots) - 1, -1, -1):
        first, last = starts[column], starts[column + 1]
        for entry in range(first, last):
            entry_of_row[rows[entry]] = entry
        for entry in range(first, last):
            k = rows[entry]
            below[entry] -= lower[entry] * diagonal[k]
            for known in range(starts[k], starts[k + 1]):
                other = entry_of_row[rows[known]]
                if first <= other < last:
                    below[other] -= lower[entry] * below[known]
                    below[entry] -= lower[other] * below[known]
        diagonal[column] = 1 / pivots[column]
        for entry in range(first, last):
            diagonal[column] -= lower[entry] * below[entry]
    return below, diagonal
