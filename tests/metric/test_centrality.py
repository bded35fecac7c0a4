import networkx as nx
import numpy as np
import pytest
from builders import pglib_case

from gridward.formats.cases.read import read_case
from gridward.grid import topology_store
from gridward.grid.elements import Branches, Buses, Generators
from gridward.grid.model import Grid
from gridward.metric.centrality import centralities


def grid_of(graph):
    start, end = np.array(list(graph.edges()), int).reshape(-1, 2).T
    branches = Branches(start, end, 1, 0, 0.1)
    return Grid("graph", 100, Buses(np.arange(len(graph))), Generators([0], 1), branches)


def assert_equals_networkx(grid):
    graph = nx.empty_graph(len(grid.buses))
    graph.add_edges_from(np.column_stack([grid.branches.from_bus, grid.branches.to_bus]).tolist())
    busiest = np.zeros(len(graph))
    for ends, value in nx.edge_betweenness_centrality(graph).items():
        np.maximum.at(busiest, list(ends), value)
    ours = centralities(grid)
    expected = np.array(list(nx.betweenness_centrality(graph).values()))
    assert ours.bc == pytest.approx(expected, abs=1e-13)
    assert ((ours.bc == 0) == (expected == 0)).all()
    assert ours.cc == pytest.approx(list(nx.closeness_centrality(graph).values()), abs=1e-13)
    assert ours.ebc == pytest.approx(busiest, abs=1e-13)


SHAPES = {
    "one bus": nx.empty_graph(1),
    "no branches": nx.empty_graph(3),
    "pair": nx.path_graph(2),
    "path": nx.path_graph(9),
    "star": nx.star_graph(20),
    "ring": nx.cycle_graph(34),
    "complete": nx.complete_graph(18),
    "lattice": nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 9)),
    "barbell": nx.barbell_graph(4, 5),
    "parallel": nx.MultiGraph([(0, 1), (1, 0), (1, 2), (2, 3), (3, 1), (1, 2)]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_shapes(shape):
    assert_equals_networkx(grid_of(SHAPES[shape]))


@pytest.mark.parametrize("seed", range(20))
def test_random_graphs_with_islands_and_trees(seed):
    assert_equals_networkx(grid_of(nx.gnm_random_graph(20 + 3 * seed, 12 + 5 * seed, seed)))


def test_a_real_grid():
    assert_equals_networkx(read_case(pglib_case("300_ieee")))


def test_the_number_of_threads_changes_nothing(monkeypatch):
    grid, results = read_case(pglib_case("1354_pegase")), []
    for threads in "13":
        monkeypatch.setenv("GRIDWARD_THREADS", threads)
        topology_store.clear()
        results.append([values.tolist() for values in vars(centralities(grid)).values()])
    assert results[0] == results[1]
