"""The AC state after a contingency, against PYPOWER and against the rules of the response."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from builders import RTS24, pglib_case, random_grid
from outage_peer import mva_at_ends, pypower_flow
from small_grids import small

from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.elements import DcLines, UnitKind
from gridward.grid.outages.analysis import ContingencyAnalysis, single_outages
from gridward.grid.outages.response import AUTOMATIC, Response
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import OutageSettings

PLAIN = Response(reactive_limits=False, sharing="never")


@cache
def optimum(name):
    return solve_opf(read_case(RTS24 if name == "rts24" else pglib_case(name))).state


def flow(grid):
    return solve_power_flow(grid).state


def after(state, response=AUTOMATIC, **lost):
    analysis, contingency = ContingencyAnalysis(state, response=response), Contingency(**lost)
    return analysis.confirm([contingency])[0], analysis.solutions([contingency])[0]


def assert_pypower_agrees(outcome, solution):
    """From the same outputs and bus types, it finds the same voltages, slack and overloads."""
    rest = solution.state
    peer = pypower_flow(rest.as_case(), solution.holds_voltage[solution.live])
    assert rest.vm_pu == pytest.approx(peer["bus"][:, 7], abs=1e-6)
    assert rest.p_mw == pytest.approx(peer["gen"][:, 1], abs=1e-3)
    (start, end), rating = mva_at_ends(peer), rest.grid.branches.rating_mva
    over = np.maximum(start, end) > 1.0001 * rating
    found = sorted((one.branch, one.from_mva, one.to_mva) for one in outcome.overloads)
    expected = np.column_stack([np.flatnonzero(solution.closed), start, end])[over]
    assert np.reshape(found, (-1, 3)) == pytest.approx(expected, abs=2e-3)
    outside = np.abs(peer["bus"][:, 7] - 1) > 0.1001
    found = sorted(one.bus for one in outcome.emergency_voltages)
    assert found == np.flatnonzero(solution.live)[outside].tolist()


def assert_responds_automatically(state, outcome, solution):
    grid, units, on = state.grid, state.grid.generators, solution.running
    if not (outcome.shortfall_mw or outcome.surplus_mw):
        moved, free = solution.p_mw - state.p_mw, solution.share > 0
        level = moved[free].sum() / units.p_max_mw[free].sum()
        wanted = (state.p_mw + level * units.p_max_mw).clip(units.p_min_mw, units.p_max_mw)
        assert solution.p_mw[on] == pytest.approx(wanted[on], abs=1e-3)
    q, low, high = (
        grid.sum_by_bus(values * on)
        for values in (solution.q_mvar, units.q_min_mvar, units.q_max_mvar)
    )
    regulated, drift = grid.sum_by_bus(on) > 0, solution.vm_pu - state.vm_pu
    assert ((low - 2e-3 < q) & (q < high + 2e-3)).all()
    assert (q > high - 2e-3)[regulated & (drift < -2e-6)].all()
    assert (q < low + 2e-3)[regulated & (drift > 2e-6)].all()


@pytest.mark.parametrize(("name", "every"), [("rts24", 1), ("118_ieee", 5), ("300_ieee", 23)])
def test_single_outages_follow_the_rules_and_equal_pypower(name, every):
    state = optimum(name)
    analysis, outages = ContingencyAnalysis(state), single_outages(state.grid)[::every]
    pairs = zip(analysis.confirm(outages), analysis.solutions(outages), strict=True)
    solved = [(outcome, solution) for outcome, solution in pairs if solution]
    assert len(solved) > 0.8 * len(outages)
    for outcome, solution in solved:
        assert_pypower_agrees(outcome, solution)
        assert_responds_automatically(state, outcome, solution)


@pytest.mark.parametrize("seed", range(6))
def test_any_set_of_elements(seed):
    rng = np.random.default_rng(seed)
    state = solve_opf(random_grid(seed, 20, 8).with_generators(q_min_mvar=-9, q_max_mvar=14)).state
    grid, analysis = state.grid, ContingencyAnalysis(state)
    chosen = [
        Contingency(rng.choice(27, 3), rng.choice(6, at % 2), rng.choice(20, at // 2))
        for at in range(6)
    ]
    for outcome, solution in zip(analysis.confirm(chosen), analysis.solutions(chosen), strict=True):
        largest = max(outcome.contingency.apply(grid).islands, key=len)
        assert outcome.lost_load_mw == pytest.approx(np.delete(grid.buses.load_mw, largest).sum())
        if solution:
            assert np.flatnonzero(solution.live).tolist() == largest.tolist()
            assert_responds_automatically(state, outcome, solution)
            assert np.abs(solution.state.mismatch_pu()).max() < 1e-6


def test_without_limits_or_sharing_it_is_a_plain_power_flow():
    state = optimum("rts24")
    outcomes = ContingencyAnalysis(state, response=PLAIN).confirm(single_outages(state.grid)[:38])
    for branch in set(range(38)) - {10}:
        peer = pypower_flow(state.as_case(), without=[branch])
        loading = peer["branch"][:, 13] / state.grid.branches.rating_mva
        assert outcomes[branch].pi == pytest.approx((loading**4).sum(), rel=1e-6)
    assert sum(bool(outcome.overloads) for outcome in outcomes) == 6
    assert outcomes[9].overloads[0].loading == pytest.approx(1.33, abs=0.005)
    assert outcomes[9].emergency_voltages[0].vm_pu == pytest.approx(0.695, abs=0.001)


def test_neither_threads_nor_company_change_an_outcome(monkeypatch):
    state, results = optimum("118_ieee"), []
    outages = single_outages(state.grid)
    for threads, order in (("1", 1), ("3", -1)):
        monkeypatch.setenv("GRIDWARD_THREADS", threads)
        results.append(ContingencyAnalysis(state).confirm(outages[::order])[::order])
    assert results[0] == results[1]


def star(load_mw=100, **units):
    """Three plants, each on its own line to a load."""
    units = {"bus": [0, 1, 2], "p_mw": [40, 30, 30], "p_max_mw": [100, 60, 40]} | units
    return flow(small([0, 0, 0, load_mw], [(0, 3), (1, 3), (2, 3)], units))


@pytest.mark.parametrize(
    ("units", "p_mw", "shortfall_mw"),
    [
        ({"p_max_mw": [100, 180, 60]}, [0, 60, 40], 0),
        ({"p_max_mw": [100, 90, 35]}, [0, 65, 35], 0),
        ({"p_max_mw": 100, "participation": [5, 1, 3]}, [0, 40, 60], 0),
        ({"p_max_mw": [100, 48, 32]}, [0, 60, 40], 20),
    ],
)
@pytest.mark.parametrize("lost", [{"units": [0]}, {"branches": [0]}, {"buses": [0]}])
def test_the_rest_share_a_lost_slack_within_their_limits(units, p_mw, shortfall_mw, lost):
    outcome, solution = after(star(**units), **lost)
    assert solution.p_mw == pytest.approx(p_mw, abs=1e-4)
    assert outcome.shortfall_mw == pytest.approx(shortfall_mw, abs=1e-4)
    assert outcome.lost_generation_mw == pytest.approx(40)
    assert outcome.is_secure == (not shortfall_mw)


def test_units_that_cannot_fall_far_enough_leave_a_surplus():
    units = {"bus": [0], "p_min_mw": 50, "p_max_mw": 90}
    outcome, _ = after(flow(small([0, 20, 40], [(0, 1), (1, 2)], units)), branches=[1])
    assert (outcome.lost_load_mw, outcome.surplus_mw) == (40, pytest.approx(30))


def test_the_loss_of_the_only_source_is_the_loss_of_its_island_alone():
    grid = small([0, 20, 0, 30], [(0, 1), (2, 3)], {"bus": [0, 2]}, (0, 2))
    outcome, solution = after(flow(grid), units=[0])
    assert (outcome.status, outcome.lost_load_mw) == ("islanding", 20)
    assert solution.p_mw == pytest.approx([0, 30])
    outcome, solution = after(flow(grid), units=[0, 1])
    assert (outcome.lost_load_mw, solution.live.any()) == (50, False)


def test_two_slacks_in_one_island_hold_their_angles_in_a_plain_power_flow():
    state = flow(small([0, 0, 90], [(0, 2), (0, 2), (1, 2)], {"bus": [0, 1]}, (0, 1)))
    assert state.p_mw == pytest.approx([60, 30])
    assert after(state, PLAIN, branches=[0])[1].p_mw == pytest.approx([45, 45])
    assert after(state, branches=[0])[1].p_mw == pytest.approx([60, 30])


def test_an_outage_beyond_the_nose_diverges():
    state = flow(small([0, 450], [(0, 1)] * 2, {"bus": [0]}, x_pu=[0.1, 0.12], rating_mva=400))
    (beyond, nothing), (within, _) = after(state, branches=[0]), after(state, branches=[1])
    assert (beyond.status, beyond.pi, beyond.is_secure, nothing) == ("diverged", None, False, None)
    assert within.pi == pytest.approx((450 / 400) ** 4)
    assert [overload.branch for overload in within.overloads] == [0]
    assert [(one.bus, one.limit_pu) for one in within.emergency_voltages] == [(1, 0.9)]


def test_a_rising_voltage_is_followed_instead_of_the_lower_root():
    grid = small([0, 30], [(0, 1)] * 2, {"bus": [0]}, x_pu=[0.02, 0.5], rating_mva=100)
    outcome, _ = after(flow(grid.with_buses(shunt_mvar=[0, 160])), branches=[0])
    # The source is 5 pu behind 2.5 pu.
    upper = np.sqrt(25 / 2 + np.sqrt(25**2 / 4 - (0.3 * 2.5) ** 2))
    assert outcome.voltage_violations[0].vm_pu == pytest.approx(upper)


def test_a_capacitor_that_cancels_a_reactance_is_no_divergence():
    ends = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 3)]
    grid = small([0, 0, 0, 40], ends, {"bus": [0]}, x_pu=[0.1, -0.1, 0.1, 0.2, 0.2])
    state = flow(grid)
    for solution in ContingencyAnalysis(state).solutions(single_outages(grid)[:5]):
        assert np.abs(solution.state.mismatch_pu()).max() < 1e-6


def test_an_outage_that_leaves_a_plant_behind_a_capacitor_is_no_divergence():
    units, x_pu = {"bus": [0, 1], "p_mw": [0, 30]}, [0.04, -0.1]
    state = flow(small([50, 0], [(0, 1)] * 2, units, x_pu=x_pu, rating_mva=25))
    outcomes = ContingencyAnalysis(state).confirm(single_outages(state.grid)[1::-1])
    assert [outcome.overloads[0].branch for outcome in outcomes] == [0, 1]
    assert after(state, branches=[0])[1].va_deg[1] == pytest.approx(np.degrees(np.arcsin(-0.03)))


def test_a_dc_line_follows_its_island_and_falls_with_a_terminal():
    units = {"bus": [0, 2, 3], "kind": [0, UnitKind.DC_TERMINAL, UnitKind.DC_TERMINAL]}
    units |= {"p_min_mw": [0, -99, -99]}
    ends, line = [(0, 1), (1, 2), (3, 4), (4, 5)], DcLines([1], [2], 1)
    state = flow(small([0, 10, 0, 0, 30, 5], ends, units, dc_lines=line))
    outcome, solution = after(state, branches=[1])
    assert (outcome.lost_load_mw, solution.p_mw) == (35, pytest.approx([10, 0, 0]))
    assert after(state, branches=[3])[1].p_mw == pytest.approx([40, -30, 30])


@pytest.mark.parametrize(("which", "rating"), [("highest", 150), ("a", 100), ("b", 110)])
def test_both_ratings_are_judged(which, rating):
    ratings = {"rating_mva": 100, "rating_b_mva": 110, "rating_c_mva": 150}
    state = flow(small([0, 120], [(0, 1)] * 2, {"bus": [0]}, x_pu=1e-3, **ratings))
    analysis = ContingencyAnalysis(state, OutageSettings(emergency_rating=which))
    (outcome,) = analysis.confirm([Contingency(branches=[0])])
    assert outcome.overloads[0][1:3] == pytest.approx((1.2, 120 / rating), rel=1e-5)
    assert outcome.is_secure == (rating > 120)


def test_a_rating_of_current_shrinks_with_the_voltage():
    units = {"bus": [0], "vm_setpoint_pu": 0.92}
    grid = small([0, 95], [(0, 1)] * 2, units, x_pu=1e-3, rating_mva=100)
    assert not after(flow(grid), branches=[0])[0].overloads
    grid = replace(grid, branches=grid.branches.changed(rates_current=True))
    (overload,) = after(flow(grid), branches=[0])[0].overloads
    assert overload.loading == pytest.approx(0.95 / 0.92, rel=1e-5)
