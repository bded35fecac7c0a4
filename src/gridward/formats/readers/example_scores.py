"""Example scores: what an operator thinks CQ should be.

A table has a column `score`, and either `bus`, for that bus as it stands now, or a column for each
factor of the score, for a situation of the operator's own making. A factor's cell beside a bus
replaces that bus's value.
"""

from collections.abc import Mapping
from numbers import Real
from pathlib import Path

import numpy as np

from gridward.base.errors import Fault, InputError, raise_faults
from gridward.base.wording import listing
from gridward.formats.tables.read import read_table
from gridward.formats.tables.table import BUS, DESCRIPTIONS
from gridward.grid.model import Grid
from gridward.studies.weights_fit import ExampleScores

_SCORE = ("score", "cq")


def read_example_scores(path: Path, grid: Grid, factor_names: tuple[str, ...]) -> ExampleScores:
    table = read_table(path, _SCORE)
    numbers, at = table.bus_numbers(BUS, grid), table.bus_positions(BUS, grid)
    columns = {name: table.numbers(name, largest=1) for name in factor_names}
    scores = table.numbers(_SCORE, required=True, largest=1)
    for column, values in [(table.heading(_SCORE), scores), *columns.items()]:
        for row in np.flatnonzero((values < 0) | (values > 1)).tolist():
            table.refuse(
                row, column, f"{values[row]:g} is outside 0 to 1", "Scale it to that range."
            )
    factors = np.column_stack(list(columns.values()))
    if BUS not in table and (absent := [name for name in factor_names if name not in table]):
        problem = f"there is no column 'bus', and none for {listing(absent)}"
        table.refuse(None, None, problem, "Name a bus, or give every factor of the score.")
    elif not table.faults:  # a faulty cell reads as an empty one
        for row, bus in enumerate(numbers):
            if bus is None and np.isnan(factors[row]).any():
                table.refuse(row, None, "it has neither a bus nor every factor", "Give either.")
    table.raise_faults()
    kept = np.array([bus not in grid.dead_buses for bus in numbers], bool)
    if not kept.any():
        raise InputError(Fault(path.name, "", "it has no examples", "Add a row for each."))
    known = (*BUS, *DESCRIPTIONS, *_SCORE, *factor_names)
    if unused := [name for name in table.columns if name not in known]:
        table.warn(
            f"these columns are not factors of the score, and were left out: {listing(unused)}."
        )
    places = tuple(
        f"row {table.row_numbers[row]}" if numbers[row] is None else f"bus {numbers[row]}"
        for row in np.flatnonzero(kept)
    )
    return ExampleScores(places, at[kept], factors[kept], scores[kept], table.warnings)


def example_scores_by_bus(
    given: Mapping[int, float], grid: Grid, factor_names: tuple[str, ...]
) -> ExampleScores:
    def faults_of(bus: int, score: object) -> list[Fault]:
        if bus not in grid.position_of:
            problem, cure = f"{grid.source} has no such bus in service", "Use the case's numbers."
        elif not isinstance(score, Real) or not 0 <= float(score) <= 1:
            problem, cure = f"{score!r} is not a score", "Give a number from 0 to 1."
        else:
            return []
        return [Fault("examples", f"bus {bus}", problem, cure)]

    if not given:
        raise InputError(Fault("examples", "", "there are none", "Give a score for some buses."))
    raise_faults(fault for bus, score in given.items() for fault in faults_of(bus, score))
    return ExampleScores(
        tuple(f"bus {bus}" for bus in given),
        np.array([grid.position_of[bus] for bus in given]),
        np.full((len(given), len(factor_names)), np.nan),
        np.array(list(given.values()), float),
    )
