"""The stations that meet the line criteria of NERC CIP-014, as far as a case shows them."""

import numpy as np

from gridward.base.arrays import Bools
from gridward.grid.islands import label_islands
from gridward.grid.model import Grid

_ALWAYS_KV, _LEAST_KV, _HEAVY_KV = 500, 200, 300
_LIGHT_WEIGHT, _HEAVY_WEIGHT, _THRESHOLD, _LEAST_NEIGHBOURS = 700, 1300, 3000, 3
# A branch this short, between equal voltages, is a bus tie inside one station.
_TIE_PU = 2e-4


def meets_cip_014(grid: Grid) -> Bools:
    """By bus. A case names no stations, so the buses that transformers and ties join are one.

    A station counts at 500 kV or more. Between 200 and 499 kV it counts with lines to three or
    more other stations, if their weights add up to more than 3,000.
    """
    lines, kv, count = grid.branches, grid.buses.base_kv, len(grid.buses)
    start, end = lines.from_bus, lines.to_bus
    is_star = grid.buses.is_auxiliary
    is_inside = ~np.isclose(kv[start], kv[end], rtol=0.1) | is_star[start] | is_star[end]
    is_inside |= (lines.shift_deg != 0) | (np.hypot(lines.r_pu, lines.x_pu) < _TIE_PU)
    station = label_islands(count, start[is_inside], end[is_inside])
    line_kv = np.minimum(kv[start], kv[end])
    counts = (station[start] != station[end]) & (line_kv >= _LEAST_KV) & (line_kv < _ALWAYS_KV)
    near = station[np.r_[start[counts], end[counts]]]
    far = station[np.r_[end[counts], start[counts]]]
    weight = np.tile(np.where(line_kv[counts] < _HEAVY_KV, _LIGHT_WEIGHT, _HEAVY_WEIGHT), 2)
    neighbours = np.bincount(np.unique(near * count + far) // count, minlength=count)
    is_hub = (np.bincount(near, weight, count) > _THRESHOLD) & (neighbours >= _LEAST_NEIGHBOURS)
    is_highest = np.bincount(station, (kv >= _ALWAYS_KV) & ~is_star, count) > 0
    return (is_hub | is_highest)[station]
