from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24, pglib_case
from dispatch_grids import priced
from harm_grids import tight_grid
from outage_peer import mva_at_ends, pypower_flow
from pytest import approx
from small_grids import small

import gridward
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.outages.analysis import single_outages
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import OutageSettings
from gridward.harm.secure.outage_limits import Limit, Lineariser
from gridward.harm.secure.outages_in_full import FullOutageRows
from gridward.harm.secure.outages_quickly import QuickOutageRows
from gridward.harm.secure.rounds import secure
from gridward.harm.secure.sensitivities import values_of


def secured(grid, outages=None, kind=FullOutageRows):
    """The answer, and the outages that it does not secure."""
    rows = kind(outages or single_outages(grid), OutageSettings())
    found = secure(solve_opf(grid), [rows], OpfSettings())
    state = found.dispatch.state
    return found, {one.contingency for one in rows.outcomes(state) if not one.is_secure}


def worst_excess_by_pypower(state, outage):
    """Over the emergency limits, with sharing by Pmax and reactive limits done here by hand."""
    left = outage.apply(state.as_case()).grid
    units, base = left.generators, left.generators.p_mw
    low, high = (left.sum_by_bus(q) for q in (units.q_min_mvar, units.q_max_mvar))
    aim = left.buses.vm_pu
    has_unit, side, level = left.sum_by_bus(np.ones(len(units))) > 0, np.zeros(len(aim)), 0.0
    for _ in range(80):
        p_mw = (base + level * units.p_max_mw).clip(
            units.p_min_mw, units.p_max_mw
        ) * units.in_service
        q_mvar = np.where(side[units.bus] > 0, units.q_max_mvar, units.q_min_mvar)
        holds = has_unit & (side == 0)
        peer = pypower_flow(left.with_generators(p_mw=p_mw, q_mvar=q_mvar), holds)
        missing = (peer["gen"][:, 1] * units.in_service - p_mw).sum()
        free = units.in_service & (p_mw < units.p_max_mw if missing > 0 else p_mw > units.p_min_mw)
        level += missing / units.p_max_mw[free].sum()
        q, vm_pu = left.sum_by_bus(peer["gen"][:, 2]), peer["bus"][:, 7]
        beyond = np.where(holds, q - q.clip(low, high), 0.0)
        released = side * (vm_pu - aim) > 1e-7
        if abs(missing) < 1e-4 and np.abs(beyond).max() < 1e-4 and not released.any():
            loading = np.maximum(*mva_at_ends(peer)) / left.branches.emergency_mva()
            return max(loading.max() - 1, np.abs(vm_pu - 1).max() - 0.1)
        side[released] = 0
        worst = np.abs(beyond) > max(0.5 * np.abs(beyond).max(), 1e-4)
        side[worst] = np.sign(beyond[worst])
    raise AssertionError("the peer's controls did not settle")


@pytest.mark.parametrize("case", ["rts24", "30_ieee", 0, 1])
def test_every_outage_called_secured_holds_in_pypower(case):
    grid = (
        tight_grid(case)
        if isinstance(case, int)
        else read_case(RTS24 if case == "rts24" else pglib_case(case))
    )
    found, failing = secured(grid)
    held = [
        one
        for one in single_outages(grid)
        if one not in failing and len(one.apply(grid).islands) == 1
    ]
    assert len(held) > len(grid.branches) / 2
    assert max(worst_excess_by_pypower(found.dispatch.state, one) for one in held) < 1.1e-4
    if case != "rts24":
        before = solve_opf(grid).state
        assert any(worst_excess_by_pypower(before, one) > 0.005 for one in held)


@pytest.mark.parametrize("case", ["57_ieee", "200_activ"])
def test_the_quick_rounds_of_a_large_grid_do_nearly_as_well(case):
    grid = read_case(pglib_case(case))
    (full, left), (quick, more) = (secured(grid, kind=k) for k in (FullOutageRows, QuickOutageRows))
    assert len(more) <= len(left) + 1
    assert quick.dispatch.cost < 1.01 * full.dispatch.cost


def two_lines(local_mw=200, **lines):
    units = {"bus": [0, 1], "p_max_mw": [300, local_mw], "q_min_mvar": -99, "q_max_mvar": 99}
    grid = small(
        [0, 100], [(0, 1), (0, 1)], units, **{"rating_mva": 60, "rating_b_mva": 70} | lines
    )
    return priced(grid, (0, 10), (0, 30))


def test_the_quick_rounds_keep_a_margin():
    found, failing = secured(two_lines(), kind=QuickOutageRows)
    assert not failing and 69 < found.dispatch.state.p_mw[0] < 69.9


