from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from builders import RTS24, pglib_case
from dispatch_grids import pair, priced
from harm_grids import assessor, emergency, tight_grid
from pytest import approx
from small_grids import small

from benchmarks import plain_harm
from gridward.dispatch.interior import solver as interior
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.solving import Opf
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.elements import DcLines, UnitKind
from gridward.harm import shedding
from gridward.harm.assessment import Assessor
from gridward.harm.attacks import plants_of
from gridward.harm.load_lost import LossModel

FIRST_UNIT = Contingency(units=(0,))


def harm(grid, lost=FIRST_UNIT, **options):
    return assessor(grid, **options).by_ac([lost])[0]


def limits(found):
    return [cause.limit for cause in found.loss.causes]


def test_the_reference_table_of_rts24():
    grid = read_case(RTS24)
    at, judge = [grid.position_of[bus] for bus in (16, 18, 23)], assessor(grid)
    plants = judge.by_ac(plants_of(grid)[bus] for bus in at)
    stations = judge.by_ac(Contingency(buses=(bus,)) for bus in at)
    assert [one.load_lost_mw for one in plants] == approx([0, 192.7, 453.4], abs=0.06)
    assert [one.load_lost_mw for one in stations] == approx([180.1, 333, 453.2], abs=0.06)
    assert [one.unavoidable_mw for one in plants] == approx([0, 0, 136], abs=0.06)
    assert [one.unavoidable_mw for one in stations] == approx([100, 333, 136.4], abs=0.06)


