import json
import textwrap

import pytest
from builders import pglib_case
from jsonschema import Draft202012Validator
from pytest import approx
from release.test_documents import strict
from typer.testing import CliRunner

import gridward
from gridward.cli.main import app
from gridward.harm.load_lost import LossModel

OPEN = "CVSS:3.1/AV:N/AC:L/PR:N/UI:N/S:U/C:H/I:H/A:H"
SIDES = ("traditional", "capped", "constrained")


@pytest.fixture(scope="module")
def scada():
    return gridward.secure("rts24-scada")


def open_buses(tmp_path, buses):
    path = tmp_path / "inventory.csv"
    path.write_text("\n".join(["device,bus,vector", *(f"rtu-{bus},{bus},{OPEN}" for bus in buses)]))
    return path


def text(*arguments):
    done = CliRunner().invoke(app, ["secure", *arguments])
    assert done.exit_code == 0, done.output
    return done.stdout


@pytest.mark.parametrize(
    ("case", "buses", "costs", "avoidable_mw"),
    [
        ("rts24", None, (49_903.54, 53_621.13, 52_619.6), (80.1, 0)),
        ("rts24-scada", None, (49_903.54, 70_629.10, 62_256.7), (907.0, 386.9)),
        ("39_epri", (2, 16, 35, 38, 39), (138_415.56, 145_360.33, 145_688.8), (2569.6, 1497.1)),
        ("73_ieee_rts", (109, 121, 123, 221, 223), (189_764.08, 246_933.07, 191_091.4), (120.6, 0)),
        ("200_activ", (66, 115, 135, 163, 189), (27_557.57, 30_132.65, 27_613.5), (9.2, 0)),
    ],
)
def test_the_reference_values_of_the_whole_problem(tmp_path, case, buses, costs, avoidable_mw):
    if buses:
        result = gridward.secure(pglib_case(case), cyber=open_buses(tmp_path, buses))
    else:
        result = gridward.secure(case)
    sides = [result.document[side] for side in SIDES]
    assert [side["cost"] for side in sides[:2]] == approx(costs[:2], rel=1e-6)
    assert result.added_cost == approx(costs[2] - costs[0], rel=0.01, abs=1)
    assert [side["avoidable_mw"] for side in sides] == approx([*avoidable_mw, 0], abs=0.3)
    assert (result.status, len(result.unsecured)) == ("solved", 0)


def test_the_losses_under_the_papers_rule(scada):
    lost = dict(zip(scada.capped.attacks.name, scada.capped.attacks.load_lost_mw, strict=True))
    expected = {"plant 16": 0, "plant 18": 216.4, "plant 23": 204.1}
    expected |= {"substation 16": 134.3, "substation 18": 333, "substation 23": 204.5}
    assert lost == approx(expected, abs=0.1)


def test_it_says_what_moves_what_that_costs_and_what_to_patch(scada):
    before, after = (
        side.generators.set_index("generator").p_mw
        for side in (scada.traditional, scada.constrained)
    )
    moves = scada.moves.set_index("generator").change_mw
    assert moves.to_dict() == approx((after - before)[(after - before).abs() > 0.05].to_dict())
    assert scada.costs.added_cost.sum() == approx(scada.added_cost)
    assert scada.costs.name[0].endswith(" 23")
    reserves = scada.reserves
    assert len(reserves) and (reserves.used_mw <= reserves.reserve_mw + 1e-3).all()
    row = scada.unavoidable.set_index("name").loc["substation 18"]
    assert (row.unavoidable_mw, row.device) == (approx(333), "rtu-18")
    assert row.cve in row.patch and "rtu-18" in row.patch


@pytest.mark.parametrize(
    "verb", [gridward.risk, lambda case: gridward.secure(case, n1=True, band_hz=0.1)]
)
def test_the_documents_meet_their_schemas(verb):
    result = verb("rts24-scada")
    Draft202012Validator(strict(gridward.schema(result.kind))).validate(
        json.loads(result.to_json())
    )


def test_a_larger_budget_never_leaves_more():
    results = [gridward.secure("rts24-scada", budget_percent=percent) for percent in (0, 5, 30)]
    left = [one.constrained.expected_avoidable_mw for one in results]
    assert left[0] == approx(results[0].traditional.expected_avoidable_mw)
    assert left[0] > left[1] + 50 > left[2] + 100
    assert results[1].added_cost == approx(0.05 * 49_903.54, rel=1e-4)
    assert results[1].constrained.cost <= results[1].budget
    assert [one.status for one in results] == ["partly_secured", "partly_secured", "solved"]
    assert set(results[1].unsecured.reason) == {"budget"}


def test_overrides_and_blind_buses_bind_it():
    settings = {
        "policy.overrides": [{"bus": 13, "action": "cap", "cap_mw": 300}],
        "policy.hold_at": "traditional",
        "attacker.blind_buses": [7],
    }
    result = gridward.secure("rts24-scada", settings=settings)
    before, after = (
        side.generators.set_index("bus").p_mw for side in (result.traditional, result.constrained)
    )
    assert after[13] <= 300 + 1e-3 and after[7] == approx(before[7], abs=1e-3)
    assert result.status == "partly_secured"
    assert result.unsecured.avoidable_mw.sum() == approx(result.constrained.avoidable_mw, abs=0.3)


