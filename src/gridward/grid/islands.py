"""Which buses are joined by AC branches."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridward.base.arrays import Ints


def label_islands(bus_count: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Each bus's island, counted from 0 in the order of their first buses."""
    links = coo_array((np.ones(len(from_bus)), (from_bus, to_bus)), shape=(bus_count, bus_count))
    return connected_components(links, directed=False)[1].astype(np.int64)
