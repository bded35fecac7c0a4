import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24, pglib_case, random_grid
from dispatch_grids import grid_with_everything, pair, priced
from pytest import approx
from small_grids import small

from gridward.base.errors import InputError
from gridward.dispatch.blocks.sums import OutputLimit, OutputPrice
from gridward.dispatch.interior import solver as interior
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.formats.cases.read import read_case
from gridward.grid.costs import Costs
from gridward.grid.elements import CapabilityLimits, DcLines, UnitKind

IPOPT = OpfSettings(solver="ipopt")


@pytest.fixture(params=["auto", "ipopt"])
def solve(request):
    """Solves with each solver in turn, and makes sure that it was the one that answered."""

    def by_one_solver(grid, branch_limit="apparent_power", more=()):
        settings = OpfSettings(solver=request.param, branch_limit=branch_limit)
        dispatch = solve_opf(grid, settings, *more)
        assert dispatch.solver == {"auto": "gridward", "ipopt": "ipopt"}[request.param]
        assert dispatch.max_violation < 1e-6
        return dispatch

    return by_one_solver


def outputs(dispatch, *expected_mw):
    return dispatch.state.p_mw == approx(expected_mw, abs=2e-3)


def test_the_papers_cost(solve):
    assert solve(read_case(RTS24)).cost == approx(49_903.5432, abs=0.01)


@pytest.mark.parametrize(
    ("case", "published"),
    [
        ("5_pjm", 1.7552e4),
        ("14_ieee__sad", 2.7768e3),
        ("30_ieee__api", 1.8037e4),
        ("89_pegase", 1.0729e5),
        ("300_ieee", 5.6522e5),
    ],
)
def test_pglib_baseline(solve, case, published):
    assert solve(read_case(pglib_case(case))).cost == approx(published, rel=1e-4)


def test_a_case_that_stalls_from_a_flat_start():
    dispatch = solve_opf(read_case(pglib_case("1888_rte")))
    assert (dispatch.solver, dispatch.cost) == ("gridward", approx(1.4025e6, rel=1e-4))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize(("branch_limit", "code"), [("apparent_power", 0), ("current", 2)])
