"""A grid as MATPOWER's matrices, which PYPOWER and lightsim2grid both take."""

from typing import Any

import numpy as np

from gridward.grid.model import Grid


def as_matrices(grid: Grid) -> dict[str, Any]:
    """What a power flow needs of a grid that was read from a MATPOWER case, in the same order."""
    buses, units, lines = grid.buses, grid.generators, grid.branches
    kind = np.where(buses.is_reference, 3, 1 + (grid.sum_by_bus(units.regulates_voltage) > 0))

    def matrix(*columns: Any) -> np.ndarray:
        return np.column_stack(np.broadcast_arrays(*columns)).astype(float)

    return {
        "version": "2",
        "baseMVA": grid.base_mva,
        "bus": matrix(
            *(np.arange(len(buses)) + 1, kind, buses.load_mw, buses.load_mvar),
            *(buses.shunt_mw, buses.shunt_mvar, 1, buses.vm_pu, buses.va_deg, 100, 1, 1.1, 0.9),
        ),
        "gen": matrix(
            *(units.bus + 1, units.p_mw, units.q_mvar, 1e4, -1e4, units.vm_setpoint_pu, 100),
            *(units.in_service, 1e5, -1e5, *[0] * 11),
        ),
        "branch": matrix(
            *(lines.from_bus + 1, lines.to_bus + 1, lines.r_pu, lines.x_pu),
            *(lines.b_from_pu + lines.b_to_pu, 0, 0, 0, lines.tap, lines.shift_deg, 1, -360, 360),
        ),
    }
