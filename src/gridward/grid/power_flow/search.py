"""Finding the operating solution among the roots of the power-flow equations.

Newton's method is tried from the given voltages, then from a DC power flow. If neither leads to
a root that a grid could run at, the injections are raised step by step from no load. That path
stays on the upper side of the nose curve, and where it ends short, it shows what gives way.
"""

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
    reached: float | None = None  # the part of the schedule that could be carried
    slack_is_cause: bool = False  # there is a solution if the generators share the imbalance


def search(
    schedule: Schedule, equations: Equations, vm_pu: Floats, va_rad: Floats, persist: bool
) -> Outcome:
    """Without `persist`, the given start is trusted: if Newton diverges from it, that is final."""
    tried = [newton(equations, vm_pu, va_rad)]
    if _is_operable(schedule, equations, tried[0], 0):
        return Outcome(tried[0], True)
    if not (tried[0].converged or persist):
        return Outcome(tried[0], False)

    grid = schedule.grid
    vm_pu, va_rad = no_load_voltages(grid, equations, vm_pu, va_rad)
    usual = _negative_pivots(equations, vm_pu, va_rad)
    if _is_operable(schedule, equations, tried[0], usual):
        return Outcome(tried[0], True)
    tried.append(
        newton(equations, vm_pu, dc_angles(grid, equations, va_rad, schedule.sharing.weight))
    )
    if _is_operable(schedule, equations, tried[1], usual):
        return Outcome(_with_iterations_of(tried, tried[1]), True)

    outcome = _from_no_load(schedule, equations, vm_pu, va_rad)
    tried.append(outcome.iterate)
    roots = [root for root in (tried if outcome.solved else tried[:2]) if root.converged]
    if not roots:
        return outcome
    best = max(
        roots,
        key=lambda root: (
            _is_operable(schedule, equations, root, usual),
            root.vm_pu[schedule.live].min(),
        ),
    )
    # The count of negative pivots depends a little on their order; only its parity is certain.
    doubtful = (
        not _is_plausible(schedule, equations, best) or (best.negative_pivots - usual) % 2 == 1
    )
    return Outcome(_with_iterations_of(tried, best), True, doubtful)


def unknowns(schedule: Schedule, holds_angle: Bools, holds_voltage: Bools) -> Bools:
    return np.column_stack([schedule.live & ~holds_angle, schedule.live & ~holds_voltage])


def _with_iterations_of(tried: list[Iterate], chosen: Iterate) -> Iterate:
    return replace(chosen, iterations=sum(attempt.iterations for attempt in tried))


def _is_operable(
    schedule: Schedule, equations: Equations, root: Iterate, usual_negative_pivots: int
) -> bool:
    return (
        root.converged
        and root.negative_pivots <= usual_negative_pivots
        and _is_plausible(schedule, equations, root)
    )


def _is_plausible(schedule: Schedule, equations: Equations, root: Iterate) -> bool:
    """No voltage has collapsed, and no branch has more than 90° across its impedance."""
    lines = schedule.grid.branches
    across = root.va_rad[lines.from_bus] - root.va_rad[lines.to_bus] - np.radians(lines.shift_deg)
    in_use = (equations.network.branch_admittance[1] != 0) & schedule.live[lines.from_bus]
    lowest = root.vm_pu[equations.free[:, 1]].min(initial=1.0)
    return bool(lowest > _LOWEST_PLAUSIBLE_PU and (np.cos(across[in_use]) > 0).all())


def _negative_pivots(equations: Equations, vm_pu: Floats, va_rad: Floats) -> int:
    """Series capacitors can make some pivots negative even at no load."""
    voltage, network = vm_pu * np.exp(1j * va_rad), equations.network
    return Jacobian(network, equations.free, voltage, power_at(network, voltage)).negative_pivots


def _from_no_load(
    schedule: Schedule, equations: Equations, vm_pu: Floats, va_rad: Floats
) -> Outcome:
    """Raise the injections with a distributed slack, then hand the imbalance to the slack."""
    free = unknowns(schedule, schedule.holds_angle(schedule.sharing), ~equations.free[:, 1])
    loaded, reached = _follow(
        replace(equations, free=free, sharing=schedule.sharing), vm_pu, va_rad
    )
    if reached < 1 or equations.sharing:
        return Outcome(loaded, reached == 1, reached=reached)
    if (free == equations.free).all():
        vm_pu, va_rad = loaded.vm_pu, loaded.va_rad
    # Otherwise several slack buses hold angles that the distributed slack has moved.
    final, reached = _follow(equations, vm_pu, va_rad)
    if reached < 1:
        return Outcome(loaded, False, slack_is_cause=True)
    return Outcome(_with_iterations_of([loaded, final], final), True)


def _follow(equations: Equations, vm_pu: Floats, va_rad: Floats) -> tuple[Iterate, float]:
    """Move the injections from those at the given voltages to the schedule, as far as they go."""
    origin = power_at(equations.network, vm_pu * np.exp(1j * va_rad))
    last = newton(replace(equations, power=origin), vm_pu, va_rad, most=1)
    reached, stride, iterations = 0.0, 0.25, 0
    while reached < 1 and stride >= _SMALLEST_STRIDE:
        aim = min(1.0, reached + stride)
        partial = replace(equations, power=origin + aim * (equations.power - origin))
        attempt = newton(partial, last.vm_pu, last.va_rad, most=8)
        iterations += attempt.iterations
        if attempt.converged:
            last, reached = attempt, aim
            stride *= 2 if attempt.iterations <= 3 else 1
        else:
            stride = (aim - reached) / 2
    return replace(last, iterations=iterations), reached