def test_cost_dispatch_and_prices_match_pypower(solve, tmp_path, branch_limit, code):
    from pypower.api import case30, ppoption, runopf

    case, path = case30(), tmp_path / "case.m"
    tables = [
        f"mpc.{name} = [\n"
        + "\n".join(" ".join(map(str, row)) + ";" for row in case[name])
        + "\n];"
        for name in ("bus", "gen", "branch", "gencost")
    ]
    path.write_text(
        "function mpc = c\nmpc.version = '2';\nmpc.baseMVA = 100;\n" + "\n".join(tables)
    )
    options = ppoption(VERBOSE=0, OUT_ALL=0, OPF_FLOW_LIM=code, PDIPM_COMPTOL=1e-9)
    peer, ours = runopf(case, options), solve(read_case(path), branch_limit)
    assert peer["success"]
    assert ours.cost == approx(peer["f"], rel=1e-6)
    assert ours.state.p_mw == approx(peer["gen"][:, 1], abs=0.01)
    assert ours.price_per_mwh == approx(peer["bus"][:, 13], abs=2e-3)
    assert ours.price_per_mvarh == approx(peer["bus"][:, 14], abs=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_the_solvers_agree_on_grids_with_every_feature(seed):
    grid, limit = grid_with_everything(seed), ("apparent_power", "current")[seed % 2]
    ours = solve_opf(grid, OpfSettings(branch_limit=limit))
    peer = solve_opf(grid, OpfSettings(solver="ipopt", branch_limit=limit))
    assert ours.solver == "gridward"
    assert ours.cost == approx(peer.cost, rel=1e-6)
    assert ours.price_per_mwh == approx(peer.price_per_mwh, abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_a_price_is_what_more_load_costs(seed):
    grid = random_grid(seed)
    step, dispatch = 0.5 * (np.arange(len(grid.buses)) == 7), solve_opf(grid)
    more, less = (solve_opf(grid.with_buses(load_mw=grid.buses.load_mw + d)) for d in (step, -step))
    assert dispatch.price_per_mwh[7] == approx(more.cost - less.cost, rel=1e-3)


def test_a_rating_limits_both_ends(solve):
    # At 1.1 pu each end supplies half of the line's reactive loss.
    dispatch = solve(pair(branch={"rating_mva": 60}))
    sent = 100 * np.sqrt(0.6**2 - (0.1 * (0.6 / 1.1) ** 2 / 2) ** 2)
    assert outputs(dispatch, sent, 100 - sent)
    assert dispatch.price_per_mwh == approx([10, 30], abs=1e-3)


def test_a_current_limit_allows_more_at_a_higher_voltage(solve):
    sent = 100 * 0.6 * np.sqrt(1.1**2 - (0.1 * 0.6 / 2) ** 2)
    assert outputs(solve(pair(branch={"rating_mva": 60}), "current"), sent, 100 - sent)


@pytest.mark.parametrize("prices", [(10, 30), (30, 10)])
def test_angle_limits_on_either_side(solve, prices):
    grid = pair(prices=prices, branch={"angle_min_deg": -1, "angle_max_deg": 2}, p_min_mw=-200)
    sent = 100 * 1.1**2 / 0.1 * np.sin(np.radians(2 if prices[0] == 10 else -1))
    assert outputs(solve(grid), sent, 100 - sent)


def test_a_shift_of_150_degrees(solve):
    dispatch = solve(pair(branch={"shift_deg": 150}))
    assert outputs(dispatch, 100, 0)
    assert -158 < dispatch.state.va_deg[1] < -154


def test_a_cubic_cost(solve):
    # 3 · 0.004 · P² = 30 at 50 MW.
    dispatch = solve(priced(pair(), (7, 0, 0, 0.004), (0, 30, 0, 0)))
    assert outputs(dispatch, 50, 50)
    assert dispatch.cost == approx(7 + 500 + 1500)


@pytest.mark.parametrize(("other_price", "mw"), [(5, 0), (15, 20), (30, 70), (60, 100)])
def test_a_piecewise_linear_cost_stops_at_its_knees(solve, other_price, mw):
    curve = np.array([[0, 5], [20, 205], [70, 1205], [80, 1605]])
    dispatch = solve(priced(pair(), (0, 0), (0, other_price), breakpoints={0: curve}))
    assert outputs(dispatch, mw, 100 - mw)
    own = np.interp(mw, [0, 20, 70, 100], [5, 205, 1205, 2405])
    assert dispatch.cost == approx(own + other_price * (100 - mw), abs=0.01)


def test_a_curve_that_is_not_convex_is_refused_unless_its_dent_is_out_of_range():
    curves = {0: np.array([[0, 0], [50, 1000], [200, 1500]])}
    with pytest.raises(InputError, match=r"generator 1 at bus 1: .*not convex"):
        solve_opf(priced(pair(), (0, 0), (0, 30), breakpoints=curves))
    narrow = priced(pair(p_max_mw=[50, 200]), (0, 0), (0, 30), breakpoints=curves)
    assert solve_opf(narrow).cost == approx(2500, abs=0.01)


def test_a_dent_from_rounding_is_named():
    curves = {0: np.array([[0, 0], [30, 333.34], [60, 666.67], [90, 1000]])}
    dispatch = solve_opf(priced(pair(), (0, 0), (0, 30), breakpoints=curves))
    assert dispatch.cost == approx(1111.11, abs=0.01)
    assert "rounding" in dispatch.warnings[0]


def test_reactive_costs_share_the_reactive_load(solve):
    grid = priced(small([10], [], {"bus": [0, 0]}), (0, 1), (0, 2)).with_buses(load_mvar=40)
    dispatch = solve(replace(grid, reactive_costs=Costs(np.array([[0, 0, 1.0], [0, 0, 3.0]]))))
    assert dispatch.state.q_mvar == approx([30, 10], abs=1e-3)
    assert dispatch.cost == approx(10 + 900 + 300)
    assert dispatch.price_per_mvarh == approx([60], abs=1e-3)


def test_a_controllable_load_keeps_its_power_factor(solve):
    # The load is worth 20 $/MWh, which the plant's 10 + 0.1 P reaches at 100 MW.
    grid = pair(
        60,
        kind=[UnitKind.GENERATOR, UnitKind.CONTROLLABLE_LOAD],
        p_min_mw=[0, -80],
        p_max_mw=[200, 0],
        q_min_mvar=[-100, -20],
        q_max_mvar=[100, 0],
    )
    dispatch = solve(priced(grid, (0, 10, 0.05), (0, 20, 0)))
    assert outputs(dispatch, 100, -40)
    assert dispatch.state.q_mvar[1] == approx(-10, abs=1e-3)


def test_a_dc_line_feeds_another_island(solve):
    terminal = UnitKind.DC_TERMINAL
    units = {"bus": [0, 0, 1], "kind": [0, terminal, terminal], "p_min_mw": [0, -200, -200]}
    line = DcLines([1], [2], 1, loss_mw=2.0, loss_fraction=0.1)
    grid = small([0, 88], [], units, references=(0, 1), dc_lines=line)
    dispatch = solve(priced(grid, (0, 9), (0, 0), (0, 0)))
    assert outputs(dispatch, 100, -100, 88)
    assert dispatch.price_per_mwh == approx([9, 10], abs=1e-3)


def test_a_capability_curve(solve):
    grid = pair(q_min_mvar=[20, -100], q_max_mvar=[20, 100])
    assert outputs(solve(replace(grid, capability=CapabilityLimits([0], 1, 2, 110))), 70, 30)


def test_each_island_holds_one_angle_and_has_its_own_price(solve):
    grid = small([0, 30, 0, 40, 5], [(0, 1), (2, 3)], {"bus": [0, 2, 3, 4]}, (0, 2, 3, 4))
    grid = priced(grid.with_buses(va_deg=[10, 0, -20, 0, 33]), (0, 1), (0, 2), (0, 3), (0, 4))
    dispatch = solve(grid)
    assert outputs(dispatch, 30, 40, 0, 5)
    assert dispatch.state.va_deg[[0, 2, 4]] == approx([10, -20, 33])
    assert dispatch.price_per_mwh == approx([1, 1, 2, 2, 4], abs=1e-3)


def test_no_limits_at_all(solve):
    grid = small([50], [], {"bus": [0, 0], "p_min_mw": -np.inf}).with_buses(
        vm_min_pu=1, vm_max_pu=1
    )
    assert outputs(solve(priced(grid, (0, 0, 1), (0, 0, 4))), 40, 10)


def test_a_unit_out_of_service_costs_nothing_whatever_its_data(solve):
    grid = pair(in_service=[False, True], p_min_mw=[np.nan, 0])
    dispatch = solve(priced(grid, (1000, np.nan), (0, 30)))
    assert outputs(dispatch, 0, 100)
    assert dispatch.cost == approx(3000)


def test_without_costs_losses_are_minimised(solve):
    grid = replace(pair(branch={"r_pu": 0.05}, p_max_mw=[200, 60]), active_costs=None)
    dispatch = solve(grid)
    assert (dispatch.objective, dispatch.state.p_mw[1]) == ("losses", approx(60, abs=0.01))
    assert dispatch.cost == approx(100 + dispatch.state.losses_mw)
    assert "no generator costs" in dispatch.warnings[0]


def test_costs_of_zero_give_some_feasible_dispatch(solve):
    grid = random_grid(1)
    dispatch = solve(priced(grid, *[(0, 0)] * len(grid.generators)))
    assert dispatch.cost == 0
    assert "only one of many" in dispatch.warnings[0]


def test_an_added_price_moves_the_dispatch_but_is_not_in_the_cost(solve):
    dispatch = solve(pair(), more=[OutputPrice(np.array([25.0, 0]))])
    assert outputs(dispatch, 0, 100)
    assert dispatch.cost == approx(3000, abs=0.01)


def test_an_output_limit(solve):
    assert outputs(solve(pair(), more=[OutputLimit(np.array([0.5, 0.1]), 30)]), 50, 50)


def test_drawing_power_earns_nothing_against_a_price_or_a_limit(solve):
    grid = pair(p_min_mw=-50)
    assert outputs(solve(grid, more=[OutputPrice(np.array([25.0, 0]))]), 0, 100)
    three = small([100], [], {"bus": [0, 0, 0], "p_min_mw": [0, -50, 0], "p_max_mw": 500})
    limit = OutputLimit(np.array([1.0, 1.0, 0]), 40)
    dispatch = solve(priced(three, (0, 10), (0, 20), (0, 30)), more=[limit])
    assert outputs(dispatch, 40, 0, 60)


def test_a_warm_start_saves_iterations_and_changes_no_answer():
    grid = read_case(pglib_case("118_ieee"))
    first, changed = solve_opf(grid), grid.with_buses(load_mw=0.999 * grid.buses.load_mw)
    cold, warm = solve_opf(changed), solve_opf(changed, warm_start=first)
    assert warm.cost == approx(cold.cost, rel=1e-6)
    assert warm.iterations <= cold.iterations / 2


def test_a_warm_start_may_come_from_another_solver_and_other_units():
    grid = grid_with_everything(3)
    limit = OutputLimit(np.ones(len(grid.generators)), 1000)
    first = solve_opf(grid, IPOPT, limit)
    changed = grid.with_generators(in_service=np.arange(len(grid.generators)) != 1)
    assert solve_opf(changed, warm_start=first).cost == approx(solve_opf(changed).cost, rel=1e-6)


def test_a_warm_start_from_another_network_is_ignored():
    grid = random_grid(0)
    assert solve_opf(grid, warm_start=solve_opf(pair())).cost == solve_opf(grid).cost


@pytest.mark.parametrize("base_mva", [1, 10_000])
def test_the_base_does_not_matter(base_mva):
    grid, scale = read_case(pglib_case("300_ieee")), base_mva / 100
    lines = grid.branches
    lines = lines.changed(
        r_pu=lines.r_pu * scale,
        x_pu=lines.x_pu * scale,
        b_from_pu=lines.b_from_pu / scale,
        b_to_pu=lines.b_to_pu / scale,
    )
    dispatch = solve_opf(replace(grid, base_mva=base_mva, branches=lines))
    assert (dispatch.solver, dispatch.cost) == ("gridward", approx(5.6522e5, rel=1e-5))


@pytest.mark.parametrize("claims_success", [False, True])
def test_ipopt_answers_when_the_built_in_solver_fails_or_is_wrong(monkeypatch, claims_success):
    true_solve = interior.solve

    def faulty(problem, warm=None):
        found = true_solve(problem, warm)
        return replace(found, converged=claims_success, x=found.x * 1.0001)

    monkeypatch.setattr(interior, "solve", faulty)
    dispatch = solve_opf(pair())
    assert dispatch.solver == "ipopt"
    assert outputs(dispatch, 100, 0)


def test_threads_get_the_same_answer_as_one():
    grids = [grid_with_everything(seed % 3) for seed in range(9)]
    with ThreadPoolExecutor(3) as pool:
        costs = [dispatch.cost for dispatch in pool.map(solve_opf, grids)]
    assert costs == [solve_opf(grid).cost for grid in grids]


def test_casadi_is_imported_only_for_the_fallback():
    script = (
        "import sys, pathlib\n"
        "from gridward.dispatch.opf import solve_opf\n"
        "from gridward.formats.cases.read import read_case\n"
        "solve_opf(read_case(pathlib.Path(sys.argv[1])))\n"
        "sys.exit('casadi' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script, RTS24], check=False).returncode == 0


def test_ctrl_c_inside_ipopt_ends_the_solve():
    script = (
        "import signal, sys, pathlib\n"
        "from gridward.dispatch import ipopt\n"
        "from gridward.dispatch.opf import OpfSettings, solve_opf\n"
        "from gridward.formats.cases.read import read_case\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "signal.signal(signal.SIGVTALRM, lambda *_: signal.raise_signal(signal.SIGINT))\n"
        "prepare = ipopt.prepare\n"
        "def armed(*arguments):\n"
        "    run = prepare(*arguments)\n"
        "    signal.setitimer(signal.ITIMER_VIRTUAL, 0.1)\n"
        "    return run\n"
        "ipopt.prepare = armed\n"
        "try:\n"
        "    solve_opf(read_case(pathlib.Path(sys.argv[1])), OpfSettings(solver='ipopt'))\n"
        "except KeyboardInterrupt:\n"
        "    sys.exit(130)"
    )
    command = [sys.executable, "-c", script, pglib_case("1354_pegase")]
    assert subprocess.run(command, check=False, capture_output=True).returncode == 130


def test_an_option_file_in_the_working_folder_is_not_read(tmp_path, monkeypatch, capfd):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 1\nsb no\n")
    monkeypatch.chdir(tmp_path)
    assert solve_opf(pair(), IPOPT).cost == approx(1000, abs=0.01)
    assert capfd.readouterr().out == ""


def test_a_light_load_neither_stalls_nor_ends_in_a_far_dearer_optimum():
    """From the usual start, 60% ends outside the limits, and 62% a tenth too dear."""
    grid = read_case(pglib_case("2000_goc"))

    def cost_at(part):
        loads = {"load_mw": part * grid.buses.load_mw, "load_mvar": part * grid.buses.load_mvar}
        return solve_opf(grid.with_buses(**loads)).cost

    low, *between, high = map(cost_at, (0.58, 0.6, 0.62, 0.64))
    assert between == approx(np.linspace(low, high, 4)[1:3], rel=0.01)
