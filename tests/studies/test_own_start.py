"""Studies that start from the case's own dispatch."""

import json
from pathlib import Path

import numpy as np
import pytest
from builders import RTS24
from jsonschema import Draft202012Validator
from metering import meter, write_table
from release.test_documents import strict

import gridward
from gridward.api.source import open_study
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.studies.attack import choose_dispatches

CASE = Path(__file__).parent / "data" / "no_costs.raw"
VARYING = ("timings", "left_alone")  # other stages run, and a table has no rows


@pytest.fixture
def cyber(tmp_path):
    path = tmp_path / "inventory.csv"
    path.write_text("bus,device,cvss\n3,remote-rtu,AV:N/AC:L/PR:N/UI:N\n")
    return path


def test_a_case_without_costs_is_studied_as_it_stands(cyber):
    run = gridward.run(CASE, cyber=cyber)
    before, after = run.traditional, run.constrained
    assert (run.state, before.objective, before.cost) == ("pf", "redispatch", 0)
    assert before.scores.loc[3, "cq"] == pytest.approx(0.486, abs=5e-4)
    assert before.exposed_mw == pytest.approx(133.5, abs=0.05)
    assert run.actions.traditional_mw.tolist() == pytest.approx([280])
    moves = (after.generators.p_mw - before.generators.p_mw).abs().sum()
    assert run.added_cost == after.cost == pytest.approx(moves)
    assert "generation_cost" not in after.document
    score = gridward.score(CASE, cyber=cyber)
    assert (score.state, score.exposed_mw) == ("pf", before.exposed_mw)
    assert gridward.risk(CASE, cyber=cyber).state == "pf"
    assert next(gridward.watch(CASE, cyber=cyber)).exposed_mw == before.exposed_mw
    assert gridward.opf(CASE).objective == "losses"


@pytest.mark.parametrize("verb", ["run", "score", "frontier", "patches"])
def test_the_setting_brings_the_old_start_back_with_the_same_keys(verb, cyber):
    def keys(value, path=""):
        if isinstance(value, dict):
            return {path}.union(*(keys(one, f"{path}.{key}") for key, one in value.items()))
        return keys(value[0], path) if isinstance(value, list) and value else {path}

    old = getattr(gridward, verb)(CASE, cyber=cyber, settings={"opf.start": "opf"})
    new = getattr(gridward, verb)(CASE, cyber=cyber)
    assert '"losses"' in old.to_json()
    assert '"losses"' not in new.to_json()
    assert {
        key
        for key in keys(old.document) - keys(new.document)
        if not any(word in key for word in VARYING)
    } == set()
    Draft202012Validator(strict(gridward.schema(verb))).validate(json.loads(new.to_json()))


def test_the_real_limits_and_the_real_cost_are_reported(tmp_path):
    run, flow = gridward.run("rts24", state="pf"), gridward.pf("rts24")
    limits = ["p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar"]
    assert run.traditional.generators.p_mw.equals(flow.generators.p_mw)
    assert len(run.traditional.broken_limits) == 1
    assert any("already breaks 1 limit" in warning for warning in run.warnings)
    costs = read_case(RTS24).active_costs
    for side in (run.traditional, run.constrained):
        assert side.generators[limits].equals(flow.generators[limits])
        assert side.generation_cost == pytest.approx(costs.at(side.generators.p_mw.values).sum())
    written = gridward.pf(run.write_case(tmp_path / "moved.m").path).generators
    assert written[limits].equals(flow.generators[limits])
    assert written.p_mw.values == pytest.approx(run.constrained.generators.p_mw.values, abs=1e-3)


def test_a_blind_bus_stays_where_the_snapshot_has_it():
    """Bus 13 is the slack, so its set point in the file is not its output."""
    run = gridward.run("rts24", state="pf", settings={"attacker.blind_buses": [13]})
    before, after = (
        side.buses.loc[13, ["generation_mw", "vm_pu"]].tolist()
        for side in (run.traditional, run.constrained)
    )
    assert after == pytest.approx(before, abs=1e-4)
    assert run.added_cost > 100


def test_the_estimated_dispatch_can_be_the_start(tmp_path):
    state = solve_opf(read_case(RTS24)).state
    table = write_table(tmp_path / "meters.csv", state.grid, meter(state, seed=1))
    run = gridward.run("rts24", state="pf", measurements=table)
    estimate = gridward.score("rts24", measurements=table)
    assert (run.state, run.traditional.cost, run.status) == ("estimate", 0, "solved")
    assert run.traditional.generators.p_mw.equals(estimate.generators.p_mw)
    assert run.added_cost == pytest.approx(2 * (155 - 54.3), rel=0.05)


