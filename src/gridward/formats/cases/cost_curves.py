"""MATPOWER's cost rows: model, startup, shutdown, n, then n coefficients or n points."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats
from gridward.grid.costs import Costs

_PIECEWISE_LINEAR, _POLYNOMIAL = 1, 2


class Curve(NamedTuple):
    """One unit's cost: coefficients from the constant up, or rows of (power, cost)."""

    coefficients: Sequence[float] = ()
    points: Floats | None = None

    def mirrored(self) -> "Curve":
        """The same cost against minus the power."""
        return Curve(
            [value * (-1) ** power for power, value in enumerate(self.coefficients)],
            None if self.points is None else self.points[::-1] * [-1, 1],
        )


def curve_through(points: Floats) -> Curve:
    """A piecewise-linear cost. A repeated point counts once, and one point is a fixed cost."""
    distinct = points[np.r_[True, (points[1:] != points[:-1]).any(axis=1)]]
    return Curve(points=distinct) if len(distinct) > 1 else Curve([distinct[0, 1]])


def curve_of_row(row: Sequence[float], refuse: Callable[[str, str], None]) -> Curve:
    model, count, values = row[0], row[3], row[4:]
    needed = count * (2 if model == _PIECEWISE_LINEAR else 1)
    if model not in (_PIECEWISE_LINEAR, _POLYNOMIAL):
        refuse(f"its cost model is {model:g}", "Use 1 for piecewise linear or 2 for polynomial.")
    elif not (count >= 0 and float(count).is_integer()):
        refuse(f"its n is {count:g}", "Give the number of coefficients or points.")
    elif needed > len(values):
        problem = f"its n of {count:g} needs {needed:g} values, but {len(values)} follow"
        refuse(problem, "Correct n, or add the values.")
    elif model == _POLYNOMIAL or count == 0:
        return Curve(values[: int(needed)][::-1])
    else:
        return curve_through(np.reshape(values[: int(needed)], (-1, 2)))
    return Curve()


def costs_of(curves: Sequence[Curve]) -> Costs:
    width = max((len(curve.coefficients) for curve in curves), default=0)
    polynomial = np.zeros((len(curves), max(width, 3)))
    for row, curve in zip(polynomial, curves, strict=True):
        row[: len(curve.coefficients)] = curve.coefficients
    used = max(3, int(np.flatnonzero(polynomial.any(axis=0)).max(initial=0)) + 1)
    points = {unit: curve.points for unit, curve in enumerate(curves) if curve.points is not None}
    return Costs(polynomial[:, :used], points)
