"""Finding the operating solution among the roots of the power-flow equations.

Newton's method is tried from the given voltages, then from a DC power flow. If neither leads to
a root that a grid could run at, the injections are raised step by step from no load. That path
stays on the upper side of the nose curve, and where it ends short, it shows what gives way.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.grid.power_flow.jacobian import Jacobian
from gridward.grid.power_flow.newton import Equations, Iterate, newton, power_at
from gridward.grid.power_flow.schedule import Schedule
from gridward.grid.power_flow.starts import dc_angles, no_load_voltages

_LOWEST_PLAUSIBLE_PU = 0.5
_SMALLEST_STRIDE = 1 / 256


@dataclass(frozen=True, eq=False)
class Outcome:
    iterate: Iterate  # the solution; failing that, the last point that could be reached
    solved: bool
    doubtful: bool = False  # a root, but not one that a grid could run at
    reached: float = 1.0  # the part of the schedule that could be carried
    slack_is_cause: bool = False  # there is a solution if the generators share the imbalance
    is_lower_root: bool = False  # past a nose, and kept because the case was saved there


def unknowns(schedule: Schedule, holds_angle: Bools, holds_voltage: Bools) -> Bools:
    return np.column_stack([schedule.live & ~holds_angle, schedule.live & ~holds_voltage])


def search(
    schedule: Schedule,
    equations: Equations,
    vm_pu: Floats,
    va_rad: Floats,
    first: Iterate | None = None,
) -> Outcome:
    """`first` is where Newton's method goes from these voltages, if that is already known."""
    tried = [first or newton(equations, vm_pu, va_rad)]
    if _is_operable(schedule, equations, tried[0]):
        return Outcome(tried[0], True)

    vm_pu, va_rad = no_load_voltages(schedule.grid, equations, vm_pu, va_rad)
    angles = dc_angles(schedule.grid, equations, va_rad, schedule.sharing.weight)
    tried.append(newton(equations, vm_pu, angles))
    if _is_operable(schedule, equations, tried[1]):
        return Outcome(_with_iterations_of(tried, tried[1]), True)

    outcome = _from_no_load(schedule, equations, vm_pu, va_rad)
    tried.append(outcome.iterate)
    roots = [root for root in (tried if outcome.solved else tried[:2]) if root.converged]
    if not roots:
        return outcome
    roots.sort(key=lambda root: -root.vm_pu.min())
    best = next((root for root in roots if _is_operable(schedule, equations, root, True)), None)
    return Outcome(_with_iterations_of(tried, best or roots[0]), True, doubtful=best is None)


def _with_iterations_of(tried: list[Iterate], chosen: Iterate) -> Iterate:
    return replace(chosen, iterations=sum(attempt.iterations for attempt in tried))


def is_plausible(schedule: Schedule, equations: Equations, root: Iterate) -> bool:
    """It is a root, no voltage has collapsed, and no branch has over 90° across it."""
    lines = schedule.grid.branches
    if not root.converged or (root.vm_pu[equations.free[:, 1]] <= _LOWEST_PLAUSIBLE_PU).any():
        return False
    across = root.va_rad[lines.from_bus] - root.va_rad[lines.to_bus] - np.radians(lines.shift_deg)
    closed = equations.network.branch_admittance[1] != 0
    return bool((np.cos(across[closed & schedule.live[lines.from_bus]]) > 0).all())


def _is_operable(
    schedule: Schedule, equations: Equations, root: Iterate, last_resort: bool = False
) -> bool:
    """The root is plausible, and no nose has been passed.

    Each nose adds a negative pivot. Their number can also change by two with the order of the
    pivots, so as a last resort an even excess is accepted.
    """
    if not is_plausible(schedule, equations, root):
        return False
    if root.negative_pivots == 0:
        return True
    closed = equations.network.branch_admittance[1] != 0
    excess = root.negative_pivots - _pivots_of_capacitors(schedule, equations, closed)
    return excess <= 0 or (last_resort and excess % 2 == 0)


def _pivots_of_capacitors(schedule: Schedule, equations: Equations, closed: Bools) -> int:
    """How many pivots are negative in the bare series impedances, with no flow."""
    lines, network = schedule.grid.branches, equations.network
    series = np.outer([1, -1, -1, 1], closed / (lines.r_pu + 1j * lines.x_pu))
    admittance, flat = np.zeros_like(network.admittance), np.ones_like(equations.power)
    np.add.at(admittance, network.branch_entries.ravel(), series.ravel())
    bare = replace(network, admittance=admittance)
    return Jacobian(bare, equations.free, flat, 0 * flat).negative_pivots


def _from_no_load(
    schedule: Schedule, equations: Equations, vm_pu: Floats, va_rad: Floats
) -> Outcome:
    """Raise the injections with a distributed slack, then hand the imbalance to the slack."""
    free = unknowns(schedule, schedule.holds_angle(schedule.sharing), ~equations.free[:, 1])
    shared = replace(equations, free=free, sharing=schedule.sharing)
    loaded, reached = _to_schedule(shared, vm_pu, va_rad)
    if equations.sharing:
        return Outcome(loaded, reached == 1, reached=reached)
    if (free != equations.free).any():
        # Several slack buses in one island hold angles that a distributed slack would move.
        final, reached = _to_schedule(equations, vm_pu, va_rad)
        return Outcome(final, reached == 1, reached=reached)
    if reached < 1:
        return Outcome(loaded, False, reached=reached)
    final, reached = _to_schedule(equations, loaded.vm_pu, loaded.va_rad)
    if reached < 1:
        return Outcome(loaded, False, slack_is_cause=True)
    return Outcome(_with_iterations_of([loaded, final], final), True)


def _to_schedule(equations: Equations, vm_pu: Floats, va_rad: Floats) -> tuple[Iterate, float]:
    """Move the injections from those at the given voltages to the scheduled ones."""
    origin = power_at(equations.network, vm_pu * np.exp(1j * va_rad))
    way = equations.power - origin
    return _follow(lambda part: replace(equations, power=origin + part * way), vm_pu, va_rad)


def _follow(
    equations_at: Callable[[float], Equations], vm_pu: Floats, va_rad: Floats
) -> tuple[Iterate, float]:
    """Follow a root from 0 towards 1. Returns the last one found, and how far that is."""
    last = newton(equations_at(0.0), vm_pu, va_rad)
    reached, stride, iterations = 0.0, 0.25, 0
    while last.converged and reached < 1 and stride >= _SMALLEST_STRIDE:
        aim = min(1.0, reached + stride)
        attempt = newton(equations_at(aim), last.vm_pu, last.va_rad, most=8)
        iterations += attempt.iterations
        # One more negative pivot means that the step has jumped to the other side of a nose.
        if attempt.converged and attempt.negative_pivots != last.negative_pivots + 1:
            last, reached = attempt, aim
            stride *= 2 if attempt.iterations <= 3 else 1
        else:
            stride = (aim - reached) / 2
    return replace(last, iterations=iterations), reached
