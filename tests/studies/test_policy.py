"""Every selection rule, action and override, through the whole loop."""

from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24, random_grid

import gridward
from gridward.cyber.inventory import Inventory
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.formats.cases.read import read_case
from gridward.formats.cyber.load import read_inventory
from gridward.formats.study.settings import changed_settings
from gridward.grid.costs import Costs
from gridward.grid.elements import UnitKind
from gridward.studies.capped_dispatch import capped_dispatch
from gridward.studies.settings import StudySettings
from gridward.studies.study import Study

OPEN = "AV:N/AC:L/PR:N/UI:N"


@pytest.fixture
def inventory(tmp_path):
    def write(vulnerable=(), compromised=()):
        rows = [f"{bus},rtu-{bus},{OPEN},no" for bus in vulnerable]
        rows += [f"{bus},rtu-{bus},{OPEN},yes" for bus in compromised]
        path = tmp_path / "inventory.csv"
        path.write_text("\n".join(["bus,device,cvss,compromised", *rows]))
        return path

    return write


def units(dispatch):
    return dispatch.generators.set_index("bus")


def loop(grid, inventory_path=None, **settings):
    devices = read_inventory([inventory_path], grid) if inventory_path else Inventory()
    return capped_dispatch(Study(grid, devices, changed_settings(StudySettings(), settings)))


def test_without_vulnerabilities_nothing_changes():
    result = gridward.run(RTS24)
    assert result.actions.empty
    assert result.constrained.cost == result.traditional.cost
    assert any("assumed to be well protected" in warning for warning in result.warnings)


def test_select_all_also_caps_the_plant_flagged_for_its_position():
    assert 15 in gridward.run("rts24").table("left_alone").bus.tolist()
    result = gridward.run("rts24", select="all")
    assert {15, 16} <= set(result.actions.bus)
    assert units(result.constrained).p_mw[15] == pytest.approx(66.3, abs=1e-3)


def test_a_compromised_bus_is_capped_whatever_its_score(inventory):
    result = gridward.run(RTS24, cyber=inventory(compromised=[1]), rho=0.9, action="continuous")
    assert result.traditional.flagged == []
    assert result.actions.bus.tolist() == [1]
    assert units(result.constrained).p_mw[1] == pytest.approx(62.4, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "expected_mw"),
    [
        ({"alpha": 0.8}, 124),
        ({"alpha": 0.1}, 54.3),
        ({"action": "continuous"}, 155 * 0.2 / 0.290823),
    ],
)
def test_caps_by_alpha_stop_at_pmin(options, expected_mw):
    result = gridward.run("rts24", **options)
    assert units(result.constrained).p_mw[16] == pytest.approx(expected_mw, abs=0.01)


def test_an_alpha_without_its_action_is_not_passed_over():
    result = gridward.run("rts24", settings={"policy.alpha": 0.8})
    assert any("policy.alpha has no effect" in warning for warning in result.warnings)


def test_disconnecting_equals_an_opf_without_the_unit(tmp_path):
    without = tmp_path / "without.m"
    without.write_text(RTS24.read_text().replace("1.017\t100\t1\t155", "1.017\t100\t0\t155"))
    result = gridward.run("rts24", action="disconnect")
    assert result.actions.bus.tolist() == [16]
    assert units(result.constrained).loc[16, ["p_mw", "q_mvar"]].tolist() == [0, 0]
    assert result.constrained.cost == pytest.approx(gridward.opf(without).cost, abs=0.05)
    assert result.constrained.scores["factors.svsi"][16] > 0


def test_scale_q_lowers_the_reactive_limit_by_alpha():
    result = gridward.run("rts24", settings={"policy.scale_q": True})
    assert units(result.constrained).q_mvar[16] == pytest.approx(80 * 54.3 / 155, abs=0.01)


def test_overrides_beat_the_policy():
    overrides = [
        {"generator": 8, "action": "cap", "cap_mw": 350},
        {"bus": 18, "action": "disconnect"},
        {"bus": 16, "action": "keep"},
    ]
    result = gridward.run("rts24", settings={"policy.overrides": overrides})
    assert result.actions[["bus", "action"]].values.tolist() == [[18, "fixed"]]
    assert units(result.constrained).p_mw[[16, 18]].tolist() == pytest.approx([155, 350], abs=1e-3)


def test_an_override_for_a_bus_without_a_generator_is_refused():
    with pytest.raises(gridward.InputError, match="bus 3 has no generator"):
        gridward.run("rts24", settings={"policy.overrides": [{"bus": 3, "action": "keep"}]})


def test_the_loop_caps_a_plant_that_the_first_caps_make_unreliable():
    def risky_above_300_mw(buses):
        return {13: float(buses.generation_mw[13] > 300)}

    result = gridward.run("rts24", factors={"qcr": risky_above_300_mw})
    assert 13 not in result.traditional.flagged
    assert units(result.constrained).p_mw[[13, 16]].sum() < 400
    assert dict(result.actions[["bus", "round"]].values) == {16: 1, 13: 2}
    assert result.document["rounds"] == 2


