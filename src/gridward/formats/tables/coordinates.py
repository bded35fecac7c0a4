"""Where the buses are: `bus`, `x` or `longitude`, and `y` or `latitude`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridward.base.wording import named_buses
from gridward.formats.tables.read import read_table
from gridward.formats.tables.table import BUS
from gridward.grid.model import Grid

_X, _Y = ("x", "longitude", "lon", "long", "lng"), ("y", "latitude", "lat")


def with_coordinate_table(grid: Grid, path: Path) -> Grid:
    """The grid with the table's positions in place of any that the case has."""
    table = read_table(path, BUS, _X, _Y)
    at = table.bus_positions(BUS, grid, required=True)
    table.refuse_repeats(BUS, table.bus_numbers(BUS, grid), "bus")
    given = np.zeros((len(table), 2))
    for values, column, degrees in zip(given.T, (_X, _Y), (360, 90), strict=True):
        most = np.inf if column[0] in table else degrees
        values[:] = table.numbers(column, largest=most)
        for row in np.flatnonzero(np.abs(values) > most).tolist():
            cure = "Check the order of the columns, or name them x and y."
            table.refuse(row, column, f"{values[row]:g} is not a {column[1]}", cure)
    for row, (x, y) in enumerate(zip(table.texts(_X), table.texts(_Y), strict=True)):
        if bool(x) != bool(y):
            table.refuse(row, _Y if x else _X, "it is empty", "Give both coordinates, or neither.")
    table.raise_faults()

    points = np.full((len(grid.buses), 2), np.nan)
    usable = (at >= 0) & ~np.isnan(given).any(axis=1)
    points[at[usable]] = given[usable]
    unplaced = np.isnan(points[:, 0]) & ~grid.buses.is_auxiliary
    if unplaced.any():
        table.warn(f"it has no position for {named_buses(grid.buses.number[unplaced])}.")
    buses = grid.buses.changed(x=points[:, 0], y=points[:, 1])
    geographic = _X[0] not in table and _Y[0] not in table
    return replace(
        grid, buses=buses, geographic=geographic, warnings=(*grid.warnings, *table.warnings)
    )
