"""The screen of a grid that is mostly radial, at a cost that grows with the trees' size alone.

Each tree becomes a constant load at its root, and the core that is left is screened as any grid is.
The loss of a tree's branch takes its flow u off the branches above it, and off the root. Each
flow then is F − d·u, with d = 1 in the tree and a distribution factor in the core. So the PI is a
polynomial in u, whose coefficients add up along the path from the root.
"""

from collections.abc import Callable
from dataclasses import replace
from math import comb

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid import topology_store
from gridward.grid.assemble import part_of
from gridward.grid.elements import UnitKind
from gridward.grid.feeders import feeder_of
from gridward.grid.outages.bridges import Splits
from gridward.grid.outages.updates import susceptances
from gridward.grid.power_flow.schedule import Schedule, schedule_of_case
from gridward.grid.state import State
from gridward.grid.trees import Trees, is_mostly_radial, peel

# 1P1Q misjudges the flow of a resistive branch, and over this many the errors distort the ranking.
FEWEST_FEEDER_BUSES = 1000
# A bus with this part of the grid's capacity stays in the core, and so keeps holding its voltage.
_LARGE_PLANT = 1e-3
_ROOTS_AT_ONCE = 64

Screen = Callable[[State, Schedule, Splits], tuple[Floats, Bools]]
Shares = Callable[[Schedule], Floats]


def large_trees(schedule: Schedule, splits: Splits) -> Trees | None:
    """The trees, if they are most of a large grid, or if its feeders have many buses in them."""
    grid, units = schedule.grid, schedule.grid.generators
    size, start, end = len(grid.buses), grid.branches.from_bus, grid.branches.to_bus
    in_feeders = feeder_of(grid.feeders, grid.buses.number) >= 0
    if not (in_feeders.any() or is_mostly_radial(splits.islanding.sum(), size)):
        return None
    capacity = schedule.by_bus(np.where(np.isfinite(units.p_max_mw), units.p_max_mw.clip(0), 0))
    matters = capacity >= _LARGE_PLANT * capacity.sum()
    if grid.feeders:
        matters |= ~in_feeders
    kept = schedule.is_slack | (schedule.holds_voltage & matters)
    kept[units.bus[units.kind == UnitKind.DC_TERMINAL]] = True
    kept[splits.new_slack[splits.new_slack >= 0]] = True
    trees = topology_store.remember(
        "trees", (start, end, kept), lambda: peel(size, start, end, kept)
    )
    are_many = in_feeders[trees.order].sum() >= FEWEST_FEEDER_BUSES
    return trees if are_many or is_mostly_radial(len(trees.order), size) else None


def radial_indices(
    state: State, splits: Splits, trees: Trees, exponent: int, screen: Screen, shares: Shares
) -> tuple[Floats, Bools]:
    """What `screen` gives, which is called for the core alone."""
    grid, lines, power = state.grid, state.grid.branches, 2 * exponent
    bus, in_core = trees.order, trees.parent < 0
    branch, (at_from, at_to) = trees.edge[bus], state.flows_mva
    points_down = lines.to_bus[branch] == bus
    intake = np.where(points_down, at_from[branch], at_to[branch])

    # By bus: the PI of the branch to its parent, as a polynomial in u.
    own = np.zeros((len(grid.buses), power + 1))
    per_mw = np.where(points_down, 1, -1) / lines.rating_mva[branch]
    own[bus] = _polynomial(at_from.real[branch] / lines.rating_mva[branch], per_mw, power)
    in_trees = own[:, 0].sum() - splits.lost_sum(own[:, 0])
    own[:, 0] = 0
    above, root = _sums_from_the_root(own, trees.parent)

    is_top = in_core[trees.parent[bus]]
    core, schedule = _core(state, in_core, trees.parent[bus[is_top]], intake[is_top])
    meshed = in_core[lines.from_bus] & in_core[lines.to_bus]
    pi, runaway = np.zeros(len(lines)), np.zeros(len(lines), bool)
    if np.isfinite(core.grid.branches.rating_mva).any():
        seen = _seen_from_the_core(splits, in_core, meshed)
        pi[meshed], runaway[meshed] = screen(core, schedule, seen)
        roots, which = np.unique(root[bus], return_inverse=True)
        in_the_core = _core_polynomials(
            core, schedule, shares(schedule), (np.cumsum(in_core) - 1)[roots], power
        )
        above[bus] += in_the_core[which]
    coefficients = (above - own)[bus]
    pi[branch] = np.polynomial.polynomial.polyval(intake.real, coefficients.T, tensor=False)
    return np.maximum(pi + in_trees, 0), runaway


