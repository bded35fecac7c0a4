"""The part of the outage screen that does not depend on the state, and is kept between screens."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gridward.base.arrays import Complexes, Ints
from gridward.grid import topology_store
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.outages.bridges import Splits
from gridward.grid.outages.half_steps import Wiring
from gridward.grid.outages.updates import Updates, prepare_updates, susceptances
from gridward.grid.power_flow.schedule import Schedule
from gridward.grid.triangular import Indices


@dataclass(frozen=True, eq=False)
class Group:
    """Outages that have the same slack buses, and so the same B′."""

    branches: Ints
    active: Updates
    reactive: Updates


@dataclass(frozen=True, eq=False)
class Plan:
    """Buses are numbered by rank here. An outage is in no group if its B′ or B″ is singular."""

    wiring: Wiring
    ends: Indices  # branches × 2
    admittance: Complexes  # branches × 2 × 2
    rated: Ints  # the position of each of `wiring`'s rated branches
    unrated: Ints  # branches × 6: the ranges of `wiring`'s rated branches that each outage removes
    groups: tuple[Group, ...]


def plan_screen(schedule: Schedule, splits: Splits) -> Plan:
    grid, lines = schedule.grid, schedule.grid.branches
    inputs = (
        *(lines.from_bus, lines.to_bus, lines.r_pu, lines.x_pu, lines.tap, lines.shift_deg),
        *(lines.g_from_pu, lines.b_from_pu, lines.g_to_pu, lines.b_to_pu, lines.rating_mva),
        *(grid.base_mva, grid.buses.shunt_mw, grid.buses.shunt_mvar),
        *(schedule.is_slack, schedule.holds_voltage, splits.lost_end, splits.new_slack),
        splits.rank,
    )
    return topology_store.remember("outage-plan", inputs, lambda: _plan(schedule, splits))


def _plan(schedule: Schedule, splits: Splits) -> Plan:
    grid, lines, rank = schedule.grid, schedule.grid.branches, splits.rank
    ends = rank[np.column_stack([lines.from_bus, lines.to_bus])].astype(np.uint32)
    admittance = np.column_stack(branch_admittances(lines))
    rows = np.concatenate([ends[:, [0, 0, 1, 1]].ravel(), rank])
    columns = np.concatenate([ends[:, [0, 1, 0, 1]].ravel(), rank])
    y = csr_array((np.concatenate([admittance.ravel(), shunt_admittances(grid)]), (rows, columns)))

    later = ends.max(axis=1)
    order = np.argsort(later, kind="stable")
    rated = order[np.isfinite(lines.rating_mva[order])]
    unrated = np.zeros((len(lines), 6), np.int64)
    unrated[:, :4] = np.searchsorted(later[rated], splits.lost)
    unrated[rated, 4:] = np.arange(len(rated))[:, None] + [0, 1]
    over_rating = admittance[rated, :2] * (grid.base_mva / lines.rating_mva[rated, None])
    wiring = Wiring(
        y.indptr.astype(np.uint32), y.indices.astype(np.uint32), y.data, ends[rated], over_rating
    )
    groups = _groups(schedule, splits, ends, order)
    return Plan(wiring, ends, admittance.reshape(-1, 2, 2), rated, unrated, groups)


def _groups(schedule: Schedule, splits: Splits, ends: Indices, order: Ints) -> tuple[Group, ...]:
    grid, bus_at = schedule.grid, np.argsort(splits.rank)
    b_prime, b_double_prime = susceptances(grid, bus_at)
    every, free = np.arange(len(order)), ~schedule.holds_voltage[bus_at]
    reactive = prepare_updates(b_double_prime, ends, free, order, splits.lost_end)
    if reactive is None:
        return ()
    groups = []
    for slack in np.unique(splits.new_slack):
        members, free = every[splits.new_slack[order] == slack], ~schedule.is_slack
        if slack >= 0:
            free[grid.island == grid.island[slack]] = True
            free[slack] = False
        if active := prepare_updates(b_prime, ends, free[bus_at], order[members], splits.lost_end):
            part = Updates(reactive.factors, reactive.inverse[members], reactive.gain[members])
            groups.append(Group(order[members], active, part))
    return tuple(groups)
