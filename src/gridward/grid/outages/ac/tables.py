"""One thread's working memory, and what the kernels are asked and answer.

A mask has a bit for each lane. Bus b has its pair of values in rows 2b and 2b + 1 of a table.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridward.base.arrays import Bools, Complexes, Floats, Ints
from gridward.grid.lanes import ALL_LANES, WIDTH, lane_table
from gridward.grid.outages.ac.model import Model
from gridward.grid.triangular import Indices

Masks: TypeAlias = NDArray[np.int32]

# The kinds of row in `Tasks.removed`.
BRANCH, UNIT, BUSES = range(3)
# The columns of `Findings.summary`.
SOLVED, PI, UNBALANCED, NEGATIVE_PIVOTS, ITERATIONS, HIGHEST_SQUARED = range(6)


class Tasks(NamedTuple):
    first: Ints  # by task, in `removed`
    removed: Ints  # rows of a kind and two numbers: an element and 0, or a range of `ranked`
    ranked: Ints  # the buses in an order that makes what an outage cuts off two ranges
    alone: Bools  # by task: the slack takes the imbalance, whatever its limits
    usual_pivots: int  # how many are negative with nothing out


class Watch(NamedTuple):
    """What is worth a record."""

    from_wire: Indices  # the branches, by the wire at their from end, in the order of the wires
    to_wire: Indices
    unshift: Complexes  # turns the angle across the branch into that across its impedance
    most_squared: Floats  # of the apparent power or the current
    rates_current: Bools
    per_rating: Floats  # for PI
    exponent: int
    vm_range: Floats  # buses × 2


class Findings(NamedTuple):
    summary: Floats  # by task
    records: Floats  # rows of a task, a branch or −1 − bus, and three values; see `harvest`
    # These two have no buses or units if the states are not wanted.
    voltage: Floats  # tasks × buses × 3: the real and imaginary part, and 1 if it is held
    output: Floats  # tasks × units × 2: the output, and the part of any further pickup


class Point(NamedTuple):
    """The iterate."""

    voltage: Floats  # pairs: real and imaginary
    vm_pu: Floats
    pickup: Floats  # by island: what its units together add to their output
    unbalanced: Floats  # by island: the part of that which is beyond their limits
    output: Floats  # by unit
    part: Floats  # by unit: its part of any further pickup
    remaining: Floats  # one row: the admittance that is left of the branches being opened


class Status(NamedTuple):
    """Masks."""

    live: Masks  # by bus
    holds: Masks  # its units hold its voltage
    at_high: Masks  # they stand at their upper reactive limit
    at_low: Masks
    pinned: Masks  # a further slack of an island, which holds its angle
    closed: Masks  # by branch
    opening: Masks  # it is out, and both its buses live on
    on: Masks  # by unit
    leads: Masks  # its bus is where the island's angle stays


class Work(NamedTuple):
    step: Floats  # pairs: the mismatch of P and Q, then the step in θ and ln|V|
    response: Floats  # pairs: the same for a pickup of 1
    upper: Floats  # four rows for each block of U
    row: Floats  # four for each block of the row being eliminated
    slot: Indices  # by bus: where its block stands in `row`
    notes: Floats  # single rows, to take lanes apart


class Lane(NamedTuple):
    """By lane."""

    task: Ints  # −1 if idle
    stage: Ints  # 0 in the first attempt; from 1 while a branch is opened little by little
    steps: Ints  # in this stage
    damped: Ints  # how many of those were cut short


def tables_for(model: Model) -> tuple[Point, Status, Work, Lane]:
    fill, size, units = model.layout.fill, len(model.nodes.vm_pu), len(model.unit_at)
    islands, branches = len(model.units.first) - 1, len(model.wires.far) // 2
    longest = int((np.diff(fill.first_earlier) + np.diff(fill.first_later)).max()) + 1
    point = Point(*map(lane_table, (2 * size, size, islands, islands, units, units, 1)))
    counts = (*[size] * 5, branches, branches, units, units)
    status = Status(*(np.zeros(count, np.int32) for count in counts))
    # An idle lane works on a dead grid, whose numbers stay harmless.
    point.vm_pu[:], status.closed[:] = 1, ALL_LANES
    step, response, upper, row = map(
        lane_table, (2 * size, 2 * size, 4 * len(fill.later), 4 * longest)
    )
    work = Work(step, response, upper, row, np.zeros(size, np.uint32), lane_table(8))
    return point, status, work, Lane(np.full(WIDTH, -1), *np.zeros((3, WIDTH), np.int64))
