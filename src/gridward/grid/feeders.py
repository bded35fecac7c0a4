"""Feeders: cases that hang under a bus of the grid, and how their elements are numbered.

The k-th feeder adds k × a power of ten to the bus numbers and rows of its own case. That power is
above every number and row in use, so the number of an element tells its feeder, after any outage.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gridward.base.arrays import Ints


@dataclass(frozen=True)
class Feeder:
    """One copy of a feeder's case."""

    name: str  # such as 'north', 'north#2' or 'north@5#2'
    case: str
    bus: int  # the number of the bus that it hangs under
    offset: int  # what it adds to its own bus numbers and rows
    ties: tuple[int, ...]  # rows of the branches from `bus` to its heads
    replaced_mw: float  # its part of the load that was taken off `bus`
    own_names: Mapping[int, str] = field(default_factory=dict)  # of its buses, by its own numbers


def feeder_of(feeders: Sequence[Feeder], numbers: Ints) -> Ints:
    """For bus numbers or rows, the position of their feeder, or -1 in the main grid."""
    if not feeders:
        return np.full(len(numbers), -1)
    return np.maximum(numbers // feeders[0].offset - 1, -1)
