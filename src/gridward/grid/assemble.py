"""From the tables of a file to the energised grid. Whatever is left out is named."""

from dataclasses import replace

import numpy as np

from gridward.base.arrays import Bools, Ints
from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing, named_buses
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid


def assemble(whole: Grid, bus_in_service: Bools | None = None) -> Grid:
    """Leave out the dead parts of `whole`, and give every island a reference bus.

    `whole` has all of the file's buses and generators, and its branches in service.
    """
    in_service = np.ones(len(whole.buses), bool) if bus_in_service is None else bus_in_service
    live = reached_from(whole, whole.is_plant, in_service)
    if not live.any():
        raise InputError(
            Fault(whole.source, "", "no generator is in service", "Put at least one in service.")
        )
    grid = whole if live.all() else _with_notes_on_dead_parts(whole, in_service, live)
    return _with_references(grid)


def part_of(grid: Grid, keep: Bools) -> Grid:
    """The grid of the chosen buses. A DC line that loses one end loses the other too."""
    position = np.cumsum(keep) - 1
    grid = with_only_units(grid, keep[grid.generators.bus])
    lines = grid.branches.take(keep[grid.branches.from_bus] & keep[grid.branches.to_bus])
    gone = grid.buses.take(~keep & ~grid.buses.is_auxiliary)
    lost, names = set(gone.number.tolist()), zip(gone.number.tolist(), gone.name, strict=True)
    lost |= {alias for alias, bus in grid.aliases.items() if bus in lost}
    return grid.unchecked(
        buses=grid.buses.take(keep),
        generators=grid.generators.changed(bus=position[grid.generators.bus]),
        branches=lines.changed(from_bus=position[lines.from_bus], to_bus=position[lines.to_bus]),
        aliases={alias: bus for alias, bus in grid.aliases.items() if alias not in lost},
        other_names={**grid.other_names, **{bus: name for bus, name in names if name}},
        dead_buses=(*grid.dead_buses, *sorted(lost)),
        snapshot=None,
    )


def with_only_units(grid: Grid, chosen: Bools) -> Grid:
    """The grid of these units, with their costs and limits. DC terminals go in pairs."""
    keep, dc_lines = chosen.copy(), grid.dc_lines
    keep_dc = keep[dc_lines.from_terminal] & keep[dc_lines.to_terminal]
    keep[dc_lines.from_terminal[~keep_dc]] = keep[dc_lines.to_terminal[~keep_dc]] = False
    position, kept = np.cumsum(keep) - 1, np.flatnonzero(keep)
    dc_lines, sides = dc_lines.take(keep_dc), grid.capability.take(keep[grid.capability.generator])
    return grid.unchecked(
        generators=grid.generators.take(keep),
        dc_lines=dc_lines.changed(
            from_terminal=position[dc_lines.from_terminal],
            to_terminal=position[dc_lines.to_terminal],
        ),
        capability=sides.changed(generator=position[sides.generator]),
        active_costs=grid.active_costs and grid.active_costs.take(kept),
        reactive_costs=grid.reactive_costs and grid.reactive_costs.take(kept),
    )


def slack_buses(grid: Grid) -> Ints:
    """The buses that balance a power flow: every reference bus with a source in service.

    An island with no such bus takes the one with the most capacity, generators that regulate
    voltage before those that do not, and DC terminals last. An island with no source has none.
    """
    units = grid.generators
    sources = np.flatnonzero(grid.is_source)
    at = units.bus[sources]
    given = np.unique(at[grid.buses.is_reference[at]])
    sources = sources[~np.isin(grid.island[at], grid.island[given])]
    capacity = grid.sum_by_bus(np.where(grid.is_plant, units.p_max_mw, 0.0))[units.bus[sources]]
    order = np.lexsort((-capacity, ~units.regulates_voltage[sources], units.kind[sources]))
    ranked = units.bus[sources[order]]
    return np.sort(np.r_[given, ranked[np.unique(grid.island[ranked], return_index=True)[1]]])


def reached_from(grid: Grid, sources: Bools, in_service: Bools | None = None) -> Bools:
    """The buses that these units reach, through AC branches, DC lines and buses in service."""
    lines, units, dc_lines = grid.branches, grid.generators, grid.dc_lines
    if in_service is None and not len(dc_lines):
        return np.isin(grid.island, grid.island[units.bus[sources]])
    in_service = np.ones(len(grid.buses), bool) if in_service is None else in_service
    start = np.r_[lines.from_bus, units.bus[dc_lines.from_terminal]]
    end = np.r_[lines.to_bus, units.bus[dc_lines.to_terminal]]
    closed = in_service[start] & in_service[end]
    part = label_islands(len(in_service), start[closed], end[closed])
    return in_service & np.isin(part, part[units.bus[sources]])


def _with_notes_on_dead_parts(whole: Grid, in_service: Bools, live: Bools) -> Grid:
    buses, notes = whole.buses, []
    named, unreached = ~buses.is_auxiliary, in_service & ~live
    for which, why in ((~in_service, "out of service"), (unreached, "reached by no generator")):
        if (which & named).any():
            load = buses.load_mw[which].sum()
            notes.append(
                f"{whole.source}: left out as {why}: {named_buses(buses.number[which & named])}"
                + (f", with {load:,.6g} MW of load." if load else ".")
            )
    stranded = whole.is_plant & ~live[whole.generators.bus]
    if stranded.any():
        units = listing(map(whole.describe_generator, np.flatnonzero(stranded).tolist()))
        notes.append(f"{whole.source}: left out with its bus: {units}.")
    loaded = np.flatnonzero(unreached & (buses.load_mw > 0))
    return replace(
        part_of(whole, live),
        unsupplied_mw={int(buses.number[at]): float(buses.load_mw[at]) for at in loaded},
        warnings=(*whole.warnings, *notes),
    )


def _with_references(grid: Grid) -> Grid:
    slack = np.zeros(len(grid.buses), bool)
    slack[slack_buses(grid)] = True
    given, number, notes = grid.buses.is_reference, grid.buses.number, []
    if (given & ~slack).any():
        notes.append(
            f"{grid.source}: marked as reference but without a generator in service, so treated "
            f"as load: {named_buses(number[given & ~slack])}."
        )
    if (slack & ~given).any():
        notes.append(
            f"{grid.source}: an island has no usable reference bus, so its largest source is "
            f"used: {named_buses(number[slack & ~given])}."
        )
    if not notes:
        return grid
    return replace(
        grid, buses=grid.buses.changed(is_reference=slack), warnings=(*grid.warnings, *notes)
    )
