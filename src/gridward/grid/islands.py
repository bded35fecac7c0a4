"""Which buses are joined by AC branches."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gridward.base.arrays import Ints


def label_islands(bus_count: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Each bus's island, counted from 0 in the order of their first buses."""
    if not len(from_bus):
        return np.arange(bus_count)
    # Built in the form that SciPy works in, since converting costs more than a small search.
    first = np.r_[0, np.cumsum(np.bincount(from_bus, minlength=bus_count))].astype(np.int32)
    far = to_bus[np.argsort(from_bus, kind="stable")].astype(np.int32)
    links = csr_array((np.ones(len(far)), far, first), shape=(bus_count, bus_count))
    return connected_components(links, directed=False)[1].astype(np.int64)