def test_caps_that_cannot_be_met_are_exceeded_least(inventory, cli):
    path = inventory(compromised=[13, 18, 21, 23])
    result = gridward.run(RTS24, cyber=path)
    after = units(result.constrained)
    assert result.status == "caps_not_met"
    assert result.constrained.max_violation < 1e-6
    grid = read_case(RTS24)
    capped = np.isin(grid.buses.number[grid.generators.bus], [13, 18, 21, 23])
    only_their_output = replace(grid, active_costs=Costs(np.outer(capped, [0, 1])))
    least = solve_opf(only_their_output, OpfSettings(solver="ipopt")).cost
    assert after.p_mw[capped].sum() == pytest.approx(least, abs=0.01)
    over = (after.p_mw - after.p_min_mw)[[13, 18, 21, 23]].sum()
    assert result.unmet_caps.excess.sum() == pytest.approx(over, abs=0.01)
    status, output, _ = cli("run", RTS24, "--cyber", path)
    assert status == 3
    assert "beyond its cap" in output
    assert len(output.splitlines()) <= 24


def test_the_operators_cap_is_the_last_to_be_exceeded(inventory):
    path = inventory(compromised=[13, 18, 21, 23])
    assert 13 in gridward.run(RTS24, cyber=path).unmet_caps.bus.tolist()
    overrides = [{"bus": 13, "action": "cap"}]
    result = gridward.run(RTS24, cyber=path, settings={"policy.overrides": overrides})
    assert result.status == "caps_not_met"
    assert units(result.constrained).p_mw[13] == pytest.approx(207, abs=1e-3)


@pytest.mark.parametrize(("hold_at", "expected_mw"), [("case", 240), ("traditional", 131.6)])
def test_a_blind_bus_keeps_its_set_points(hold_at, expected_mw):
    overrides = [{"bus": 7, "action": "disconnect"}]
    settings = {"attacker.blind_buses": [7], "policy": {"hold_at": hold_at, "overrides": overrides}}
    result = gridward.run("rts24", settings=settings)
    expected_pu = 1.025 if hold_at == "case" else result.traditional.buses.vm_pu[7]
    assert units(result.constrained).p_mw[7] == pytest.approx(expected_mw, abs=0.01)
    assert result.constrained.buses.vm_pu[7] == pytest.approx(expected_pu, abs=1e-6)
    assert result.actions.set_index("bus").action[7] == "hold"
    assert any("cannot be carried out" in warning for warning in result.warnings)


def with_unit_at_16(grid, **columns):
    at_16 = grid.buses.number[grid.generators.bus] == 16
    changes = {key: np.where(at_16, v, getattr(grid.generators, key)) for key, v in columns.items()}
    return grid.with_generators(**changes), int(np.flatnonzero(at_16)[0])


def test_a_cap_never_forces_a_store_to_charge(inventory):
    grid, unit = with_unit_at_16(read_case(RTS24), p_min_mw=-100)
    run = loop(grid, inventory(compromised=[16]))
    assert run.constrained.dispatch.state.p_mw[unit] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(("cap_loads", "expected_mw"), [(True, -10), (False, -40)])
def test_a_controllable_load_is_capped_toward_zero(inventory, cap_loads, expected_mw):
    grid, unit = with_unit_at_16(
        read_case(RTS24), kind=UnitKind.CONTROLLABLE_LOAD, p_min_mw=-40, p_max_mw=0
    )
    worth = grid.active_costs.polynomial.copy()
    worth[unit] = [0, 500, 0]
    policy = {"action": "fixed", "alpha": 0.25, "cap_loads": cap_loads}
    run = loop(replace(grid, active_costs=Costs(worth)), inventory(compromised=[16]), policy=policy)
    assert run.traditional.dispatch.state.p_mw[unit] == pytest.approx(-40, abs=1e-3)
    assert run.constrained.dispatch.state.p_mw[unit] == pytest.approx(expected_mw, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_run_meets_its_caps_or_says_so_and_never_saves_money(seed, inventory):
    grid = random_grid(seed, size=16)
    bus = grid.buses.number[grid.generators.bus[seed % len(grid.generators)]]
    run = loop(grid, inventory(compromised=[bus]))
    state, unmet = run.constrained.dispatch.state, {excess.generator for excess in run.excesses}
    assert run.decisions
    for unit, decision in run.decisions.items():
        assert (state.p_mw[unit] > decision.limit_mw + 1e-4) == (unit in unmet)
    assert np.abs(state.mismatch_pu()).max() < 1e-6
    assert run.constrained.dispatch.cost >= run.traditional.dispatch.cost - 1e-3
    assert run.constrained.scores.exposed_mw <= run.traditional.scores.exposed_mw + 1e-3


def test_an_override_names_a_unit_by_bus_and_id():
    def run(*overrides):
        return gridward.run("rts24", settings={"policy.overrides": overrides})

    by_id = {"bus": 7, "id": 1, "action": "cap", "cap_mw": 100}
    units = run(by_id, {"bus": 7, "action": "keep"}).constrained.generators
    assert units.query("bus == 7")["p_mw"].item() == pytest.approx(100, abs=1e-4)
    with pytest.raises(gridward.InputError, match=r"no units with id 'G9'.*The ids there are: 1"):
        run(by_id | {"id": "G9"})
    with pytest.raises(gridward.InputError, match="generator 3 has an override already"):
        run(by_id, {"generator": 3, "action": "keep"})
