"""The power flow, against PYPOWER, pandapower and solutions in closed form."""

from dataclasses import replace
from importlib import import_module

import numpy as np
import pytest
from builders import pglib_case, random_grid
from pypower.ppoption import ppoption
from pypower.runpf import runpf
from scipy.io import savemat
from small_grids import small

from gridward.base.errors import NoSolutionError
from gridward.formats.cases.read import read_case
from gridward.grid.elements import DcLines, UnitKind
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import PowerFlowSettings

LIMITS = PowerFlowSettings(reactive_limits=True)
SHARED = PowerFlowSettings(distributed_slack=True)
TERMINAL = UnitKind.DC_TERMINAL


def upper_root(p_pu, x_pu):
    """The voltage of a unity-power-factor load behind a reactance from 1 pu."""
    return np.sqrt(0.5 + np.sqrt(0.25 - (p_pu * x_pu) ** 2))


def pypower_case(name):
    return getattr(import_module(f"pypower.{name}"), name)()


def read_matrices(case, folder):
    savemat(folder / "case.mat", {"mpc": case})
    return read_case(folder / "case.mat")


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("name", ["case9", "case24_ieee_rts", "case57", "case118", "case300"])
def test_equals_pypower(name, tmp_path):
    case = pypower_case(name)
    case["gen"] = case["gen"].astype(float)
    expected, solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
    result = solve_power_flow(read_matrices(case, tmp_path))
    state = result.state
    assert solved
    assert result.max_mismatch_pu < 1e-8
    assert state.vm_pu == pytest.approx(expected["bus"][:, 7], abs=1e-8)
    assert state.va_deg == pytest.approx(expected["bus"][:, 8], abs=1e-6)
    assert state.p_mw == pytest.approx(expected["gen"][:, 1], abs=1e-5)
    assert state.q_mvar == pytest.approx(expected["gen"][:, 2], abs=1e-5)


