"""The AC power flow of a case, at its own set points."""

from dataclasses import dataclass, replace

import numpy as np

from gridward.grid.model import Grid
from gridward.grid.power_flow.controls import Settled, settle
from gridward.grid.power_flow.explain import failure, require_sources, warnings_of
from gridward.grid.power_flow.network import AdmittanceModel, network_of
from gridward.grid.power_flow.schedule import Schedule, schedule_of_case
from gridward.grid.power_flow.search import search
from gridward.grid.power_flow.stored import is_kept, is_solved, search_keeping_stored, stored_limits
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
    grid = _with_held_outputs_limited(grid) if settings.limits_reactive(grid) else grid
    schedule = schedule_of_case(grid)
    require_sources(grid, schedule.is_slack)
    network = network_of(grid)
    settled = _from_case(
        network, replace(schedule, is_solved=is_solved(network, schedule)), settings
    )
    if not settled.solved:
        raise failure(settled)
    solution = settled.outcome.iterate
    state = State(
        settled.schedule.grid,
        solution.vm_pu,
        np.degrees(solution.va_rad),
        settled.schedule.active_outputs_mw(solution, settled.sharing),
        settled.schedule.reactive_outputs_mvar(solution),
    )
    mismatch = float(np.abs(state.mismatch_pu()).max())
    return PowerFlow(
        state, settled.iterations, mismatch, warnings_of(settled, state, grid, settings)
    )


def _from_case(
    network: AdmittanceModel, schedule: Schedule, settings: PowerFlowSettings
) -> Settled:
    """A solved case is first tried as it stands: its units at their limits, its shunts held."""
    grid = schedule.grid
    start = np.where(grid.buses.vm_pu > 0, grid.buses.vm_pu, 1.0), np.radians(grid.buses.va_deg)
    find = search_keeping_stored if settings.keeps_stored(grid) else search
    if schedule.is_solved and (settings.keeps_stored(grid) or grid.switched_shunts):
        limit = stored_limits(schedule) if settings.limits_reactive(grid) else None
        settled = settle(network, schedule, settings, *start, find, limit)
        if settled.solved and is_kept(grid, settled.outcome.iterate):
            return settled
    if settings.switched_shunts == "auto" and grid.switched_shunts:
        settings = settings.model_copy(update={"switched_shunts": "adjust"})
    return settle(network, schedule, settings, *start, find)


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
