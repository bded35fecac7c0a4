import copy
import json
import sys
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from pandapower import networks

from gridward.base.errors import InputError, MissingExtraError
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.pandapower import grid_from_pandapower
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import CaseSettings, PowerFlowSettings

# pandapower's own use of pandas and of its older files.
pytestmark = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower"),
    pytest.mark.filterwarnings("ignore::FutureWarning:pandapower"),
]
CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"


@pytest.fixture(scope="module")
def _substation():
    """Invented, with indices out of order and one element of nearly every kind."""
    net = pp.create_empty_network(sn_mva=10)
    for index, vn_kv in [
        (50, 110),
        (7, 20),
        (3, 20),
        (12, 20),
        (0, 10),
        (31, 20),
        (9, 20),
        (8, 20),
    ]:
        pp.create_bus(net, vn_kv, index=index, name=f"N{index}", geodata=(index, 1))
    pp.create_ext_grid(net, 50, vm_pu=1.02, va_degree=10)
    pp.create_transformer(net, 50, 7, "25 MVA 110/20 kV", tap_pos=2)
    pp.create_transformer3w(net, 50, 31, 0, "63/25/38 MVA 110/20/10 kV", tap_pos=-1)
    pp.create_switch(net, 7, 3, "b")
    pp.create_switch(net, 12, 8, "b", z_ohm=0.1)
    pp.create_line(net, 3, 12, 4, CABLE, parallel=2)
    pp.create_switch(net, 31, pp.create_line(net, 12, 31, 9, CABLE), "l", closed=False)
    pp.create_line(net, 12, 9, 1, CABLE, in_service=False)
    pp.create_load(net, 12, 6, 2, scaling=0.9)
    pp.create_load(net, 3, 1, 0.3)
    pp.create_load(net, 0, 5, 1, const_z_p_percent=40, const_z_q_percent=100)
    pp.create_load(net, 9, 2, 0)
    pp.create_sgen(net, 9, 1)
    pp.create_sgen(net, 8, 2, -0.2, scaling=0.5)
    pp.create_gen(net, 31, 3, vm_pu=1.03)
    pp.create_storage(net, 8, 0.4, 2)
    pp.create_shunt(net, 12, -0.5)
    pp.create_xward(net, 8, 0.2, 0.1, 0.1, 0.1, 0.5, 8, 1.0)
    pp.create_dcline(net, 31, 12, 1.5, 2, 0.01, 1.03, 0.985)
    return net


@pytest.fixture
def net(_substation):
    return copy.deepcopy(_substation)


def assert_matches_runpp(grid, net):
    pp.runpp(net, numba=False, lightsim2grid=False)
    theirs, state = net.res_bus.dropna(subset="vm_pu"), solve_power_flow(grid).state
    assert sorted(grid.position_of) == sorted(theirs.index)
    at = [grid.position_of[bus] for bus in theirs.index]
    np.testing.assert_allclose(state.vm_pu[at], theirs.vm_pu, atol=1e-7)
    np.testing.assert_allclose((state.va_deg[at] - theirs.va_degree + 1) % 360, 1, atol=1e-5)


def test_every_kind_of_element_under_the_users_indices(net):
    before = pp.to_json(net)
    grid = grid_from_pandapower(net)
    assert pp.to_json(net) == before
    assert (grid.aliases, grid.other_names[3], grid.unsupplied_mw) == ({3: 7}, "N3", {9: 2})
    assert "sgen 1" in grid.generators.label
    assert grid.buses.x[0] == 50
    assert grid.branches.rating_mva[0] == pytest.approx(0.421 * 20 * 3**0.5)
    assert any(
        "no slack reaches these, so they are out of service: sgen 0" in w for w in grid.warnings
    )
    assert_matches_runpp(grid, net)


@pytest.mark.parametrize("options", [{}, {"trafo_model": "pi"}])
def test_json(read, net, options):
    pp.set_user_pf_options(net, **options)
    assert_matches_runpp(read(pp.to_json(net).encode("utf-16"), "net.json"), net)


def test_a_reversed_dc_line_and_an_open_transformer(net):
    net.dcline.p_mw = -1.0
    pp.create_switch(net, 7, pp.create_transformer(net, 50, 7, "40 MVA 110/20 kV"), "t", False)
    assert_matches_runpp(grid_from_pandapower(net), net)


def test_costs_and_limits_give_pandapowers_optimum():
    net = networks.case9()
    pp.create_poly_cost(net, pp.create_load(net, 4, 5, 0, controllable=True), "load", -60)
    net.load.loc[3, ["min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar"]] = [0, 30, 0, 0]
    plant = pp.create_sgen(
        net, 6, 0, controllable=True, min_p_mw=0, max_p_mw=25, min_q_mvar=-5, max_q_mvar=5
    )
    pp.create_poly_cost(net, plant, "sgen", 12)
    cost = solve_opf(grid_from_pandapower(net)).cost
    pp.runopp(net, numba=False)
    assert cost == pytest.approx(net.res_cost, rel=1e-5)


