"""A user's changes to a grid, by bus number and row. Each gives a new grid, or all its faults."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.errors import Fault, InputError, collecting, raise_faults
from gridward.base.wording import listing, named_buses
from gridward.grid.constraints import LinearConstraint
from gridward.grid.contingency import Contingency
from gridward.grid.costs import Costs
from gridward.grid.elements import Generators, UnitKind
from gridward.grid.model import Grid
from gridward.grid.numbering import (
    BranchName,
    UnitName,
    find_branches,
    find_bus,
    find_unit,
    with_circuits_named,
)

TableName: TypeAlias = Literal["buses", "generators", "branches"]

_POSITIVE = ("rating_mva", "rating_b_mva", "rating_c_mva")
_NOT_NEGATIVE = ("ramp_10_mw", "participation")  # NaN in these means that none is given
_OF_POWER = ("p_mw", "q_mvar", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")


def listed(grid: Grid, table: TableName) -> Ints:
    """The positions of the elements that the user sees in a table."""
    if table == "buses":
        return np.flatnonzero(~grid.buses.is_auxiliary)
    if table == "generators":
        return np.flatnonzero(grid.generators.kind != UnitKind.DC_TERMINAL)
    return np.arange(len(grid.branches))


def describe(grid: Grid, table: TableName, at: int) -> str:
    if table == "buses":
        return f"bus {grid.buses.number[at]}"
    return grid.describe_generator(at) if table == "generators" else grid.describe_branch(at)


def setpoints_pu(units: Generators) -> Floats:
    """The voltage that each unit holds at the bus that it regulates, its own or another."""
    return np.where(np.isnan(units.remote_vm_pu), units.vm_setpoint_pu, units.remote_vm_pu)


def with_columns(grid: Grid, table: TableName, columns: Mapping[str, Any]) -> Grid:
    """Each column is one number for every element, or numbers by the elements' names."""
    old, new = getattr(grid, table), {}
    faults: list[Fault] = []
    for column, given in columns.items():
        at, values = _by_position(grid, table, column, given, faults)
        if column in _OF_POWER and _is_number(given):
            faults += _one_for_plants_and_loads(grid, column)
        if column in _NOT_NEGATIVE:
            bad, cure = (values < 0) | np.isinf(values), "Give 0 or more, or NaN for none."
        elif column in _POSITIVE:
            bad, cure = ~(values > 0), "Give it in MVA, or math.inf for none."
        else:
            bad, cure = np.isnan(values), "Give a number."
        faults += [
            Fault(grid.source, describe(grid, table, one), f"{column} is {value:g}", cure)
            for one, value in zip(at[bad], values[bad], strict=True)
        ]
        new[column] = getattr(old, column).copy()
        if column == "vm_setpoint_pu":
            new[column] = setpoints_pu(old)
        new[column][at[~bad]] = values[~bad]
    if table == "generators":
        new |= _following(old, new)
    with collecting(faults):
        grid = replace(grid, **{table: old.changed(**new)})
    raise_faults(faults)
    return grid


def _one_for_plants_and_loads(grid: Grid, column: str) -> list[Fault]:
    """p_min_mw=0, meant for the plants, would take every controllable load away."""
    units = grid.generators
    if not (units.in_service & (units.kind == UnitKind.CONTROLLABLE_LOAD)).any():
        return []
    cure = "Give it by row; the column controllable_load tells them from the plants."
    return [Fault(grid.source, column, "one number would also set the controllable loads", cure)]


def _following(old: Generators, new: Mapping[str, Floats]) -> dict[str, Floats]:
    """The columns that a power flow reads in place of those that the user sees."""
    columns = {}
    if (wanted := new.get("vm_setpoint_pu")) is not None:
        is_new = wanted != setpoints_pu(old)
        columns["vm_setpoint_pu"] = np.where(is_new, wanted, old.vm_setpoint_pu)
        columns["remote_vm_pu"] = np.where(np.isnan(old.remote_vm_pu), np.nan, wanted)
    for limit, held in (("q_min_mvar", "q_held_min_mvar"), ("q_max_mvar", "q_held_max_mvar")):
        if limit in new:
            follows = (new[limit] != getattr(old, limit)) & np.isfinite(getattr(old, held))
            columns[held] = np.where(follows, new[limit], getattr(old, held))
    return columns


