"""The nonlinear terms that only some problems have: flows and powers in rows, and shunts.

Each kind gives its Jacobian and one triangle of its Hessian as triplets whose places never change.
"""

from typing import TypeAlias

import numpy as np

from gridward.base.arrays import Floats
from gridward.dispatch.problem import Circuit, Flows, Powers, Rows


class FlowTerms:
    """Re(w · S) at a branch's end is a V² + V U c, in the notation of `derivatives`."""

    def __init__(self, circuit: Circuit, flows: Flows) -> None:
        count, (to_end, branch) = len(circuit.shunts), np.divmod(flows.end, len(circuit.from_bus))
        start, end, y = circuit.from_bus[branch], circuit.to_bus[branch], circuit.admittances
        own, far = np.where(to_end, (end, start), (start, end))
        self._a = (flows.weight * y[branch, 3 * to_end].conj()).real
        self._mutual = flows.weight * y[branch, 1 + to_end].conj()
        self._row, self._at = flows.row, np.array([own, far, count + own, count + far])
        self.rows, self.columns = np.tile(flows.row, 4), self._at.ravel()
        self.hessian_rows = self._at[[0, 1, 1, 2, 2, 3, 3, 2, 3]].ravel()
        self.hessian_columns = self._at[[0, 1, 0, 0, 1, 0, 1, 2, 2]].ravel()

    def evaluate(self, x: Floats, totals: Floats) -> Floats:
        """Add the terms to their rows' totals, and return the Jacobian."""
        v, u, c, s = self._parts(x)
        np.add.at(totals, self._row, v * (self._a * v + u * c))
        return np.concatenate([-v * u * s, v * u * s, 2 * self._a * v + u * c, v * c])

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        v, u, c, s = self._parts(x)
        bend = v * u * c
        entries = [-bend, -bend, bend, -u * s, u * s, -v * s, v * s, 2 * self._a, c]
        return (np.array(entries) * multipliers[self._row]).ravel()

    def _parts(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        own_angle, far_angle, v, u = x[self._at]
        turned = self._mutual * np.exp(1j * (own_angle - far_angle))
        return v, u, turned.real, turned.imag


class ShuntTerms:
    """A shunt of admittance k (g + jb) takes k g V² and −k b V² from its bus's balances."""

    def __init__(self, circuit: Circuit) -> None:
        count, (bus, self._k, admittance) = len(circuit.shunts), circuit.adjustable
        self._v, self._balances = count + bus, np.array([bus, count + bus])
        self._taken = np.array([admittance.real, -admittance.imag])
        self.rows = np.tile(self._balances.ravel(), 2)
        self.columns = np.concatenate([self._k, self._k, self._v, self._v])
        self.hessian_rows = np.concatenate([self._k, self._v])
        self.hessian_columns = np.concatenate([self._v, self._v])

    def evaluate(self, x: Floats, totals: Floats) -> Floats:
        k, v = x[self._k], x[self._v]
        by_k = self._taken * v**2
        totals += np.bincount(self._balances.ravel(), (k * by_k).ravel(), len(totals))
        return np.concatenate([by_k, 2 * k * v * self._taken], axis=None)

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        priced = 2 * (self._taken * multipliers[self._balances]).sum(axis=0)
        return np.concatenate([priced * x[self._v], priced * x[self._k]])


class PowerTerms:
    def __init__(self, powers: Powers) -> None:
        self.rows, self.columns, self._factor, self._exponent = powers
        self.hessian_rows = self.hessian_columns = self.columns

    def evaluate(self, x: Floats, totals: Floats) -> Floats:
        lowered = self._factor * x[self.columns] ** (self._exponent - 1)
        np.add.at(totals, self.rows, lowered * x[self.columns])
        return self._exponent * lowered

    def hessian(self, x: Floats, multipliers: Floats) -> Floats:
        k = self._exponent
        return multipliers[self.rows] * self._factor * k * (k - 1) * x[self.columns] ** (k - 2)


SideTerms: TypeAlias = FlowTerms | ShuntTerms | PowerTerms


def side_terms(circuit: Circuit, rows: Rows, with_shunts: bool) -> list[SideTerms]:
    """The kinds that these rows have."""
    found: list[SideTerms] = []
    found += [ShuntTerms(circuit)] if with_shunts and len(circuit.adjustable.bus) else []
    found += [FlowTerms(circuit, rows.flows)] if len(rows.flows.row) else []
    return found + ([PowerTerms(rows.powers)] if len(rows.powers.row) else [])
