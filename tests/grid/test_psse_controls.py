"""A RAW case as PSS/E solves it. Results are checked against the conditions that define them."""

from dataclasses import replace

import numpy as np
import pytest
from builders import pglib_case
from numpy.testing import assert_allclose
from raw_cases import raw

import gridward
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.psse.read import read_raw
from gridward.formats.cases.read import read_case
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import PowerFlowSettings
from gridward.grid.switched_shunts import SwitchedShunt


def case(**sections):
    return read_raw(raw(**sections), Draft("case.raw"))


def solved(grid, **settings):
    flow = solve_power_flow(grid, PowerFlowSettings(**settings))
    assert flow.max_mismatch_pu < 1e-7
    return flow.state, " ".join(flow.warnings)


def machine(bus, vs=1.0, remote=0, percent=100, q_max=99, p=10, q=0):
    return f"{bus},'1',{p},{q},{q_max},{-q_max},{vs},{remote},100,0,0.2,0,0,1,1,{percent},500,0"


def plants(*machines):
    """The swing feeds a load at bus 2, and so do the plants at buses 3 and 4."""
    return {
        "bus": "1,'A',110,3\n2,'B',110,1\n3,'C',110,2\n4,'D',110,2",
        "load": "2,'1',1,,,80,40",
        "generator": "\n".join([machine(1), *machines]),
        "branch": "1,2,'1',0.02,0.2\n1,2,'2',0.02,0.2\n2,3,'1',0,0.1\n2,4,'1',0,0.15",
    }


def test_reactive_limits_are_on_for_raw_alone(tmp_path):
    path = tmp_path / "case.raw"
    path.write_text(raw(**plants(machine(3, 1.05, q_max=5))))
    limited, free = gridward.pf(path), gridward.pf(path, reactive_limits=False)
    assert limited.generators["q_mvar"].iloc[1] == pytest.approx(5)
    assert free.buses["vm_pu"].iloc[2] == pytest.approx(1.05)
    for result, expected in ((limited, True), (gridward.pf("rts24"), False)):
        assert (
            result.document["provenance"]["settings"]["power_flow"]["reactive_limits"] is expected
        )


def test_plants_share_a_remote_bus_by_rmpct():
    grid = case(**plants(machine(3, 1.02, 2, 75), machine(4, 1.02, 2, 25)))
    state, warnings = solved(grid)
    assert state.vm_pu[1] == pytest.approx(1.02, abs=1e-7)
    assert state.q_mvar[1] == pytest.approx(3 * state.q_mvar[2], rel=1e-5)
    assert not warnings
    state, warnings = solved(grid, remote_voltage_control=False)
    assert state.vm_pu[2:].tolist() == [1, 1]
    assert "buses 3, 4 are set not to regulate" in warnings


def test_a_remote_plant_at_its_limit_leaves_the_rest_to_the_other():
    state, _ = solved(case(**plants(machine(3, 1.02, 2, 75, q_max=20), machine(4, 1.02, 2, 25))))
    assert [state.vm_pu[1], state.q_mvar[1]] == pytest.approx([1.02, 20])
    state, _ = solved(case(**plants(machine(3, 1.02, 2, q_max=20), machine(4, 1.02, 2, q_max=9))))
    assert_allclose(state.q_mvar[1:], [20, 9], atol=1e-5)
    assert state.vm_pu[1] < 1.02


def test_a_plant_shares_with_the_one_at_the_regulated_bus():
    state, _ = solved(case(**plants(machine(3, 1.03, 4, 50), machine(4, 1.03, 0, 100))))
    assert [state.vm_pu[3], 2 * state.q_mvar[1]] == pytest.approx([1.03, state.q_mvar[2]], rel=1e-5)


def test_a_remote_bus_out_of_a_plants_influence():
    sections = plants(machine(3, 1.05, 2)) | {"branch": "1,2,'1',0,0.1\n1,3,'1',0,0.1\n2,4,'1',0,1"}
    assert solved(case(**sections))[0].q_mvar[1] == pytest.approx(99)
    assert (
        "bus 3 cannot hold their remote bus" in solved(case(**sections), reactive_limits=False)[1]
    )


