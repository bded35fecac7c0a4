"""What a format's branches cannot hold stands at their buses."""

import numpy as np

from gridward.base.arrays import Complexes
from gridward.grid.model import Grid


def legs_as_shunts(grid: Grid, kept_pu: Complexes) -> Complexes:
    """By bus, G + jB in MVA at 1 pu of the π sections' legs, less `kept_pu` of each leg."""
    lines = grid.branches
    total = np.zeros(len(grid.buses), complex)
    np.add.at(
        total, lines.from_bus, (lines.g_from_pu + 1j * lines.b_from_pu - kept_pu) / lines.tap**2
    )
    np.add.at(total, lines.to_bus, lines.g_to_pu + 1j * lines.b_to_pu - kept_pu)
    return np.asarray(total * grid.base_mva, complex)
