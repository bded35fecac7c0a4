from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from builders import RTS24, random_grid

from gridward.base.errors import InputError
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.elements import Branches, Buses, DcLines, Generators, UnitKind
from gridward.grid.model import Grid


@pytest.fixture(scope="module")
def rts():
    return read_case(RTS24)


@pytest.mark.parametrize("seed", range(40))
def test_what_survives_is_what_networkx_finds(seed):
    grid, rng = random_grid(seed, size=16, extra_branches=3), np.random.default_rng(seed)
    lines, units = grid.branches, grid.generators
    out = Contingency(
        *(rng.integers(n, size=rng.integers(4)) for n in (len(lines), len(units), 16))
    )
    graph = nx.MultiGraph()
    graph.add_nodes_from(range(16))
    graph.add_edges_from(zip(lines.from_bus, lines.to_bus, range(len(lines)), strict=True))
    graph.remove_edges_from((lines.from_bus[at], lines.to_bus[at], at) for at in out.branches)
    graph.remove_nodes_from(out.buses)
    sources = set(np.delete(units.bus, out.units))
    islands = sorted(sorted(part) for part in nx.connected_components(graph) if part & sources)
    live = sorted(bus for island in islands for bus in island)

    after = out.apply(grid)

    assert [island.tolist() for island in after.islands] == islands
    assert after.load_cut_off_mw == pytest.approx(np.delete(grid.buses.load_mw, live).sum())
    assert after.branches.tolist() == sorted(key for *_, key in graph.subgraph(live).edges)
    left = replace(after.grid)  # runs the checks that `apply` skips
    assert (left.buses.number == grid.buses.number[after.buses]).all()
    assert (left.branch_buses == grid.branch_buses[after.branches]).all()
    assert (left.generator_buses == grid.generator_buses[after.units]).all()
    assert (left.generators.in_service == ~np.isin(after.units, out.units)).all()
    assert (left.active_costs.polynomial == grid.active_costs.polynomial[after.units]).all()
    assert sorted(left.island[left.buses.is_reference]) == list(range(len(islands)))


def test_nothing_survives_the_loss_of_every_unit(rts):
    after = Contingency(units=range(len(rts.generators))).apply(rts)
    assert after.grid is None
    assert after.islands == []
    assert after.load_cut_off_mw == pytest.approx(rts.buses.load_mw.sum())


def test_a_condenser_keeps_no_island_alive(rts):
    after = Contingency.of(rts, branches=[(11, 14), (16, 14)]).apply(rts)
    assert after.grid.dead_buses == (14,)
    assert after.load_cut_off_mw == 194


def test_a_dc_line_feeds_an_island_until_either_terminal_goes():
    kinds = [UnitKind.GENERATOR, UnitKind.DC_TERMINAL, UnitKind.DC_TERMINAL]
    grid = Grid(
        "dc",
        100.0,
        Buses([1, 2], load_mw=[5, 30], is_reference=[True, False]),
        Generators([0, 0, 1], [1, 2, 3], kind=kinds),
        Branches([0], [1], [1], 0.0, 0.1),
        DcLines([1], [2], [1]),
    )
    assert len(Contingency(branches=(0,)).apply(grid).islands) == 2
    after = Contingency(branches=(0,), units=(1,)).apply(grid)
    assert after.load_cut_off_mw == 30
    assert len(after.grid.dc_lines) == 0
    assert Contingency(units=(2,)).apply(grid).grid.generators.in_service.tolist() == [1, 0, 0]


def test_the_users_names_come_to_the_same_contingency(rts):
    by_name = Contingency.of(rts, [(21, 15, 2), (1, 2)], [(2, "1")], [24], name="storm")
    assert {by_name} == {Contingency.of(rts, [1, 26, 1], [2], [24])}
    assert by_name.describe(rts) == (
        "bus 24, branch 1 (1–2), branch 26 (15–21), generator 2 at bus 2"
    )


def test_circuit_ids_and_three_windings():
    grid = Grid(
        "star",
        100.0,
        Buses([1, 2, 3, 9], is_auxiliary=[False, False, False, True]),
        Generators([0], [1], label="G "),
        Branches([0, 0, 0, 1, 2], [1, 1, 3, 3, 3], [1, 2, 3, 4, 5], 0, 0.1, circuit=list("21TTT")),
    )
    assert Contingency.of(grid, [(1, 2, 1)], [(1, "g")]) == Contingency((1,), (0,))
    assert Contingency.of(grid, [(3, 1, 2, "t")]).branches == (2, 3, 4)


def test_every_wrong_name_is_reported_with_its_place(rts):
    branches, units = [0, (15, 21), (1, 24), (1, 2, "B"), "7"], [99, (3, 1), (1, 9)]
    with pytest.raises(InputError) as error:
        Contingency.of(rts, branches, units, [25, 1.5], where=("list.con", "line 4"))
    assert len(error.value.faults) == 10
    assert str(error.value.faults[1]) == (
        "list.con, line 4, branch 15–21: 2 fit this name. "
        "Name one of: circuit '1' (row 25), circuit '2' (row 26)."
    )