def with_scaled_load(grid: Grid, factor: float, buses: Iterable[int] | None) -> Grid:
    if not (_is_number(factor) and 0 <= factor < np.inf):
        cure = "Give a number from 0 up, such as 1.05 for 5% more."
        raise InputError(Fault(grid.source, "factor", f"it is {factor!r}", cure))
    scale = np.full(len(grid.buses), float(factor) if buses is None else 1.0)
    if buses is not None:
        faults: list[Fault] = []
        at, _ = _by_position(grid, "buses", "buses", dict.fromkeys(buses, factor), faults)
        raise_faults(faults)
        scale[at] = factor
    old = grid.buses
    return grid.with_buses(load_mw=old.load_mw * scale, load_mvar=old.load_mvar * scale)


def with_costs(grid: Grid, coefficients: Mapping[int, Any], curves: Mapping[Any, Any]) -> Grid:
    """`coefficients` are columns by power. A curve of None removes the unit's curve."""
    old = grid.active_costs or Costs(np.zeros((len(grid.generators), 3)))
    polynomial = np.pad(old.polynomial, ((0, 0), (0, max(0, 3 - old.polynomial.shape[1]))))
    points, priced = dict(old.breakpoints), set[int]()
    faults: list[Fault] = []

    def refuse(unit: int, problem: str, cure: str) -> None:
        faults.append(Fault(grid.source, grid.describe_generator(unit), problem, cure))

    for name, curve in curves.items():
        with collecting(faults):
            unit = find_unit(grid, name)
            points.pop(unit, None)
            if curve is None:
                continue
            priced.add(unit)
            try:
                points[unit] = np.array([(mw, cost) for mw, cost in curve], float).reshape(-1, 2)
                polynomial[unit] = 0
            except (TypeError, ValueError):
                refuse(unit, "its curve is not a list of points", "Give pairs of MW and $/h.")
    for power, given in coefficients.items():
        for unit, value in zip(
            *_by_position(grid, "generators", f"c{power}", given, faults), strict=True
        ):
            if unit not in points:
                polynomial[unit, power] = value
                priced.add(unit)
            elif not np.isnan(value):  # NaN is what the table of costs shows for it
                cure = "To replace the curve, also give points={row: None}."
                refuse(unit, f"its cost is a curve, which has no c{power}", cure)
    for unit in sorted(old.breakpoints.keys() - points.keys() - priced):
        if not polynomial[unit].any():
            refuse(unit, "without its curve it has no cost", "Give it c1 too, 0 if it is free.")
    if grid.active_costs is None and not faults:
        units = grid.generators
        varies = units.in_service & ((units.p_min_mw != 0) | (units.p_max_mw != 0))
        for unit in listed(grid, "generators"):
            if varies[unit] and unit not in priced:
                refuse(unit, "the case has no cost for it", "Give it one too, 0 if it is free.")
    raise_faults(faults)
    return replace(grid, active_costs=Costs(polynomial, points))


def without(grid: Grid, as_read: Grid, out: Contingency) -> Grid:
    """`out` has positions in `as_read`, so it may name elements that are out already.

    Load that is cut off from every source stays on record, as in a case file, so that no OPF
    gives the cost of serving less than was asked.
    """
    taken = as_read.buses.number[list(out.buses)]
    is_taken, here = np.isin(grid.buses.number, taken), out.moved(as_read, grid)
    after = here.apply(with_circuits_named(grid, here.branches))
    if after.grid is None:
        problem = f"without {out.describe(as_read)}, no bus has a source"
        raise InputError(Fault(grid.source, "", problem, "Leave a generator in service."))
    buses, notes = grid.buses, []
    stranded = after.is_dead & ~is_taken & ~buses.is_auxiliary
    for which, why in ((is_taken, "out of service"), (stranded, "reached by no generator")):
        if which.any():
            notes.append(
                f"{grid.source}: left out as {why}: {named_buses(buses.number[which])}, "
                f"with {buses.load_mw[which].sum():,.6g} MW of load."
            )
    if (new := after.grid.buses.is_reference & ~buses.is_reference[after.buses]).any():
        notes.append(
            f"{grid.source}: an island has lost its reference bus, so its largest source is "
            f"used: {named_buses(after.grid.buses.number[new])}."
        )
    loaded = np.flatnonzero(stranded & (buses.load_mw > 0))
    unsupplied = {bus: mw for bus, mw in grid.unsupplied_mw.items() if bus not in taken}
    unsupplied |= {int(buses.number[at]): float(buses.load_mw[at]) for at in loaded}
    return replace(after.grid, unsupplied_mw=unsupplied, warnings=(*grid.warnings, *notes))


