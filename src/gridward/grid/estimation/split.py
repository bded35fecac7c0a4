"""From the fitted unknowns to a state: how each bus's injection divides into load and generation.

Meters decide wherever they can. Otherwise the load keeps the case's value and the generators take
the rest, sharing their change from the case's set points in proportion to their ranges.
"""

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.grid.estimation.assumptions import POWERS, at_buses, at_units
from gridward.grid.estimation.equations import Equations
from gridward.grid.estimation.least_squares import Fit
from gridward.grid.estimation.measurements import Quantity
from gridward.grid.state import State


def estimated_state(equations: Equations, fit: Fit) -> State:
    """The state, on a grid whose loads and set points are the estimated ones."""
    buses, units = equations.grid.buses, equations.grid.generators
    load_mw, p_mw = _split(
        equations, fit, POWERS[0], buses.load_mw, units.p_mw, units.p_max_mw - units.p_min_mw
    )
    load_mvar, q_mvar = _split(
        equations,
        fit,
        POWERS[1],
        buses.load_mvar,
        units.q_mvar,
        units.q_max_mvar - units.q_min_mvar,
    )
    vm_pu, va_deg = fit.x[equations.magnitudes], np.degrees(fit.x[equations.angles])
    grid = equations.grid.with_buses(load_mw=load_mw, load_mvar=load_mvar)
    return State(State(grid, vm_pu, va_deg, p_mw, q_mvar).as_case(), vm_pu, va_deg, p_mw, q_mvar)


def is_determined(equations: Equations, fit: Fit, quantity: Quantity) -> Bools:
    """At which buses the readings fix this quantity."""
    return fit.observability.determines(at_buses(quantity, np.arange(len(equations.grid.buses))))


def _split(
    equations: Equations,
    fit: Fit,
    quantities: tuple[Quantity, Quantity, Quantity],
    case_load: Floats,
    case_output: Floats,
    output_range: Floats,
) -> tuple[Floats, Floats]:
    grid, (injection, _, generation) = equations.grid, quantities
    units = grid.generators
    each_unit = at_units(grid, generation, np.arange(len(units)))
    fitted = equations.evaluate(each_unit, fit.x)
    net = equations.evaluate(at_buses(injection, np.arange(len(grid.buses))), fit.x)
    is_known = is_determined(equations, fit, generation) | is_determined(
        equations, fit, quantities[1]
    )
    total = np.where(is_known, grid.sum_by_bus(fitted), net + case_load)

    is_free = ~fit.observability.determines(each_unit)
    output = np.where(is_free, case_output, fitted) * units.in_service
    weight = is_free * output_range.clip(1e-6, 1e6)
    share = weight / np.maximum(grid.sum_by_bus(weight)[units.bus], 1e-6)
    output += share * (total - grid.sum_by_bus(output))[units.bus]
    return grid.sum_by_bus(output) - net, output
