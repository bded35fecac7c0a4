import json
from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24
from dispatch_grids import grid_with_everything, pair, priced
from pytest import approx
from small_grids import small

from gridward.base.errors import NoSolutionError
from gridward.dispatch import solving
from gridward.dispatch.blocks.sums import OutputLimit
from gridward.dispatch.formulation import ordinary_limits
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.dispatch.verify import max_violation
from gridward.formats.cases.read import read_case
from gridward.grid.constraints import LinearConstraint
from gridward.grid.elements import CapabilityLimits


def failure(grid, solver="auto", *blocks, **options):
    with pytest.raises(NoSolutionError) as raised:
        solve_opf(grid, OpfSettings(solver=solver), *blocks, **options)
    json.dumps(raised.value.details, allow_nan=False)
    return raised.value


def amounts(error):
    return {record["limit"]: record["by"] for record in error.details}


def test_too_little_capacity_in_one_island():
    grid = small([0, 30, 0, 90], [(0, 1), (2, 3)], {"bus": [0, 2], "p_max_mw": [500, 80]}, (0, 2))
    error = failure(grid.with_buses(shunt_mw=[0, 0, 0, 10]))
    assert amounts(error) == {"capacity": approx(10 + 10 * 0.9**2)}
    assert "island of buses 3, 4" in str(error)


def test_too_much_minimum_output():
    assert amounts(failure(pair(p_min_mw=70))) == {"minimum_output": approx(40)}


def test_a_surplus_that_losses_can_absorb_is_not_refused():
    dispatch = solve_opf(pair(p_min_mw=[103, 0], branch={"r_pu": 0.03}))
    assert dispatch.state.losses_mw == approx(3, abs=0.01)


def test_a_shortage_that_negative_resistance_covers_is_not_refused():
    assert solve_opf(pair(p_max_mw=[99, 0], branch={"r_pu": -0.03})).state.p_mw[0] < 99


def test_load_with_no_source():
    error = failure(small([0, 10, 25], [(0, 1)], {"bus": [0]}))
    assert error.details[0]["buses"] == [3]
    assert "25 MW" in str(error) and "out of service" in str(error)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_an_overload_is_named_with_its_size(solver):
    error = failure(pair(branch={"rating_mva": 30}, p_max_mw=[200, 50]), solver)
    assert amounts(error) == {"rating": approx(20, abs=0.05)}
    assert "branch 1 (1–2), the flow is 50.0" in str(error)


def test_a_voltage_that_cannot_be_held():
    # V² − 1.1 V + 0.1 · 2.4 = 0 at the far end gives 0.8 pu.
    grid = pair(0, in_service=[True, False], q_max_mvar=1000).with_buses(load_mvar=[0, 240])
    error = failure(grid)
    # Raising the near end to 0.9 + 0.24 / 0.9 is the smaller breach.
    assert amounts(error) == {"vm_max": approx(0.9 + 0.24 / 0.9 - 1.1, abs=1e-4)}
    assert error.details[0]["bus"] == 1


def test_an_angle_limit():
    error = failure(pair(branch={"angle_max_deg": 2}, in_service=[True, False]))
    assert amounts(error)["angle_max"] == approx(2.75, abs=0.05)


def test_too_little_reactive_power():
    grid = small([10], [], {"bus": [0], "q_max_mvar": 30}).with_buses(load_mvar=45)
    assert amounts(failure(grid)) == {"q_max": approx(15, abs=1e-3)}


def test_a_capability_curve():
    grid = replace(small([90], [], {"bus": [0]}), capability=CapabilityLimits([0], 1, 1, 80))
    assert amounts(failure(grid)) == {"capability": approx(10, abs=1e-3)}


def test_an_output_limit():
    error = failure(pair(), "auto", OutputLimit(np.ones(2), 70))
    assert amounts(error) == {"output_limit": approx(30, abs=1e-3)}


def test_a_load_beyond_any_power_flow():
    error = failure(pair(5000, in_service=[True, False], p_max_mw=1e4, q_max_mvar=1e4))
    assert "At bus 2" in str(error) and "cannot be balanced" in str(error)


def test_a_large_grid_is_explained_without_waiting_for_ipopt(monkeypatch):
    monkeypatch.setattr(solving, "MOST_BUSES_FOR_SECOND_OPINION", 1)
    monkeypatch.delattr(solving.ipopt, "solve")
    assert "rating" in amounts(failure(pair(branch={"rating_mva": 30}, p_max_mw=[200, 50])))


