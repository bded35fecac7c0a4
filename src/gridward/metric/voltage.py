"""The three voltage factors, by bus. `voltage` holds phasors, or magnitudes as complex numbers."""

import numpy as np

from gridward.base.arrays import Complexes, Floats, Ints
from gridward.grid.admittance import branch_admittances
from gridward.grid.model import Grid


def deviation_index(voltage: Complexes) -> Floats:
    """VDI = |1 − |V||."""
    return np.abs(1 - np.abs(voltage))


def collapse_prediction_index(grid: Grid, voltage: Complexes) -> Floats:
    """VCPI_k = |1 − Σ Y_km · V_m / (V_k · Σ Y_km)|, over the neighbours m of bus k.

    It is 0 at a bus with no neighbour, and infinite where the admittances cancel.
    """
    lines, y = grid.branches, branch_admittances(grid.branches)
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
