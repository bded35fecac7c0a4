import numpy as np
import pytest
from builders import RTS24, pglib_case
from scipy.spatial.distance import pdist

from gridward.formats.cases.read import read_case
from gridward.report.layout import fill_in, lay_out

nx = pytest.importorskip("networkx")


def layout_of(graph):
    start, end = np.array(graph.edges(), int).reshape(-1, 2).T
    return lay_out(len(graph), start, end)


def gaps(points):
    return pdist(np.c_[points.real, points.imag])


def stress(points, hops):
    """The mean squared relative error of the distances, at the scale that suits them best."""
    ratio = gaps(points) / hops
    return np.mean((ratio * ratio.sum() / (ratio @ ratio) - 1) ** 2)


@pytest.mark.parametrize("case", [RTS24, "118_ieee", "300_ieee"], ids=["24", "118", "300"])
def test_distances_are_about_as_true_as_by_kamada_and_kawai(case):
    grid = read_case(case if case is RTS24 else pglib_case(case))
    graph = nx.empty_graph(len(grid.buses))
    graph.add_edges_from(zip(grid.branches.from_bus, grid.branches.to_bus, strict=True))
    hops = nx.floyd_warshall_numpy(graph)[np.triu_indices(len(graph), 1)]
    peer = np.array([complex(*point) for point in nx.kamada_kawai_layout(graph).values()])
    points = layout_of(graph)
    assert stress(points, hops) < 1.5 * stress(peer, hops)
    assert gaps(points).min() > 0.25
    assert np.array_equal(points, layout_of(graph))


def test_a_large_grid_keeps_its_buses_apart_and_its_branches_short():
    grid = read_case(pglib_case("2869_pegase"))
    lines = grid.branches
    points = lay_out(len(grid.buses), lines.from_bus, lines.to_bus)
    assert gaps(points).min() > 0.2
    assert np.abs(points[lines.from_bus] - points[lines.to_bus]).mean() < gaps(points).mean() / 10


@pytest.mark.parametrize(
    "graph",
    [
        *(nx.path_graph(size) for size in (1, 2, 3, 600)),
        *(nx.star_graph(size) for size in (3, 900)),
        nx.complete_graph(12),
        nx.empty_graph(30),
        nx.disjoint_union_all([nx.cycle_graph(9), nx.path_graph(2), nx.cycle_graph(9)]),
    ],
    ids=str,
)
def test_odd_networks_give_every_bus_a_place_of_its_own(graph):
    points = layout_of(graph)
    assert np.isfinite(points).all() and gaps(points).min(initial=1) > 0.02


def test_buses_without_coordinates_go_near_their_neighbours():
    given = np.array([0, 10, np.nan, 110, np.nan, np.nan, np.nan], complex)
    points = fill_in(given, np.array([0, 1, 2, 3, 5]), np.array([1, 2, 3, 4, 6]))
    assert np.array_equal(points[[0, 1, 3]], given[[0, 1, 3]])
    assert abs(points[2] - 60) <= 10 and abs(points[4] - 110) <= 10
    assert gaps(points).min() > 1
