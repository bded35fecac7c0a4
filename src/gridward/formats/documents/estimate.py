"""The JSON under the `estimation` key."""

from typing import TYPE_CHECKING, TypedDict

import numpy as np

from gridward.formats.documents.definition import Part, Table, definition
from gridward.grid.estimation.measurements import Quantity, describe_reading

if TYPE_CHECKING:  # the estimator is slow to import, and most runs have no measurements
    from gridward.grid.estimation.bad_data import ChiSquare
    from gridward.grid.estimation.estimate import BadReading, Estimate


class ReadingRow(TypedDict):
    bus: int
    type: str
    description: str
    name: str
    place: str
    value: float
    unit: str


class BadReadingRow(ReadingRow):
    estimated: float
    normalised_residual: float
    alternatives: list[ReadingRow]


class SuspectRow(TypedDict):
    bus: int
    probability_at_least: float | None


@definition
class ChiSquarePart(Part):
    objective: float
    degrees_of_freedom: int
    limit: float
    passed: bool


@definition
class EstimationPart(Part):
    source: str
    time: str | None
    measurements: int
    load_mw: float
    unobservable_buses: list[int]
    assumed_load_buses: list[int]
    unchecked_buses: list[int]
    chi_square: ChiSquarePart | None
    chi_square_after: ChiSquarePart
    residual_limit: float
    bad_data: Table[BadReadingRow]
    bad_data_remain: bool
    reliable: bool
    suspect_buses: Table[SuspectRow]


def estimation_part(estimate: "Estimate") -> EstimationPart:
    measurements, buses = estimate.measurements, estimate.state.grid.buses
    critical_at = np.unique(measurements.readings.bus[estimate.critical])
    return EstimationPart(
        source=measurements.source,
        time=measurements.time,
        measurements=len(measurements.readings),
        load_mw=float(buses.load_mw.sum()),
        unobservable_buses=buses.number[estimate.unobservable].tolist(),
        assumed_load_buses=buses.number[estimate.assumed_loads].tolist(),
        unchecked_buses=buses.number[critical_at].tolist(),
        chi_square=_test(estimate.chi_square) if estimate.chi_square else None,
        chi_square_after=_test(estimate.chi_square_after),
        residual_limit=estimate.residual_limit,
        bad_data=[_bad_reading(estimate, bad) for bad in estimate.bad_data],
        bad_data_remain=estimate.bad_data_remain,
        reliable=estimate.is_reliable,
        suspect_buses=[
            {"bus": bus, "probability_at_least": estimate.suspect_probability.get(bus)}
            for bus in estimate.suspect_buses
        ],
    )


def _test(test: "ChiSquare") -> ChiSquarePart:
    return ChiSquarePart(
        objective=test.objective,
        degrees_of_freedom=test.degrees_of_freedom,
        limit=test.limit,
        passed=test.passed,
    )


def _bad_reading(estimate: "Estimate", bad: "BadReading") -> BadReadingRow:
    return {
        **_reading(estimate, bad.row),
        "estimated": bad.estimated,
        "normalised_residual": bad.normalised_residual,
        "alternatives": [_reading(estimate, row) for row in bad.alternatives],
    }


def _reading(estimate: "Estimate", row: int) -> ReadingRow:
    grid, readings = estimate.state.grid, estimate.measurements.readings
    quantity = Quantity(readings.quantity[row])
    return {
        "bus": int(grid.buses.number[readings.bus[row]]),
        "type": quantity.name.lower(),
        "description": describe_reading(grid, readings, row),
        "name": readings.name[row],
        "place": readings.place[row],
        "value": float(readings.value[row]),
        "unit": quantity.unit,
    }
