"""Contingencies as a table. Rows that share a name are one contingency."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np

from gridward.base.errors import InputError
from gridward.formats.cyber.operated import parse_elements
from gridward.formats.tables.cells import BusFinder, CellError, parse_number, quoted
from gridward.formats.tables.read import TableFile
from gridward.formats.tables.table import DESCRIPTIONS, Column, Table
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.harm.attacks import plants_of

_NAME = ("contingency", "name", "label")
_PROBABILITY = ("probability", "prob")
_KIND = ("kind", "type")
_BRANCHES = ("branch", "branches", "line", "lines")
_UNITS = ("unit", "units", "generator", "generators", "gen")
_BUSES = ("bus", "buses", "bus_number")
_FROM, _TO = ("from_bus", "from", "fbus"), ("to_bus", "to", "tbus")
_CIRCUIT, _UNIT_ID = ("circuit", "ckt"), ("unit_id", "machine_id", "gen_id")
_READ = (_PROBABILITY, _KIND, _BRANCHES, _UNITS, _BUSES, _FROM, _TO, _CIRCUIT, _UNIT_ID)
_KINDS = {
    **dict.fromkeys(("branch", "line", "transformer"), "branch"),
    **dict.fromkeys(("unit", "generator", "gen", "machine", "plant"), "unit"),
    **dict.fromkeys(("bus", "substation"), "bus"),
}


def read_contingency_table(
    data: bytes, source: str, grid: Grid
) -> tuple[list[tuple[Contingency, float]], list[str]]:
    """Each contingency with its probability, and warnings."""
    table = TableFile(data, source).table((*_BRANCHES, *_UNITS, *_BUSES, *_FROM))
    table.refuse_other_columns([_NAME, *_READ, DESCRIPTIONS])
    table.refuse_synonyms(_READ)
    mark = table.decimal_mark(_PROBABILITY)
    stated = table.values(_PROBABILITY, partial(_probability, decimal_mark=mark))
    names = table.texts(_NAME)
    lost: dict[str | int, Contingency] = {}
    probabilities: dict[str | int, float] = {}
    for row, one in enumerate(list(_outages(table, grid))):
        key = names[row] or row
        if not names[row] and any(names):
            cure = "Name every row. Rows with one name are one contingency."
            table.refuse(row, _NAME, "it is empty", cure)
        lost[key] = lost.get(key, Contingency()) | one
        if (given := stated[row]) is not None and probabilities.setdefault(key, given) != given:
            problem = f"an earlier row gives {quoted(names[row])} another probability"
            table.refuse(row, _PROBABILITY, problem, "State it once, or the same in each row.")
    table.raise_faults()

    def name(key: str | int) -> str:
        if isinstance(key, str):
            return str(key)
        is_empty = lost[key] == Contingency()
        return f"row {table.row_numbers[key]}" if is_empty else lost[key].describe(grid)

    entries = [(replace(lost[key], name=name(key)), probabilities.get(key, 1.0)) for key in lost]
    return entries, list(table.warnings)


def _outages(table: Table, grid: Grid) -> Iterator[Contingency]:
    """What each row takes out."""
    finder, plants = cache(lambda: BusFinder(grid)), cache(lambda: plants_of(grid))
    decimal_mark = cache(lambda: table.decimal_mark(_BUSES))

    def several_buses(cell: str) -> list[int]:
        try:
            return finder().several(cell, decimal_mark())
        except CellError:  # a bus's name may hold a comma, so the whole cell is tried first
            parts = filter(None, map(str.strip, re.split("[;,|]", cell)))
            return [bus for part in parts for bus in finder().several(part)]

    def elements(column: Column, kind: str) -> list[Contingency | None]:
        def parse(cell: str) -> Contingency | None:
            found = parse_elements(cell, grid, finder, kind)
            return found and Contingency.of(grid, found.branches, found.units)

        return table.values(column, parse)

    branches, units = elements(_BRANCHES, "branch"), elements(_UNITS, "unit")
    buses, kinds = table.values(_BUSES, several_buses), table.values(_KIND, _kind)
    starts, ends = table.bus_numbers(_FROM, grid), table.bus_numbers(_TO, grid)
    circuits, ids = (table.values(column, _id) for column in (_CIRCUIT, _UNIT_ID))

    def outage(row: int) -> Contingency:
        at, start, end, unit_id = buses[row] or [], starts[row], ends[row], ids[row]
        live = [bus for bus in at if bus not in grid.dead_buses]
        one = (branches[row] or Contingency()) | (units[row] or Contingency())
        if not (at or branches[row] or units[row] or start is not None or end is not None):
            raise CellError("it names no branch, unit or bus", "Name one, or remove the row.")
        if at and (units[row] or kinds[row] == "branch"):
            cure = "Give a unit's id at its bus under 'unit_id', and a lost bus a row of its own."
            raise CellError("it does not say whether the bus itself is lost", cure)
        if unit_id and not at:
            raise CellError("it has a unit's id but no bus", "Give the bus under 'bus'.")
        if start is not None and end is not None:
            if start not in grid.dead_buses and end not in grid.dead_buses:
                between = Contingency.of(grid, [[start, end, *filter(None, [circuits[row]])]])
                if branches[row] and not np.isin(between.branches, one.branches).all():
                    raise CellError("its branch does not join its buses", "Keep one of the two.")
                one |= between
        elif start is not None or end is not None or circuits[row]:
            raise CellError("a branch needs both its buses", "Fill in 'from_bus' and 'to_bus'.")
        if unit_id:
            return one | Contingency.of(grid, units=[(bus, unit_id) for bus in live])
        if kinds[row] != "unit":
            return one | Contingency.of(grid, buses=live)
        for bus in live:
            if grid.position_of[bus] not in plants():
                raise CellError(f"bus {bus} has no plant in service", "Check its number.")
            one |= plants()[grid.position_of[bus]]
        return one

    for row in range(len(table)):
        found = Contingency()
        try:
            found = found if table.has_fault(row) else outage(row)
        except CellError as error:
            table.refuse(row, None, error.problem, error.cure)
        except InputError as error:
            fault = error.faults[0]
            problem = f"{fault.place} is not found in {fault.source}: {fault.problem}"
            table.refuse(row, None, problem, fault.cure)
        yield found


def _probability(cell: str, decimal_mark: str | None) -> float:
    value = parse_number(cell.removesuffix("%").strip(), decimal_mark)
    value /= 100 if cell.endswith("%") else 1
    if not 0 <= value <= 1:
        raise CellError(f"{quoted(cell)} is not a probability", "Give a number from 0 to 1.")
    return value


def _kind(cell: str) -> str:
    if cell.lower() not in _KINDS:
        raise CellError(f"{quoted(cell)} is not a kind of element", "Write branch, unit or bus.")
    return _KINDS[cell.lower()]


def _id(cell: str) -> str:
    """A spreadsheet may have made 1.0 of the id 1."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", cell.strip("'\" "))
