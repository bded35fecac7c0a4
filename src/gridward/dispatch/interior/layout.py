"""Where each variable and equality lies in the Newton matrix, and so when it is eliminated."""

import numpy as np

from gridward.base.arrays import Ints
from gridward.dispatch.interior.block_ldl import SIZE, Indices
from gridward.dispatch.problem import Problem, Rows
from gridward.grid.ordering import minimum_degree
from gridward.grid.topology_store import remember


def positions(problem: Problem) -> tuple[int, Indices]:
    """The number of blocks, and where each variable, then each equality, lies in the matrix.

    Helper variables and units are eliminated first. They add no fill between buses, and leave each
    bus's block with all that makes it regular. Short equalities other than the balances are ordered
    with the buses, as nodes that touch their terms' buses. Long ones come last, four to a block.
    """
    buses, long = problem.bus_count, problem.long_rows
    units, helpers = problem.p.stop - problem.p.start, len(problem.lower) - problem.q.stop
    graph = (len(problem.equalities) - long - buses, *_links(problem))
    rank = remember("opf-order", graph, lambda: np.argsort(minimum_degree(*graph)[0]))
    node, before_long = SIZE * (helpers + units + rank), helpers + units + len(rank)
    bus, unit, helper = node[:buses], SIZE * (helpers + np.arange(units)), SIZE * np.arange(helpers)
    last = SIZE * before_long + np.arange(long)
    places = [bus, bus + 1, unit, unit + 1, helper, bus + 2, bus + 3, node[buses:], last]
    return before_long - (-long // SIZE), np.concatenate(places).astype(np.uint32)


def _links(problem: Problem) -> tuple[Ints, Ints]:
    """The graph to order: the branches, and the buses that rows join."""
    circuit, rows, buses = problem.circuit, problem.equalities, problem.bus_count
    is_balance = rows.row < 2 * buses
    bus_of = np.full(len(problem.lower), -1)
    bus_of[problem.vm] = np.arange(buses)
    bus_of[rows.column[is_balance]] = rows.row[is_balance] % buses
    row, bus = _buses_in(rows, bus_of, problem)
    short = (row >= 2 * buses) & (row < len(rows) - problem.long_rows)
    links = [(circuit.from_bus, circuit.to_bus), (row[short] - buses, bus[short])]
    # An inequality joins each of its buses to each other.
    row, bus = _buses_in(problem.inequalities, bus_of, problem)
    row, bus = np.divmod(np.unique(row * buses + bus), buses)
    for gap in range(1, np.bincount(row).max(initial=0)):
        same = row[gap:] == row[:-gap]
        links.append((bus[gap:][same], bus[:-gap][same]))
    first, second = map(np.concatenate, zip(*links, strict=True))
    return first, second


def _buses_in(rows: Rows, bus_of: Ints, problem: Problem) -> tuple[Ints, Ints]:
    """The row and the bus of each term that has a bus. Angles have none: branches join them."""
    circuit, flows, linked = problem.circuit, rows.flows, bus_of[rows.column] >= 0
    branch = flows.end % max(len(circuit.from_bus), 1)
    buses = [bus_of[rows.column[linked]], circuit.from_bus[branch], circuit.to_bus[branch]]
    return np.concatenate([rows.row[linked], flows.row, flows.row]), np.concatenate(buses)
