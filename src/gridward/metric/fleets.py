"""The generators in the feeders under one bus, scored as one plant at that bus.

Alone, each inverter has too small a share of the power to score at all.
"""

from typing import NamedTuple

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.grid.feeders import feeder_of
from gridward.grid.state import State


class Fleets(NamedTuple):
    """For each bus of a feeder that has a generator."""

    bus: Ints
    above: Ints  # the bus that its feeder hangs under, or itself if that one is dead
    # Σ min(its probability, another's) × the other's share of all generation, over its fleet.
    share_at_risk: Floats


def fleets_at_risk(state: State, probability: Floats) -> Fleets:
    """A well-protected inverter adds little to an open one, and gains nothing from it."""
    grid, generation = state.grid, state.generation_mw
    plants = np.unique(grid.generators.bus[grid.is_plant])
    feeder = feeder_of(grid.feeders, grid.buses.number[plants])
    hosts = np.array([grid.position_of.get(one.bus, -1) for one in grid.feeders])
    bus, above = plants[feeder >= 0], hosts[feeder[feeder >= 0]]
    above = np.where(above < 0, bus, above)
    order = np.lexsort((probability[bus], above))
    bus, above = bus[order], above[order]
    chance, share = probability[bus], generation[bus] / max(generation.sum(), 1e-6)
    first, end = (np.searchsorted(above, above, side) for side in ("left", "right"))
    weighted, plain = (np.r_[0, np.cumsum(values)] for values in (chance * share, share))
    own = np.arange(len(bus))
    return Fleets(bus, above, weighted[own] - weighted[first] + chance * (plain[end] - plain[own]))
