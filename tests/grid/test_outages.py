"""The screen and the confirmation, against a new grid and new matrices for every outage."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import RTS24, pglib_case, random_grid
from outage_oracle import after_outage, one_p_one_q, performance_index, plain_pi
from small_grids import small

from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.outages.analysis import ContingencyAnalysis, single_outages
from gridward.grid.outages.response import AUTOMATIC, PLAIN, Response
from gridward.grid.outages.screen import screen_outages
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import OutageSettings, PowerFlowSettings

BRANCH_VALUES = (
    "r_pu",
    "x_pu",
    "g_from_pu",
    "b_from_pu",
    "g_to_pu",
    "b_to_pu",
    "tap",
    "shift_deg",
    "rating_mva",
)
SHARED = PowerFlowSettings(distributed_slack=True)
BY_THE_SLACK = OutageSettings(share_lost_power=False)
UNSHARED = Response(reactive_limits=False, sharing="never")


def solved(grid, settings=PowerFlowSettings()):
    return solve_power_flow(grid, settings).state


def with_branches(grid, **columns):
    return replace(grid, branches=grid.branches.changed(**columns))


def assert_equals_rebuild(state, exponent=2, every=1):
    screen = screen_outages(state, OutageSettings(exponent=exponent), UNSHARED)
    for branch in range(0, len(state.grid.branches), every):
        lost = ~after_outage(state, branch)[1]
        assert screen.pi[branch] == pytest.approx(plain_pi(state, branch, exponent), rel=1e-8)
        assert screen.islanding[branch] == lost.any()
        assert screen.lost_load_mw[branch] == pytest.approx(state.consumption_mw[lost].sum())
        assert screen.lost_generation_mw[branch] == pytest.approx(state.generation_mw[lost].sum())
    return screen


def awkward_grid(seed):
    """Few meshes, the slack anywhere or two of them, and units that do not regulate."""
    grid, rng = random_grid(seed, 14, seed % 5), np.random.default_rng(seed)
    units = grid.generators
    slack = rng.choice(len(units), 1 + seed % 2)
    regulates = (rng.random(len(units)) < 0.7) | np.isin(np.arange(len(units)), slack)
    grid = grid.with_buses(is_reference=np.isin(np.arange(14), units.bus[slack]))
    grid = grid.with_generators(regulates_voltage=regulates)
    return with_branches(grid, g_from_pu=0.002, b_to_pu=0.004)


def test_equals_the_reference_for_the_paper_s_case():
    table = Path(__file__).parent.parent / "reference" / "rts24_traditional_outages.csv"
    expected = np.genfromtxt(table, delimiter=",", names=True)["pi"]
    screen = screen_outages(solve_opf(read_case(RTS24)).state)
    assert (screen.islanding == np.isnan(expected)).all()
    assert screen.pi[~screen.islanding] == pytest.approx(expected[~screen.islanding], rel=1e-4)
    assert screen.lost_load_mw[screen.islanding].tolist() == [125]


@pytest.mark.parametrize("seed", range(16))
def test_equals_a_rebuild_also_from_a_state_with_mismatch(seed):
    state, rng = solved(awkward_grid(seed)), np.random.default_rng(seed)
    noisy = replace(
        state,
        vm_pu=state.vm_pu + rng.normal(0, 0.003, 14),
        va_deg=state.va_deg + rng.normal(0, 0.2, 14) + 45 * seed,
    )
    assert_equals_rebuild(noisy, exponent=1 + seed % 3)


@pytest.mark.parametrize(("name", "every"), [("300_ieee", 6), ("1354_pegase", 97)])
def test_equals_a_rebuild_on_real_grids(name, every):
    assert_equals_rebuild(solved(read_case(pglib_case(name)), SHARED), every=every)


def test_the_number_of_threads_changes_nothing(monkeypatch):
    state, results = solved(read_case(pglib_case("1354_pegase"))), []
    for threads in "13":
        monkeypatch.setenv("GRIDWARD_THREADS", threads)
        results.append(screen_outages(state).pi.tolist())
    assert results[0] == results[1]


def test_other_islands_count_and_parallel_branches_are_no_bridges():
    ends = [(0, 1), (0, 1), (1, 2), (3, 4), (4, 5), (5, 6), (4, 6)]
    units = {"bus": [0, 3, 5], "p_mw": 10}
    grid = small([0, 20, 10, 0, 15, 5, 30], ends, units, (0, 3), rating_mva=50)
    screen = assert_equals_rebuild(solved(grid))
    assert np.flatnonzero(screen.islanding).tolist() == [2, 3]


def test_a_feeder_keeps_the_side_with_its_source():
    grid = small([0, 1, 2, 4, 8], [(0, 1), (1, 2), (2, 3), (3, 4)], {"bus": [0]}, rating_mva=20)
    screen = assert_equals_rebuild(solved(grid))
    assert screen.lost_load_mw.tolist() == [15, 14, 12, 8]
    assert screen.pi[0] == 0


def test_the_larger_side_takes_its_largest_plant_as_slack():
    units = {"bus": [0, 2, 3], "p_max_mw": [500, 60, 90]}
    grid = small([0, 40, 0, 0], [(0, 1), (1, 2), (1, 3)], units, rating_mva=[99, 10, 20])
    state = solved(grid)
    assert assert_equals_rebuild(state).lost_generation_mw[0] == pytest.approx(40)
    (outage,) = ContingencyAnalysis(state, response=UNSHARED).confirm([Contingency((0,))])
    assert (outage.status, outage.pi) == ("islanding", pytest.approx((40 / 20) ** 4))


@pytest.mark.parametrize("x_pu", [-0.04, -0.1, 0])
def test_negative_and_zero_reactance(x_pu):
    ends = [(0, 1), (1, 2), (2, 3), (0, 3), (0, 2), (3, 4)]
    reactances = [0.1, x_pu, 0.15, 0.2, 0.3, x_pu]
    grid = small([0, 0, 20, 10, 5], ends, {"bus": [0]}, r_pu=0.01, x_pu=reactances, rating_mva=40)
    warnings = assert_equals_rebuild(solved(grid)).warnings
    assert ["branch 2 (2–3)" in warning for warning in warnings] == [True] * (x_pu == 0)


def test_a_singular_update_is_flagged_and_spoils_no_other():
    grid = small([0, 10], [(0, 1)] * 3, {"bus": [0]}, x_pu=[0.1, 0.3, -0.3], rating_mva=40)
    state = solved(grid)
    screen = screen_outages(state)
    assert np.isnan(screen.pi[0])
    assert screen.pi[1:] == pytest.approx([plain_pi(state, 1), plain_pi(state, 2)])
    assert "cancel each other: branch 1 (1–2)." in screen.warnings[0]


def test_a_singular_network_gives_no_pi():
    grid = small([0, 10], [(0, 1)] * 2, {"bus": [0]}, r_pu=0.1, x_pu=[0.1, -0.1], rating_mva=40)
    screen = screen_outages(solved(grid))
    assert np.isnan(screen.pi).all()
    assert len(screen.warnings) == 1


def test_near_resonance_is_marked_and_its_pi_stays_in_scale():
    grid = small([0, 20], [(0, 1)] * 2, {"bus": [0]}, x_pu=[0.02, 0.5], rating_mva=100)
    state = solved(grid.with_buses(shunt_mvar=[0, 195]))
    screen = screen_outages(state)
    assert plain_pi(state, 0) > 1000
    assert screen.pi[0] == pytest.approx(0.2**4, rel=0.05)
    assert screen.voltage_runaway.tolist() == [True, False]
    assert "branch 1 (1–2)" in screen.warnings[0]


def test_no_ratings():
    screen = screen_outages(solved(with_branches(random_grid(0), rating_mva=np.inf)))
    assert not screen.pi.any()
    assert screen.islanding.any()
    assert "no branch has a rating" in screen.warnings[0]


def test_a_grid_with_no_branches():
    state = solved(small([5], [], {"bus": [0]}))
    assert len(screen_outages(state).pi) == 0
    assert ContingencyAnalysis(state).confirm([]) == []


@pytest.mark.parametrize(
    "change",
    [
        *(
            lambda grid, name=name: with_branches(
                grid, **{name: getattr(grid.branches, name) + 0.03}
            )
            for name in BRANCH_VALUES
        ),
        lambda grid: grid.with_buses(shunt_mw=2),
        lambda grid: grid.with_buses(shunt_mvar=2),
        lambda grid: grid.with_buses(is_reference=np.arange(12) == grid.generators.bus[1]),
        lambda grid: grid.with_generators(in_service=[True, True, False, False]),
        lambda grid: replace(grid, base_mva=120),
    ],
)
def test_stored_factors_are_never_used_for_another_grid(change):
    grid = random_grid(3)
    screen_outages(solved(grid))
    assert_equals_rebuild(solved(change(grid)), every=6)


@pytest.mark.parametrize("seed", range(8))
def test_confirmation_equals_a_power_flow_of_the_rebuilt_grid(seed):
    grid = with_branches(awkward_grid(seed), rating_mva=35).with_buses(vm_min_pu=0.995)
    settings = PowerFlowSettings(reactive_limits=seed % 4 == 1, distributed_slack=seed % 4 == 2)
    grid = grid.with_generators(q_min_mvar=-20, q_max_mvar=20, p_min_mw=-999, p_max_mw=999)
    state, response = solved(grid, settings), Response.of(grid, BY_THE_SLACK, settings)
    outages = single_outages(grid)[: len(grid.branches)]
    outcomes = ContingencyAnalysis(state, response=response).confirm(outages)
    for branch, outage in enumerate(outcomes):
        rest, live = after_outage(state, branch)
        expected = solved(rest, settings)
        assert outage.status == ("solved" if live.all() else "islanding")
        assert outage.pi == pytest.approx(performance_index(expected), rel=1e-5, abs=1e-9)
        overloads = sorted(zip(-expected.loading, rest.branches.row - 1, strict=True))
        assert {one.branch: one.loading for one in outage.overloads} == pytest.approx(
            {branch: -loading for loading, branch in overloads if -loading > 1.0001}
        )
        low = expected.vm_pu < 0.9949
        assert {one.bus: one.vm_pu for one in outage.voltage_violations} == pytest.approx(
            dict(zip(np.flatnonzero(live)[low], expected.vm_pu[low], strict=True))
        )


@pytest.mark.parametrize("seed", range(0, 16, 2))
def test_power_that_is_cut_off_is_shared_as_in_a_rebuild(seed):
    state = solved(awkward_grid(seed))
    screen = screen_outages(state)
    for branch in np.flatnonzero(screen.islanding):
        rest, live = after_outage(state, branch)
        if 2 * live.sum() != len(live):
            expected = performance_index(one_p_one_q(rest, shared=True))
            assert screen.pi[branch] == pytest.approx(expected, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_the_slack_changes_no_pi_of_a_split_and_with_a_distributed_slack_none_at_all(seed):
    state = solved(random_grid(seed, 14, seed % 4))
    grid, every = state.grid, Response(reactive_limits=False, sharing="always")
    first, shared = screen_outages(state), screen_outages(state, response=every)
    for bus in grid.generators.bus[1:]:
        moved = replace(state, grid=grid.with_buses(is_reference=np.arange(14) == bus))
        splits = first.islanding
        assert screen_outages(moved).pi[splits] == pytest.approx(first.pi[splits], rel=1e-6)
        assert screen_outages(moved, response=every).pi == pytest.approx(shared.pi, rel=1e-6)


@pytest.mark.parametrize("response", [PLAIN, AUTOMATIC])
def test_what_the_screen_clears_keeps_within_its_tolerance_in_full_ac(response):
    state = solve_opf(read_case(pglib_case("500_goc"))).state
    ratings = state.grid.branches.rating_mva
    cleared = screen_outages(state, response=response, ratings_mva=ratings).cleared
    outages = single_outages(state.grid)[: len(ratings)]
    outcomes = ContingencyAnalysis(state, response=response).confirm(outages)
    is_bad = np.array(
        [
            one.pi is None
            or one.highest_loading > 1.001
            or any(voltage.emergency_excess_pu > 0.001 for voltage in one.voltage_violations)
            for one in outcomes
        ]
    )
    assert is_bad.sum() > 100
    assert cleared.sum() > 200
    assert not (cleared & is_bad).any()


def test_the_screen_clears_no_outage_that_harms_only_once_a_unit_reaches_its_limit():
    units = {"bus": [0, 1], "q_max_mvar": [999, 62], "p_max_mw": [999, 0]}
    grid = small([0, 160], [(0, 1)] * 2, units, x_pu=0.4, rating_mva=999)
    state, ratings = solved(grid.with_buses(load_mvar=[0, 30])), grid.branches.rating_mva
    assert not ContingencyAnalysis(state).confirm([Contingency((0,))])[0].is_secure
    assert screen_outages(state, response=PLAIN, ratings_mva=ratings).cleared.all()
    assert not screen_outages(state, response=AUTOMATIC, ratings_mva=ratings).cleared.any()