def test_piecewise_linear_costs(net):
    pp.create_pwl_cost(net, 0, "ext_grid", [[-10, 0, 5], [0, 10, 20], [10, 50, 30]])
    grid = grid_from_pandapower(net)
    assert grid.active_costs.breakpoints[0].tolist() == [[-10, -50], [0, 0], [10, 200], [50, 1400]]
    assert any("power as free: gen 0" in warning for warning in grid.warnings)


def test_what_cannot_be_modelled_is_refused_or_named(net):
    net.load.loc[1, "const_i_p_percent"] = 50
    pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    warnings = " ".join(grid_from_pandapower(net).warnings)
    assert "controllers are not run" in warnings
    assert "held at its power at 1 pu: load 1" in warnings

    pp.create_svc(net, 12, 1, -10, 1.0, 145)
    net.load.loc[0, "bus"] = 99
    with pytest.raises(InputError) as refusal:
        grid_from_pandapower(net)
    assert [fault.place for fault in refusal.value.faults] == ["load 0", "svc 0"]


def test_json_never_imports_or_opens_what_it_names(read, faults, net, tmp_path, monkeypatch):
    (tmp_path / "named_by_the_file.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    document = json.loads(pp.to_json(net))
    thing = {"_module": "named_by_the_file", "_class": "Thing", "_object": "{}"}
    table = json.dumps({"columns": ["object", "in_service"], "index": [0], "data": [[thing, True]]})
    document["_object"] |= {"name": thing, "extra": thing}
    document["_object"]["controller"]["_object"] = table
    assert len(read(json.dumps(document), "net.json").position_of) == 7
    assert "named_by_the_file" not in sys.modules

    (tmp_path / "bus.json").write_text(document["_object"]["bus"]["_object"])
    document["_object"]["bus"]["_object"] = str(tmp_path / "bus.json")
    assert faults(json.dumps(document), "net.json")[0].startswith("bus: this is not a pandapower")


def test_without_the_extra_it_says_how_to_install_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(MissingExtraError):
        read('{"_class": "pandapowerNet"}', "net.json")


def test_a_generators_own_voltage_limits_and_slack_weight_are_not_lost(_substation):
    net = copy.deepcopy(_substation)
    pp.create_gen(net, 0, 1, min_vm_pu=0.99, max_vm_pu=1.01, slack_weight=2)
    grid = grid_from_pandapower(net)
    at = grid.position_of[0]
    assert (grid.buses.vm_min_pu[at], grid.buses.vm_max_pu[at]) == (0.99, 1.01)
    assert (
        grid.generators.participation[list(grid.generators.label).index(f"gen {net.gen.index[-1]}")]
        == 2
    )


def test_an_outage_takes_one_of_several_circuits(_substation):
    net = copy.deepcopy(_substation)
    net.trafo["parallel"] = 3
    whole = grid_from_pandapower(net, settings=CaseSettings(separate_circuits=False))
    grid = grid_from_pandapower(net)
    lines = grid.branches
    assert lines.row[: len(whole.branches)].tolist() == whole.branches.row.tolist()
    assert lines.label[len(whole.branches) :].tolist() == ["line 0", "trafo 0", "trafo 0"]
    assert len(set(lines.row)) == len(lines)

    net.line.loc[0, "parallel"], net.trafo["parallel"] = 1, 2
    pp.runpp(net, numba=False)
    left = np.ones(len(lines), bool)
    left[[len(whole.branches), -1]] = False
    state = solve_power_flow(replace(grid, branches=lines.take(left))).state
    assert state.vm_pu[grid.position_of[12]] == pytest.approx(net.res_bus.vm_pu[12], abs=1e-7)
    one = grid_from_pandapower(net).branches
    assert lines.rating_mva[0] == pytest.approx(one.rating_mva[0])


def test_the_limit_after_an_outage_is_the_emergency_rating(_substation):
    net = copy.deepcopy(_substation)
    net.line["max_loading_percent"], net.line["max_loading_percent_nminus1"] = 50.0, 120.0
    net.trafo3w["max_loading_percent_nminus1"] = 130.0
    lines = grid_from_pandapower(net).branches
    ratio = dict(zip(lines.label, lines.rating_b_mva / lines.rating_mva.clip(max=1e9), strict=True))
    assert [ratio[name] for name in ("line 0", "trafo3w 0", "trafo 0")] == pytest.approx(
        [2.4, 1.3, np.inf]
    )


@pytest.mark.parametrize("limits", [False, True])
def test_reactive_limits_bind_a_static_generator(_substation, limits):
    net = copy.deepcopy(_substation)
    pp.create_sgen(net, 12, 1, 3, min_q_mvar=-0.5, max_q_mvar=0.5, scaling=0.8)
    pp.runpp(net, numba=False, enforce_q_lims=limits)
    grid = grid_from_pandapower(net)
    state = solve_power_flow(grid, PowerFlowSettings(reactive_limits=limits)).state
    assert state.q_mvar[
        list(grid.generators.label).index(f"sgen {net.sgen.index[-1]}")
    ] == pytest.approx(0.4 if limits else 2.4)
    assert state.vm_pu[grid.position_of[12]] == pytest.approx(net.res_bus.vm_pu[12], abs=1e-7)
