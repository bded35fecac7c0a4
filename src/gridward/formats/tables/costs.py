"""Generator costs from a table, for cases that have none or to replace theirs.

A row names a generator by its row in the case, or by its bus and, where needed, its id. It gives
c2·P² + c1·P + c0, or one point (`p_mw`, `cost`) of a piecewise-linear curve.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.wording import listing
from gridward.formats.cases.cost_curves import Curve, curve_through, with_curves
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.psse.rop import with_rop_costs
from gridward.formats.tables.cells import NOT_KNOWN, quoted
from gridward.formats.tables.read import read_table
from gridward.formats.tables.table import BUS, DESCRIPTIONS, Table
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.numbering import unit_ids

_GENERATOR, _ID = ("generator", "gen"), ("id", "machine_id")
_COEFFICIENTS = (("c0", "constant"), ("c1", "linear", "cost_per_mwh"), ("c2", "quadratic"), ("c3",))
_POWER, _COST = ("p_mw", "mw"), ("cost", "cost_per_h")
_COLUMNS = (_GENERATOR, BUS, _ID, *_COEFFICIENTS, _POWER, _COST, DESCRIPTIONS)


def with_cost_table(grid: Grid, path: Path) -> Grid:
    """Generators that the table leaves out keep the case's costs, and must have them."""
    if path.suffix.lower() == ".rop":
        return with_rop_costs(grid, path)
    table = read_table(path, (*_GENERATOR, *BUS))
    # A misspelt coefficient must not turn into a zero.
    table.refuse_other_columns(_COLUMNS)
    table.refuse_synonyms((_GENERATOR, _ID, *_COEFFICIENTS, _POWER, _COST))
    table.raise_faults()
    coefficients = np.column_stack([table.numbers(column) for column in _COEFFICIENTS])
    # An empty coefficient is a term that the cost lacks; "n/a" is one that nobody knew.
    for column in _COEFFICIENTS:
        for row, text in enumerate(table.texts(column)):
            if text.lower() in NOT_KNOWN and not np.isnan(coefficients[row]).all():
                cure = "Give the coefficient, or 0 if the cost has no such term."
                table.refuse(row, column, f"{quoted(text)} is not a number", cure)
    points = np.column_stack([table.numbers(_POWER), table.numbers(_COST)])
    curves = {
        unit: _curve(table, rows, coefficients[rows], points[rows], grid.describe_generator(unit))
        for unit, rows in _rows_by_unit(table, grid).items()
    }
    table.raise_faults()
    return with_curves(grid, curves, Draft(table.source, warnings=list(table.warnings)))


def _rows_by_unit(table: Table, grid: Grid) -> dict[int, list[int]]:
    units, rows_by_unit, dead = grid.generators, defaultdict(list), []
    ids = np.array([text.casefold() for text in unit_ids(grid)], dtype=object)
    named = zip(table.integers(_GENERATOR), table.bus_numbers(BUS, grid), strict=True)
    typed = zip(table.texts(_GENERATOR), table.texts(BUS), table.texts(_ID), strict=True)
    for row, ((number, bus), (number_text, bus_text, label)) in enumerate(
        zip(named, typed, strict=True)
    ):
        if number is None and bus is None:
            if not table.has_fault(row):
                table.refuse(row, None, "it names no generator", "Give its row or its bus.")
            continue
        chosen = units.kind != UnitKind.DC_TERMINAL
        chosen &= True if number is None else units.row == number
        chosen &= True if bus is None else grid.generator_buses == bus
        chosen &= ids == label.strip("' ").casefold() if label else True
        for unit in np.flatnonzero(chosen).tolist():
            rows_by_unit[unit].append(row)
        # The grid no longer has the generators of its dead buses.
        if bus in grid.dead_buses or (bus is None and grid.dead_buses and number not in units.row):
            dead.append(table.row_numbers[row])
        elif not chosen.any():
            words = [number_text, label and f"with id {label!r}", bus_text and f"at bus {bus}"]
            problem = f"{grid.source} has no generator {' '.join(filter(None, words))}"
            cure = "Generators are counted from 1, in the case's order."
            if label and len(there := ids[grid.generator_buses == bus]):
                cure = f"The ids at that bus are: {listing(there).upper()}."
            table.refuse(row, None, problem, cure)
    if dead:
        table.warn(f"these rows name no generator at an energised bus: {listing(dead)}.")
    return rows_by_unit


def _curve(table: Table, rows: list[int], coefficients: Floats, points: Floats, unit: str) -> Curve:
    if any(map(table.has_fault, rows)):
        return Curve()
    has_coefficient, has_point = ~np.isnan(coefficients), ~np.isnan(points)
    if has_coefficient.any() and not has_point.any() and len(rows) == 1:
        return Curve(np.nan_to_num(coefficients[0]).tolist())
    if has_coefficient.any():
        problem, cure = f"{unit} has more than one cost", "Give one row of coefficients, or points."
    elif not has_point.all() or len(rows) < 2:
        problem = f"the cost of {unit} is not complete"
        cure = "Give c1 in $/MWh, or two or more rows of p_mw and cost in $/h."
    elif len(np.unique(points[:, 0])) < len(np.unique(points, axis=0)):
        problem, cure = f"{unit} has two costs at one power", "Give each p_mw once."
    else:
        return curve_through(np.unique(points, axis=0))
    table.refuse(rows[-1], None, problem, cure)
    return Curve()
