"""A state as the kernels take it: in per unit, with the buses in their order of elimination."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints, phasors
from gridward.grid import topology_store
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.model import Grid
from gridward.grid.ordering import minimum_degree
from gridward.grid.outages.response import Roles, reactive_range_mvar
from gridward.grid.state import State
from gridward.grid.triangular import Indices

# Beside a tiny impedance, rounding alone leaves a mismatch of about this much of |Y|.
_ROUNDING = 1e-14


class Fill(NamedTuple):
    """The pattern of the Jacobian's factors, by bus: the earlier buses, and the later ones."""

    first_earlier: Indices
    earlier: Indices
    first_later: Indices
    later: Indices


class Wires(NamedTuple):
    """The ends of the branches, bus by bus."""

    first: Indices
    far: Indices  # the bus at the other end
    branch: Indices
    own: Complexes  # I = own · V + mutual · V_far
    mutual: Complexes


class Nodes(NamedTuple):
    """By bus."""

    voltage: Complexes  # before the contingency
    vm_pu: Floats
    load: Complexes
    shunt: Complexes
    weight: Floats  # of its squared mismatch, so that 1 is the tolerance
    island: Indices
    first_unit: Indices
    is_slack: Bools
    tolerance_pu: float


class Units(NamedTuple):
    """The units in service, in the order of their buses, and so island by island."""

    first: Indices  # by island
    bus: Indices
    power: Complexes  # before the contingency
    share: Floats
    room: Floats  # units × 2: how far it can fall, as a negative number, and how far it can rise
    regulates: Bools
    q_range: Floats  # units × 2
    leaders: Indices  # the units that can balance an island, the first choice first
    ties: Indices  # DC lines × 2: a terminal that balances its island, and the one that follows
    tie_gain: Floats


@dataclass(frozen=True, eq=False)
class Layout:
    """What depends on the topology alone."""

    bus_at: Ints  # the position of each bus of the kernels in the grid
    place: Ints  # the reverse
    fill: Fill
    ends: Ints  # of each wire: twice its branch, and one more for a to end


@dataclass(frozen=True, eq=False)
class Model:
    layout: Layout
    unit_at: Ints  # the position of each unit of the kernels in the grid
    wires: Wires
    nodes: Nodes
    units: Units


def model_of(state: State, roles: Roles, reactive_limits: bool, tolerance_pu: float) -> Model:
    grid, lines = state.grid, state.grid.branches
    layout = topology_store.remember(
        "outage-layout", (len(grid.buses), lines.from_bus, lines.to_bus), lambda: _lay_out(grid)
    )
    at, size = layout.bus_at, len(grid.buses)
    near = layout.place[np.column_stack([lines.from_bus, lines.to_bus])].ravel()
    ff, ft, tf, tt = branch_admittances(lines)
    wires = Wires(
        _firsts(near, size),
        _indices(near[layout.ends ^ 1]),
        _indices(layout.ends // 2),
        np.column_stack([ff, tt]).ravel()[layout.ends],
        np.column_stack([ft, tf]).ravel()[layout.ends],
    )
    running = np.flatnonzero(grid.generators.in_service)
    unit_at = running[np.argsort(layout.place[grid.generators.bus[running]], kind="stable")]
    units = _units(state, roles, reactive_limits, unit_at, layout.place)
    admittance = np.bincount(near[layout.ends], np.abs(wires.own), size)
    nodes = Nodes(
        state.voltage[at],
        state.vm_pu[at],
        phasors(grid.buses.load_mw / grid.base_mva, grid.buses.load_mvar / grid.base_mva)[at],
        shunt_admittances(grid)[at],
        np.maximum(tolerance_pu, _ROUNDING * admittance) ** -2,
        _indices(grid.island[at]),
        _firsts(units.bus, size),
        roles.is_slack[at],
        tolerance_pu,
    )
    return Model(layout, unit_at, wires, nodes, units)


def _units(state: State, roles: Roles, reactive_limits: bool, at: Ints, place: Ints) -> Units:
    """A unit that stands beyond a limit may stay where it is, but goes no further."""
    grid, units = state.grid, state.grid.generators
    p_mw, q_mvar, bus = state.p_mw[at], state.q_mvar[at], units.bus[at]
    room = [(units.p_min_mw[at] - p_mw).clip(max=0), (units.p_max_mw[at] - p_mw).clip(min=0)]
    q_range = reactive_range_mvar(state, roles)[at]
    if not reactive_limits:
        q_range[:] = -np.inf, np.inf
    number = np.zeros(len(units), np.uint32)
    number[at] = np.arange(len(at))
    return Units(
        _firsts(grid.island[bus], grid.island.max() + 1),
        _indices(place[bus]),
        phasors(p_mw / grid.base_mva, q_mvar / grid.base_mva),
        roles.share[at],
        np.column_stack(room) / grid.base_mva,
        roles.regulates[at],
        q_range / grid.base_mva,
        number[roles.leaders],
        number[roles.ties],
        roles.tie_gain.copy(),
    )


def _lay_out(grid: Grid) -> Layout:
    size, lines = len(grid.buses), grid.branches
    order, lower = minimum_degree(size, lines.from_bus, lines.to_bus)
    by_island = np.argsort(grid.island[order], kind="stable")
    lower = lower[by_island][:, by_island] if grid.island.any() else lower
    by_row = lower.tocsr().sorted_indices()
    by_column, bus_at = by_row.tocsc(), order[by_island]
    fill = Fill(
        *map(_indices, (by_row.indptr, by_row.indices, by_column.indptr, by_column.indices))
    )
    place = np.argsort(bus_at)
    near = place[np.column_stack([lines.from_bus, lines.to_bus])].ravel()
    return Layout(bus_at, place, fill, np.argsort(near, kind="stable"))


def _firsts(owner: Ints | Indices, count: int) -> Indices:
    """Where the items of each owner begin, if they are sorted by owner."""
    return _indices(np.append(0, np.cumsum(np.bincount(owner, minlength=count))))


def _indices(values: Ints) -> Indices:
    return values.astype(np.uint32)