def linear_constraint(
    grid: Grid,
    name: str,
    plants: Mapping[int, float] | Iterable[int],
    generators: Mapping[UnitName, float] | Iterable[UnitName],
    branches: Mapping[BranchName, float] | Iterable[BranchName],
    bounds: tuple[float, float],
) -> LinearConstraint:
    """Elements that are only listed have the coefficient 1."""
    faults: list[Fault] = []
    units: dict[int, float] = {}
    lines: dict[int, float] = {}

    def refuse(problem: str, cure: str) -> None:
        faults.append(Fault(grid.source, f"constraint {name!r}", problem, cure))

    def add(table: TableName, given: Any, find: Callable[[Any], Iterable[int]]) -> None:
        terms = lines if table == "branches" else units
        for element, value in given.items() if hasattr(given, "items") else _ones(given):
            if not (_is_number(value) and np.isfinite(value)):
                refuse(f"the coefficient of {element} is {value!r}", "Give a finite number.")
                continue
            with collecting(faults):
                for at in find(element):
                    if (row := int(getattr(grid, table).row[at])) in terms:
                        refuse(f"it names {describe(grid, table, at)} twice", "Name it once.")
                    terms[row] = float(value)

    add("generators", plants, partial(_plant, grid))
    add("generators", generators, lambda unit: [find_unit(grid, unit)])
    add("branches", branches, partial(_directed_branch, grid))
    if not (faults or any(units.values()) or any(lines.values())):
        refuse("it has no terms", "Give plants, generators or branches.")
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        refuse("this is not a name", "Give one line of text.")
    lower, upper = bounds
    if not (all(map(_is_number, bounds)) and lower <= upper and np.isfinite(bounds).any()):
        cure = "Give lower_mw, upper_mw or both, the lower not above the upper."
        refuse(f"{lower!r} to {upper!r} MW is not a limit", cure)
    raise_faults(faults)
    return LinearConstraint(name, units, lines, float(lower), float(upper))


def _ones(elements: Iterable[Any]) -> list[tuple[Any, float]]:
    return [(element, 1.0) for element in elements]


def _plant(grid: Grid, bus: int) -> list[int]:
    find_bus(grid, bus)
    here = (grid.generator_buses == bus) & (grid.generators.kind == UnitKind.GENERATOR)
    if not here.any():
        raise InputError(Fault(grid.source, f"bus {bus}", "it has no plant", "Check its number."))
    return np.flatnonzero(here).tolist()


def _directed_branch(grid: Grid, name: BranchName) -> tuple[int, ...]:
    """The flow is that at the case's from end, so a name with its ends swapped would mislead."""
    found = find_branches(grid, name)
    place = listing(map(grid.describe_branch, found))
    if len(found) > 1:
        raise InputError(Fault(grid.source, place, "these are three windings", "Give one's row."))
    if isinstance(name, tuple | list) and grid.branch_buses[found[0], 0] != name[0]:
        cure = "Name it as the case does, with the coefficient -1 for the opposite direction."
        raise InputError(Fault(grid.source, place, "it runs the other way", cure))
    return found


def _by_position(
    grid: Grid, table: TableName, column: str, given: Any, faults: list[Fault]
) -> tuple[Ints, Floats]:
    if _is_number(given):
        at = listed(grid, table)
        return at, np.full(len(at), float(given))
    if not hasattr(given, "items"):
        cure = "Give one number for all, or a dict or a Series by bus number or row."
        faults.append(Fault(grid.source, column, f"a {type(given).__name__} will not do", cure))
        given = {}
    rows = () if table == "buses" else getattr(grid, table).row.tolist()
    by_row, values = {row: at for at, row in enumerate(rows)}, dict[int, float]()
    for name, value in given.items():
        with collecting(faults):
            # A whole column by row would otherwise search the table once for each.
            is_row = type(name) is int and name in by_row
            for one in [by_row[name]] if is_row else _find(grid, table, name):
                if one in values or not _is_number(value):
                    problem = f"{column} is {'given twice' if one in values else repr(value)}"
                    place = describe(grid, table, one)
                    raise InputError(Fault(grid.source, place, problem, "Give one number."))
                values[one] = value
    return np.array(list(values), int), np.array(list(values.values()), float)


def _find(grid: Grid, table: TableName, name: Any) -> Iterable[int]:
    if table == "generators":
        return [find_unit(grid, name)]
    if table == "branches":
        return find_branches(grid, name)
    at = find_bus(grid, name)
    if name in grid.aliases:
        problem = f"a closed switch joins it to bus {grid.aliases[name]}, which has its load"
        raise InputError(Fault(grid.source, f"bus {name}", problem, "Change that bus."))
    return [at]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