def test_the_sharing_of_a_solved_case_is_kept():
    grid = case(**plants(machine(3, 1.02, 2, 75), machine(4, 1.02, 2, 25)))
    before = solved(grid)[0]
    again = solved(before.as_case().with_generators(reactive_share=50.0))[0]
    assert_allclose(again.q_mvar, before.q_mvar, atol=1e-5)


def with_shunt(record):
    return case(**plants(), switched=record)


def voltage_with(mvar):
    return solved(case(**plants(), shunt=f"2,'1',1,0,{mvar}"))[0].vm_pu[1]


@pytest.mark.parametrize(
    ("order", "blocks", "settings"),
    [(0, "1,-20,2,25,4,5", [25, 50, 55, 60]), (1, "1,-20,2,25,4,5", range(0, 75, 5))],
)
def test_a_discrete_shunt_takes_the_fewest_steps_into_its_band(order, blocks, settings):
    state, warnings = solved(with_shunt(f"2,1,{order},1,1.02,0.98,0,100,'',0,{blocks}"))
    expected = next(mvar for mvar in settings if voltage_with(mvar) >= 0.98)
    assert state.grid.switched_shunts[0].mvar == state.grid.buses.shunt_mvar[1] == expected
    assert f"bus 2 from 0 to {expected} MVAr" in warnings


def test_a_band_narrower_than_a_step_does_not_hunt():
    state, _ = solved(with_shunt("2,1,0,1,0.981,0.98,0,100,'',0,3,25"))
    nearest = min((0, 25, 50, 75), key=lambda mvar: abs(voltage_with(mvar) - 0.98))
    assert state.grid.switched_shunts[0].mvar == nearest


def test_a_continuous_shunt_holds_a_remote_voltage_within_its_range():
    assert solved(with_shunt("3,2,0,1,1,1,2,100,'',0,1,90"))[0].vm_pu[1] == pytest.approx(1)
    assert solved(with_shunt("3,2,0,1,1,1,2,100,'',0,2,5"))[0].grid.switched_shunts[0].mvar == 10


def test_shunts_stay_in_a_solved_case_or_when_held():
    grid = with_shunt("2,1,0,1,1.02,0.98,0,100,'',5,8,5")
    held, warnings = solved(grid, switched_shunts="hold")
    assert held.vm_pu[1] == pytest.approx(voltage_with(5))
    assert "bus 2 have room to move" in warnings
    assert_allclose(solved(held.as_case())[0].vm_pu, held.vm_pu)
    assert solved(held.as_case(), switched_shunts="adjust")[0].vm_pu[1] >= 0.98


def test_a_load_that_only_the_shunts_can_carry():
    sections = plants() | {"load": "2,'1',1,,,300,200"}
    state, _ = solved(case(**sections, switched="2,2,0,1,1,1,0,100,'',0,1,320"))
    assert state.vm_pu[1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("record", "why"),
    [
        ("2,3,0,1,1,1,0,100,'',7,1,90", "follow another device"),
        ("2,1,0,1,1,1,9,100,'',7,1,90", "not in service"),
        ("2,1,0,1,0.9,1.1,0,100,'',7,1,90", "no band"),
        ("2,1,0,1,1,1,0,100,'',7,999999999,1", "no usable blocks"),
    ],
)
def test_a_shunt_that_cannot_be_controlled_is_held_and_named(record, why):
    grid = with_shunt(record)
    assert (grid.switched_shunts, grid.buses.shunt_mvar[1]) == ((), 7)
    assert why in grid.warnings[0]


