"""Damped Newton iterations on the power-flow equations, for fixed bus types."""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints
from gridward.base.kernels import kernel
from gridward.grid.power_flow.jacobian import Jacobian, injections
from gridward.grid.power_flow.network import AdmittanceModel

TOLERANCE_PU = 1e-8
# Beside a tiny impedance, rounding alone leaves a mismatch of about this much of |Y|.
_ROUNDING = 4e-15
# The most that one step may change a voltage, as a fraction, and an angle across a branch.
_LARGEST_VOLTAGE_STEP = 0.3
_LARGEST_ANGLE_STEP_RAD = 0.8
# There is no hope after so many iterations in a row that do not cut the mismatch to this part.
_PATIENCE, _PROGRESS = 4, 0.9


@dataclass(frozen=True, eq=False)
class Sharing:
    """A distributed slack: each bus adds weight × the pickup of its island to its power."""

    weight: Floats  # by bus; sums to 1 in an island that shares
    island: Ints  # by bus
    references: Ints  # the one bus that holds the angle in each island that shares


@dataclass(frozen=True, eq=False)
class Equations:
    network: AdmittanceModel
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
    iterations: int
    converged: bool
    negative_pivots: int


def power_at(network: AdmittanceModel, voltage: Complexes) -> Complexes:
    power = np.empty_like(voltage)
    injections(network.pattern, network.admittance, voltage, power)
    return power


def newton(equations: Equations, vm_pu: Floats, va_rad: Floats, most: int = 30) -> Iterate:
    """Iterate from these voltages, which also give the values that are held.

    At least one step is taken, so that the Jacobian's pivots are known at any solution.
    """
    network, free, sharing = equations.network, equations.free, equations.sharing
    vm_pu, va_rad, pickup = vm_pu.copy(), va_rad.copy(), np.zeros(len(free))
    scheduled, given, mismatch = equations.power, free, np.empty(free.shape)
    if sharing:
        given = free.copy()
        given[sharing.references, 0] = True
    to_beat, last_progress, negative_pivots = np.inf, 0, 0

    for iteration in range(most + 1):
        voltage = vm_pu * np.exp(1j * va_rad)
        power = power_at(network, voltage)
        error = _measure(scheduled, power, given, network.admittance, mismatch)
        if error < to_beat:
            to_beat, last_progress = _PROGRESS * error, iteration
        if (error <= 1 and iteration) or iteration in (most, last_progress + _PATIENCE):
            break
        jacobian = Jacobian(network, free, voltage, power)
        negative_pivots = jacobian.negative_pivots
        if sharing:
            step, more = _shared_step(equations, sharing, jacobian, voltage, mismatch)
        else:
            step = jacobian.solve(mismatch)
        if not (length := _advance(step, network.branch_entries, vm_pu, va_rad)):
            break
        if sharing:
            pickup += length * more
            scheduled = equations.power + pickup
    return Iterate(vm_pu, va_rad, power, pickup, iteration, bool(error <= 1), negative_pivots)


@kernel
def _measure(
    scheduled: Complexes, power: Complexes, given: Bools, admittance: Complexes, mismatch: Floats
) -> float:
    """Set `mismatch`, and return its largest entry as a multiple of the tolerance."""
    error = 0.0
    for bus in range(len(power)):
        gap, own = scheduled[bus] - power[bus], admittance[bus]
        mismatch[bus, 0] = gap.real if given[bus, 0] else 0.0
        mismatch[bus, 1] = gap.imag if given[bus, 1] else 0.0
        size = abs(mismatch[bus, 0]) + abs(mismatch[bus, 1])
        if not size < np.inf:
            return np.inf
        error = max(error, size / max(TOLERANCE_PU, _ROUNDING * (abs(own.real) + abs(own.imag))))
    return error


@kernel
def _advance(step: Floats, branch_entries: Ints, vm_pu: Floats, va_rad: Floats) -> float:
    """Take as much of `step` as is safe, and return that part: 0 if it is not finite."""
    excess = 1.0
    for bus in range(len(vm_pu)):
        if not abs(step[bus, 0]) + abs(step[bus, 1]) < np.inf:
            return 0.0
        excess = max(excess, abs(step[bus, 1]) / _LARGEST_VOLTAGE_STEP)
    for branch in range(branch_entries.shape[1]):
        across = step[branch_entries[0, branch], 0] - step[branch_entries[3, branch], 0]
        excess = max(excess, abs(across) / _LARGEST_ANGLE_STEP_RAD)
    for bus in range(len(vm_pu)):
        va_rad[bus] += step[bus, 0] / excess
        vm_pu[bus] *= 1 + step[bus, 1] / excess
    return 1 / excess


@np.errstate(all="ignore")  # a singular Jacobian gives NaN, which ends the iterations
def _shared_step(
    equations: Equations,
    sharing: Sharing,
    jacobian: Jacobian,
    voltage: Complexes,
    mismatch: Floats,
) -> tuple[Floats, Floats]:
    """The step, with the pickup in each island that makes its reference bus keep its schedule."""
    network, references = equations.network, sharing.references
    step = jacobian.solve(mismatch * equations.free)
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