def test_the_explanation_can_be_skipped():
    assert failure(pair(branch={"rating_mva": 30}, p_max_mw=[200, 50]), explain=False).details == ()


def test_a_failure_of_the_solvers_is_not_called_infeasible():
    endless = priced(small([10], [], {"bus": [0, 0], "p_min_mw": -np.inf}), (0, 1), (0, 2))
    error = failure(endless)
    assert "did not converge" in error.summary
    assert "within every limit exists" in error.reasons[0]


def test_a_constraint_that_cannot_be_met_is_named():
    rule = LinearConstraint("both plants", {1: 1, 2: 1}, upper_mw=70)
    error = failure(replace(pair(), constraints=(rule,)))
    assert amounts(error) == {"constraint_max": approx(30, abs=1e-3)}
    assert "the constraint 'both plants', the sum is 100 MW" in str(error)


def checks(state, *more):
    blocks = [*ordinary_limits(OpfSettings()), *more]
    return [check for block in blocks for check in block.checks(state)]


def test_the_check_sees_a_breach_of_every_kind():
    rule = LinearConstraint("sum", {1: 1}, {2: 0.5}, -200, 200)
    state = solve_opf(replace(grid_with_everything(0), constraints=(rule,))).state
    rng, seen = np.random.default_rng(0), set()
    limit = OutputLimit(np.ones(len(state.p_mw)), 1e3)
    assert max_violation(checks(state, limit)) < 1e-6
    for name in ("vm_pu", "va_deg", "p_mw", "q_mvar") * 4:
        values, size = getattr(state, name), {"vm_pu": 0.2, "va_deg": 20}.get(name, 1000)
        broken = replace(state, **{name: values + rng.normal(0, size, len(values))})
        seen |= {c.name for c in checks(broken, limit) if c.violation_pu.max() > 1e-3}
    assert seen == {check.name for check in checks(state, limit)}
    assert np.isnan(max_violation(checks(replace(state, q_mvar=state.q_mvar * np.nan))))


@pytest.mark.parametrize("prices", [(10, 30), (30, 10)])
def test_the_check_sees_an_overload_at_either_end_alone(prices):
    state = solve_opf(pair(branch={"r_pu": 0.05}, prices=prices, p_min_mw=-100)).state
    at_from, at_to = (abs(flow[0]) for flow in state.flows_mva)
    assert abs(at_from - at_to) > 1
    assert (at_from > at_to) == (prices[0] == 10)
    lines = state.grid.branches.changed(rating_mva=(at_from + at_to) / 2)
    tighter = replace(state, grid=replace(state.grid, branches=lines))
    assert max_violation(checks(tighter)) == approx(abs(at_from - at_to) / 200)


def test_minimum_outputs_above_the_load_are_blamed_before_any_one_generator():
    grid = read_case(RTS24)
    share = 985 / 2850
    low = grid.with_buses(
        load_mw=grid.buses.load_mw * share, load_mvar=grid.buses.load_mvar * share
    )
    error = failure(low)
    assert "985 MW is below" in error.reasons[0] and "1,036 MW" in error.reasons[0]
    assert (error.details[0]["limit"], error.details[0]["by"]) == ("minimum_output", approx(51))


@pytest.mark.parametrize("column", ["load_mw", "load_mvar"])
@pytest.mark.parametrize("change", [-5, 5])
def test_the_check_sees_too_much_power_as_well_as_too_little(column, change):
    state = solve_opf(pair()).state
    other = state.grid.with_buses(**{column: getattr(state.grid.buses, column) + change})
    assert max_violation(checks(replace(state, grid=other))) == approx(0.05, abs=1e-6)


def test_the_check_sees_a_current_over_its_rating_at_a_low_voltage():
    state = solve_opf(pair().with_buses(vm_min_pu=0.92, vm_max_pu=0.92)).state
    mva = np.abs(state.flows_mva).max()
    lines = state.grid.branches.changed(rating_mva=mva, rates_current=True)
    rated = replace(state, grid=replace(state.grid, branches=lines))
    assert max_violation(checks(rated)) == approx((mva / 0.92 - mva) / 100)
