"""From the user's names for buses, branches and units to their positions in a grid."""

from collections import Counter
from collections.abc import Sequence
from numbers import Integral
from typing import NoReturn, TypeAlias, TypeGuard

import numpy as np

from gridward.base.arrays import Ints, Texts
from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid

# A row, (from, to), (from, to, circuit), or (bus, bus, bus, circuit) for three windings.
BranchName: TypeAlias = int | Sequence[int | str]
# A row, or (bus, id).
UnitName: TypeAlias = int | Sequence[int | str]


def find_bus(grid: Grid, number: object) -> int:
    """The position of a bus. Like the other two, it raises an `InputError` if there is none."""
    if not _is_whole(number):
        _refuse(grid, f"bus {number!r}", "this is not a bus number", "Give a whole number.")
    if number in grid.dead_buses:
        _refuse(grid, f"bus {number}", "it is not energised", "Leave it out.")
    if number not in grid.position_of:
        _refuse(grid, f"bus {number}", "there is no such bus", "Use a bus number of the case.")
    return grid.position_of[number]


def find_branches(grid: Grid, name: BranchName) -> tuple[int, ...]:
    """The position of a branch, or those of the windings of a three-winding transformer.

    Where the case has no circuit ids, parallel branches are 1, 2, … in the order of their rows.
    """
    lines = grid.branches
    if _is_whole(name):
        if not (found := np.flatnonzero(lines.row == name)).size:
            problem = "no branch in service has this row"
            _refuse(grid, f"branch {name}", problem, "Rows count from 1, in the case's order.")
        return tuple(found.tolist())
    if not isinstance(name, tuple | list) or not 2 <= len(name) <= 4:
        cure = "Give its row, (from, to) or (from, to, circuit)."
        _refuse(grid, f"branch {name!r}", "this does not name a branch", cure)
    ends, circuit = (name, None) if len(name) == 2 else (name[:-1], name[-1])
    place = f"branch {'–'.join(map(str, ends))}" + f" circuit {circuit}" * (circuit is not None)
    for bus in ends:
        find_bus(grid, bus)
    groups = _windings(grid, ends) if len(ends) == 3 else _parallel(grid, ends)
    if not groups:
        _refuse(grid, place, "no branch in service joins these buses", "Check their numbers.")
    first = np.array([group[0] for group in groups])
    chosen = _choose(grid, place, "circuit", circuit, lines.circuit[first], lines.row[first])
    return groups[chosen]


def find_unit(grid: Grid, name: UnitName) -> int:
    """The position of a unit. Without ids, a bus's units are 1, 2, … in the order of their rows."""
    units = grid.generators
    if _is_whole(name):
        if not (found := np.flatnonzero(units.row == name)).size:
            problem = "no generator at an energised bus has this row"
            _refuse(grid, f"generator {name}", problem, "Rows count from 1, in the case's order.")
        return int(found[0])
    if not isinstance(name, tuple | list) or len(name) != 2:
        cure = "Give its row, or (bus, id)."
        _refuse(grid, f"generator {name!r}", "this does not name a generator", cure)
    bus, label = name
    find_bus(grid, bus)
    place = f"generator {label} at bus {bus}"
    found = np.flatnonzero((grid.generator_buses == bus) & (units.kind != UnitKind.DC_TERMINAL))
    if not found.size:
        _refuse(grid, place, "this bus has no generator", "Check its number.")
    return int(found[_choose(grid, place, "id", label, units.label[found], units.row[found])])


def unit_ids(grid: Grid) -> list[str]:
    """The id by which `find_unit` knows each unit at its bus. A DC terminal keeps its label."""
    units, seen, ids = grid.generators, Counter[int](), []
    for bus, kind, label in zip(
        grid.generator_buses.tolist(), units.kind, units.label, strict=True
    ):
        seen[bus] += 1
        ids.append(label or ("" if kind == UnitKind.DC_TERMINAL else str(seen[bus])))
    return ids


def with_circuits_named(grid: Grid, branches: Sequence[int]) -> Grid:
    """Write down the counted ids of these branches' parallels, so that they outlast an outage."""
    circuit = grid.branches.circuit.astype(object)
    for ends in grid.branch_buses[list(branches)].tolist():
        group = [at for (at,) in _parallel(grid, ends)]
        if len(group) > 1 and not any(map(_plain, circuit[group])):
            circuit[group] = [str(count + 1) for count in range(len(group))]
    return grid.unchecked(branches=grid.branches.changed(circuit=circuit))


def _parallel(grid: Grid, ends: Sequence[int | str]) -> list[tuple[int, ...]]:
    start, end = grid.branch_buses.T
    joins = ((start == ends[0]) & (end == ends[1])) | ((start == ends[1]) & (end == ends[0]))
    return [(at,) for at in np.flatnonzero(joins).tolist()]


def _windings(grid: Grid, ends: Sequence[int | str]) -> list[tuple[int, ...]]:
    """The branches at each star point that leads to these three buses and no others."""
    lines = grid.branches
    positions = np.column_stack([lines.from_bus, lines.to_bus])
    is_star = grid.buses.is_auxiliary[positions]
    near = np.isin(grid.branch_buses, ends).any(axis=1)
    groups = []
    for star in np.unique(positions[near][is_star[near]]):
        legs = np.flatnonzero((positions == star).any(axis=1))
        if sorted(grid.branch_buses[legs][~is_star[legs]].tolist()) == sorted(ends):
            groups.append(tuple(legs.tolist()))
    return groups


def _choose(grid: Grid, place: str, word: str, wanted: object, ids: Texts, rows: Ints) -> int:
    """Which of several elements at one place has the wanted id. None stands for the only one."""
    known = [_plain(text) for text in ids]
    if not any(known):
        known = [str(count + 1) for count in range(len(ids))]
    matches = [at for at, text in enumerate(known) if wanted is None or text == _plain(wanted)]
    if len(matches) != 1:
        problem = f"{len(matches)} fit this name" if matches else f"there is no such {word}"
        choices = listing(
            f"{word} '{text}' (row {row})" for text, row in zip(known, rows, strict=True)
        )
        _refuse(grid, place, problem, f"Name one of: {choices}.")
    return matches[0]


def _plain(label: object) -> str:
    return str(label).strip().upper()


def _is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _refuse(grid: Grid, place: str, problem: str, cure: str) -> NoReturn:
    raise InputError(Fault(grid.source, place, problem, cure))