@pytest.mark.parametrize(
    ("rows", "published_mw"),
    [
        ([19, 23], 194),
        ([29, 36, 37], 309),
        ([7, 21, 22, 23], 528.3),
        ([15, 17, 18, 23, 27], 850.2),
        ([11, 18, 20, 21, 23, 27], 1019.6),
    ],
)
def test_the_line_sets_of_sundar_and_others(rows, published_mw):
    grid = read_case(pglib_case("24_ieee_rts"))
    # Their copy of the case has one rating for each branch.
    grid = replace(grid, branches=grid.branches.changed(rating_b_mva=np.inf, rating_c_mva=np.inf))
    assert harm(grid, Contingency.of(grid, rows)).unavoidable_mw == approx(published_mw, rel=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_random_attacks_against_a_plain_ipopt_model(seed):
    rng, grid = np.random.default_rng(seed), tight_grid(seed)
    judge, plants = assessor(grid), plants_of(grid)
    attacks = [
        *list(plants.values())[:2],
        *(Contingency(buses=(bus,)) for bus in rng.choice(len(grid.buses), 3, replace=False)),
        Contingency(branches=tuple(rng.choice(len(grid.branches), 3, replace=False))),
    ]
    found = judge.by_ac(attacks)
    assert any(one.avoidable_mw > 1 for one in found)
    for lost, ours in zip(attacks, found, strict=True):
        peer = plain_harm.load_lost_mw(grid, lost, judge.state.p_mw)
        assert ours.load_lost_mw == approx(peer, abs=0.01)
        assert ours.unavoidable_mw == approx(plain_harm.load_lost_mw(grid, lost), abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_slope_is_what_a_higher_ceiling_keeps(seed):
    grid = tight_grid(seed)
    state, rules = solve_opf(grid).state, emergency(grid)
    lost = Contingency(units=(int(np.argmax(state.p_mw)),))
    loss = LossModel(rules, state).load_lost(lost)
    higher = replace(state, p_mw=state.p_mw + 0.05)
    gain = loss.slope @ (rules.ceiling_mw(higher) - rules.ceiling_mw(state))
    assert gain > 0.01
    assert loss.mw - LossModel(rules, higher).load_lost(lost).mw == approx(gain, abs=3e-3)


@pytest.mark.parametrize(
    ("units", "options", "lost_mw", "unavoidable_mw", "limit"),
    [
        ({}, {}, 60, 0, "ramp"),
        ({}, {"ramp_fraction": 0.1}, 80, 0, "ramp"),
        ({"ramp_10_mw": 75}, {}, 25, 0, "ramp"),
        ({"ramp_10_mw": 75, "p_max_mw": [200, 70]}, {}, 30, 30, "capacity"),
        ({"p_min_mw": [0, 10]}, {"blind": [1]}, 90, 90, "ramp"),
    ],
)
def test_a_unit_rises_by_its_ramp(units, options, lost_mw, unavoidable_mw, limit):
    found = harm(pair(**units), **options)
    assert (found.load_lost_mw, found.unavoidable_mw) == approx((lost_mw, unavoidable_mw), abs=5e-3)
    assert limits(found)[0] == limit


def test_a_branch_holds_its_emergency_rating_and_no_angle_limit():
    line = {"rating_mva": 10, "rating_b_mva": 30, "rating_c_mva": 20, "angle_max_deg": 0.1}
    found = harm(pair(prices=(30, 10), branch=line, ramp_10_mw=200), Contingency(units=(1,)))
    assert found.load_lost_mw == approx(70, abs=0.05)
    assert found.loss.causes[0].branch == 1


def test_load_falls_at_its_power_factor_until_the_voltage_holds():
    grid = pair(prices=(30, 10), ramp_10_mw=200, q_max_mvar=1000).with_buses(load_mvar=[0, 300])
    found = harm(grid, Contingency(units=(1,)))
    # From 1.1 to 0.9 pu over x = 0.1, with Q = 3 P: (0.1 P)² + (0.3 P + 0.81)² = 0.99².
    served = max(np.roots([0.1, 0.486, 0.81**2 - 0.99**2])) * 100
    assert found.load_lost_mw == approx(100 - served, abs=0.01)
    assert limits(found)[0] == "voltage"


def test_shunts_and_negative_loads_are_turned_down_at_no_loss():
    grid = small([20, 50, -40], [(0, 1), (0, 2)], {"bus": [0], "p_max_mw": 200, "q_min_mvar": 0})
    grid = priced(grid.with_buses(shunt_mvar=[30, 0, 0], load_mvar=[0, 50, 0]), (0, 1))
    assert harm(grid, Contingency(buses=(1,))).load_lost_mw == approx(50, abs=1e-6)


def test_an_island_with_only_a_condenser_is_dark():
    grid = pair(p_max_mw=[200, 0])
    found = harm(grid, Contingency(branches=(0,)))
    assert (found.load_lost_mw, found.cut_off_mw, limits(found)) == (100, 100, ["cut_off"])


def test_a_controllable_load_loses_what_it_took():
    kinds = {"kind": [0, UnitKind.CONTROLLABLE_LOAD, 0], "p_min_mw": [0, -80, 0]}
    grid = small([10], [], {"bus": [0, 0, 0], "p_max_mw": [200, 0, 100], **kinds})
    grid = priced(grid, (0, 10), (0, 20), (0, 30))
    assert harm(grid).load_lost_mw == approx(70, abs=5e-3)
    assert harm(grid, Contingency(units=(1,))).load_lost_mw == approx(80, abs=5e-3)


def test_an_island_fed_by_a_dc_line_goes_with_either_terminal():
    terminal = UnitKind.DC_TERMINAL
    units = {"bus": [0, 0, 1], "kind": [0, terminal, terminal], "p_min_mw": [0, -200, -200]}
    grid = small([5, 88], [], units, references=(0, 1), dc_lines=DcLines([1], [2], 1))
    grid = priced(grid, (0, 9), (0, 0), (0, 0))
    assert harm(grid, Contingency()).load_lost_mw == 0
    assert harm(grid, Contingency(units=(1,))).load_lost_mw == approx(88)
    assert harm(grid, plants_of(grid)[1]).load_lost_mw == approx(88)


@pytest.mark.parametrize("load_mw", [25, 48, 70, 95])
def test_blind_units_stay_or_trip_as_brute_force_chooses(load_mw):
    held = np.array([30.0, 45, 20])
    units = {"bus": [0, 0, 0, 1], "p_min_mw": [*held, 0], "p_max_mw": [*held, 200]}
    grid = priced(small([load_mw, 100], [(0, 1)], units), *[(0, 1)] * 4)
    sums = [held @ on for on in product([0, 1], repeat=3)]
    best = load_mw - max(total for total in sums if total <= load_mw)
    found = harm(grid, Contingency(branches=(0,)), blind=[0], ramp_fraction=1)
    assert found.load_lost_mw == approx(best, abs=5e-3)


def test_a_stub_that_no_state_allows_is_switched_off_and_named():
    charging = {"b_from_pu": [0, 1.5], "b_to_pu": [0, 1.5]}
    units = {"bus": [0, 2], "p_max_mw": 200, "q_min_mvar": [-20, -400]}
    grid = priced(small([0, 50, 7], [(0, 1), (1, 2)], units, **charging), (0, 1), (0, 2))
    found = harm(grid, Contingency(units=(1,)))
    assert "no_state" in limits(found)
    assert found.load_lost_mw >= 7


def test_a_failed_solve_is_no_figure(monkeypatch):
    judge, solve = assessor(pair()), interior.solve
    monkeypatch.setattr(interior, "solve", lambda *given: replace(solve(*given), converged=False))
    monkeypatch.setattr(Opf, "_fallback", lambda *_: iter(()))
    [found] = judge.by_ac([FIRST_UNIT])
    assert (found.load_lost_mw, found.unavoidable_mw, found.avoidable_mw) == (None, None, None)


def test_a_state_that_breaks_the_equations_is_not_believed(monkeypatch):
    judge, solve = assessor(pair()), interior.solve

    def hopeful(problem, warm=None):
        found = solve(problem, warm)
        found.x[problem.names.variables["shed"].span] = 0
        return found

    monkeypatch.setattr(interior, "solve", hopeful)
    monkeypatch.setattr(Opf, "breaches", lambda _: None)
    assert judge.by_ac([FIRST_UNIT])[0].load_lost_mw == approx(60, abs=5e-3)


def test_the_rougher_solves_of_a_large_grid_agree_with_the_exact_ones(monkeypatch):
    grid = read_case(pglib_case("118_ieee"))
    attacks = [*list(plants_of(grid).values())[:8], *(Contingency(buses=(at,)) for at in (7, 20))]
    exact = [one.load_lost_mw for one in assessor(grid).by_ac(attacks)]
    monkeypatch.setattr(shedding, "_MOST_BUSES_EXACT", 0)
    assert min(exact) == 0 and max(exact) > 100
    rough = [one.load_lost_mw for one in assessor(grid).by_ac(attacks)]
    assert rough == approx(exact, rel=2 * shedding.ROUGHNESS, abs=2e-3)


@pytest.mark.parametrize(("local_mw", "lost_mw", "solves"), [(85, 0, 0), (45, 15, 1)])
def test_a_harmless_state_is_reused_only_within_the_new_ceilings(
    monkeypatch, local_mw, lost_mw, solves
):
    judge, calls, solve = assessor(pair()), [], LossModel.load_lost
    first = Assessor(judge.emergency, replace(judge.state, p_mw=np.array([30.0, 70])))
    assert first.by_ac([FIRST_UNIT])[0].load_lost_mw == 0
    monkeypatch.setattr(LossModel, "load_lost", lambda *given: calls.append(1) or solve(*given))
    other = replace(judge.state, p_mw=np.array([100.0 - local_mw, local_mw]))
    [found] = Assessor(judge.emergency, other, like=first).by_ac([FIRST_UNIT])
    assert (found.load_lost_mw, len(calls)) == (approx(lost_mw, abs=5e-3), solves)
