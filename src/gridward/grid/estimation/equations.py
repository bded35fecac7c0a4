"""The measurement equations z = h(x), in per unit and radians.

The unknowns are x = (θ, |V|, P_g, Q_g). With the generators' outputs among them, a bus's load is
its generation minus its injection, so load and generation can each be metered. Every reading is a
sum of the signals s(x) = (x, P_terminal, Q_terminal), where a terminal is a bus's injection or
one end of a branch. Hence h = A s(x) and H = A ∂s/∂x, with a constant sparse A.
"""

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array, hstack, vstack

from gridward.base.arrays import Floats, Ints, Sparse
from gridward.grid.admittance import branch_admittances, bus_admittance
from gridward.grid.estimation.measurements import WHOLE_BUS, Quantity, Readings
from gridward.grid.model import Grid


class Equations:
    def __init__(self, grid: Grid) -> None:
        lines, buses, units = grid.branches, len(grid.buses), len(grid.generators)
        self.grid, self.size = grid, 2 * (buses + units)
        self.angles, self.magnitudes = slice(0, buses), slice(buses, 2 * buses)
        self.active = slice(2 * buses, 2 * buses + units)
        self.reactive = slice(2 * buses + units, self.size)

        y = branch_admittances(lines)
        self._start, self._end = _picker(lines.from_bus, buses), _picker(lines.to_bus, buses)
        self._terminal_bus = np.r_[np.arange(buses), lines.from_bus, lines.to_bus]
        self._terminal_admittance = vstack(
            [
                bus_admittance(grid),
                diags_array(y.ff) @ self._start + diags_array(y.ft) @ self._end,
                diags_array(y.tf) @ self._start + diags_array(y.tt) @ self._end,
            ],
            format="csr",
        )

    def signals(self, x: Floats) -> Floats:
        voltage = x[self.magnitudes] * np.exp(1j * x[self.angles])
        power = voltage[self._terminal_bus] * np.conj(self._terminal_admittance @ voltage)
        return np.r_[x, power.real, power.imag]

    def derivatives(self, x: Floats) -> Sparse:
        """∂s/∂x. A terminal has S = V_t · conj(y V), so dS = conj(I) dV_t + V_t · conj(y dV)."""
        direction = np.exp(1j * x[self.angles])
        voltage, y = x[self.magnitudes] * direction, self._terminal_admittance
        own = diags_array(np.conj(y @ voltage)) @ _picker(self._terminal_bus, len(voltage))
        others = diags_array(voltage[self._terminal_bus]) @ y.conj()
        by_angle, by_magnitude = (
            own @ diags_array(change) + others @ diags_array(change.conj())
            for change in (1j * voltage, direction)
        )
        power = hstack([by_angle, by_magnitude], format="csr")
        return self._below_identity(vstack([power.real, power.imag], format="csr"))

    def curvature(self, weights: Floats) -> Sparse:
        """A positive semidefinite stand-in for the Hessian of weights · s(x).

        It is a bound on the main term: a branch's losses, y · |V_from − V_to|².
        """
        lines, buses = self.grid.branches, len(self.grid.buses)
        active, reactive = weights[self.size :].reshape(2, -1)
        by_terminal = active + 1j * reactive
        by_end = (by_terminal[buses:] + by_terminal[self._terminal_bus[buses:]]).reshape(2, -1)
        strength = np.abs(by_end).sum(axis=0) / np.hypot(lines.r_pu, lines.x_pu)
        incidence = self._start - self._end
        laplacian = incidence.T @ diags_array(strength) @ incidence
        hessian = block_array([[laplacian, None], [None, laplacian]], format="csr")
        hessian.resize((self.size, self.size))
        return hessian

    def decoupled_derivatives(self, susceptance: Floats) -> Sparse:
        """∂s/∂x of a lossless network where P follows angles alone, and Q magnitudes alone."""
        incidence = self._start - self._end
        flow = diags_array(susceptance) @ incidence
        power = vstack([incidence.T @ flow, flow, -flow])
        return self._below_identity(block_array([[power, None], [None, power]], format="csr"))

    def _below_identity(self, by_voltage: Sparse) -> Sparse:
        by_voltage.resize((by_voltage.shape[0], self.size))
        return vstack([eye_array(self.size, format="csr"), by_voltage], format="csr")

    def selection(self, readings: Readings) -> Sparse:
        """A: the signals that add up to each reading."""
        grid, units = self.grid, self.grid.generators
        quantity, bus, element = readings.quantity, readings.bus, readings.element
        buses, terminals = len(grid.buses), len(self._terminal_bus)
        is_reactive = quantity % 2
        kind = np.where(quantity <= Quantity.VA, quantity, quantity - is_reactive)
        first_terminal = self.size + is_reactive * terminals
        first_unit = self.active.start + is_reactive * len(units)

        is_flow, is_load = kind == Quantity.P_FLOW, kind == Quantity.P_LOAD
        at_far_end = np.zeros(len(readings), bool)
        at_far_end[is_flow] = grid.branches.from_bus[element[is_flow]] != bus[is_flow]
        is_total = (kind == Quantity.P_GENERATION) & (element == WHOLE_BUS)
        signal = np.select(
            [kind == Quantity.VA, kind == Quantity.VM, is_flow, kind == Quantity.P_GENERATION],
            [
                bus,
                buses + bus,
                first_terminal + buses + element + at_far_end * len(grid.branches),
                first_unit + element,
            ],
            first_terminal + bus,
        )
        single, summed = np.flatnonzero(~is_total), np.flatnonzero(is_total | is_load)
        members = (_picker(bus[summed], buses) @ _picker(units.bus, buses).T).tocoo()
        running = units.in_service[members.col]
        row, unit = summed[members.row[running]], members.col[running]
        return csr_array(
            (
                np.r_[np.where(is_load[single], -1.0, 1.0), np.ones(len(row))],
                (np.r_[single, row], np.r_[signal[single], first_unit[row] + unit]),
            ),
            shape=(len(readings), self.size + 2 * terminals),
        )

    def units_per_pu(self, readings: Readings) -> Floats:
        """What turns h into the unit of each reading."""
        quantity = readings.quantity
        return np.select(
            [quantity == Quantity.VM, quantity == Quantity.VA],
            [1.0, 180 / np.pi],
            self.grid.base_mva,
        )

    def evaluate(self, readings: Readings, x: Floats) -> Floats:
        """What exact meters would read at x."""
        return self.selection(readings) @ self.signals(x) * self.units_per_pu(readings)


def _picker(columns: Ints, width: int) -> Sparse:
    """The matrix whose row k has a 1 in column `columns[k]`."""
    count = len(columns)
    return csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))
