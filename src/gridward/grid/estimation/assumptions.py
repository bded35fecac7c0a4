"""What the case adds to the measurements, written as readings of its own."""

import numpy as np

from gridward.base.arrays import Floats, Ints, joined
from gridward.grid.estimation.measurements import Quantity, Readings
from gridward.grid.model import Grid

# Standard deviations in per unit: far below any meter's, and far above.
_CERTAIN = 1e-4
_VAGUE_VOLTAGE = 0.05
# That of a power, in multiples of its own size, so that a feeder is treated as a large grid is.
VAGUE = 10.0

POWERS = (
    (Quantity.P_INJECTION, Quantity.P_LOAD, Quantity.P_GENERATION),
    (Quantity.Q_INJECTION, Quantity.Q_LOAD, Quantity.Q_GENERATION),
)


def at_buses(
    quantity: Quantity, buses: Ints, value: Floats | float = 0.0, sigma: Floats | float = np.nan
) -> Readings:
    return Readings(np.full(len(buses), quantity), buses, np.asarray(value), np.asarray(sigma))


def at_units(
    grid: Grid,
    quantity: Quantity,
    units: Ints,
    value: Floats | float = 0.0,
    sigma: Floats | float = np.nan,
) -> Readings:
    at = grid.generators.bus[units]
    return Readings(np.full(len(at), quantity), at, np.asarray(value), np.asarray(sigma), units)


def known_zeros(grid: Grid, measured: Readings, zero_injection: bool) -> Readings:
    """No output from a unit that cannot give any, and no load where the case has none."""
    buses, units, sigma = grid.buses, grid.generators, _CERTAIN * grid.base_mva
    is_empty = (buses.load_mw == 0) & (buses.load_mvar == 0) & (buses.is_auxiliary | zero_injection)
    is_condenser = (units.p_min_mw == 0) & (units.p_max_mw == 0) & (units.p_mw == 0)
    zeros = []
    for (injection, load, generation), idle in zip(POWERS, (is_condenser, False), strict=True):
        unmetered = is_empty.copy()
        unmetered[measured.bus[np.isin(measured.quantity, (injection, load))]] = False
        idle_units = np.flatnonzero(~units.in_service | idle)
        zeros.append(at_buses(load, np.flatnonzero(unmetered), 0.0, sigma))
        zeros.append(at_units(grid, generation, idle_units, 0.0, sigma))
    return joined(*zeros)


def angle_anchors(grid: Grid, cores: list[tuple[Ints, bool]]) -> Readings:
    """The case's angle at one bus of each core that no PMU pins: the reference bus if it can."""
    is_reference = grid.buses.is_reference
    at = np.array([core[is_reference[core].argmax()] for core, pinned in cores if not pinned], int)
    return at_buses(Quantity.VA, at, grid.buses.va_deg[at], np.degrees(_CERTAIN))


def voltage_props(grid: Grid) -> Readings:
    """Each bus's voltage in the case, as a vague reading."""
    units, voltage = grid.generators, grid.buses.vm_pu.copy()
    regulates = units.in_service & units.regulates_voltage
    voltage[units.bus[regulates]] = units.vm_setpoint_pu[regulates]
    return at_buses(Quantity.VM, np.arange(len(voltage)), voltage, _VAGUE_VOLTAGE)


def load_sizes_mva(grid: Grid) -> Floats:
    """Each bus's load in the case; where that is little or none, a part of the mean."""
    size = np.hypot(grid.buses.load_mw, grid.buses.load_mvar)
    return np.maximum(size, 0.1 * (size.mean() or grid.base_mva))


def load_set_points(grid: Grid) -> Readings:
    """The case's loads, as vague readings."""
    buses, every_bus, sigma = grid.buses, np.arange(len(grid.buses)), VAGUE * load_sizes_mva(grid)
    return joined(
        at_buses(Quantity.P_LOAD, every_bus, buses.load_mw, sigma),
        at_buses(Quantity.Q_LOAD, every_bus, buses.load_mvar, sigma),
    )


def set_points(grid: Grid) -> Readings:
    """The case's loads, outputs and voltage set points, as vague readings."""
    buses, units, loads = grid.buses, grid.generators, load_sizes_mva(grid)
    # The slack's output in the case says little, and others may be anywhere in their range.
    reach = np.where(buses.is_reference[units.bus], np.inf, units.p_max_mw - units.p_min_mw)
    size = np.fmax(np.hypot(units.p_mw, units.q_mvar), np.minimum(reach, loads.sum()))
    sigma = VAGUE * np.fmax(size, loads.min())
    every_unit = np.arange(len(units))
    regulates = units.in_service & units.regulates_voltage
    is_held = buses.is_reference.copy()
    is_held[units.bus[regulates]] = True
    # A unit that holds a voltage gives whatever reactive power that takes.
    reactive_sigma = np.where(regulates, np.maximum(sigma, VAGUE * loads.sum()), sigma)
    return joined(
        load_set_points(grid),
        voltage_props(grid).take(is_held),
        at_units(grid, Quantity.P_GENERATION, every_unit, units.p_mw, sigma),
        at_units(grid, Quantity.Q_GENERATION, every_unit, units.q_mvar, reactive_sigma),
    )