def test_an_override_that_cannot_be_met_is_not_called_solved(tmp_path):
    overrides = [{"bus": 13, "action": "disconnect"}, {"bus": 1, "action": "keep"}]
    settings = {"policy.overrides": overrides, "harm.credible": 1}
    result = gridward.secure("rts24", settings=settings)
    assert (result.status, result.constrained.status) == ("partly_secured", "caps_not_met")
    assert result.unmet_caps[["bus", "quantity"]].values.tolist() == [[13, "disconnect"]]
    assert any("'keep' only spares" in warning for warning in result.warnings)
    page = next(path for path in result.write(tmp_path) if path.suffix == ".html")
    assert "Generator 4 at bus 13" in page.read_text(encoding="utf-8")


def test_a_tiny_budget_is_named_as_the_reason():
    result = gridward.secure("rts24", budget_percent=0.01)
    assert set(result.unsecured.reason) == {"budget"}
    assert any("not read them as prices" in warning for warning in result.warnings)


def test_a_store_that_draws_more_than_its_ramp_is_made_ready(tmp_path):
    case = tmp_path / "store.m"
    case.write_text(
        "function mpc = store\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
        "mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 2 10 0 0 0 1 1 0 230 1 1.1 0.9];\n"
        "mpc.gen = [1 0 0 50 -50 1 100 1 200 0; 2 0 0 50 -50 1 100 1 100 -60];\n"
        "mpc.branch = [1 2 0 0.05 0 0 0 0 0 0 1 -360 360];\n"
        "mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 30 0];\n"
    )
    result = gridward.secure(case, cyber=open_buses(tmp_path, [1]))
    assert (result.traditional.generators.p_mw[1], result.status) == (approx(-60), "solved")
    # Its ramp is 20 MW, and it must reach the load of 10.
    assert result.constrained.generators.p_mw[1] == approx(-10, abs=0.05)
    assert result.costs.added_cost.sum() == approx(50 * 20, abs=1)


def test_a_band_with_no_plant_attack_says_that_it_does_nothing():
    result = gridward.secure(pglib_case("14_ieee"), band_hz=0.1)
    assert any("Without effect" in one and "band_hz" in one for one in result.warnings)


def test_coordinated_attacks_count_only_when_asked(scada):
    asked = gridward.secure("rts24-scada", coordinated=True)
    assert "coordinated" not in set(scada.constrained.attacks.kind)
    assert "coordinated" in set(asked.constrained.attacks.kind)
    assert asked.constrained.avoidable_mw < asked.traditional.avoidable_mw - 900


def test_an_attack_that_could_not_be_checked_is_not_called_secured(monkeypatch):
    solve = LossModel.load_lost
    monkeypatch.setattr(
        LossModel, "load_lost", lambda m, lost: None if lost.buses else solve(m, lost)
    )
    result = gridward.secure("rts24")
    assert (result.status, result.constrained.avoidable_mw) == ("partly_secured", None)
    assert result.unsecured[["name", "reason"]].values.tolist() == [
        ["substation 16", "not_checked"]
    ]
    assert "unknown" in text("rts24")


def test_nothing_credible_is_not_called_safe():
    result = gridward.secure(pglib_case("14_ieee"))
    assert result.added_cost == 0
    assert any("not the same as safe" in warning for warning in result.warnings)


def test_one_screen():
    lines = text("rts24-scada").splitlines()
    assert len(lines) <= 24 and "no avoidable loss in 6 credible attacks" in lines[0]
    assert any(line.startswith("Raise: ") for line in lines)
    partly = text("rts24-scada", "--budget-percent", "5")
    assert "only partly secured within the budget" in partly and "Not secured:" in partly


@pytest.mark.parametrize("verb", [["secure"], ["run", "--method", "secure"]])
def test_everything_at_once_fits_one_screen(verb):
    settings = ["secure.n1=true", "secure.band_hz=0.1", "secure.budget_percent=0"]
    settings += ['policy.overrides=[{bus = 13, action = "disconnect"}]']
    arguments = [*verb, "rts24-scada", *(f"--set={one}" for one in settings)]
    shown = CliRunner().invoke(app, arguments).stdout
    assert sum(len(textwrap.wrap(line, 100)) or 1 for line in shown.splitlines()) <= 24
    for part in ("Overrides not met:", "Not secured:", "No dispatch can prevent:"):
        assert part in shown


def test_the_written_case_holds_the_secure_dispatch(scada, tmp_path):
    again = gridward.pf(scada.write_case(tmp_path / "secure.m").path)
    assert again.generators.p_mw.tolist() == approx(
        scada.constrained.generators.p_mw.tolist(), abs=1e-3
    )
