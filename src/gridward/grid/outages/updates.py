"""B′ and B″, factored once, with each outage as a change of rank two.

Taking a branch out subtracts a 2 × 2 matrix C from B at its two buses. If B x₀ = r, then
(B − C) x = r is solved by x = x₀ + B⁻¹ s, where s is zero but at those buses, and there

    s = K x₀,   K = (I − C Z)⁻¹ C,   Z = the four entries of B⁻¹ at the two buses.

Without a bridge, the side that is cut off would float and make B − C singular. So its end of the
bridge is tied to ground instead, which the other side cannot notice.
"""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.kernels import kernel
from gridward.grid.lanes import WIDTH, everywhere, store
from gridward.grid.model import Grid
from gridward.grid.triangular import Factors, Indices, backward, factor, forward, reach, table_for

# det(I − C Z) is lost to rounding when it is this small beside the terms that make it.
_SINGULAR = 1e-11


@dataclass(frozen=True, eq=False)
class Susceptances:
    by_branch: Floats  # branches × 2 × 2
    by_bus: Floats


@dataclass(frozen=True, eq=False)
class Updates:
    """For each of some outages, Z and K. K is NaN where B − C is singular."""

    factors: Factors
    inverse: Floats  # outages × 2 × 2
    gain: Floats


def susceptances(grid: Grid, bus_at: Ints) -> tuple[Susceptances, Susceptances]:
    """B′ from 1/x alone, and B″ = −Im Y without phase shifts: the XB method.

    A branch with no reactance enters both as if its resistance were one. `bus_at` gives the
    order of the buses.
    """
    lines = grid.branches
    reactive = lines.x_pu != 0
    reactance = np.where(reactive, lines.x_pu, np.abs(lines.r_pu))
    series = np.where(reactive, lines.x_pu / (lines.r_pu**2 + lines.x_pu**2), 1 / reactance)
    mutual = -series / lines.tap
    full = [(series - lines.b_from_pu) / lines.tap**2, mutual, mutual, series - lines.b_to_pu]
    shunts = -grid.buses.shunt_mvar[bus_at] / grid.base_mva
    return (
        Susceptances(
            np.multiply.outer(1 / reactance, [[1, -1], [-1, 1]]), np.zeros(len(grid.buses))
        ),
        Susceptances(np.column_stack(full).reshape(-1, 2, 2), shunts),
    )


def prepare_updates(
    matrix: Susceptances, ends: Indices, free: Bools, outages: Ints, lost_end: Ints
) -> Updates | None:
    """None if B itself is singular. `ends` is branches × 2; `lost_end` is by branch."""
    every = np.arange(len(free))
    factors = factor(
        np.concatenate([ends[:, [0, 0, 1, 1]].ravel(), every]),
        np.concatenate([ends[:, [0, 1, 0, 1]].ravel(), every]),
        np.concatenate([matrix.by_branch.ravel(), matrix.by_bus]),
        free,
    )
    if factors is None:
        return None
    inverse, table = np.empty((len(outages), 2, 2)), table_for(factors)
    _inverse_at(factors, ends[outages].ravel(), table, np.empty(len(table), np.uint32), inverse)

    change, bridges = matrix.by_branch[outages], np.flatnonzero(lost_end[outages] >= 0)
    side = lost_end[outages[bridges]]
    change[bridges, side, side] -= np.abs(change[bridges, 0, 1])
    (a, b), (c, d) = (np.eye(2) - change @ inverse).transpose(1, 2, 0)
    (p, q), (r, s) = (np.abs(change) @ np.abs(inverse)).transpose(1, 2, 0)
    determinant = a * d - b * c
    rounding = np.abs(d) * (1 + p) + np.abs(c) * q + np.abs(b) * r + np.abs(a) * (1 + s)
    determinant[~(np.abs(determinant) > _SINGULAR * rounding)] = np.nan
    adjugate = np.array([[d, -b], [-c, a]]) / determinant
    return Updates(factors, inverse, adjugate.transpose(2, 0, 1) @ change)


@kernel
def _inverse_at(
    factors: Factors, ends: Indices, table: Floats, needed: Indices, inverse: Floats
) -> None:
    """Z for each pair of buses in `ends`: a lane for each bus, solved only as far as needed."""
    for begin in range(0, len(ends), WIDTH):
        buses = ends[begin : begin + WIDTH]
        steps = needed[: reach(factors, buses, needed)]
        for step in steps:
            store(table, step, everywhere(0.0))
        for lane in range(len(buses)):
            table[factors.row_of[buses[lane]], lane] = 1.0
        forward(factors, steps, table)
        backward(factors, steps, table)
        for lane in range(len(buses)):
            for side in range(2):
                row = factors.column_of[buses[lane - lane % 2 + side]]
                inverse[(begin + lane) // 2, side, lane % 2] = table[row, lane]
