"""Participation factors from PSS/E's inertia and governor response file (.inl)."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gridward.base.arrays import Floats
from gridward.formats.cases.psse.machine_files import by_unit, read_records, with_names
from gridward.grid.model import Grid

_DROOPS_PU = (0.01, 0.12)


def with_participation(grid: Grid, path: Path) -> Grid:
    """They replace the case's own. A unit that the file leaves out takes no part."""
    records, draft = read_records(path)
    ends = [at for at, record in enumerate(records) if record.fields[0] == "0"]
    end = ends[0] if ends else len(records)
    if beyond := [record for record in records[end:] if record.fields[0] != "0"]:
        beyond[0].refuse("this follows the 0 that ends the data", "Move the 0 to the end.")
    named = (with_names(record, "BUS ID H PMAX PMIN R D") for record in records[:end])
    found, units = by_unit(named, grid, draft), grid.generators
    factors = np.zeros(len(units))
    for unit, record in found.items():
        factors[unit] = record.number("R", None)
        if factors[unit] < 0:
            record.refuse(f"R is {factors[unit]:g}", "Give 0 or more.")
    draft.stop_at_faults()
    if not factors[grid.is_plant].any():
        cure = "Write each line as: bus, id, H, PMAX, PMIN, R, D, with the factor as R."
        draft.refuse("", "no generator in service has a participation factor above 0", cure)
        draft.stop_at_faults()
    if _are_droops(factors[factors > 0]):
        machine_mva = np.where(units.machine_base_mva > 0, units.machine_base_mva, grid.base_mva)
        factors = machine_mva / np.where(factors > 0, factors, np.inf)
        draft.warn(
            "every R has the size of a governor's droop, so the units share in proportion to "
            "MBASE / R. If they are participation factors, multiply them by 100."
        )
    missing = (unit for unit in np.flatnonzero(grid.is_plant).tolist() if unit not in found)
    draft.warn_of(
        "these have no record, and take no part in sharing an imbalance",
        map(grid.describe_generator, missing),
    )
    return replace(
        grid,
        generators=units.changed(participation=factors),
        warnings=(*grid.warnings, *draft.warnings),
    )


def _are_droops(values: Floats) -> bool:
    """R is a droop to PSS/E, and a factor in the GO Competition's files. Shares add up to 1."""
    lowest, highest = _DROOPS_PU
    return bool(lowest <= values.min() and values.max() <= highest and abs(values.sum() - 1) > 5e-3)
