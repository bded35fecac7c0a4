import pickle
from dataclasses import replace

import numpy as np
import pytest
from builders import random_grid

from gridward import InputError
from gridward.grid.assemble import assemble, slack_buses
from gridward.grid.costs import Costs
from gridward.grid.elements import Branches, Buses, DcLines, Generators, UnitKind
from gridward.grid.model import Grid


def chain(**changes):
    """Buses 10–20–30 and 40–50, with generators at 10 and 30."""
    parts = {
        "buses": Buses([10, 20, 30, 40, 50], load_mw=[0, 5, 0, 7, 0], is_reference=[1, 0, 0, 0, 0]),
        "generators": Generators([0, 2], [1, 2], p_max_mw=[50, 80]),
        "branches": Branches([0, 1, 3], [1, 2, 4], [1, 2, 3], r_pu=0.01, x_pu=0.1),
        "active_costs": Costs([[0, 10], [0, 0]], {1: [[0, 0], [40, 400], [80, 1200]]}),
    }
    return Grid("chain.m", 100.0, **parts | changes)


def test_arrays_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        random_grid(0).buses.load_mw[0] = 1


def test_a_grid_survives_pickling_unchangeable():
    grid = random_grid(0)
    copy = pickle.loads(pickle.dumps(grid, protocol=4))
    assert copy.position_of == grid.position_of
    assert not copy.branches.x_pu.flags.writeable


def test_all_faults_are_listed_together():
    with pytest.raises(InputError) as raised:
        chain(
            buses=Buses([10, 20, 20, 40, 50], load_mw=[0, 0, 0, np.nan, 0]),
            generators=Generators([0, 2], [1, 2], p_min_mw=[60, 0], p_max_mw=[50, 80]),
            branches=Branches([0, 1], [1, 1], [1, 4], r_pu=0, x_pu=[0, 0.1]),
            active_costs=Costs([[0, 1], [0, 0]], {1: [[5, 0], [5, 1]]}),
        )
    assert [(fault.place, fault.problem) for fault in raised.value.faults] == [
        ("bus 20", "this number is used twice"),
        ("bus 40", "load_mw is nan"),
        ("generator 1 at bus 10", "Pmin (60) is above Pmax (50)"),
        ("branch 4 (20–20)", "it joins a bus to itself"),
        ("branch 1 (10–20)", "its impedance is zero"),
        ("generator 2 at bus 20", "the points of its piecewise-linear cost do not rise in power"),
    ]


def test_an_island_with_no_source_is_left_out_and_named():
    grid = assemble(chain())
    assert list(grid.position_of) == [10, 20, 30]
    assert (grid.dead_buses, grid.unsupplied_mw) == ((40, 50), {40: 7})
    assert "buses 40, 50, with 7 MW" in grid.warnings[0]


def test_losing_the_reference_bus_moves_the_reference_and_keeps_the_costs():
    grid = assemble(chain(), np.array([False, True, True, False, False]))
    assert grid.buses.number[grid.buses.is_reference].tolist() == [30]
    assert grid.unsupplied_mw == {}
    assert grid.generators.row.tolist() == [2]
    assert grid.active_costs.at(np.array([60.0])) == pytest.approx([800])


def test_a_dc_line_energises_an_island_and_balances_it():
    kinds = [UnitKind.GENERATOR] * 2 + [UnitKind.DC_TERMINAL] * 2
    grid = assemble(
        chain(
            generators=Generators([0, 2, 1, 4], [1, 2, 3, 4], kind=kinds),
            dc_lines=DcLines([2], [3], [1]),
            active_costs=None,
        )
    )
    assert grid.dead_buses == ()
    assert grid.buses.number[slack_buses(grid)].tolist() == [10, 50]


def test_a_bus_joined_to_a_dead_one_is_dead_too():
    grid = assemble(replace(chain(), aliases={41: 40, 15: 20}))
    assert grid.position_of == {10: 0, 15: 1, 20: 1, 30: 2}
    assert grid.dead_buses == (40, 41, 50)


def test_a_grid_with_no_generator_in_service_is_refused():
    with pytest.raises(InputError, match="no generator is in service"):
        assemble(chain().with_generators(in_service=False))


def test_an_emergency_rating_that_is_not_given_is_the_normal_one():
    none = np.inf
    branches = Branches(
        from_bus=[0, 0, 0, 0],
        to_bus=1,
        row=[1, 2, 3, 4],
        r_pu=0.0,
        x_pu=0.1,
        rating_mva=[100, 100, 100, none],
        rating_b_mva=[120, none, 90, 50],
        rating_c_mva=[110, 130, none, none],
    )
    assert branches.emergency_mva().tolist() == [120, 130, 100, none]
    assert branches.emergency_mva("a").tolist() == [100, 100, 100, none]
    assert branches.emergency_mva("b").tolist() == [120, 100, 90, 50]
    assert branches.emergency_mva("c").tolist() == [110, 130, 100, none]
