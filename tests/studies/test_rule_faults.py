"""Whose cap gives way, DC terminals, caps that are all but met, and caps that do not pay."""

import numpy as np
import pytest
from builders import RTS24
from dispatch_grids import pair, priced
from small_grids import small

import gridward
from gridward.base.wording import unmet_cap
from gridward.dispatch.caps import Caps, solve_capped
from gridward.formats.cyber.load import read_inventory
from gridward.formats.study.settings import changed_settings
from gridward.grid.elements import DcLines, UnitKind
from gridward.studies.capped_dispatch import capped_dispatch
from gridward.studies.run_actions import WhyLeftAlone, left_alone
from gridward.studies.settings import StudySettings
from gridward.studies.study import Study

OPEN = "AV:N/AC:L/PR:N/UI:N"


def test_the_compromised_plant_keeps_its_cap():
    result = gridward.run("rts24-scada", settings={"attacker.compromised": ["rtu-18"]})
    action = result.actions.set_index("bus").loc[18]
    assert action.constrained_mw == pytest.approx(action.limit_mw, abs=0.005)
    assert result.status == "caps_not_met"
    assert 18 not in result.unmet_caps.bus.tolist()


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("disconnect", [False, True])
def test_the_least_likely_give_way_first_whatever_they_cost(seed, disconnect):
    rng = np.random.default_rng(seed)
    probability = rng.permutation([1, 0.47, 0.46, 0.2, 0.19])
    units = {"bus": np.arange(5), "p_max_mw": 100, "q_min_mvar": -99, "q_max_mvar": 99}
    star = small([0] * 5 + [150], [(at, 5) for at in range(5)], units, r_pu=rng.uniform(0, 0.05, 5))
    grid = priced(star, *[(0, price) for price in rng.uniform(5, 80, 5)])
    caps = Caps(
        np.zeros(5), np.inf if disconnect else 0.0, disconnect=disconnect, probability=probability
    )
    answer = solve_capped(grid, caps)
    assert sorted(probability[[excess.generator for excess in answer.excesses]]) == [0.19, 0.2]
    assert answer.dispatch.state.p_mw[probability == 0.19] == pytest.approx(100, abs=1e-2)


def test_an_override_outlasts_even_a_compromised_plant():
    caps = Caps(np.zeros(2), 0.0, firm=[True, False], probability=[0.04, 1])
    assert [excess.generator for excess in solve_capped(pair(), caps).excesses] == [1]


@pytest.mark.parametrize(
    ("size_mw", "excess_mw", "is_met"), [(200, 0.004, True), (200, 0.006, False), (1, 0.004, False)]
)
def test_a_cap_is_met_unless_its_excess_shows(size_mw, excess_mw, is_met):
    grid = pair(load_mw=size_mw / 2, p_max_mw=size_mw)
    answer = solve_capped(grid, Caps(np.zeros(2), [size_mw / 2 - excess_mw, 0]))
    assert (answer.excesses == ()) == is_met


def test_no_unmet_cap_reads_as_zero():
    row = {"quantity": "p_max_mw", "value": 0.504, "cap": 0.5, "excess": 0.004}
    assert "0.00400 beyond" in unmet_cap(row)
    assert "reactive power" in unmet_cap(row | {"quantity": "disconnect", "value": 1e-7})


def over_dc(tmp_path, compromised, least_mw=0.0, **settings):
    """Cheap power at bus 1 reaches the load at bus 2 by DC. The AC line from bus 3 is dear."""
    terminal = UnitKind.DC_TERMINAL
    units = {
        "bus": [0, 2, 3, 1],
        "kind": [0, 0, terminal, terminal],
        "p_min_mw": [0, 0, -80, -np.inf],
        "p_max_mw": [200, 200, -least_mw, np.inf],
    }
    line = DcLines([2], [3], 1, loss_mw=1.0, loss_fraction=0.05)
    grid = small([0, 100, 0, 0], [(0, 3), (1, 2)], units, references=(0, 2), dc_lines=line)
    grid = priced(grid, (0, 10), (0, 30), (0, 0), (0, 0))
    table = tmp_path / "inventory.csv"
    rows = [f"{bus},converter-{bus},{OPEN},yes" for bus in compromised]
    table.write_text("\n".join(["bus,device,cvss,compromised", *rows]))
    settings = changed_settings(StudySettings(), settings)
    return capped_dispatch(Study(grid, read_inventory([table], grid), settings))


@pytest.mark.parametrize("action", ["minimum", "disconnect"])
@pytest.mark.parametrize("compromised", [[2], [4], [2, 4]])
def test_a_compromised_dc_terminal_is_turned_down(tmp_path, compromised, action):
    run = over_dc(tmp_path, compromised, least_mw=20, **{"policy.action": action})
    assert run.traditional.dispatch.state.p_mw[2:] == pytest.approx([-80, 75], abs=1e-3)
    assert run.constrained.dispatch.state.p_mw[2:] == pytest.approx([-20, 18], abs=1e-3)
    assert run.status == "solved"
    assert {*run.restricted_buses, *left_alone(run)} >= set(compromised)


def test_dc_infeed_is_exposed_and_a_fixed_line_is_named(tmp_path):
    run = over_dc(tmp_path, [2], least_mw=80)
    default = run.first.threat.probability[0]
    assert run.traditional.scores.exposed_mw == pytest.approx(75 + default * (80 + 25), abs=1e-2)
    assert left_alone(run)[2] is WhyLeftAlone.FIXED_DC


def test_the_operator_can_keep_a_dc_terminal(tmp_path):
    run = over_dc(tmp_path, [2], **{"policy.overrides": [{"bus": 2, "action": "keep"}]})
    assert run.constrained is run.traditional
    assert left_alone(run)[2] is WhyLeftAlone.KEPT


def test_caps_that_do_not_pay_are_called_so(tmp_path, cli):
    table = tmp_path / "inventory.csv"
    plants = (1, 2, 7, 13, 15, 16, 18, 21, 22, 23)
    rows = [f"{bus},d{bus}-{n},{OPEN}" for bus in plants for n in range(3)]
    table.write_text("\n".join(["bus,device,cvss", *rows]))
    result = gridward.run(RTS24, cyber=table)
    assert result.poor_value
    assert any("does not help here" in warning for warning in result.warnings)
    assert "gridward secure" in cli("run", RTS24, "--cyber", table)[1]
    assert not gridward.run("rts24").poor_value


def test_caps_that_can_be_met_cost_what_they_did():
    result = gridward.run("rts24-scada")
    assert result.constrained.cost == pytest.approx(70_629.10, abs=0.01)
    assert not result.poor_value
