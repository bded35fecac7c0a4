"""The order in which to eliminate a graph's nodes, so that a factorisation stays sparse."""

import numpy as np
import qdldl
from scipy.sparse import csc_array

from gridward.base.arrays import Ints, Sparse


def minimum_degree(count: int, first: Ints, second: Ints) -> tuple[Ints, Sparse]:
    """The nodes in approximate minimum degree order, and the lower factor's pattern in that order.

    qdldl offers neither alone, so it factors a definite matrix with the graph's pattern.
    """
    every, links = np.arange(count), first != second
    rows = np.concatenate([np.minimum(first, second)[links], every])
    columns = np.concatenate([np.maximum(first, second)[links], every])
    values = np.where(rows == columns, float(len(rows)), -1.0)
    upper = csc_array((values, (rows, columns)), shape=(count, count))
    lower, _, order = qdldl.Solver(upper, upper=True).factors()
    return np.asarray(order, np.int64), lower
