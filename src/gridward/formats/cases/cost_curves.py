"""Cost curves as files give them, one unit at a time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.wording import listing
from gridward.formats.cases.draft import Draft
from gridward.grid.costs import Costs
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid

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

    def scaled(self, power: float, cost: float) -> "Curve":
        """The curve stretched along both its axes."""
        return Curve(
            [value * cost / power**degree for degree, value in enumerate(self.coefficients)],
            None if self.points is None else self.points * [power, cost],
        )


def curve_through(points: Floats) -> Curve:
    """A piecewise-linear cost. A repeated point counts once, and one point is a fixed cost."""
    distinct = points[np.r_[True, (points[1:] != points[:-1]).any(axis=1)]]
    return Curve(points=distinct) if len(distinct) > 1 else Curve([distinct[0, 1]])


def curve_of_row(row: Sequence[float], refuse: Callable[[str, str], None]) -> Curve:
    """MATPOWER's model, startup, shutdown and n, then n coefficients or n points."""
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


def with_curves(grid: Grid, curves: Mapping[int, Curve], draft: Draft) -> Grid:
    """The grid with these costs, by unit. The others keep the case's, and must have them."""
    units, own = grid.generators, grid.active_costs
    can_vary = units.in_service & (units.kind != UnitKind.DC_TERMINAL)
    can_vary &= (units.p_min_mw != 0) | (units.p_max_mw != 0)
    lacking = [at for at in np.flatnonzero(can_vary).tolist() if at not in curves]
    if named := listing(map(grid.describe_generator, lacking)):
        if own is None:
            draft.refuse("", f"there is no cost for {named}", "Add a row, 0 if it is free.")
            draft.stop_at_faults()
        draft.warn(f"the case's own cost is kept for {named}.")
    bottomless = [at for at in sorted(curves) if grid.is_plant[at] and units.p_min_mw[at] <= -9999]
    if named := listing(map(grid.describe_generator, bottomless)):
        draft.warn(f"with no Pmin in the case, an OPF may earn money by drawing power at {named}.")

    def kept(unit: int) -> Curve:
        return Curve(own.polynomial[unit].tolist(), own.breakpoints.get(unit)) if own else Curve()

    costs = costs_of([curves[at] if at in curves else kept(at) for at in range(len(units))])
    return replace(grid, active_costs=costs, warnings=(*grid.warnings, *draft.warnings))
