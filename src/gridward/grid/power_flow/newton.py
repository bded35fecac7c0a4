"""Damped Newton iterations on the power-flow equations, for fixed bus types."""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints
from gridward.grid.power_flow.jacobian import Jacobian, injections
from gridward.grid.power_flow.network import Network

TOLERANCE_PU = 1e-8
# Beside a tiny impedance, rounding alone leaves a mismatch of about this much of |Y|.
_ROUNDING = 4e-15
# The most that one step may change a voltage, as a fraction, and an angle across a branch.
_LARGEST_VOLTAGE_STEP = 0.3
_LARGEST_ANGLE_STEP_RAD = 0.8
# Iterations in a row without a new smallest mismatch, after which there is no hope.
_PATIENCE = 4


@dataclass(frozen=True, eq=False)
class Sharing:
    """A distributed slack: each bus adds weight × the pickup of its island to its power."""

    weight: Floats  # by bus; sums to 1 in an island that shares
    island: Ints  # by bus
    references: Ints  # the one bus that holds the angle in each island that shares


@dataclass(frozen=True, eq=False)
class Equations:
    network: Network
    power: Complexes  # the scheduled injections, in per unit
    free: Bools  # buses × 2: is θ an unknown, with P given; is |V| one, with Q given?
    sharing: Sharing | None = None


@dataclass(frozen=True, eq=False)
class Iterate:
    """Where Newton's method ended."""

    vm_pu: Floats
    va_rad: Floats
    power: Complexes  # the injections at these voltages
    pickup: Floats  # what each bus adds under a distributed slack
    mismatch: Floats  # buses × 2
    iterations: int
    converged: bool
    negative_pivots: int


def power_at(network: Network, voltage: Complexes) -> Complexes:
    power = np.empty_like(voltage)
    injections(network.pattern, network.admittance, voltage, power)
    return power


def newton(equations: Equations, vm_pu: Floats, va_rad: Floats, most: int = 30) -> Iterate:
    """Iterate from these voltages, which also give the values that are held.

    At least one step is taken, so that the Jacobian's pivots are known at any solution.
    """
    network, free, sharing = equations.network, equations.free, equations.sharing
    start, end = network.branch_entries[0], network.branch_entries[3]
    tolerance = np.maximum(TOLERANCE_PU, _ROUNDING * np.abs(network.admittance[: len(free), None]))
    pickup, given = np.zeros(len(free)), free
    if sharing:
        given = free.copy()
        given[sharing.references, 0] = True
    smallest, best_iteration, negative_pivots = np.inf, 0, 0

    with np.errstate(all="ignore"):
        for iteration in range(most + 1):
            voltage = vm_pu * np.exp(1j * va_rad)
            power = power_at(network, voltage)
            mismatch = (equations.power + pickup - power).view(float).reshape(-1, 2) * given
            error = (np.abs(mismatch) / tolerance).max()
            if error < smallest:
                smallest, best_iteration = error, iteration
            if (error <= 1 and iteration) or iteration in (most, best_iteration + _PATIENCE):
                break
            jacobian = Jacobian(network, free, voltage, power)
            negative_pivots = jacobian.negative_pivots
            step, more = jacobian.solve(mismatch * free), np.zeros(1)
            if sharing:
                step, more = _shared_step(equations, sharing, jacobian, voltage, mismatch, step)
            angle, magnitude = step[:, 0], step[:, 1]
            excess = np.maximum(
                np.abs(magnitude).max() / _LARGEST_VOLTAGE_STEP,
                np.abs(angle[start] - angle[end]).max(initial=0) / _LARGEST_ANGLE_STEP_RAD,
            )
            if not np.isfinite(excess):
                break
            length = 1 / max(1.0, excess)
            vm_pu, va_rad = vm_pu * (1 + length * magnitude), va_rad + length * angle
            pickup = pickup + length * more
    return Iterate(
        vm_pu, va_rad, power, pickup, mismatch, iteration, bool(error <= 1), negative_pivots
    )


def _shared_step(
    equations: Equations,
    sharing: Sharing,
    jacobian: Jacobian,
    voltage: Complexes,
    mismatch: Floats,
    step: Floats,
) -> tuple[Floats, Floats]:
    """Add to `step` the pickup in each island that makes its reference bus keep its schedule."""
    network, references = equations.network, sharing.references
    response = jacobian.solve(np.outer(sharing.weight, [1.0, 0.0]) * equations.free)

    def at_references(change: Floats) -> Floats:
        # Their own voltages are held, so their power is linear in the others'.
        moved = voltage * (change[:, 1] + 1j * change[:, 0])
        moved[references] = voltage[references]
        alone = np.zeros_like(voltage)
        alone[references] = voltage[references]
        return (power_at(network, moved) - power_at(network, alone)).real[references]

    by_island = np.zeros(sharing.island.max() + 1)
    by_island[sharing.island[references]] = (mismatch[references, 0] - at_references(step)) / (
        at_references(response) - sharing.weight[references]
    )
    pickup = by_island[sharing.island]
    return step + pickup[:, None] * response, pickup * sharing.weight
