"""The limits that the screen judges by. One that is passed already counts where it stands."""

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.grid.outages.bridges import Splits
from gridward.grid.outages.margins import Bounds, Side
from gridward.grid.outages.outcome import emergency_range_pu
from gridward.grid.outages.plan import Plan
from gridward.grid.outages.response import Response, Roles, reactive_range_mvar
from gridward.grid.outages.updates import prepare_updates, susceptances
from gridward.grid.state import State
from gridward.grid.triangular import solve

# Of a rating, and in pu. An optimum leaves hundreds of flows and voltages at their limits, and
# nearly every outage moves one of them by something.
TOLERANCE = 1e-3
# Units with less reactive power than this to spare may reach their limit after any outage.
_NEAR_PU = 0.2
_SAMPLED_BUSES, _LEAST_EXPOSURE = 29, 1e-4


def bounds_of(
    state: State, roles: Roles, response: Response, plan: Plan, rank: Ints, ratings_mva: Floats
) -> Bounds | None:
    """None if a branch has one of these ratings but no normal one: the screen has no flow there."""
    grid, lines, at, bus_at = state.grid, state.grid.branches, plan.rated, np.argsort(rank)
    if np.isfinite(np.delete(ratings_mva, at)).any() or not plan.groups:
        return None
    normal = lines.rating_mva[at]
    flow = state.flows_mva[0][at] / normal
    vm_pu = np.where(lines.rates_current[at], state.vm_pu[lines.from_bus[at]], 1.0)
    heavier = state.loading[at]
    spare = np.maximum(ratings_mva[at] / normal, heavier) * (1 + TOLERANCE) - heavier
    most, rating_pu = np.abs(flow) / vm_pu + spare, normal / grid.base_mva
    low, high = emergency_range_pu(grid)
    return Bounds(
        flow,
        most,
        most**-2,
        rating_pu / (2 * most * _exposure(state, roles, response, plan, rank)),
        np.abs(lines.r_pu[at]) * rating_pu**2,
        lines.rates_current[at],
        np.minimum(low, state.vm_pu)[bus_at] - TOLERANCE,
        np.maximum(high, state.vm_pu)[bus_at] + TOLERANCE,
    )


def _exposure(state: State, roles: Roles, response: Response, plan: Plan, rank: Ints) -> Floats:
    """For each rated branch, the most that it carries of a MW lost at some distant bus.

    That is taken over a sample of buses, and over the ways in which the units may make up for it.
    The bus that matters most is left out as near: there the flow's own change gives the margin.
    """
    grid, units, at = state.grid, state.grid.generators, plan.rated
    rooms = units.p_max_mw - state.p_mw, state.p_mw - units.p_min_mw
    patterns = [grid.sum_by_bus(roles.share * (room > 1e-2)) for room in rooms]
    patterns.append(
        grid.sum_by_bus(roles.share)
        if response.sharing == "always"
        else roles.is_slack.astype(float)
    )
    sample = np.linspace(0, len(rank) - 1, _SAMPLED_BUSES).astype(int)
    power = np.zeros((len(rank), len(patterns) + len(sample)))
    power[sample, len(patterns) + np.arange(len(sample))] = 1
    for column, weight in enumerate(patterns):
        power[rank, column] = weight / np.bincount(grid.island, weight)[grid.island].clip(min=1e-12)
    angle, (start, end) = solve(plan.groups[0].active.factors, power), plan.ends[at].T
    flow = (angle[start] - angle[end]) * np.abs(plan.admittance[at, 0, 1:])
    supplied, lost = flow[:, : len(patterns)], np.sort(flow[:, len(patterns) :])
    exposure = np.maximum(supplied.max(axis=1) - lost[:, 1], lost[:, -2] - supplied.min(axis=1))
    samples = np.bincount(grid.island[np.argsort(rank)[sample]], minlength=grid.island.max() + 1)
    is_sampled = samples[grid.island[grid.branches.from_bus[at]]] > _SAMPLED_BUSES / 3
    return np.where(is_sampled, exposure.clip(_LEAST_EXPOSURE, 1), 1.0)


def sides_of(state: State, roles: Roles, plan: Plan, splits: Splits) -> tuple[Side, Side] | None:
    """The upper and the lower reactive limits, with gains by branch. None if a B″ is singular."""
    grid, bus_at = state.grid, np.argsort(splits.rank)
    holds = (grid.sum_by_bus(roles.regulates.astype(float)) > 0)[bus_at]
    given = (grid.sum_by_bus(state.q_mvar) - grid.buses.load_mvar)[bus_at] / grid.base_mva
    matrix, order = susceptances(grid, bus_at)[1], np.argsort(plan.ends.max(axis=1))
    sides = []
    for sign, limit in zip((-1.0, 1.0), reactive_range_mvar(state, roles).T, strict=True):
        room = np.where(roles.regulates, limit - state.q_mvar, 0.0)
        room = grid.sum_by_bus(room)[bus_at] / grid.base_mva
        free = ~holds | (np.abs(room) < _NEAR_PU)
        updates = prepare_updates(matrix, plan.ends, free, order, splits.lost_end)
        if updates is None:
            return None
        buses, gain = np.flatnonzero(holds).astype(np.uint32), updates.gain[np.argsort(order)]
        sides.append(Side(sign, buses, given + room, updates.factors, gain))
    return sides[0], sides[1]
