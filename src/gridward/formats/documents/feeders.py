"""Sums by feeder, for the documents of a grid that has feeders."""

from typing import TypedDict

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.formats.documents.definition import rows
from gridward.grid.feeders import feeder_of
from gridward.grid.model import Grid
from gridward.grid.state import State
from gridward.metric.score import BusScores


class FeederRow(TypedDict):
    """A feeder that is wholly cut off has no buses, and so no voltages."""

    feeder: str
    case: str
    bus: int
    offset: int
    buses: int
    replaced_mw: float
    load_mw: float
    generation_mw: float
    losses_mw: float
    import_mw: float
    import_mvar: float
    lowest_vm_pu: float | None
    highest_vm_pu: float | None
    highest_loading: float | None


class FeederScoreRow(TypedDict):
    feeder: str
    flagged_buses: int
    highest_cq: float | None
    highest_probability: float | None
    exposed_mw: float


def feeder_columns(grid: Grid) -> dict[str, list[str | int | float] | Ints]:
    """What does not depend on the state."""
    feeders, own = grid.feeders, grid.buses.number[~grid.buses.is_auxiliary]
    return {
        "feeder": [feeder.name for feeder in feeders],
        "case": [feeder.case for feeder in feeders],
        "bus": [feeder.bus for feeder in feeders],
        "offset": [feeder.offset for feeder in feeders],
        "buses": _sums(grid, own, np.ones(len(own))).astype(np.int64),
        "replaced_mw": [feeder.replaced_mw for feeder in feeders],
    }


def feeder_rows(state: State, load_mw: Floats) -> list[FeederRow]:
    """`load_mw` is by bus."""
    grid = state.grid
    if not grid.feeders:
        return []
    buses, lines, (entering_from, entering_to) = grid.buses.number, grid.branches, state.flows_mva
    is_tie = np.isin(lines.row, [row for feeder in grid.feeders for row in feeder.ties])
    vm_pu = np.where(grid.buses.is_auxiliary, np.nan, state.vm_pu)
    loading = np.where(np.isfinite(lines.rating_mva), state.loading, np.nan)
    return rows(
        FeederRow,
        {
            **feeder_columns(grid),
            "load_mw": _sums(grid, buses, load_mw),
            "generation_mw": _sums(grid, buses, grid.sum_by_bus(state.p_mw * grid.is_plant)),
            "losses_mw": _sums(grid, lines.row, (entering_from + entering_to).real),
            "import_mw": _sums(grid, lines.row, entering_from.real * is_tie),
            "import_mvar": _sums(grid, lines.row, entering_from.imag * is_tie),
            "lowest_vm_pu": -_highest(grid, buses, -vm_pu),
            "highest_vm_pu": _highest(grid, buses, vm_pu),
            "highest_loading": _highest(grid, lines.row, loading),
        },
    )


def feeder_score_rows(scores: BusScores, flagged: Bools) -> list[FeederScoreRow]:
    grid = scores.physical.state.grid
    if not grid.feeders:
        return []
    buses, hidden = grid.buses.number, np.where(grid.buses.is_auxiliary, np.nan, 0)
    return rows(
        FeederScoreRow,
        {
            "feeder": [feeder.name for feeder in grid.feeders],
            "flagged_buses": _sums(grid, buses, flagged.astype(float)).astype(np.int64),
            "highest_cq": _highest(grid, buses, scores.cq + hidden),
            "highest_probability": _highest(grid, buses, scores.probability + hidden),
            "exposed_mw": _sums(grid, buses, scores.probability * scores.physical.state.infeed_mw),
        },
    )


def _sums(grid: Grid, numbers: Ints, values: Floats) -> Floats:
    """By feeder, for the elements with these bus numbers or rows."""
    sums = np.bincount(feeder_of(grid.feeders, numbers) + 1, values, len(grid.feeders) + 1)
    return sums[1:].astype(float)


def _highest(grid: Grid, numbers: Ints, values: Floats) -> Floats:
    highest = np.full(len(grid.feeders) + 1, np.nan)
    np.fmax.at(highest, feeder_of(grid.feeders, numbers) + 1, values)
    return highest[1:]