@pytest.mark.filterwarnings("ignore:::pandapower")
@pytest.mark.parametrize(
    ("settings", "options"),
    [(LIMITS, {"enforce_q_lims": True}), (SHARED, {"distributed_slack": True})],
)
def test_options_equal_pandapower(settings, options, tmp_path):
    import pandapower
    from pandapower.converter.pypower import from_ppc

    case = pypower_case("case39")
    case["bus"][:, 2:4] *= 1.04
    case["gen"][1, 1] = 0  # pandapower's slack has no set point
    net = from_ppc(case)
    for table in (net.gen, net.ext_grid):
        table["slack_weight"] = table.max_p_mw
    pandapower.runpp(
        net, numba=False, lightsim2grid=False, trafo_model="pi", tolerance_mva=1e-10, **options
    )
    grid = read_matrices(case, tmp_path)
    state = solve_power_flow(grid, settings).state
    assert np.abs(state.voltage - solve_power_flow(grid).state.voltage).max() > 1e-3
    assert state.vm_pu == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-7)
    assert state.va_deg == pytest.approx(net.res_bus.va_degree.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_a_limited_bus_is_at_its_limit_and_on_the_right_side_of_its_set_point(seed):
    grid = random_grid(seed, 40, 15).with_generators(q_min_mvar=-8, q_max_mvar=8)
    result = solve_power_flow(grid, LIMITS)
    units, limited = grid.generators, grid.generators.bus != 0
    q_mvar = result.state.q_mvar[limited]
    rise = (result.state.vm_pu[units.bus] - units.vm_setpoint_pu)[limited]
    assert result.max_mismatch_pu < 1e-8
    assert np.abs(q_mvar).max() == pytest.approx(8, abs=1e-4)
    assert q_mvar[rise < -1e-6] == pytest.approx(8, abs=1e-5)
    assert q_mvar[rise > 1e-6] == pytest.approx(-8, abs=1e-5)


@pytest.mark.parametrize("seed", range(15))
def test_any_start_gives_the_same_solution(seed):
    grid, rng = random_grid(seed, 25), np.random.default_rng(seed)
    angles = np.r_[0, rng.uniform(-180, 180, 24)]
    wild = solve_power_flow(grid.with_buses(vm_pu=rng.uniform(0, 2, 25), va_deg=angles))
    assert wild.state.voltage == pytest.approx(solve_power_flow(grid).state.voltage, abs=1e-7)


def test_a_start_on_the_lower_root_ends_on_the_upper():
    # This near the nose, the lower root is 0.64 pu: too high to tell by its voltage.
    lower = np.sqrt(1 - upper_root(4.92, 0.1) ** 2)
    grid = small([0, 492], [(0, 1)], {"bus": [0]})
    start = grid.with_buses(vm_pu=[1, lower], va_deg=[0, -np.degrees(np.arccos(lower))])
    assert solve_power_flow(start).state.vm_pu[1] == pytest.approx(upper_root(4.92, 0.1))


def test_a_collapsed_solution_comes_with_a_warning():
    grid = small([0, 10], [(0, 1)], {"bus": [0]}, tap=2.5)
    assert "lowest voltage is 0.399 pu, at bus 2" in solve_power_flow(grid).warnings[0]


def test_vector_groups_in_a_mesh_from_a_flat_start():
    arguments = [0, 20, 30], [(0, 1), (0, 2), (1, 2)], {"bus": [0]}
    plain = solve_power_flow(small(*arguments, r_pu=0.05)).state
    turned = solve_power_flow(small(*arguments, r_pu=0.05, shift_deg=[150, -210, 0])).state
    assert turned.vm_pu == pytest.approx(plain.vm_pu)
    assert turned.va_deg == pytest.approx(plain.va_deg - [0, 150, 150])


def test_a_case_on_which_plain_newton_diverges():
    result = solve_power_flow(read_case(pglib_case("1888_rte")))
    assert result.max_mismatch_pu < 1e-8
    assert result.state.vm_pu.min() > 0.8


def test_a_series_capacitor_that_cancels_its_line():
    # The middle bus has no self-admittance, so the fixed order of pivots breaks down.
    grid = small([0, 0, 0, 100], [(0, 1), (1, 2), (2, 3)], {"bus": [0]}, x_pu=[0.1, -0.1, 0.2])
    result = solve_power_flow(grid)
    assert result.state.vm_pu[3] == pytest.approx(upper_root(1, 0.2))
    assert result.warnings == ()


def test_a_purely_resistive_feeder():
    state = solve_power_flow(small([0, 90], [(0, 1)], {"bus": [0]}, r_pu=0.1, x_pu=0)).state
    assert (state.vm_pu[1], state.p_mw[0]) == pytest.approx((0.9, 100))


def test_a_tiny_impedance():
    grid = small([0, 0, 100], [(0, 1), (1, 2)], {"bus": [0]}, x_pu=[0.1, 1e-9])
    assert solve_power_flow(grid).state.vm_pu[2] == pytest.approx(upper_root(1, 0.1))


@pytest.mark.parametrize("settings", [PowerFlowSettings(), SHARED])
def test_each_island_balances_itself_even_with_one_bus(settings):
    units = {"bus": [0, 2, 3], "vm_setpoint_pu": [1, 1.02, 1]}
    grid = small([0, 50, 7, 0, 20], [(0, 1), (3, 4)], units, (0, 2, 3))
    state = solve_power_flow(grid, settings).state
    assert state.p_mw == pytest.approx([50, 7, 20])
    assert state.vm_pu[2] == 1.02


def test_a_grid_of_one_bus():
    assert solve_power_flow(small([12], [], {"bus": [0]})).state.p_mw == pytest.approx([12])


def test_two_slacks_in_an_island_both_hold_their_angles():
    grid = small([0, 0], [(0, 1)], {"bus": [0, 1]}, (0, 1)).with_buses(va_deg=[35, 5])
    assert solve_power_flow(grid).state.p_mw == pytest.approx([500, -500])


def test_a_distributed_slack_goes_by_capacity_and_frees_a_second_reference():
    units = {"bus": [0, 1, 1, 2], "p_mw": [10, 0, 0, 0], "p_max_mw": [100, 200, 100, 0]}
    state = solve_power_flow(small([0, 0, 90], [(0, 1), (1, 2)], units, (0, 1)), SHARED).state
    assert state.p_mw == pytest.approx([30, 40, 20, 0])


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        ([0, -10], [40, 70], [40 / 3, 50 / 3]),
        ([-np.inf] * 2, [np.inf] * 2, [15, 15]),
        ([-1e12] * 2, [1e12] * 2, [15, 15]),
        ([0, 0], [0, 0], [15, 15]),
        ([5, -np.inf], [5, np.inf], [5, 25]),
    ],
)
def test_units_of_one_bus_share_reactive_power_by_range(low, high, expected):
    grid = small([0], [], {"bus": [0, 0], "q_min_mvar": low, "q_max_mvar": high})
    assert solve_power_flow(grid.with_buses(load_mvar=30)).state.q_mvar == pytest.approx(expected)