def _polynomial(loading: Floats, per_mw: Floats, power: int) -> Floats:
    """The coefficients of (loading − per_mw · u)^power, from the constant up."""
    terms = [comb(power, k) * loading ** (power - k) * (-per_mw) ** k for k in range(power + 1)]
    return np.stack(terms, axis=-1)


def _sums_from_the_root(own: Floats, parent: Ints) -> tuple[Floats, Ints]:
    """For each bus the sum over it and its ancestors, and its root. Each pass doubles the reach."""
    total, ancestor = own.copy(), np.where(parent < 0, np.arange(len(parent)), parent)
    while (parent[ancestor] >= 0).any():
        total += total[ancestor]
        ancestor = ancestor[ancestor]
    return total, ancestor


def _core(state: State, in_core: Bools, roots: Ints, intake: Floats) -> tuple[State, Schedule]:
    grid, buses, size = state.grid, state.grid.buses, len(in_core)
    loaded = buses.changed(
        load_mw=buses.load_mw + np.bincount(roots, intake.real, size),
        load_mvar=buses.load_mvar + np.bincount(roots, intake.imag, size),
    )
    core, units = part_of(grid.unchecked(buses=loaded), in_core), in_core[grid.generators.bus]
    voltages = state.vm_pu[in_core], state.va_deg[in_core]
    return State(core, *voltages, state.p_mw[units], state.q_mvar[units]), schedule_of_case(core)


def _seen_from_the_core(splits: Splits, in_core: Bools, meshed: Bools) -> Splits:
    """The whole grid's choice of the side that lives on, which the core's sizes might reverse."""
    ranks, new_slack = np.sort(splits.rank[in_core]), splits.new_slack[meshed]
    return replace(
        splits,
        rank=np.searchsorted(ranks, splits.rank[in_core]),
        islanding=splits.islanding[meshed],
        lost=np.searchsorted(ranks, splits.lost[meshed]),
        lost_end=splits.lost_end[meshed],
        new_slack=np.where(new_slack < 0, -1, (np.cumsum(in_core) - 1)[new_slack]),
    )


def _core_polynomials(
    core: State, schedule: Schedule, shares: Floats, roots: Ints, power: int
) -> Floats:
    """By root, the core's PI as a polynomial in the load lost there. NaN if B′ is singular."""
    grid, lines, free = core.grid, core.grid.branches, ~schedule.is_slack
    size, count = len(grid.buses), len(lines)
    ends = np.tile(np.arange(count), 2), np.r_[lines.from_bus, lines.to_bus]
    incidence = csr_array((np.repeat([1.0, -1.0], count), ends), (count, size))[:, free]
    flow = diags_array(susceptances(grid, np.arange(size))[0].by_branch[:, 0, 0]) @ incidence
    try:
        solve = splu((incidence.T @ flow).tocsc()).solve
    except RuntimeError:
        return np.full((len(roots), power + 1), np.nan)
    per_angle = diags_array(1 / lines.rating_mva) @ flow
    weights = _polynomial(core.flows_mva[0].real / lines.rating_mva, np.ones(count), power)
    coefficients = np.empty((len(roots), power + 1))
    for first in range(0, len(roots), _ROOTS_AT_ONCE):
        some = slice(first, first + _ROOTS_AT_ONCE)
        shared = shares[free, None] * (grid.island[free, None] == grid.island[roots[some]])
        per_mw = per_angle @ solve(shared - (np.flatnonzero(free)[:, None] == roots[some]))
        term = np.ones_like(per_mw)
        for k in range(power + 1):
            coefficients[some, k] = weights[:, k] @ term
            term *= per_mw
    return coefficients
