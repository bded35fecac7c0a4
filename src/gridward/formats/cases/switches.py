"""Closed switches: buses that they join become one, under the first of their numbers."""

from dataclasses import replace

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.wording import listing
from gridward.grid.admittance import branch_admittances
from gridward.grid.elements import Branches, Buses
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid


def jumpers_as_switches(
    buses: Buses, lines: Branches, base_mva: float, in_service: Bools
) -> tuple[Buses, Branches, Branches]:
    """The buses with the jumpers' charging, the other branches, and the jumpers (r = x = 0)."""
    is_jumper = (lines.r_pu == 0) & (lines.x_pu == 0) & (lines.tap == 1) & (lines.shift_deg == 0)
    is_jumper &= lines.from_bus != lines.to_bus
    jumpers = lines.take(is_jumper)
    if not len(jumpers):
        return buses, lines, jumpers
    closed = in_service[jumpers.from_bus] & in_service[jumpers.to_bus]

    def drawn(legs_pu: Floats) -> Floats:
        return np.bincount(jumpers.from_bus, legs_pu * closed, len(buses)).astype(float) * base_mva

    charged = buses.changed(
        shunt_mw=buses.shunt_mw + drawn(jumpers.g_from_pu + jumpers.g_to_pu),
        shunt_mvar=buses.shunt_mvar + drawn(jumpers.b_from_pu + jumpers.b_to_pu),
    )
    return charged, lines.take(~is_jumper), jumpers


def merge_switched_buses(grid: Grid, in_service: Bools, ends: Ints) -> tuple[Grid, Bools]:
    """`ends` has a row of two bus positions for each closed switch."""
    buses, lines = grid.buses, grid.branches
    ends = ends[in_service[ends].all(axis=1)]
    group = label_islands(len(buses), ends[:, 0], ends[:, 1])
    # A bus that the user knows stands for its group before one that a reader made.
    order = np.argsort(buses.is_auxiliary, kind="stable")
    kept = order[np.unique(group[order], return_index=True)[1]]
    if len(kept) == len(buses):
        return grid, in_service

    def total(values: Floats, at: Ints = group) -> Floats:
        return np.bincount(at, values, len(kept)).astype(float)

    def tightest(limits: Floats, choose: np.ufunc) -> Floats:
        result = limits[kept]
        choose.at(result, group, limits)
        return result

    # A branch in parallel with a switch still draws its charging current.
    bypassed = group[lines.from_bus] == group[lines.to_bus]
    drawn = np.sum(branch_admittances(lines.take(bypassed)), axis=0) * grid.base_mva
    drawn_at = group[lines.from_bus[bypassed]]
    # A reference bus brings its angle, which a power flow holds.
    voltage_from = kept.copy()
    voltage_from[group[buses.is_reference]] = np.flatnonzero(buses.is_reference)
    merged = buses.take(kept).changed(
        load_mw=total(buses.load_mw),
        load_mvar=total(buses.load_mvar),
        shunt_mw=total(buses.shunt_mw) + total(drawn.real, drawn_at),
        shunt_mvar=total(buses.shunt_mvar) + total(drawn.imag, drawn_at),
        vm_pu=buses.vm_pu[voltage_from],
        va_deg=buses.va_deg[voltage_from],
        vm_min_pu=tightest(buses.vm_min_pu, np.maximum),
        vm_max_pu=tightest(buses.vm_max_pu, np.minimum),
        is_reference=buses.is_reference[voltage_from],
    )
    is_gone = (kept[group] != np.arange(len(buses))) & ~buses.is_auxiliary
    gone, known_as = np.flatnonzero(is_gone), np.where(is_gone, buses.number, merged.number[group])
    units = grid.generators.take(is_gone[grid.generators.bus])
    moved = lines.take(is_gone[lines.from_bus] | is_gone[lines.to_bus])
    moved_ends = zip(
        known_as[moved.from_bus].tolist(), known_as[moved.to_bus].tolist(), strict=True
    )
    notes = []
    if bypassed.any():
        named = listing(map(grid.describe_branch, np.flatnonzero(bypassed).tolist()))
        notes.append(f"{grid.source}: bypassed by closed switches, and kept as a shunt: {named}.")
    return replace(
        grid,
        buses=merged,
        generators=grid.generators.changed(bus=group[grid.generators.bus]),
        branches=lines.changed(from_bus=group[lines.from_bus], to_bus=group[lines.to_bus]).take(
            ~bypassed
        ),
        aliases={int(buses.number[at]): int(merged.number[group[at]]) for at in gone},
        joined_units=dict(zip(units.row.tolist(), known_as[units.bus].tolist(), strict=True)),
        joined_branches=dict(zip(moved.row.tolist(), moved_ends, strict=True)),
        other_names={int(buses.number[at]): buses.name[at] for at in gone if buses.name[at]},
        warnings=(*grid.warnings, *notes),
    ), in_service[kept]
