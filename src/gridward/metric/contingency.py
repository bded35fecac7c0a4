"""CRPI: the severity of the worst outage of a branch at each bus."""

import numpy as np

from gridward.base.arrays import Floats
from gridward.grid.model import Grid
from gridward.grid.outages.screen import OutageScreen


def pi_range(outages: OutageScreen) -> tuple[float, float]:
    """The least and greatest PI among the outages that leave the grid whole; (0, 0) if none."""
    whole = outages.pi[~outages.islanding & np.isfinite(outages.pi)]
    if len(whole) == 0:
        return 0.0, 0.0
    low, high = float(whole.min()), float(whole.max())
    # Symmetric outages differ by rounding alone, and scaling would blow that up to 0 and 1.
    return (high, high) if high - low <= 1e-9 * high else (low, high)


def ranking_index(grid: Grid, outages: OutageScreen, scale: tuple[float, float]) -> Floats:
    """CRPI = the largest (PI − min) / (max − min) among a bus's branches.

    An outage whose PI could not be computed counts as the worst.
    """
    index, (low, high) = np.zeros(len(grid.buses)), scale
    if high > low:
        severity = np.where(np.isfinite(outages.pi), (outages.pi - low) / (high - low), 1.0)
        np.maximum.at(index, grid.branches.from_bus, severity)
        np.maximum.at(index, grid.branches.to_bus, severity)
    return index


def why_unranked(grid: Grid, outages: OutageScreen) -> list[str]:
    """The warning for a grid whose outages give no scale."""
    if not np.isfinite(grid.branches.rating_mva).any():
        return []  # the screen has said so
    if outages.islanding.all():
        cause = "the grid is radial, so no outage leaves it whole to set the scale"
    else:
        cause = "all outages that leave the grid whole are equally severe"
    return [f"CRPI is 0 at every bus: {cause}."]