def test_one_line_must_carry_what_two_did():
    found, failing = secured(two_lines())
    assert not failing
    # 70 MVA, of which the line's own reactive loss takes up to 4.1 MVAr.
    assert np.sqrt(70**2 - 4.1**2) < (sent := found.dispatch.state.p_mw[0]) < 70
    assert sum(found.added_cost.values()) == approx((100 - sent) * 20)


def test_what_cannot_be_secured_is_left_as_small_as_can_be():
    lines = [Contingency(branches=(0,)), Contingency(branches=(1,))]
    found, failing = secured(two_lines(local_mw=20), lines)
    assert failing == set(lines)
    assert found.dispatch.state.p_mw[1] == approx(20, abs=0.01)


def test_the_units_that_take_part_keep_room_for_a_lost_one():
    units = {"bus": [0, 0, 0], "p_max_mw": [80, 100, 100], "participation": [1, 1, 0]}
    grid = priced(small([150], [], units), (0, 10), (0, 11), (0, 30))
    found, failing = secured(grid, [Contingency(units=(0,))])
    assert not failing
    assert found.dispatch.state.p_mw == approx([80, 20, 50], abs=0.05)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("outage", [Contingency(branches=(22,)), Contingency(units=(6,))])
def test_a_row_predicts_the_change_that_full_ac_finds(outage, exact):
    wide = {"p_min_mw": 0, "q_min_mvar": -900, "q_max_mvar": 900}
    grid = read_case(RTS24)
    grid = grid.with_generators(**wide, p_max_mw=2 * grid.generators.p_max_mw)
    start = solve_opf(read_case(RTS24)).state
    rng, units = np.random.default_rng(0), grid.generators
    case = replace(start, grid=grid).as_case()
    nudged = case.with_generators(
        p_mw=start.p_mw + rng.normal(0, 3, len(units)) * (units.p_max_mw > 0),
        vm_setpoint_pu=start.vm_pu[units.bus] + rng.normal(0, 1e-3, len(units)),
    )
    states = [solve_power_flow(one).state for one in (case, nudged)]
    limits = {
        Limit(outage, "flow", 6): exact,
        Limit(outage, "flow", 27): exact,
        Limit(outage, "low", 2): exact,
    }
    before, after = (list(Lineariser(state, OutageSettings()).rows(limits)) for state in states)
    assert len(before) == 3
    for old, new in zip(before, after, strict=True):
        predicted = old.forms[0].at(values_of(states[1])) - old.forms[0].at(values_of(states[0]))
        assert abs(predicted) > 1e-5
        # The short form is right to a part of the step, which is 0.03 pu at each unit.
        assert predicted == approx(new.excess - old.excess, rel=0.03, abs=0 if exact else 0.002)


def test_rts24_names_the_outage_that_no_dispatch_survives():
    result = gridward.secure("rts24", n1=True)
    row = result.unsecured.set_index("branch").loc[10]
    assert (result.status, row.kind, row.buses) == ("partly_secured", "branch", [6, 10])
    assert result.outages_checked == 38 + 11
    assert any("125.0 MW, by branch 11 (7–8)" in warning for warning in result.warnings)
    assert result.constrained.avoidable_mw < 0.1
    assert result.constrained.failing_outages == len(result.unsecured)


def test_an_outage_that_is_given_up_with_no_row_left_costs_nothing():
    grid, outage = read_case(RTS24), Contingency(branches=(9,))
    found, failing = secured(grid, [outage])
    assert found.rounds and failing == {outage}
    assert found.dispatch.cost == approx(solve_opf(grid).cost, abs=0.01)


def test_a_list_takes_the_place_of_the_single_outages(tmp_path):
    path = tmp_path / "list.con"
    path.write_text(
        "CONTINGENCY north\n"
        "OPEN BRANCH FROM BUS 15 TO BUS 21 CIRCUIT 1\n"
        "OPEN BRANCH FROM BUS 15 TO BUS 21 CIRCUIT 2\n"
        "END\nEND\n"
    )
    prevented = gridward.secure("rts24", contingencies=path, n1=True)
    assert (prevented.outages_checked, prevented.status) == (1, "solved")
    assert (prevented.traditional.failing_outages, prevented.constrained.failing_outages) == (1, 0)
    assert prevented.costs.set_index("name").added_cost["north"] > 100
    recovered = gridward.secure("rts24", contingencies=path)
    assert "north" in set(recovered.constrained.attacks.name)
    assert recovered.added_cost < prevented.added_cost
