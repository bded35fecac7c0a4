"""What is lost if nobody acts: islands shed what they cannot supply, and overloads trip."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Floats
from gridward.grid.assemble import part_of
from gridward.grid.contingency import Contingency
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid
from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.outcome import MARGIN, PostOutage
from gridward.grid.state import State
from gridward.harm.load_lost import LossModel

# Where the voltage collapses, all loads of the island fall in so many equal steps until it holds.
_COLLAPSE_STEPS = 16
_STEPS_TRIED = (0, 1, 2, 4, 6, 8, 12, 15)
_SHORTFALL_MW, _MOST_SOLVES = 0.01, 10
_PART_DECIMALS = 8


@dataclass(frozen=True)
class Cascade:
    lost_mw: float
    tripped: tuple[int, ...]  # the rows of the branches that tripped, in order
    has_collapse: bool  # some island's power flow had no solution at its load
    # An island sheds the same part of all its loads, so most buses have one figure in common.
    usual_part: float
    other_parts: Mapping[int, float]  # by position: the part of its load that the bus loses


def cascade(model: LossModel, contingency: Contingency) -> Cascade:
    real, units = model.emergency.grid.generators, model.grid.generators
    limits = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
    grid = model.grid.unchecked(generators=units.changed(**{n: getattr(real, n) for n in limits}))
    aftermath, served = contingency.apply(grid), np.zeros(len(grid.buses))
    pending = list(_parts(model.left_by(aftermath)[0])) if aftermath.grid else []
    tripped: list[int] = []
    order, has_collapse = np.argsort(grid.buses.number), False
    while pending:
        state, collapses = _settled(pending.pop(0))
        has_collapse |= collapses
        if state is None:
            continue
        over = np.flatnonzero(state.loading > 1 + MARGIN)
        if not len(over):
            at = order[np.searchsorted(grid.buses.number, state.grid.buses.number, sorter=order)]
            served[at] = state.grid.buses.load_mw.clip(min=0)
            continue
        tripped += state.grid.branches.row[over].tolist()
        if left := Contingency(branches=tuple(over)).apply(_at_set_points(state)).grid:
            pending += _parts(left)
    demand = model.grid.buses.load_mw.clip(min=0)
    lost_mw = max(float(demand.sum() - served.sum()), 0.0)
    return Cascade(lost_mw, tuple(tripped), has_collapse, *_parts_lost(demand, served))


def _parts_lost(demand: Floats, served: Floats) -> tuple[float, dict[int, float]]:
    loads = np.flatnonzero(demand > 0)
    part = (1 - served[loads] / demand[loads]).clip(0, 1).round(_PART_DECIMALS)
    usual = Counter(part.tolist()).most_common(1)[0][0] if len(loads) else 0.0
    return usual, dict(
        zip(loads[part != usual].tolist(), part[part != usual].tolist(), strict=True)
    )


def _parts(grid: Grid) -> Iterator[Grid]:
    """The islands that have load, with those that DC lines join kept together."""
    at, links = grid.generators.bus, grid.dc_lines
    ends = grid.island[at[links.from_terminal]], grid.island[at[links.to_terminal]]
    part = label_islands(grid.island.max() + 1, *ends)[grid.island]
    for label in np.unique(part[grid.buses.load_mw > 0]):
        yield part_of(grid, part == label) if part.any() else grid


def _settled(grid: Grid) -> tuple[State | None, bool]:
    """The state after automatic response and shedding, and whether a collapse made it shed.

    There is no state if everything goes dark.
    """
    buses, units = grid.buses, grid.generators

    def by_island(by_bus: Floats) -> Floats:
        return np.bincount(grid.island, by_bus).astype(float)

    most = by_island(grid.sum_by_bus(np.where(grid.is_plant, units.p_max_mw, units.p_mw)))
    demand = by_island(buses.load_mw.clip(min=0)).clip(min=_SHORTFALL_MW)
    part = ((most - by_island(buses.load_mw.clip(max=0))) / demand).clip(0, 1)
    island = ContingencyAnalysis(State(grid, buses.vm_pu, buses.va_deg, units.p_mw, units.q_mvar))
    collapses = False
    for _ in range(_MOST_SOLVES):
        found, held = _short_of_collapse(island, part)
        if found is None:
            return None, True
        part, collapses = held, collapses or bool((held < part).any())
        short = (by_island(grid.sum_by_bus(found.p_mw)) - most) * (part > 0)
        if short.max() < _SHORTFALL_MW:
            break
        part = (part - short.clip(min=0) / demand).clip(min=0)
    return found.state if found else None, collapses


def _short_of_collapse(
    island: ContingencyAnalysis, part: Floats
) -> tuple[PostOutage | None, Floats]:
    """The solution with this part of each island's load, or with the fewest steps less."""
    # A light load may have no solution either, so the search comes from above.
    fails = -1
    for holds in _STEPS_TRIED:
        if found := _power_flow(island, part * (1 - holds / _COLLAPSE_STEPS)):
            break
        fails = holds
    else:
        return None, part
    # The first step that has a solution lies above `fails`, and at `holds` or below.
    while holds - fails > 1:
        middle = (fails + holds) // 2
        if trial := _power_flow(island, part * (1 - middle / _COLLAPSE_STEPS)):
            found, holds = trial, middle
        else:
            fails = middle
    return found, part * (1 - holds / _COLLAPSE_STEPS)


def _power_flow(island: ContingencyAnalysis, part: Floats) -> PostOutage | None:
    grid = island.state.grid
    if (part < 1).any():
        kept = np.where(grid.buses.load_mw >= 0, part[grid.island], 1.0)
        island = island.with_loads(kept * grid.buses.load_mw, kept * grid.buses.load_mvar)
    return island.solutions([Contingency()])[0]


def _at_set_points(state: State) -> Grid:
    """Plants go on aiming at the voltage that they held before."""
    grid = state.grid
    holds = grid.sum_by_bus(grid.generators.regulates_voltage.astype(float)) > 0
    vm_pu = np.where(holds, grid.buses.vm_pu, state.vm_pu)
    return grid.unchecked(
        buses=grid.buses.changed(vm_pu=vm_pu, va_deg=state.va_deg),
        generators=grid.generators.changed(p_mw=state.p_mw, q_mvar=state.q_mvar),
    )
