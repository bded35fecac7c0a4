"""The Choquet integral over a Sugeno λ-measure.

A λ-measure gives each factor alone its weight, and a union of disjoint sets

    g(A ∪ B) = g(A) + g(B) + λ · g(A) · g(B),

with λ > −1 chosen so that all factors together measure 1. Everything here applies that rule one
factor at a time. It never divides by λ and never lists subsets, so it is as accurate with a
hundred factors, or with λ near 0 or −1, as with three.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridward.base.arrays import Floats


@dataclass(frozen=True)
class SugenoMeasure:
    """Weights must lie strictly between 0 and 1. A lone factor measures 1, whatever its weight."""

    weights: tuple[float, ...]

    @cached_property
    def interaction(self) -> float:
        """λ: negative if the weights sum to more than 1, positive if to less."""
        surplus = math.fsum(self.weights) - 1
        if abs(surplus) < 1e-14 or len(self.weights) == 1:
            return 0.0
        low, high = (-1.0, 0.0) if surplus > 0 else (0.0, 1.0)
        while surplus < 0 and _union(self.weights, high) < 1:
            low, high = high, 2 * high
        # The union's measure rises with λ, so bisection cannot fail.
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if _union(self.weights, middle) < 1 else (low, middle)
        return high

    def shapley_values(self) -> Floats:
        """Each factor's mean addition to the measure, over all orders of the factors.

        By Owen's multilinear extension this is w_i · ∫₀¹ Π_{j≠i} (1 + t·λ·w_j) dt. The integrand
        is a polynomial, so Gauss–Legendre quadrature is exact.
        """
        weights = np.array(self.weights)
        if len(weights) == 1:
            return np.ones(1)
        nodes, spans = np.polynomial.legendre.leggauss(len(weights) // 2 + 1)
        terms = 1 + np.outer((nodes + 1) / 2, self.interaction * weights)
        return weights * (spans / 2 @ (terms.prod(axis=1, keepdims=True) / terms))

    def integrate(self, values: Floats) -> Floats:
        """The Choquet integral of each row of `values`, which has a column for each factor."""
        _, falling, additions = self._accumulate(values)
        return (falling * additions).sum(axis=1)

    def parts(self, values: Floats) -> Floats:
        """The integral split by factor: each value times what its factor adds to the larger ones.

        Factors with equal values share their addition by weight, so their order does not matter.
        """
        order, falling, additions = self._accumulate(values)
        weights = np.array(self.weights)[order].ravel()
        tie = np.cumsum(np.diff(falling, axis=1, prepend=np.inf) != 0) - 1
        shared = weights * (np.bincount(tie, additions.ravel()) / np.bincount(tie, weights))[tie]
        parts = np.empty_like(falling)
        np.put_along_axis(parts, order, falling * shared.reshape(falling.shape), axis=1)
        return parts

    def _accumulate(self, values: Floats) -> tuple[np.ndarray, Floats, Floats]:
        order = np.argsort(-values, axis=1, kind="stable")
        weights = np.array(self.weights)[order]
        additions, measure = np.empty(values.shape), np.zeros(len(values))
        for rank in range(len(self.weights) - 1):
            additions[:, rank] = weights[:, rank] * (1 + self.interaction * measure)
            measure += additions[:, rank]
        additions[:, -1] = np.maximum(1 - measure, 0)
        return order, np.take_along_axis(values, order, axis=1), additions


def _union(weights: Sequence[float], interaction: float) -> float:
    measure = 0.0
    for weight in weights:
        measure += weight * (1 + interaction * measure)
    return measure
