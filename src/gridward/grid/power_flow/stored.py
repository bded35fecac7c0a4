"""The solution that a case was saved with."""

import numpy as np

from gridward.base.arrays import Floats, Ints, polar
from gridward.grid.model import Grid
from gridward.grid.power_flow.network import AdmittanceModel
from gridward.grid.power_flow.newton import Equations, Iterate, newton, power_at
from gridward.grid.power_flow.schedule import Schedule
from gridward.grid.power_flow.search import Outcome, is_plausible, search

# Programs stop at a mismatch of up to 1 MVA, and write voltages to five decimals.
_MISMATCH_PU, _ROUNDING_PU = 1e-2, 3e-5
# PSS/E takes 0.0001 pu for no impedance, so the stored voltages do not show what flows there.
_JUMPER_PU = 9e3
# A root this close to the case's voltages is the one that the case means.
_SAME_ROOT_PU = 0.02
_KEPT_PU = 1e-3


def is_solved(network: AdmittanceModel, schedule: Schedule) -> bool:
    """Whether the case's voltages solve its equations, whatever its set points and limits."""
    buses = schedule.grid.buses
    gap = power_at(network, polar(buses.vm_pu, buses.va_deg)) - schedule.power_pu
    size = np.abs(gap.real) * ~schedule.is_slack + np.abs(gap.imag) * ~schedule.holds_voltage
    own = np.abs(network.admittance[: len(buses)])
    size[own > _JUMPER_PU] = 0
    return bool(
        (size <= _MISMATCH_PU + _ROUNDING_PU * own).all()
        and size.sum() < 0.02 * np.abs(schedule.power_pu[own <= _JUMPER_PU]).sum()
    )


def stored_limits(schedule: Schedule) -> Ints:
    """By bus: +1 where the case has its units at their upper reactive limit, −1 at their lower."""
    grid = schedule.grid
    low, high = schedule.reactive_range_pu
    given = schedule.by_bus(np.where(schedule.regulating, schedule.q_mvar, 0.0)) / grid.base_mva
    buses, leaders = schedule.leading_units
    gap, remote = grid.buses.vm_pu - schedule.held_vm_pu, grid.remote_positions[leaders]
    # A plant that shares a remote bus can be at its limit while the others hold that voltage.
    is_remote = np.isin(np.arange(len(gap)), buses[remote >= 0])
    at_top = (np.abs(given - high) < 1e-4) & (is_remote | (gap < -_ROUNDING_PU))
    at_bottom = (np.abs(given - low) < 1e-4) & (is_remote | (gap > _ROUNDING_PU))
    return np.select([at_top, at_bottom], [1, -1]) * (schedule.holds_voltage & ~schedule.is_slack)


def departure_pu(grid: Grid, solution: Iterate) -> Floats:
    """How far the voltage of each of the user's buses is from the case's."""
    return np.where(grid.buses.is_auxiliary, 0.0, np.abs(solution.vm_pu - grid.buses.vm_pu))


def is_kept(grid: Grid, solution: Iterate) -> bool:
    return bool(departure_pu(grid, solution).max() <= _KEPT_PU)


def search_keeping_stored(
    schedule: Schedule, equations: Equations, vm_pu: Floats, va_rad: Floats
) -> Outcome:
    """Like `search`, but the root at the case's own voltages counts on either side of a nose."""
    root = newton(equations, vm_pu, va_rad)
    outcome = search(schedule, equations, vm_pu, va_rad, root)
    if outcome.iterate is root or not is_plausible(schedule, equations, root):
        return outcome
    found_again = outcome.solved and np.allclose(outcome.iterate.vm_pu, root.vm_pu, atol=1e-6)
    if found_again or not schedule.grid.buses.va_deg.any():  # a flat start means no root
        return outcome
    if departure_pu(schedule.grid, root).max() > _SAME_ROOT_PU:
        return outcome
    return Outcome(root, True, is_lower_root=True)
