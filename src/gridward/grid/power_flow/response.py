"""How the voltages of a solved power flow respond to small changes of reactive power."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.power_flow.jacobian import jacobian_matrix
from gridward.grid.power_flow.network import AdmittanceModel
from gridward.grid.power_flow.newton import Iterate

# Keeps the matrix regular where plants have no influence on the bus that they regulate.
_SOFTNESS = 1e-9


class VoltageResponse:
    """The Jacobian, bordered by a row and a column for each bus that plants regulate from afar.

    The row sets that bus's voltage. The column is the reactive power that it takes, which the
    buses in `plants` give by `weight`; `regulated` names the bus of each. `free` is as in
    `Equations`, where plants hold their own voltage. Raises RuntimeError if it is singular.
    """

    def __init__(
        self,
        network: AdmittanceModel,
        free: Bools,
        solution: Iterate,
        plants: Ints,
        regulated: Ints,
        weight: Floats,
    ) -> None:
        self._free, self._size = free.copy(), free.size
        self._free[plants, 1] = True
        self.regulated, group = np.unique(regulated, return_inverse=True)
        voltage = solution.vm_pu * np.exp(1j * solution.va_rad)
        inner = jacobian_matrix(network, self._free, voltage, solution.power).tocoo()
        border = self._size + np.arange(len(self.regulated))
        ones = np.ones(len(border))
        values = np.concatenate([inner.data, -weight, ones, _SOFTNESS * ones])
        rows = np.concatenate([inner.row, 2 * plants + 1, border, border])
        columns = np.concatenate([inner.col, border[group], 2 * self.regulated + 1, border])
        self._factors = splu(csc_array((values, (rows, columns))))

    def to(self, injected_pu: Floats, regulated_change: Floats | float = 0.0) -> Floats:
        """The relative change of every bus's voltage, as that of the regulated ones is given."""
        right_side = np.zeros(self._factors.shape[0])
        right_side[1 : self._size : 2] = injected_pu * self._free[:, 1]
        right_side[self._size :] = regulated_change
        return self._factors.solve(right_side)[1 : self._size : 2]
