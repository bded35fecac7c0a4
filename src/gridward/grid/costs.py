"""Cost curves of the generators, in $/h against MW or MVAr."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from gridward.base.arrays import Floats, Ints, read_only


@dataclass(frozen=True, eq=False)
class Costs:
    """A generator's cost is its polynomial plus, if it has one, its piecewise-linear curve."""

    # One row a generator; column k multiplies the kth power.
    polynomial: Floats
    # Generator position → two or more rows of (power, cost), power rising. The first and last
    # segments extend without end.
    breakpoints: Mapping[int, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        curves = {int(unit): read_only(points, float) for unit, points in self.breakpoints.items()}
        object.__setattr__(self, "polynomial", read_only(self.polynomial, float))
        object.__setattr__(self, "breakpoints", curves)

    def at(self, power: Floats) -> Floats:
        """Each generator's cost at the given output."""
        cost = np.zeros(len(power))
        for coefficients in self.polynomial.T[::-1]:
            cost = cost * power + coefficients
        for unit, points in self.breakpoints.items():
            cost[unit] += value_of(points, power[unit])
        return cost

    def take(self, units: Ints) -> "Costs":
        """The costs of the chosen generators."""
        curves = self.breakpoints
        return Costs(
            self.polynomial[units],
            {new: curves[old] for new, old in enumerate(units.tolist()) if old in curves},
        )


def value_of(points: Floats, power: float) -> float:
    """Of a piecewise-linear curve."""
    slopes, intercepts = segments(points)
    segment = np.searchsorted(points[1:-1, 0], power)
    return float(slopes[segment] * power + intercepts[segment])


def segments(points: Floats) -> tuple[Floats, Floats]:
    """Slope and intercept of each piece of a piecewise-linear curve."""
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    return slopes, points[:-1, 1] - slopes * points[:-1, 0]