@pytest.mark.parametrize("seed", range(4))
def test_many_controls_at_once_all_meet_their_conditions(seed):
    rng, grid = np.random.default_rng(seed), read_case(pglib_case("118_ieee"))
    lines, units, numbers = grid.branches, grid.generators, grid.buses.number
    neighbour = np.full(len(numbers), -1)
    to_load = ~np.isin(lines.to_bus, units.bus)
    neighbour[lines.from_bus[to_load]] = lines.to_bus[to_load]
    remote = np.where(grid.buses.is_reference, -1, neighbour)[units.bus]
    target = rng.uniform(0.99, 1.01, len(numbers))
    loads = rng.permutation(np.setdiff1d(np.arange(len(numbers)), np.r_[units.bus, remote]))[:12]
    shunts = tuple(
        SwitchedShunt(row, bus, bus, 0, (-20.0, 30.0), True, 1, 1)
        for row, bus in enumerate(numbers[loads].tolist())
    )
    grid = replace(grid, is_psse=True, switched_shunts=shunts).with_generators(
        remote_bus=numbers[remote],
        remote_vm_pu=np.where(remote >= 0, target[remote], np.nan),
        q_min_mvar=-80.0,
        q_max_mvar=rng.uniform(40, 150, len(units)),
    )
    state, _ = solved(grid, distributed_slack=True)
    is_remote, q_max = remote >= 0, grid.generators.q_max_mvar
    gaps = np.r_[(state.vm_pu - target)[remote[is_remote]], state.vm_pu[loads] - 1]
    mvar = np.array([shunt.mvar for shunt in state.grid.switched_shunts])
    above = np.r_[(q_max - state.q_mvar)[is_remote], 30 - mvar]
    below = np.r_[(state.q_mvar + 80)[is_remote], mvar + 20]
    assert min(above.min(), below.min()) > -1e-4
    assert_allclose(above[gaps < -1e-6], 0, atol=1e-4)
    assert_allclose(below[gaps > 1e-6], 0, atol=1e-4)
    assert (np.abs(gaps) < 1e-6).sum() > 10


# A plant at a fixed Q feeds a town on a weak tie. The equations have a second root at 0.935 pu.
LOWER_ROOT = {
    "bus": "1,'TIE',230,3\n2,'TOWN',230,1,1,1,1,0.894068,-0.70888\n"
    "3,'',230,2,1,1,1,0.917087,13.30113",
    "load": "2,'1',1,1,1,400,0",
    "generator": f"{machine(1, p=4.08)}\n3,'1',400,75,75,75,1,0,100,0,0.2,0,0,1,1,100,500,0",
    "branch": "1,2,'1',0.02,0.4\n2,3,'1',0.002,0.05\n1,2,'2',0,1000",
}


def test_a_stored_root_is_kept_or_said_to_be_left():
    state, warnings = solved(case(**LOWER_ROOT))
    assert state.vm_pu[1] == pytest.approx(0.894068, abs=1e-3)
    assert "is kept, though it lies past the nose" in warnings
    state, warnings = solved(case(**LOWER_ROOT), keep_stored_solution=False)
    assert state.vm_pu[1] == pytest.approx(0.935, abs=1e-3)
    assert "this solution leaves them: bus 3 is at 0.959" in warnings


def test_a_mild_outage_from_a_stored_lower_root_is_solved(tmp_path):
    (tmp_path / "case.raw").write_text(raw(**LOWER_ROOT))
    confirmed = gridward.n1(tmp_path / "case.raw", state="pf").document["confirmed"]
    assert [one["status"] for one in confirmed if one["branch"] == 3] == ["solved"]


def test_a_solution_stored_without_limits_is_left_with_a_warning():
    stored = solved(case(**plants(machine(3, 1.05, q_max=5))), reactive_limits=False)[0].as_case()
    assert "other set points or reactive limits" in solved(stored)[1]


@pytest.mark.parametrize(("ratio", "is_absurd"), [(1.02, False), (1.5, True)])
def test_power_that_circles_through_a_transformer_is_named(tmp_path, ratio, is_absurd):
    case = tmp_path / "loop.raw"
    case.write_text(raw(transformer=f"1,2,0,'T'\n0,0\n{1 / ratio}\n1"))
    warnings = gridward.pf(case).warnings
    assert any("of the load, most of all in branch 1" in one for one in warnings) == is_absurd
