"""Starting voltages that do not rely on those in the case."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from gridward.base.arrays import Bools, Complexes, Floats
from gridward.grid.model import Grid
from gridward.grid.power_flow.newton import Equations


def no_load_voltages(
    grid: Grid, equations: Equations, vm_pu: Floats, va_rad: Floats
) -> tuple[Floats, Floats]:
    """The voltages that drive the least current: those held, carried through taps and shifts.

    Angles are found as phasors, so that shifts of 150° and −210° in one mesh agree.
    """
    lines, free, weight = grid.branches, equations.free, _weights(equations)
    nothing = np.zeros(len(free))
    turn = np.exp(1j * np.radians(lines.shift_deg))
    phasor = _spread(grid, weight, turn, free[:, 0], np.exp(1j * va_rad), nothing)
    magnitude = _spread(grid, weight, lines.tap, free[:, 1], vm_pu, nothing).real
    return magnitude, np.where(free[:, 0], np.angle(phasor), va_rad)


def dc_angles(grid: Grid, equations: Equations, va_rad: Floats, weight: Floats) -> Floats:
    """The no-load angles `va_rad` plus those of a lossless flow.

    Each island's surplus, which stands for its losses, is taken from its buses by `weight`. At
    the slack alone it would twist the angles around that one bus.
    """
    power = np.where(equations.free[:, 0] | (weight > 0), equations.power.real, 0.0)
    power = power - weight * np.bincount(grid.island, power)[grid.island]
    lines = grid.branches
    size = _weights(equations)
    # Series capacitors keep their sign, unless that makes the network resonate.
    for susceptance in (np.where(lines.x_pu < 0, -size, size), size):
        try:
            flat, same = np.zeros(len(power)), np.ones(len(lines))
            return va_rad + _spread(grid, susceptance, same, equations.free[:, 0], flat, power).real
        except RuntimeError:
            continue
    return va_rad


def _weights(equations: Equations) -> Floats:
    return np.abs(equations.network.branch_admittance[1])


def _spread(
    grid: Grid,
    weight: Floats,
    ratio: Floats | Complexes,
    free: Bools,
    held: Floats | Complexes,
    injection: Floats,
) -> Complexes:
    """Solve for the free x of a network whose branches carry weight · (x_from / ratio − x_to)."""
    start, end, size = grid.branches.from_bus, grid.branches.to_bus, len(free)
    values = [weight / np.abs(ratio) ** 2, -weight / np.conj(ratio), -weight / ratio, weight]
    places = np.concatenate([start, start, end, end]), np.concatenate([start, end, start, end])
    rows = csr_array((np.concatenate(values), places), shape=(size, size), dtype=complex)[free]
    result = np.where(free, 0, held).astype(complex)
    if free.any():
        result[free] = splu(rows[:, free].tocsc()).solve(injection[free] - rows @ result)
    return result
