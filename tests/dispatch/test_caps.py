from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24, pglib_case
from dispatch_grids import grid_with_everything, pair, priced
from pytest import approx
from small_grids import small

from gridward.base.errors import NoSolutionError
from gridward.dispatch.caps import Caps, solve_capped
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.formats.cases.read import read_case
from gridward.grid.elements import DcLines, UnitKind

NONE = np.inf


@pytest.fixture(params=["auto", "ipopt"])
def capped(request):
    def solve(grid, **columns):
        settings = OpfSettings(solver=request.param)
        found = solve_capped(grid, Caps.none(grid).changed(**columns), settings, solve_opf(grid))
        assert found.dispatch.solver == {"auto": "gridward", "ipopt": "ipopt"}[request.param]
        return found

    return solve


def plate(load_mw=100, **units):
    """Three units on one bus at 10, 20 and 30 $/MWh, each with 100 $/h of fixed cost."""
    units = {"bus": [0, 0, 0], "p_max_mw": 80, "q_min_mvar": -50, "q_max_mvar": 50} | units
    return priced(small([load_mw], [], units), (100, 10), (100, 20), (100, 30))


def summary(found):
    excesses = [(e.generator, e.quantity, e.cap, round(e.value, 2)) for e in found.excesses]
    return (found.dispatch.state.p_mw.round(2) + 0).tolist(), excesses


def test_the_papers_constrained_cost(capped):
    grid = read_case(RTS24)
    found = capped(
        grid, p_max_mw=np.where(grid.buses.number[grid.generators.bus] == 16, 54.3, NONE)
    )
    assert found.dispatch.cost == approx(53_621.1357, abs=0.01)
    assert found.excesses == found.dispatch.warnings == ()


@pytest.mark.parametrize("seed", range(6))
def test_caps_that_can_be_met_act_as_limits(capped, seed):
    grid = grid_with_everything(seed)
    output = solve_opf(grid).state.p_mw
    cap = np.where(output == output.max(), 0.9 * output.max(), NONE)
    hard = solve_opf(grid.with_generators(p_max_mw=np.minimum(grid.generators.p_max_mw, cap)))
    found = capped(grid, p_max_mw=cap)
    assert found.excesses == ()
    assert found.dispatch.cost == approx(hard.cost, rel=1e-6)
    assert found.dispatch.price_per_mwh == approx(hard.price_per_mwh, abs=0.02)


def test_the_least_excess_goes_to_the_cheapest_unit_with_room(capped):
    found = capped(plate(p_max_mw=[25, 80, 80]), p_max_mw=[10, 20, 30])
    assert summary(found) == ([25, 45, 30], [(0, "p_max_mw", 10, 25), (1, "p_max_mw", 20, 45)])
    assert found.dispatch.cost == approx(300 + 250 + 900 + 900, abs=0.1)
    assert "penalty" in found.dispatch.warnings[0]


def test_less_excess_beats_less_cost(capped):
    # The cheap unit is behind a lossy line, so serving the load from it would exceed more.
    found = capped(pair(branch={"r_pu": 0.02}), p_max_mw=[40, 40])
    assert found.dispatch.state.p_mw[0] == approx(40, abs=0.01)
    assert [excess.generator for excess in found.excesses] == [1]


def test_firm_caps_give_way_last(capped):
    found = capped(plate(), p_max_mw=[10, 20, 30], firm=[True, True, False])
    assert summary(found) == ([10, 20, 70], [(2, "p_max_mw", 30, 70)])


def test_a_cap_that_is_very_dear_to_meet_is_still_met(capped):
    # Meeting the last of it takes power from a unit behind a DC line that delivers almost nothing.
    terminal = UnitKind.DC_TERMINAL
    units = {"bus": [0, 1, 1, 0], "kind": [0, 0, terminal, terminal], "p_min_mw": [0, 0, -1e4, 0]}
    line = DcLines([2], [3], 1, loss_fraction=1 - 2e-4)
    grid = priced(small([100, 0], [], units, (0, 1), line), (0, 10), (0, 10), (0, 0), (0, 0))
    found = capped(grid, p_max_mw=[99.9, NONE, NONE, NONE])
    assert found.excesses == ()
    assert found.dispatch.state.p_mw[1] == approx(500, rel=1e-3)


