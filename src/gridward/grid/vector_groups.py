"""The turns of 30°, 150° and so on that star–delta transformers give to all angles behind them.

They carry no power and say nothing of stress, so they must go before phasors are compared.
"""

from collections import defaultdict

import numpy as np

from gridward.base.arrays import Floats
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid

_CLOCK_STEP_DEG = 30


def winding_turns_deg(grid: Grid) -> Floats:
    """Each bus's turn. A shifter that unshifted branches bypass steers power, and gives none."""
    lines = grid.branches
    clock_deg = _CLOCK_STEP_DEG * np.round(lines.shift_deg / _CLOCK_STEP_DEG)
    turns = clock_deg % 360 != 0
    if not turns.any():
        return np.zeros(len(grid.buses))
    zone = label_islands(len(grid.buses), lines.from_bus[~turns], lines.to_bus[~turns])
    neighbours = defaultdict(list)
    for at in np.flatnonzero(turns):
        start, end = zone[lines.from_bus[at]], zone[lines.to_bus[at]]
        neighbours[start].append((end, -clock_deg[at]))
        neighbours[end].append((start, clock_deg[at]))
    turn_deg = np.full(zone.max() + 1, np.nan)
    for first in neighbours:
        pending = [(first, 0.0)]
        for here, angle_deg in pending:
            if np.isnan(turn_deg[here]):
                turn_deg[here] = angle_deg
                pending += [(there, angle_deg + step) for there, step in neighbours[here]]
    return np.nan_to_num(turn_deg)[zone]
