from pathlib import Path

import numpy as np
import pytest
from dispatch_grids import pair, priced
from harm_grids import assessor, emergency, tight_grid
from pytest import approx
from scipy.stats import spearmanr
from small_grids import small

from benchmarks.harness import matpower_data
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.harm.cascade import cascade
from gridward.harm.load_lost import LossModel


def test_units_share_up_to_pmax_whatever_their_ramp():
    lost = Contingency(units=(0,))
    assert cascade(assessor(pair()).model, lost).lost_mw == 0
    assert cascade(assessor(pair(p_max_mw=[200, 70])).model, lost).lost_mw == approx(30, abs=0.02)


@pytest.mark.parametrize(("emergency_mva", "lost_mw", "tripped"), [(110, 0, ()), (90, 70, (2,))])
def test_an_overload_trips_and_the_island_keeps_what_it_can_supply(emergency_mva, lost_mw, tripped):
    units = {"bus": [0, 1], "p_max_mw": [200, 30]}
    grid = small([0, 100], [(0, 1), (0, 1)], units, rating_mva=60, rating_b_mva=emergency_mva)
    found = cascade(assessor(priced(grid, (0, 1), (0, 2))).model, Contingency(branches=(0,)))
    assert (found.lost_mw, found.tripped) == (approx(lost_mw, abs=0.02), tripped)


def test_a_collapse_sheds_the_fewest_steps_that_give_a_solution():
    units = {"bus": [0], "p_max_mw": 2000, "q_min_mvar": -2000, "q_max_mvar": 2000}
    grid = small([0, 700], [(0, 1), (0, 1)], units).with_buses(vm_max_pu=1, vm_min_pu=[1, 0.8])
    found = cascade(assessor(priced(grid, (0, 1))).model, Contingency(branches=(0,)))
    # One line of x = 0.1 carries 500 MW at most: 11 sixteenths of the load, but not 12.
    assert found.lost_mw == approx(700 * 5 / 16) and found.has_collapse


@pytest.mark.parametrize("seed", range(3))
def test_nothing_happens_without_an_attack_and_no_less_than_is_cut_off(seed):
    model = assessor(tight_grid(seed)).model
    assert cascade(model, Contingency()).lost_mw == approx(0, abs=1e-9)
    for lost in (Contingency(buses=(bus,)) for bus in range(0, 16, 3)):
        assert cascade(model, lost).lost_mw >= model.cut_off_mw(lost) - 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_parts_lost_add_up_to_the_loss(seed):
    model = assessor(tight_grid(seed)).model
    load_mw = model.grid.buses.load_mw.clip(min=0)
    for bus in range(0, 16, 2):
        found = cascade(model, Contingency(buses=(bus,)))
        parts = np.array(
            [found.other_parts.get(at, found.usual_part) for at in range(len(load_mw))]
        )
        assert parts @ load_mw == approx(found.lost_mw, abs=1e-4)
        assert parts[bus] == 1 or load_mw[bus] == 0


def test_an_island_sheds_its_own_loads_and_no_others():
    units = {"bus": [0, 2], "p_max_mw": [300, 20]}
    grid = priced(small([50, 30, 80], [(0, 1), (1, 2)], units), (0, 1), (0, 2))
    found = cascade(assessor(grid).model, Contingency(branches=(1,)))
    assert (found.usual_part, found.other_parts) == (0, {2: approx(0.75, abs=1e-3)})
    assert not found.has_collapse


def test_agreement_with_ac_cfm_on_case39():
    path = Path(__file__).parents[1] / "reference" / "case39_cascades.csv"
    theirs, grid = (
        np.loadtxt(path, delimiter=",", skiprows=1)[:, 1],
        read_case(matpower_data() / "case39.m"),
    )
    model = LossModel(emergency(grid), solve_power_flow(grid).state)
    lost = [cascade(model, Contingency(branches=(at,))).lost_mw for at in range(46)]
    ours = np.round(lost / grid.buses.load_mw.sum(), 6)
    assert ((ours > 0.01) == (theirs > 0.01)).sum() >= 45
    assert spearmanr(ours, theirs).statistic == approx(0.93, abs=0.02)
    # After branch 9, an island has a solution at three quarters of its load, but none at half.
    assert 0 < ours[8] < 0.5
