"""The AC power flow of a case, at its own set points."""

from dataclasses import dataclass

import numpy as np

from gridward.grid.model import Grid
from gridward.grid.power_flow.controls import settle
from gridward.grid.power_flow.explain import failure, require_sources, warnings_of
from gridward.grid.power_flow.network import network_of
from gridward.grid.power_flow.schedule import schedule_of_case
from gridward.grid.settings import PowerFlowSettings
from gridward.grid.state import State


@dataclass(frozen=True, eq=False)
class PowerFlow:
    state: State
    iterations: int  # of Newton's method, over all starts and rounds
    max_mismatch_pu: float  # of `state`, worked out apart from the solver
    warnings: tuple[str, ...]


def solve_power_flow(grid: Grid, settings: PowerFlowSettings = PowerFlowSettings()) -> PowerFlow:
    """Raises NoSolutionError, with the place and the likely cause, if no solution is found."""
    grid = _with_held_outputs_limited(grid) if settings.reactive_limits else grid
    schedule = schedule_of_case(grid)
    require_sources(grid, schedule.is_slack)
    vm_pu = np.where(grid.buses.vm_pu > 0, grid.buses.vm_pu, 1.0)
    settled = settle(network_of(grid), schedule, settings, vm_pu, np.radians(grid.buses.va_deg))
    if not settled.solved:
        raise failure(settled)
    solution = settled.outcome.iterate
    state = State(
        grid,
        solution.vm_pu,
        np.degrees(solution.va_rad),
        settled.schedule.active_outputs_mw(solution, settled.sharing),
        settled.schedule.reactive_outputs_mvar(solution),
    )
    mismatch = float(np.abs(state.mismatch_pu()).max())
    return PowerFlow(state, settled.iterations, mismatch, warnings_of(settled, state))


def _with_held_outputs_limited(grid: Grid) -> Grid:
    units = grid.generators
    q_mvar = units.q_mvar.clip(units.q_held_min_mvar, units.q_held_max_mvar)
    beyond = units.in_service & (q_mvar != units.q_mvar)
    if not beyond.any():
        return grid
    return grid.with_generators(
        q_mvar=q_mvar,
        q_min_mvar=np.minimum(units.q_min_mvar, q_mvar),
        q_max_mvar=np.maximum(units.q_max_mvar, q_mvar),
    )
