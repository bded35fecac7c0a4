"""Full AC power flow after chosen outages, since 1P1Q can be far off for a severe one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.kernels import map_in_threads
from gridward.grid.elements import UnitKind
from gridward.grid.outages.bridges import Splits, find_splits
from gridward.grid.power_flow.controls import settle
from gridward.grid.power_flow.explain import require_sources
from gridward.grid.power_flow.network import AdmittanceModel, network_of
from gridward.grid.power_flow.newton import Iterate
from gridward.grid.power_flow.schedule import Schedule, schedule_of_state
from gridward.grid.power_flow.search import search_after_outage
from gridward.grid.settings import OutageSettings, PowerFlowSettings
from gridward.grid.state import State

# An OPF leaves flows and voltages exactly at their limits; passing one by less is no violation.
MARGIN = 1e-4
# On a smaller grid the work is mostly Python's, which threads only slow down.
_FEWEST_BUSES_FOR_THREADS = 1000


class Overload(NamedTuple):
    branch: int  # position
    loading: float  # apparent power at the heavier end over the rating


class VoltageViolation(NamedTuple):
    bus: int  # position
    vm_pu: float
    limit_pu: float  # the one that it passes


@dataclass(frozen=True)
class ConfirmedOutage:
    """One that splits the grid is `islanding`, or `diverged` if what lives on has no solution."""

    branch: int  # position
    status: Literal["solved", "islanding", "diverged"]
    pi: float | None = None  # None if diverged
    overloads: tuple[Overload, ...] = ()  # worst first
    voltage_violations: tuple[VoltageViolation, ...] = ()  # worst first
    shortfall_mw: float = 0.0  # load beyond the capacity of the side that lives on


def confirm_outages(
    state: State,
    branches: Sequence[int],
    settings: OutageSettings = OutageSettings(),
    power_flow: PowerFlowSettings = PowerFlowSettings(),
) -> tuple[ConfirmedOutage, ...]:
    """Solve the grid without each of `branches`, at the outputs and held voltages of `state`."""
    if not len(branches):
        return ()
    intact, network = schedule_of_state(state), network_of(state.grid)
    require_sources(state.grid, intact.is_slack)
    splits, va_rad = find_splits(intact), np.radians(state.va_deg)
    find = partial(search_after_outage, network)

    def confirm(branch: int) -> ConfirmedOutage:
        islanding, rest = splits.islanding[branch], network.without(branch)
        schedule = _after_split(intact, splits, branch) if islanding else intact
        settled = settle(rest, schedule, power_flow, state.vm_pu, va_rad, find)
        shortfall_mw = _shortfall_mw(schedule, branch) if islanding else 0.0
        if not settled.solved:
            return ConfirmedOutage(branch, "diverged", shortfall_mw=shortfall_mw)
        solution = settled.outcome.iterate
        active, apparent = _loadings(schedule, rest, solution)
        over = np.flatnonzero(apparent > 1 + MARGIN)
        over = over[np.argsort(-apparent[over], kind="stable")]
        return ConfirmedOutage(
            branch,
            "islanding" if islanding else "solved",
            float(((active * active) ** settings.exponent).sum()),
            tuple(map(Overload, over.tolist(), apparent[over].tolist())),
            _voltage_violations(schedule, solution.vm_pu),
            shortfall_mw,
        )

    if len(va_rad) < _FEWEST_BUSES_FOR_THREADS:
        return tuple(map(confirm, map(int, branches)))
    return tuple(map_in_threads(confirm, map(int, branches)))


def _after_split(intact: Schedule, splits: Splits, branch: int) -> Schedule:
    """Without the side that is cut off, its DC lines, and any island that these alone fed."""
    grid, slack = intact.grid, intact.slack
    units, live = grid.generators, ~splits.lost_buses(branch)
    if splits.new_slack[branch] >= 0:
        slack = np.append(slack, splits.new_slack[branch])
    terminals = np.array([grid.dc_lines.from_terminal, grid.dc_lines.to_terminal])
    while True:
        in_service = intact.in_service & live[units.bus]
        in_service[terminals] = in_service[terminals].all(axis=0)
        sources = units.bus[in_service & (units.kind != UnitKind.CONTROLLABLE_LOAD)]
        orphaned = slack[live[slack] & (np.bincount(sources, minlength=len(live))[slack] == 0)]
        if not orphaned.size:
            return replace(intact, in_service=in_service, slack=slack[live[slack]], live=live)
        # The slack was a DC terminal. Another source of its island takes over, if there is one.
        island = grid.island[orphaned[0]]
        others = sources[grid.island[sources] == island]
        slack = np.union1d(slack[slack != orphaned[0]], others[:1])
        if not others.size:
            live = live & (grid.island != island)


def _shortfall_mw(schedule: Schedule, branch: int) -> float:
    """A slack gives whatever is asked of it, so a solved island may still be unable to run."""
    grid, units = schedule.grid, schedule.grid.generators
    rest = schedule.live & (grid.island == grid.island[grid.branches.from_bus[branch]])
    capacity_mw = units.p_max_mw[schedule.in_service & rest[units.bus]].sum()
    return max(float(grid.buses.load_mw[rest].sum() - capacity_mw), 0.0)


def _loadings(
    schedule: Schedule, network: AdmittanceModel, solution: Iterate
) -> tuple[Floats, Floats]:
    """P at the from end, and |S| at the heavier end, over the rating."""
    grid, lines = schedule.grid, schedule.grid.branches
    voltage = solution.vm_pu * np.exp(1j * solution.va_rad) * schedule.live
    start, end = voltage[lines.from_bus], voltage[lines.to_bus]
    ff, ft, tf, tt = network.branch_admittance
    sent, returned = start * (ff * start + ft * end).conj(), end * (tf * start + tt * end).conj()
    scale = grid.base_mva / lines.rating_mva
    return sent.real * scale, np.maximum(np.abs(sent), np.abs(returned)) * scale


def _voltage_violations(schedule: Schedule, vm_pu: Floats) -> tuple[VoltageViolation, ...]:
    buses = schedule.grid.buses
    limit = vm_pu.clip(buses.vm_min_pu, buses.vm_max_pu)
    excess = np.abs(vm_pu - limit)
    at = np.flatnonzero((excess > MARGIN) & schedule.live & ~buses.is_auxiliary)
    at = at[np.argsort(-excess[at], kind="stable")]
    return tuple(map(VoltageViolation, at.tolist(), vm_pu[at].tolist(), limit[at].tolist()))
