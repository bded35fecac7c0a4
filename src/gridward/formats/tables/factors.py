"""Factors by bus: a `bus` column, and one column for each factor."""

from pathlib import Path

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.wording import named_buses
from gridward.formats.tables.read import read_table
from gridward.formats.tables.table import BUS, DESCRIPTIONS
from gridward.grid.model import Grid


def read_factor_table(path: Path, grid: Grid) -> tuple[dict[str, Floats], tuple[str, ...]]:
    """Each factor's values by bus position, NaN where the table gives none; and warnings."""
    table = read_table(path, BUS)
    at = table.bus_positions(BUS, grid, required=True)
    table.refuse_repeats(BUS, table.bus_numbers(BUS, grid), "bus")
    names = [name for name in table.columns if name not in (*BUS, *DESCRIPTIONS)]
    if not names:
        table.refuse(None, None, "there is no factor beside 'bus'", "Add a column for each factor.")
    if not len(table):
        table.refuse(None, None, "there are no rows under the header", "Add a row for each bus.")
    factors, joined = {}, set()
    for name in names:
        values = table.numbers(name, largest=1)
        for row in np.flatnonzero((values < 0) | (values > 1)).tolist():
            table.refuse(row, name, f"{values[row]:g} is outside 0 to 1", "Scale it to that range.")
        factors[name] = np.full(len(grid.buses), np.nan)
        np.fmax.at(factors[name], at[at >= 0], values[at >= 0])
        joined |= set(grid.buses.number[at[(at >= 0) & (values < factors[name][at])]].tolist())
    table.raise_faults()
    if joined:
        table.warn(
            "buses that closed switches join have different values, so the largest is used at "
            f"{named_buses(sorted(joined))}."
        )
    return factors, table.warnings