def test_units_that_do_not_regulate_or_are_off():
    units = {
        "bus": [0, 0, 1, 1],
        "p_mw": [5, 0, 10, 99],
        "q_mvar": [3, 0, 4, 99],
        "vm_setpoint_pu": [1.1, 1, 1.1, 1.1],
        "regulates_voltage": [False, True, False, True],
        "in_service": [True, True, True, False],
    }
    state = solve_power_flow(small([0, 60], [(0, 1)], units).with_buses(load_mvar=[0, 4])).state
    assert state.p_mw == pytest.approx([5, 45, 10, 0])
    assert state.q_mvar[[0, 2, 3]].tolist() == [3, 4, 0]
    assert state.vm_pu == pytest.approx([1, upper_root(0.5, 0.1)])


def test_conflicting_set_points_and_passed_limits_are_named():
    units = {"bus": [0, 1, 1], "vm_setpoint_pu": [1, 1.01, 1.05], "p_max_mw": 20, "q_max_mvar": 5}
    result = solve_power_flow(small([0, 50], [(0, 1)], units))
    conflict, active, reactive = result.warnings
    assert result.state.vm_pu[1] == 1.05
    assert "different voltage set points" in conflict
    assert "generator 1 at bus 1 gives 50.00 MW" in active
    assert "reactive limits at bus 2" in reactive


@pytest.mark.parametrize(
    ("line", "sent"),
    [(DcLines([1], [2], 1, 1, loss_fraction=0.1), 50), (DcLines([2], [1], 1, loss_mw=0.6), 44.6)],
)
def test_an_island_fed_only_by_a_dc_line(line, sent):
    units = {"bus": [0, 1, 2], "kind": [0, TERMINAL, TERMINAL], "p_min_mw": -99}
    result = solve_power_flow(small([0, 0, 0, 44], [(0, 1), (2, 3)], units, dc_lines=line))
    assert result.state.p_mw == pytest.approx([sent, -sent, 44])
    assert result.max_mismatch_pu < 1e-8


def test_a_dc_line_within_an_island_keeps_its_schedule():
    units = {"bus": [0, 0, 1], "kind": [0, TERMINAL, TERMINAL], "p_mw": [0, -30, 0]}
    grid = small([0, 50], [(0, 1)], units, dc_lines=DcLines([1], [2], 1, loss_mw=2))
    assert solve_power_flow(grid).state.p_mw == pytest.approx([52, -30, 28])


def failure(grid, settings=PowerFlowSettings()):
    with pytest.raises(NoSolutionError) as caught:
        solve_power_flow(grid, settings)
    return str(caught.value), caught.value.details[0]


def test_too_much_load_says_how_much_fits_and_where():
    text, details = failure(small([0, 0, 500], [(0, 1), (1, 2)], {"bus": [0]}))
    assert "about 50%" in text  # the nose is at 1 / (2x) = 250 MW
    assert (details["cause"], details["buses"][0]) == ("collapse", 3)


def test_an_overburdened_slack_points_to_the_distributed_one():
    grid = small([0, 2000], [(0, 1)], {"bus": [0, 1], "p_max_mw": [100, 3000]})
    text, details = failure(grid)
    assert "2,000.0 MW short of" in text
    assert details == {"cause": "slack", "buses": [1]}
    assert solve_power_flow(grid, SHARED).max_mismatch_pu < 1e-8


def test_collapse_under_reactive_limits_names_the_generators():
    grid = small([0, 700], [(0, 1)], {"bus": [0, 1], "q_max_mvar": 10, "p_max_mw": [999, 0]})
    assert failure(grid, LIMITS)[1] == {"cause": "reactive_limits", "buses": [2]}


def test_an_island_with_no_source():
    grid = small([0, 5], [], {"bus": [0, 1]}, (0, 1)).with_generators(in_service=[True, False])
    assert failure(grid)[1] == {"cause": "no_source", "buses": [2]}


def test_a_dc_line_cannot_be_the_slack_at_both_ends():
    units = {"bus": [0, 1, 2], "kind": [0, TERMINAL, TERMINAL]}
    grid = small([0, 0, 9], [(0, 1)], units, (1, 2), DcLines([1], [2], 1))
    assert failure(grid)[1]["cause"] == "dc_lines"


def test_a_changed_impedance_is_not_hidden_by_the_stored_pattern():
    grid = small([0, 100], [(0, 1)], {"bus": [0]})
    for x_pu in (0.1, 0.3):
        state = solve_power_flow(replace(grid, branches=grid.branches.changed(x_pu=x_pu))).state
        assert state.vm_pu[1] == pytest.approx(upper_root(1, x_pu))