def test_a_reactive_cap(capped):
    grid = plate().with_buses(load_mvar=120)
    assert capped(grid, q_max_mvar=[20.5, NONE, NONE]).excesses == ()
    assert summary(capped(grid, q_max_mvar=[5, NONE, NONE]))[1] == [(0, "q_max_mvar", 5, 20)]


def test_a_controllable_load_is_capped_toward_zero(capped):
    kind = [UnitKind.GENERATOR, UnitKind.CONTROLLABLE_LOAD]
    grid = pair(20, kind=kind, p_min_mw=[0, -80], p_max_mw=[200, 0])
    assert summary(capped(grid, p_min_mw=[-NONE, -30])) == ([50, -30], [])
    must_run = grid.with_generators(p_min_mw=[65, -80])
    assert summary(capped(must_run, p_min_mw=[-NONE, -30]))[1] == [(1, "p_min_mw", -30, -45)]


def test_a_disconnected_unit_has_no_output_and_no_fixed_cost(capped):
    found = capped(plate(p_min_mw=10), disconnect=[True, False, False])
    state = found.dispatch.state
    assert (summary(found), state.q_mvar[0]) == (([0, 80, 20], []), 0)
    assert state.grid.generators.in_service.tolist() == [False, True, True]
    assert found.dispatch.cost == approx(200 + 1600 + 600, abs=0.01)


def test_the_reference_buses_unit_can_be_disconnected(capped):
    assert summary(capped(pair(), disconnect=[True, False])) == ([0, 100], [])


def test_only_a_unit_that_is_needed_stays_connected_within_its_own_limits(capped):
    found = capped(plate(p_min_mw=[35, 35, 0]), disconnect=[True, True, False])
    assert summary(found) == ([35, 0, 65], [(0, "disconnect", 0, 35)])
    assert found.dispatch.state.grid.generators.in_service.tolist() == [True, False, True]


def test_a_unit_that_is_needed_for_its_reactive_power_stays_connected(capped):
    found = capped(plate(60).with_buses(load_mvar=70), disconnect=[True, True, False])
    assert found.dispatch.state.p_mw == approx([0, 0, 60], abs=0.01)
    assert [excess.quantity for excess in found.excesses] == ["disconnect"]


def test_a_cap_gives_way_before_a_disconnection_unless_it_is_firm(capped):
    wishes = {"disconnect": [True, False, False], "p_max_mw": [NONE, 40, 40]}
    assert summary(capped(plate(), **wishes)) == ([0, 60, 40], [(1, "p_max_mw", 40, 60)])
    firm = capped(plate(), **wishes, firm=[False, True, True])
    assert summary(firm) == ([20, 40, 40], [(0, "disconnect", 0, 20)])


def test_disconnecting_every_unit_keeps_enough_of_them(capped):
    grid = read_case(RTS24)
    found = capped(grid, disconnect=True)
    on = found.dispatch.state.grid.generators.in_service
    assert [excess.generator for excess in found.excesses] == np.flatnonzero(on).tolist()
    assert not on.all()
    assert found.dispatch.max_violation < 1e-6


def test_the_solvers_agree_on_the_least_excess_of_a_larger_grid():
    grid = read_case(pglib_case("118_ieee"))
    units = grid.generators
    caps = Caps.none(grid).changed(p_max_mw=np.where(units.p_max_mw > 500, units.p_min_mw, NONE))
    ours, peer = (solve_capped(grid, caps, OpfSettings(solver=name)) for name in ("auto", "ipopt"))
    total, peers_total = (sum(e.value - e.cap for e in found.excesses) for found in (ours, peer))
    assert (ours.dispatch.solver, total > 1000) == ("gridward", True)
    assert total == approx(peers_total, abs=0.01)


def test_real_limits_never_give_way():
    grid = pair(branch={"rating_mva": 30}, p_max_mw=[200, 50])
    with pytest.raises(NoSolutionError, match="above its rating"):
        solve_capped(grid, replace(Caps.none(grid), disconnect=[False, True]))
