"""One step of the method: Mehrotra's predictor and corrector, then one of Gondzio's correctors.

The conditions to meet, for a barrier parameter μ that falls to zero, are

    ∇f + Aᵀ λ + Gᵀ z = 0        c = 0        h + s = 0        s · z = μ

Each constraint gives way by ε times the change of its multiplier, as in the proximal method of
multipliers. Far from a solution the linearised constraints may contradict the bounds; without ε
the multipliers then explode while the steps shrink to nothing. ε vanishes with μ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.kernels import vector_kernel
from gridward.dispatch.interior.newton import NewtonSystem, Point, add_product

# A step as long as this is not worth another corrector.
_LONG_ENOUGH = 0.8


class Step(NamedTuple):
    change: Point
    primal: float  # the longest part of the change, up to all, that keeps s positive
    dual: float  # and z


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The factored Newton equations at a point, with their residuals."""

    system: NewtonSystem
    point: Point
    stationarity: Floats  # ∇f + Aᵀ λ + Gᵀ z
    equations: Floats  # c
    limits: Floats  # h + s
    weights: Floats  # Σ = 1 / (s / z + ε)
    softness: Floats  # ε, by inequality

    def step(self, barrier: float, least_target: float, most_target: float, refine: bool) -> Step:
        """Toward a smaller μ: as small as the predictor shows to be in reach."""
        slack, z = self.point.slack, self.point.z
        products = slack * z
        predictor, primal, dual = self._solve(-products, 1.0, refine=False)
        reached = np.dot(slack + primal * predictor.slack, z + dual * predictor.z) / max(len(z), 1)
        target = max(min((reached / barrier) ** 3 * barrier, most_target), least_target)
        # The second-order term is a guide only as far as the predictor could go.
        wanted = target - products - np.sqrt(primal * dual) * predictor.slack * predictor.z
        reach = min(max(0.99, 1 - barrier), 0.9999)
        step = self._solve(wanted, reach, refine)
        if min(step.primal, step.dual) < _LONG_ENOUGH:
            centred = self._solve(wanted + self._centring(step, target), reach, refine)
            longer = centred.primal + centred.dual > 1.01 * (step.primal + step.dual)
            if longer and min(centred.primal, centred.dual) > 0.9 * min(step.primal, step.dual):
                return centred
        return step

    def _centring(self, step: Step, target: float) -> Floats:
        """What would bring the products s · z of a longer step near the target."""
        primal, dual = (min(1.0, 1.5 * length + 0.2) for length in (step.primal, step.dual))
        point, change = self.point, step.change
        products = (point.slack + primal * change.slack) * (point.z + dual * change.z)
        return np.maximum(products.clip(0.1 * target, 10 * target) - products, -10 * target)

    def _solve(self, wanted: Floats, reach: float, refine: bool) -> Step:
        """The Newton step with z · ds + s · dz = wanted, going `reach` of the way to a bound."""
        system, point, count = self.system, self.point, len(self.stationarity)
        dz = self.weights * (self.limits + wanted / point.z)
        right = np.concatenate([self.stationarity, self.equations])
        add_product(*system.g.transposed, dz, right)
        right *= -1
        step = system.solve(right)
        if refine:
            step += system.solve(system.residual(right, step))
        ds = np.zeros(len(dz))
        add_product(*system.g, step, ds)
        primal, dual = _complete(
            point.slack, point.z, self.limits, self.weights, self.softness, ds, dz
        )
        change = Point(step[:count], step[count:], ds, dz)
        return Step(change, reach / max(primal, reach), reach / max(dual, reach))


@vector_kernel
def _complete(
    slack: Floats,
    z: Floats,
    limits: Floats,
    weights: Floats,
    softness: Floats,
    ds: Floats,
    dz: Floats,
) -> tuple[float, float]:
    """Given G dx in `ds`, finish ds and dz. Returns the largest −ds / s and −dz / z."""
    primal = dual = 0.0
    for row in range(len(slack)):
        dz[row] += weights[row] * ds[row]
        ds[row] = softness[row] * dz[row] - limits[row] - ds[row]
        if -ds[row] > primal * slack[row]:
            primal = -ds[row] / slack[row]
        if -dz[row] > dual * z[row]:
            dual = -dz[row] / z[row]
    return primal, dual
