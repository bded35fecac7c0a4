"""The three voltage factors, by bus. `voltage` holds phasors, or magnitudes as complex numbers."""

import numpy as np

from gridward.base.arrays import Complexes, Floats, Ints, polar
from gridward.grid.admittance import branch_admittances
from gridward.grid.elements import Branches
from gridward.grid.state import State
from gridward.grid.vector_groups import winding_turns_deg


def deviation_index(voltage: Complexes) -> Floats:
    """VDI = |1 − |V||."""
    return np.abs(1 - np.abs(voltage))


def comparable_phasors(state: State) -> tuple[Branches, Complexes]:
    """The branches and voltages of the same state, had no transformer a vector group."""
    lines, turn_deg = state.grid.branches, winding_turns_deg(state.grid)
    if not turn_deg.any():
        return lines, state.voltage
    shift_deg = lines.shift_deg - turn_deg[lines.from_bus] + turn_deg[lines.to_bus]
    return lines.changed(shift_deg=shift_deg), polar(state.vm_pu, state.va_deg - turn_deg)


def collapse_prediction_index(lines: Branches, voltage: Complexes) -> Floats:
    """VCPI_k = |1 − Σ Y_km · V_m / (V_k · Σ Y_km)|, over the neighbours m of bus k.

    It is 0 at a bus with no neighbour, and infinite where the admittances cancel.
    """
    y = branch_admittances(lines)
    here, there = np.r_[lines.from_bus, lines.to_bus], np.r_[lines.to_bus, lines.from_bus]
    mutual = np.r_[y.ft, y.tf]
    difference, total = np.zeros((2, len(voltage)), complex)
    np.add.at(difference, here, mutual * (voltage[here] - voltage[there]))
    np.add.at(total, here, mutual * voltage[here])
    return _ratio(np.abs(difference), np.abs(total))


def simplified_stability_index(voltage: Complexes, nearest_generator: Ints) -> Floats:
    """SVSI_k = |V_g − V_k| / (β · |V_k|), with g the generator bus nearest to bus k.

    β = 1 − (max |V| − min |V|)².
    """
    magnitude = np.abs(voltage)
    beta = max(1 - np.ptp(magnitude) ** 2, 0.0)
    return _ratio(np.abs(voltage[nearest_generator] - voltage), beta * magnitude)


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.where(top > 0, np.inf, 0.0), where=bottom > 0)
