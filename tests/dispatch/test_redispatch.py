"""The least redispatch from a snapshot, also from one that breaks its limits."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from builders import random_grid
from dispatch_grids import grid_with_everything, pair
from outage_peer import mva_at_ends, pypower_flow
from pypower.ppoption import ppoption
from small_grids import small

from gridward.dispatch.blocks.cost import cost_of
from gridward.dispatch.budget import cost_ceiling
from gridward.dispatch.caps import Caps, solve_capped
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.redispatch import start_from
from gridward.dispatch.settings import OpfSettings
from gridward.grid.constraints import LinearConstraint
from gridward.grid.power_flow.solve import solve_power_flow


def start_of(grid, settings=OpfSettings()):
    return start_from(solve_power_flow(grid).state, settings, "power_flow")


def capped(start, unit, cap_mw, settings=OpfSettings()):
    grid = start.state.grid
    caps = np.where(np.arange(len(grid.generators)) == unit, cap_mw, np.inf)
    return solve_capped(grid, replace(Caps.none(grid), p_max_mw=caps), settings, start)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_costs_play_no_part_and_both_directions_count(solver):
    settings = OpfSettings(solver=solver)
    start = start_of(pair(p_mw=[20, 80]))
    same = solve_opf(start.state.grid, settings, warm_start=start)
    assert (same.cost, same.objective) == (0, "redispatch")
    moved = capped(start, 1, 50, settings).dispatch
    assert moved.state.p_mw == pytest.approx([50, 50], abs=1e-3)
    assert moved.cost == cost_of(moved.state) == pytest.approx(60, abs=1e-3)


def test_a_disconnected_unit_has_moved_its_whole_output():
    start = start_of(pair(p_mw=[20, 80]))
    caps = replace(Caps.none(start.state.grid), disconnect=[False, True])
    answer = solve_capped(start.state.grid, caps, warm_start=start)
    assert answer.dispatch.cost == pytest.approx(160, abs=1e-3)
    assert answer.dispatch.broken_limits == ()


def test_a_budget_is_a_part_of_the_cost_or_else_of_the_load():
    assert cost_ceiling(solve_opf(pair()), 2) == pytest.approx(1020)
    assert cost_ceiling(start_of(pair(p_mw=[20, 80])), 2) == pytest.approx(2)


def least_by_pypower(start, unit, cap_mw):
    """Its OPF with each unit as one that rises and one that falls, and free voltages."""
    grid, p = start.state.grid, start.state.p_mw
    solved, units = pypower_flow(grid), grid.generators
    case = {key: solved[key] for key in ("version", "baseMVA", "bus", "gen", "branch")}
    is_capped, rise, fall = np.arange(len(p)) == unit, case["gen"].copy(), case["gen"].copy()
    rise[:, [3, 4, 8, 9]] = np.c_[
        units.q_max_mvar, units.q_min_mvar, np.where(is_capped, p + 1e-3, units.p_max_mw), p
    ]
    fall[:, [1, 2, 3, 4]] = 0
    fall[:, [8, 9]] = np.c_[np.where(is_capped, cap_mw - p, 0), units.p_min_mw - p]
    case["gen"] = np.r_[rise, fall]
    case["branch"][:, 5] = grid.branches.rating_mva.clip(max=9e3)
    case["gencost"] = np.array([[2, 0, 0, 2, sign, 0] for sign in np.repeat([1.0, -1.0], len(p))])
    with warnings.catch_warnings(action="ignore"):
        from pypower.opf import opf  # its source has invalid escapes

        result = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert result["success"]
    return np.abs(result["gen"][:, 1].reshape(2, -1).sum(axis=0) - p).sum()


@pytest.mark.parametrize("seed", [0, 1, 2, 4])
def test_it_moves_as_little_as_pypower_and_leaves_the_voltages(seed):
    start = start_of(random_grid(seed))
    assert start.broken_limits == ()
    cap = start.state.p_mw[1] / 4
    answer = capped(start, 1, cap).dispatch
    least = least_by_pypower(start, 1, cap)
    assert least - 1e-2 <= answer.cost <= 1.01 * least
    held = start.state.grid.generators.bus
    assert answer.state.vm_pu[held] == pytest.approx(start.state.vm_pu[held], abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_no_broken_limit_gets_worse_and_no_other_breaks(seed):
    grid = random_grid(seed)
    before = solve_power_flow(grid).state
    flows, rng = np.abs(before.flows_mva).max(axis=0), np.random.default_rng(seed)
    rating = flows * rng.choice([0.8, 1.3, 5], len(flows))
    grid = replace(grid, branches=grid.branches.changed(rating_mva=rating))
    grid = grid.with_buses(vm_max_pu=1.01).with_generators(q_min_mvar=-3, q_max_mvar=3)
    start = start_of(grid)
    named = {row["branch"] for _, row in start.broken_limits if row["limit"] == "rating"}
    assert named == set(grid.branches.row[flows > rating])

    answer = capped(start, 1, 0).dispatch
    assert answer.state.p_mw[1] < before.p_mw[1] + 1e-3
    assert (answer.state.grid.branches.rating_mva == rating).all()
    peer = pypower_flow(answer.state.as_case())
    assert peer["bus"][:, 7] == pytest.approx(answer.state.vm_pu, abs=1e-6)
    assert (np.max(mva_at_ends(peer), axis=0) < np.maximum(rating, flows) + 1e-3).all()
    assert (peer["bus"][:, 7] < np.maximum(1.01, before.vm_pu) + 1e-5).all()
    assert (np.abs(answer.state.q_mvar) < np.maximum(3, np.abs(before.q_mvar)) + 1e-3).all()


def test_a_cap_gives_way_before_an_overload_grows():
    start = start_of(pair(p_mw=[60, 40], branch={"rating_mva": 50}))
    answer = capped(start, 1, 0)
    assert [excess.generator for excess in answer.excesses] == [1]
    assert answer.dispatch.state.loading[0] <= start.state.loading[0] + 1e-5
    assert [row["limit"] for _, row in answer.dispatch.broken_limits] == ["rating"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("limit", ["apparent_power", "current"])
def test_every_kind_of_limit_is_widened(seed, limit):
    grid, settings = grid_with_everything(seed), OpfSettings(branch_limit=limit)
    state = solve_opf(grid).state
    p, q = state.p_mw, state.q_mvar
    tight = replace(
        grid.with_generators(
            p_min_mw=np.where(grid.is_plant, p + 1, grid.generators.p_min_mw),
            p_max_mw=np.where(grid.is_plant, p + 2, grid.generators.p_max_mw),
            q_min_mvar=np.where(grid.is_plant, q + 1, grid.generators.q_min_mvar / 2),
        ),
        branches=grid.branches.changed(rating_mva=5, angle_min_deg=-0.1, angle_max_deg=0.1),
        capability=grid.capability.changed(limit_mva=-50),
        dc_lines=grid.dc_lines.changed(loss_mw=2),
        constraints=(LinearConstraint("pact", {1: 1.0}, lower_mw=-5, upper_mw=-5),),
    )
    start = start_from(replace(state, grid=tight), settings, "estimate")
    kinds = {row["limit"] for _, row in start.broken_limits}
    assert kinds >= {"p_min", "q_min", "rating", "capability", "dc_balance", "constraint_max"}
    assert start.max_violation < 1e-6
    assert solve_opf(start.state.grid, settings, warm_start=start).cost < 1e-2


def test_a_snapshot_beyond_its_capacity_still_gets_an_answer():
    units = {"bus": [0, 1], "p_mw": [0, 30], "p_max_mw": [50, 40]}
    start = start_of(small([0, 100], [(0, 1)], units))
    answer = capped(start, 0, 60)
    assert answer.dispatch.state.p_mw == pytest.approx([60, 40], abs=1e-3)
    ((_, row),) = answer.dispatch.broken_limits
    assert (row["limit"], row["bound"], round(row["by"], 2)) == ("p_max", 50, 10)
