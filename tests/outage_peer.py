"""PYPOWER's power flow of a grid, with no code of gridward's solvers."""

import warnings

import numpy as np
from pypower.ppoption import ppoption
from pypower.runpf import runpf


def pypower_flow(grid, holds_voltage=None, without=()):
    """Its result at the grid's set points, or None. Branches keep their positions."""
    buses, units, lines = grid.buses, grid.generators, grid.branches
    if holds_voltage is None:
        holds_voltage = grid.sum_by_bus(units.regulates_voltage) > 0
    is_reference = buses.is_reference & holds_voltage
    is_reference[np.argmax(holds_voltage)] |= not is_reference.any()
    closed = ~np.isin(np.arange(len(lines)), without)

    def matrix(*columns):
        return np.column_stack(np.broadcast_arrays(*columns)).astype(float)

    case = {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": matrix(
            *(np.arange(len(buses)) + 1, 1 + holds_voltage + is_reference, buses.load_mw),
            *(buses.load_mvar, buses.shunt_mw, buses.shunt_mvar, 1, buses.vm_pu, buses.va_deg),
            *(100, 1, 1.1, 0.9),
        ),
        "gen": matrix(
            *(units.bus + 1, units.p_mw, units.q_mvar, 1e4, -1e4, units.vm_setpoint_pu, 100),
            *(units.in_service, 1e5, -1e5, *[0] * 11),
        ),
        "branch": matrix(
            *(lines.from_bus + 1, lines.to_bus + 1, lines.r_pu, lines.x_pu, 2 * lines.b_to_pu),
            *(0, 0, 0, lines.tap, lines.shift_deg, closed, -360, 360),
        ),
    }
    with warnings.catch_warnings(action="ignore"):
        result, solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-9))
    return result if solved else None


def mva_at_ends(result):
    flows = result["branch"]
    return np.hypot(flows[:, 13], flows[:, 14]), np.hypot(flows[:, 15], flows[:, 16])
