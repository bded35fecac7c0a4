"""Measurements made from a known state, without the estimator's own equations."""

import csv

import numpy as np

from gridward.grid.estimation.assumptions import joined
from gridward.grid.estimation.measurements import Measurements, Quantity, Readings

SCADA = ("vm", "p_injection", "q_injection", "p_flow", "q_flow")
SIGMA = {"pu": 0.004, "deg": 0.05, "MW": 1.0, "MVAr": 1.0}


def meter(state, kinds=SCADA, seed=None):
    """Every reading of these kinds, flows at both ends. With a seed they carry noise."""
    grid = state.grid
    buses, lines = grid.buses, grid.branches
    load = buses.load_mw + 1j * buses.load_mvar
    generation = grid.sum_by_bus(state.p_mw) + 1j * grid.sum_by_bus(state.q_mvar)
    every, plants = np.arange(len(buses)), np.unique(grid.generators.bus[grid.is_plant])
    ends, branch = np.r_[lines.from_bus, lines.to_bus], np.tile(np.arange(len(lines)), 2)
    sources = {"vm": (every, state.vm_pu, -1), "va": (every, state.va_deg, -1)}
    for name, (at, power, element) in {
        "injection": (every, generation - load, -1),
        "load": (every, load, -1),
        "generation": (plants, generation[plants], -1),
        "flow": (ends, np.concatenate(state.flows_mva), branch),
    }.items():
        sources |= {f"p_{name}": (at, power.real, element), f"q_{name}": (at, power.imag, element)}
    tables = []
    for kind in kinds:
        quantity, (at, values, element) = Quantity[kind.upper()], sources[kind]
        tables.append(
            Readings(np.full(len(at), quantity), at, values, SIGMA[quantity.unit], element)
        )
    readings = joined(*tables)
    if seed is None:
        return readings
    return readings.changed(
        value=np.random.default_rng(seed).normal(readings.value, readings.sigma)
    )


def snapshot(readings):
    return Measurements("meters", readings)


def with_error(readings, row, error):
    return readings.changed(value=readings.value + error * (np.arange(len(readings)) == row))


def write_table(path, grid, readings):
    with path.open("w", newline="") as file:
        table = csv.writer(file)
        table.writerow(["type", "bus", "branch", "value", "sigma"])
        for quantity, bus, element, value, sigma in zip(
            readings.quantity, readings.bus, readings.element, readings.value, readings.sigma,
            strict=True,
        ):  # fmt: skip
            branch = grid.branches.row[element] if element >= 0 else ""
            table.writerow(
                [Quantity(quantity).name.lower(), grid.buses.number[bus], branch, value, sigma]
            )
    return path