def test_a_budget_is_a_part_of_the_load(cyber):
    frontier = gridward.frontier(CASE, cyber=cyber, budget_percent=10)
    assert 29.99 < frontier.for_budget.cost <= 30
    assert frontier.for_budget.added_cost_percent == pytest.approx(10, abs=0.01)
    assert (np.diff(frontier.points.cost) > 0).all()
    assert gridward.frontier(CASE, cyber=cyber, budget_percent=0).for_budget.cost == 0


@pytest.mark.parametrize(("budget", "status"), [(None, "solved"), (10, "partly_secured")])
def test_the_secure_dispatch_moves_the_fewest_megawatts(budget, status):
    result = gridward.secure("rts24-scada", state="pf", budget_percent=budget)
    before, after = result.traditional, result.constrained
    assert (result.status, after.objective) == (status, "redispatch")
    assert after.avoidable_mw < before.avoidable_mw
    moves = (after.generators.p_mw - before.generators.p_mw).abs().sum()
    assert after.cost == pytest.approx(moves, abs=1e-2)
    assert after.cost == pytest.approx(285, abs=0.01) if budget else after.cost < result.capped.cost
    assert after.generators.p_min_mw.equals(gridward.pf("rts24").generators.p_min_mw)


def test_an_attack_strikes_the_snapshot_and_the_redispatch(cyber):
    both = choose_dispatches(open_study(CASE, cyber=cyber).study)
    assert both.kind == "pf"
    assert [state.p_mw[1] for state in both.states.values()] == pytest.approx([280, 0], abs=1e-3)
    assert choose_dispatches(open_study(CASE).study).constrained is None


def test_without_a_power_flow_the_default_falls_back_and_says_so(tmp_path):
    case = tmp_path / "case.raw"
    case.write_text(CASE.read_text().replace("3,'1',280,", "3,'1',28000,"))
    run = gridward.run(case)
    assert run.state == "opf"
    assert any("has no power flow" in warning for warning in run.warnings)
    with pytest.raises(gridward.NoSolutionError):
        gridward.run(case, state="pf")


def test_a_batch_starts_from_the_optimum_whatever_the_setting(tmp_path):
    profile = tmp_path / "profile.csv"
    profile.write_text("time,load_factor\n2025-01-15 00:00,0.5\n")
    first = gridward.batch(CASE, profile=profile, out=tmp_path / "rows", workers=1)
    assert first.rows.traditional_cost.iloc[0] == pytest.approx(150, abs=1)
    again = gridward.batch(
        CASE, profile=profile, out=tmp_path / "rows", settings={"opf.start": "pf"}
    )
    assert again.resumed_steps == 1
    assert any("opf.start is not used" in warning for warning in again.warnings)


@pytest.mark.parametrize("verb", ["run", "frontier", "patches"])
def test_text_and_pages_give_no_megawatts_as_dollars(cli, verb, cyber, tmp_path):
    status, text, _ = cli(verb, CASE, "--cyber", cyber, "--state", "pf", "--out", tmp_path / "out")
    (page,) = (tmp_path / "out").glob("*.html")
    assert status == 0
    for shown in (text, page.read_text()):
        assert "MW moved" in shown
        assert "$/h" not in shown


@pytest.mark.parametrize(("limits", "cap_mw"), [("400,290", 280), ("0,0", 0), ("100,100", 100)])
def test_a_plant_outside_its_limits_is_capped_from_where_it_is(tmp_path, cyber, limits, cap_mw):
    case = tmp_path / "case.raw"
    case.write_text(CASE.read_text().replace(",100,300,0,1,1.0", f",100,{limits},1,1.0"))
    (action,) = gridward.run(case, cyber=cyber).document["actions"]
    assert action["limit_mw"] == pytest.approx(cap_mw)
    assert action["constrained_mw"] == pytest.approx(cap_mw, abs=1e-3)


def test_the_swing_of_one_dispatch_does_not_change_the_score(tmp_path):
    """The source is not solved, so there the swing also decides who supplies the losses."""
    solved = gridward.pf(CASE).write_case(tmp_path / "a.raw").path
    moved = solved.read_text().replace("'CITY',230,3", "'CITY',230,2")
    (tmp_path / "b.raw").write_text(moved.replace("'REMOTE',230,2", "'REMOTE',230,3"))
    first, second = (gridward.score(tmp_path / name).scores.cq for name in ("a.raw", "b.raw"))
    assert first.to_numpy() == pytest.approx(second.to_numpy(), abs=1e-3)
