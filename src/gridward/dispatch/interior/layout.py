"""Where each variable and equality lies in the Newton matrix, and so when it is eliminated."""

import numpy as np

from gridward.base.arrays import Bools, Ints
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
    helpers, bus_of = len(problem.lower) - problem.q.stop, _bus_of_columns(problem)
    links, is_shared = _links(problem, bus_of)
    graph = (len(problem.equalities) - long - buses, *links)
    rank = remember("opf-order", graph, lambda: np.argsort(minimum_degree(*graph)[0]))
    # Eliminating a unit joins all the buses of all its rows, so one in such rows waits for its bus.
    turn = np.concatenate([np.where(is_shared, 2 * rank[bus_of[problem.p]], -1), 2 * rank + 1])
    block = np.empty(len(turn), np.int64)
    block[np.argsort(turn, kind="stable")] = SIZE * (helpers + np.arange(len(turn)))
    unit, node, before_long = block[: len(is_shared)], block[len(is_shared) :], helpers + len(turn)
    bus, helper, last = (
        node[:buses],
        SIZE * np.arange(helpers),
        SIZE * before_long + np.arange(long),
    )
    places = [bus, bus + 1, unit, unit + 1, helper, bus + 2, bus + 3, node[buses:], last]
    return before_long - (-long // SIZE), np.concatenate(places).astype(np.uint32)


def _bus_of_columns(problem: Problem) -> Ints:
    """−1 for a helper that is in no balance, and for an angle: the branches join those already."""
    rows, buses = problem.equalities, problem.bus_count
    bus_of, is_balance = np.full(len(problem.lower), -1), rows.row < 2 * buses
    bus_of[problem.vm] = np.arange(buses)
    bus_of[rows.column[is_balance]] = rows.row[is_balance] % buses
    return bus_of


def _links(problem: Problem, bus_of: Ints) -> tuple[tuple[Ints, Ints], Bools]:
    """The graph to order, and the units that only inequalities join to other buses."""
    circuit, equal, below, buses = (
        problem.circuit,
        problem.equalities,
        problem.inequalities,
        problem.bus_count,
    )
    row, bus = _buses_in(equal, bus_of, problem)
    short = (row >= 2 * buses) & (row < len(equal) - problem.long_rows)
    links = [(circuit.from_bus, circuit.to_bus), (row[short] - buses, bus[short])]
    row, bus = _buses_in(below, bus_of, problem)
    row, bus = np.divmod(np.unique(row * buses + bus), buses)
    spread, is_shared = np.bincount(row, minlength=len(below)), np.zeros(len(bus_of), bool)
    # An inequality joins each of its buses to each other.
    for gap in range(1, spread.max(initial=0)):
        same = row[gap:] == row[:-gap]
        links.append((bus[gap:][same], bus[:-gap][same]))
    if len(links) > 2:
        is_shared[below.column[spread[below.row] > 1]] = True
        is_short = (equal.row >= 2 * buses) & (equal.row < len(equal) - problem.long_rows)
        is_shared[equal.column[is_short]] = False
    first, second = map(np.concatenate, zip(*links, strict=True))
    return (first, second), is_shared[problem.p] | is_shared[problem.q]


def _buses_in(rows: Rows, bus_of: Ints, problem: Problem) -> tuple[Ints, Ints]:
    """The row and the bus of each term that has a bus."""
    circuit, flows, linked = problem.circuit, rows.flows, bus_of[rows.column] >= 0
    branch = flows.end % max(len(circuit.from_bus), 1)
    buses = [bus_of[rows.column[linked]], circuit.from_bus[branch], circuit.to_bus[branch]]
    return np.concatenate([rows.row[linked], flows.row, flows.row]), np.concatenate(buses)
