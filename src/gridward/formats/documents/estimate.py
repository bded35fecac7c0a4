"""The JSON under the `estimation` key."""

from typing import Any

import numpy as np

from gridward.grid.estimation.bad_data import ChiSquare
from gridward.grid.estimation.estimate import BadReading, Estimate
from gridward.grid.estimation.measurements import Quantity, describe_reading


def estimate_document(estimate: Estimate) -> dict[str, Any]:
    measurements, buses = estimate.measurements, estimate.state.grid.buses
    critical_at = np.unique(measurements.readings.bus[estimate.critical])
    return {
        "source": measurements.source,
        "time": measurements.time,
        "measurements": len(measurements.readings),
        "load_mw": float(buses.load_mw.sum()),
        "unobservable_buses": buses.number[estimate.unobservable].tolist(),
        "assumed_load_buses": buses.number[estimate.assumed_loads].tolist(),
        "unchecked_buses": buses.number[critical_at].tolist(),
        "chi_square": estimate.chi_square and _test(estimate.chi_square),
        "chi_square_after": _test(estimate.chi_square_after),
        "residual_limit": estimate.residual_limit,
        "bad_data": [_bad_reading(estimate, bad) for bad in estimate.bad_data],
        "bad_data_remain": estimate.bad_data_remain,
        "reliable": estimate.is_reliable,
        "suspect_buses": [
            {"bus": bus, "probability_at_least": estimate.suspect_probability.get(bus)}
            for bus in estimate.suspect_buses
        ],
    }


def _test(test: ChiSquare) -> dict[str, Any]:
    return {
        "objective": test.objective,
        "degrees_of_freedom": test.degrees_of_freedom,
        "limit": test.limit,
        "passed": test.passed,
    }


def _bad_reading(estimate: Estimate, bad: BadReading) -> dict[str, Any]:
    return {
        **_reading(estimate, bad.row),
        "estimated": bad.estimated,
        "normalised_residual": bad.normalised_residual,
        "alternatives": [_reading(estimate, row) for row in bad.alternatives],
    }


def _reading(estimate: Estimate, row: int) -> dict[str, Any]:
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
