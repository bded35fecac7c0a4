"""Hanging feeders under a grid's buses, so that the whole is one grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from gridward.base.arrays import Complexes, Floats, Ints, joined, phasors
from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import listing
from gridward.grid.costs import Costs
from gridward.grid.feeder_body import Body, Transformer, body_of
from gridward.grid.feeders import Feeder
from gridward.grid.model import Grid

# The columns of each table that hold positions in another table.
POSITIONS: dict[str, dict[str, str]] = {
    "buses": {},
    "generators": {"bus": "buses"},
    "branches": {"from_bus": "buses", "to_bus": "buses"},
    "dc_lines": {"from_terminal": "generators", "to_terminal": "generators"},
    "capability": {"generator": "generators"},
}
NUMBERS = ("number", "row", "remote_bus")
BY_NUMBER = ("aliases", "joined_units", "joined_branches", "other_names", "unsupplied_mw")
# A bus whose load changes by more than this part of it gets a warning.
_SIMILAR_LOAD = 0.25


@dataclass(frozen=True, eq=False)
class Hanging:
    """A case, and where its copies hang."""

    name: str
    case: Grid
    copies: Sequence[tuple[str, int]]  # the name of each, and the number of its bus
    # The part of each bus's load that goes: a fraction, as much as the copies have, or the rest.
    replaces: float | Literal["own_load", "all"] = "all"
    transformer: Transformer | None = None
    where: tuple[str, str] = ("", "")  # the file and the place that ask for it


def with_feeders(host: Grid, hangings: Sequence[Hanging]) -> Grid:
    load, replaced_mw, notes = _remaining_load(host, hangings)
    parts = [host.unchecked(buses=host.buses.changed(load_mw=load.real, load_mvar=load.imag))]
    stride, feeders = _stride([host, *(one.case for one in hangings)]), list[Feeder]()
    for one in hangings:
        body = body_of(one.case, host.base_mva, one.transformer, stride)
        at = np.array([host.position_of[bus] for _, bus in one.copies])
        offsets = (len(feeders) + 1 + np.arange(len(at))) * stride
        parts.append(_copies(one, body, parts, at, offsets))
        names = dict(zip(one.case.buses.number.tolist(), one.case.buses.name, strict=True))
        names = {bus: name for bus, name in {**names, **one.case.other_names}.items() if name}
        for (name, bus), offset in zip(one.copies, offsets.tolist(), strict=True):
            ties = tuple((body.ties.row + offset).tolist())
            share = replaced_mw[one, host.position_of[bus]]
            feeders.append(Feeder(name, one.case.source, bus, offset, ties, share, names))
        notes += [*body.notes, *_notes(host, one, body, at)]
    tables: dict[str, Any] = {
        table: joined(*(getattr(part, table) for part in parts)) for table in POSITIONS
    }
    tables |= {
        name: {key: value for part in parts for key, value in getattr(part, name).items()}
        for name in BY_NUMBER
    }
    if host.active_costs:
        tables |= {name: _all_costs(parts, name) for name in ("active_costs", "reactive_costs")}
    return replace(
        host,
        **tables,
        dead_buses=tuple(bus for part in parts for bus in part.dead_buses),
        switched_shunts=tuple(shunt for part in parts for shunt in part.switched_shunts),
        feeders=tuple(feeders),
        warnings=tuple(dict.fromkeys([*host.warnings, *notes])),
    )


def _stride(grids: Sequence[Grid]) -> int:
    """With room for the rows out of service, which a grid does not keep, and for the ties."""
    largest = max(
        max(np.r_[grid.buses.number, grid.generators.row, grid.branches.row].max(), 0)
        for grid in grids
    )
    largest = max([largest, *(bus for grid in grids for bus in (*grid.dead_buses, *grid.aliases))])
    return 10 ** len(str(2 * int(largest)))


def _remaining_load(
    host: Grid, hangings: Sequence[Hanging]
) -> tuple[Complexes, dict[tuple[Hanging, int], float], list[str]]:
    """The load left at each bus, and the MW that one copy of each feeder replaces there."""
    load = phasors(host.buses.load_mw, host.buses.load_mvar)
    count: dict[tuple[Hanging, int], int] = defaultdict(int)
    for one in hangings:
        for _, bus in one.copies:
            count[one, host.position_of[bus]] += 1
    gone, hung, takers = np.zeros((3, len(load)))
    fraction, faults, rest = {}, [], []
    for (one, at), copies in count.items():
        own_mw = copies * one.case.buses.load_mw.sum()
        hung[at] += own_mw
        if one.replaces == "all":
            takers[at] += copies
            rest.append((one, at))
            continue
        if one.replaces == "own_load":
            part = own_mw / load[at].real if load[at].real > 0 else np.inf if own_mw else 0.0
        else:
            part = one.replaces
        fraction[one, at] = part / copies
        gone[at] += part
        if gone[at] > 1 + 1e-9:
            problem = (
                f"the feeders replace more than the {load[at].real:,.6g} MW of load "
                f"at bus {host.buses.number[at]}"
            )
            faults.append(Fault(*one.where, problem, 'Lower "replaces", or use fewer copies.'))
    raise_faults(faults)
    fraction |= {(one, at): max(1 - gone[at], 0) / takers[at] for one, at in rest}
    left = load * np.where(takers > 0, 0, (1 - gone).clip(min=0))
    removed = (load - left).real
    meant = [at for one, at in count if one.replaces != 0]
    differ = [
        f"bus {host.buses.number[at]} ({hung[at]:,.6g} MW for {removed[at]:,.6g} MW)"
        for at in dict.fromkeys(meant)
        if abs(hung[at] - removed[at]) > _SIMILAR_LOAD * abs(removed[at])
    ]
    note = f"{host.source}: the feeders' load is far from what they replace: {listing(differ, 4)}."
    replaced = {key: float(part * load[key[1]].real) for key, part in fraction.items()}
    return left, replaced, [note] * bool(differ)


def _copies(one: Hanging, body: Body, earlier: Sequence[Grid], at: Ints, offsets: Ints) -> Grid:
    """All copies of a case as one set of tables, with the positions that they have in the whole."""
    host, copies = earlier[0].buses, np.arange(len(at))
    case = body.grid.unchecked(branches=joined(body.ties, body.grid.branches))
    first = {table: sum(len(getattr(part, table)) for part in earlier) for table in POSITIONS}
    tables: dict[str, Any] = {}
    for name, positions in POSITIONS.items():
        table = getattr(case, name)
        copy, own = np.repeat(copies, len(table)), np.tile(np.arange(len(table)), len(at))
        table = table.take(own)
        columns = {
            column: getattr(table, column) + first[into] + copy * len(getattr(case, into))
            for column, into in positions.items()
        }
        columns |= {
            column: getattr(table, column) + offsets[copy]
            for column in NUMBERS
            if hasattr(table, column)
        }
        if name == "branches":
            columns["from_bus"] = np.where(own < len(body.ties), at[copy], columns["from_bus"])
        elif name == "buses":
            numbers = case.buses.number.tolist()
            columns |= {
                "name": [f"{feeder}/{bus}" for feeder, _ in one.copies for bus in numbers],
                "area": host.area[at[copy]],
                "vm_pu": table.vm_pu * host.vm_pu[at[copy]] / body.ties.tap[0],
                "va_deg": table.va_deg + host.va_deg[at[copy]],
            }
        tables[name] = table.changed(**columns)
    units = np.tile(np.arange(len(case.generators)), len(at))
    each = offsets.tolist()
    return case.unchecked(
        **tables,
        active_costs=case.active_costs and case.active_costs.take(units),
        reactive_costs=case.reactive_costs and case.reactive_costs.take(units),
        aliases={a + by: bus + by for by in each for a, bus in case.aliases.items()},
        joined_units={row + by: bus + by for by in each for row, bus in case.joined_units.items()},
        joined_branches={
            row + by: (start + by, end + by)
            for by in each
            for row, (start, end) in case.joined_branches.items()
        },
        other_names={
            bus + by: f"{feeder}/{bus}"
            for (feeder, _), by in zip(one.copies, each, strict=True)
            for bus in (*case.aliases, *case.dead_buses)
        },
        switched_shunts=tuple(
            replace(one, row=one.row + by, bus=one.bus + by, regulated_bus=one.regulated_bus + by)
            for by in each
            for one in case.switched_shunts
        ),
        unsupplied_mw={bus + by: mw for by in each for bus, mw in case.unsupplied_mw.items()},
        dead_buses=tuple(bus + by for by in each for bus in case.dead_buses),
    )


def _all_costs(parts: Sequence[Grid], kind: str) -> Costs | None:
    costs: list[Costs | None] = [getattr(part, kind) for part in parts]
    if not any(costs):
        return None
    first = np.cumsum([0, *(len(part.generators) for part in parts)]).tolist()
    polynomial = np.zeros((first[-1], max(one.polynomial.shape[1] for one in costs if one)))
    curves: dict[int, Floats] = {}
    for begin, one in zip(first, costs, strict=False):
        if one:
            rows, width = one.polynomial.shape
            polynomial[begin : begin + rows, :width] = one.polynomial
            curves |= {begin + unit: points for unit, points in one.breakpoints.items()}
    return Costs(polynomial, curves)


def _notes(host: Grid, one: Hanging, body: Body, at: Ints) -> list[str]:
    case, notes = body.grid, []
    above, below = np.unique(host.buses.base_kv[at]), case.buses.base_kv[body.ties.to_bus[0]]
    if not one.transformer and below and (above := above[(above > 0) & (above != below)]).size:
        notes.append(
            f"its head has {below:g} kV and its bus {above[0]:g} kV, so an ideal transformer is "
            'assumed. Give it a "transformer" for the real one.'
        )
    if case.is_plant.any() and host.active_costs and not case.active_costs:
        notes.append('its generators have no costs, so an OPF takes them as free. Give it "costs".')
    if case.is_plant.any() and case.active_costs and not host.active_costs:
        notes.append(f"its costs are not used, since {host.source} has none.")
    if case.frequency_hz and host.frequency_hz and case.frequency_hz != host.frequency_hz:
        notes.append(
            f"its reactances are for {case.frequency_hz:g} Hz, but are used as they are in a grid "
            f"of {host.frequency_hz:g} Hz."
        )
    return [f"Feeder '{one.name}': {note}" for note in notes]
