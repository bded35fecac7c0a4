"""Betweenness, closeness and edge betweenness against igraph."""

from functools import partial

import igraph
import numpy as np

from benchmarks.harness import Report, measure, pglib_case
from gridward.base.arrays import Floats
from gridward.formats.cases.read import read_case
from gridward.grid.model import Grid
from gridward.metric.centrality import centralities
from gridward.metric.nearest_generator import nearest_generators


def run(report: Report) -> None:
    small = read_case(pglib_case("118_ieee"))
    centralities(small)
    nearest_generators(small)
    for name, target in (("1354_pegase", None), ("9241_pegase", 8)):
        grid = read_case(pglib_case(name))
        ours, peer = measure(partial(centralities, grid)), measure(partial(_by_igraph, grid))
        report.compare(name, ours, "igraph", peer, at_least=target)
        for factor, expected in peer.value.items():
            difference = np.abs(getattr(ours.value, factor) - expected).max()
            report.agree(f"{name}, {factor}", difference, within=1e-12)
        report.time(f"{name}, nearest generators", measure(partial(nearest_generators, grid)))
    grid = read_case(pglib_case("30000_goc"))
    report.time("30000_goc", measure(partial(centralities, grid)))
    report.time("30000_goc, nearest generators", measure(partial(nearest_generators, grid)))


def _by_igraph(grid: Grid) -> dict[str, Floats]:
    size, edges = len(grid.buses), np.column_stack([grid.branches.from_bus, grid.branches.to_bus])
    graph = igraph.Graph(size, edges.tolist()).simplify()
    busiest = np.zeros(size)
    np.maximum.at(busiest, np.array(graph.get_edgelist()), np.c_[graph.edge_betweenness()])
    return {
        "bc": np.array(graph.betweenness()) / ((size - 1) * (size - 2) / 2),
        "cc": np.array(graph.closeness()),
        "ebc": busiest / (size * (size - 1) / 2),
    }
