"""Limits widened just enough to hold a snapshot, so that a redispatch makes no breach worse.

Only the optimiser sees them. Every state keeps a grid with the case's real limits.
"""

from dataclasses import replace

import numpy as np

from gridward.dispatch.blocks.network import AngleLimits, BranchRatings
from gridward.dispatch.blocks.sums import OwnConstraints
from gridward.dispatch.blocks.units import CapabilityCurves, DcLinks, constant_power_factors
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import TOLERANCE_PU
from gridward.grid.elements import Generators
from gridward.grid.model import Grid
from gridward.grid.state import State

# The columns that a study tightens, to hold a blind bus or obey an override.
_MAY_BE_TIGHTENED = {
    "buses": ("vm_min_pu", "vm_max_pu"),
    "generators": ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"),
}


def widened(grid: Grid) -> Grid:
    """The limits that a dispatch of `grid` must keep. One tightened since the snapshot stays so."""
    if grid.snapshot is None:
        return grid
    case, room = grid.snapshot.case, grid.snapshot.room
    tables = {}
    for name, columns in _MAY_BE_TIGHTENED.items():
        now, own, wide = (getattr(one, name) for one in (grid, case, room))
        limits = {}
        for column in columns:
            values = getattr(now, column)
            limits[column] = np.where(values == getattr(own, column), getattr(wide, column), values)
        tables[name] = now.changed(**limits)
    return room.unchecked(snapshot=grid.snapshot, **tables)


def room_for(state: State, settings: OpfSettings) -> Grid:
    """The state's grid, with each limit that the state breaks moved to where the state is."""
    grid = state.grid
    buses, lines, sides, dc_lines = grid.buses, grid.branches, grid.capability, grid.dc_lines
    (rating,) = BranchRatings(settings.branch_limit == "current").checks(state)
    angle, _ = AngleLimits().checks(state)
    (capability,) = CapabilityCurves().checks(state)
    (arriving,) = DcLinks().checks(state)
    sums = next(OwnConstraints().checks(state)).value.tolist() if grid.constraints else []
    return grid.unchecked(
        buses=buses.changed(
            vm_min_pu=np.minimum(buses.vm_min_pu, state.vm_pu),
            vm_max_pu=np.maximum(buses.vm_max_pu, state.vm_pu),
        ),
        generators=_units(state),
        branches=lines.changed(
            rating_mva=np.maximum(lines.rating_mva, rating.value),
            angle_min_deg=np.minimum(lines.angle_min_deg, angle.value),
            angle_max_deg=np.maximum(lines.angle_max_deg, angle.value),
        ),
        capability=sides.changed(limit_mva=np.maximum(sides.limit_mva, capability.value)),
        dc_lines=dc_lines.changed(loss_mw=dc_lines.loss_mw + arriving.limit - arriving.value),
        constraints=tuple(
            replace(rule, lower_mw=min(rule.lower_mw, now), upper_mw=max(rule.upper_mw, now))
            for rule, now in zip(grid.constraints, sums, strict=True)
        ),
        unsupplied_mw={},
    )


def _units(state: State) -> Generators:
    grid, units, p, q = state.grid, state.grid.generators, state.p_mw, state.q_mvar
    on = units.in_service
    p_min, q_min = np.where(on, [p, q], np.inf).clip(max=[units.p_min_mw, units.q_min_mvar])
    p_max, q_max = np.where(on, [p, q], -np.inf).clip(min=[units.p_max_mw, units.q_max_mvar])
    # A controllable load's limits also state its power factor, which must be the snapshot's.
    margin = TOLERANCE_PU * grid.base_mva
    for load, ratio in zip(*constant_power_factors(grid), strict=True):
        if p[load] < -margin:
            ratio = q[load] / p[load]
        if abs(q[load] - ratio * p[load]) > margin:
            q_min[load] = q_max[load] = q[load]
        else:
            q_min[load], q_max[load] = sorted((0.0, ratio * p_min[load]))
    return units.changed(p_min_mw=p_min, p_max_mw=p_max, q_min_mvar=q_min, q_max_mvar=q_max)
