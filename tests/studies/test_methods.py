"""`policy.method = "secure"` in every verb that has a constrained dispatch."""

import json

import pytest
from jsonschema import Draft202012Validator
from release.test_documents import strict

import gridward
from gridward.base.errors import InputError
from gridward.cli.views.batch import show_batch
from gridward.cli.views.frontier import show_frontier
from gridward.cli.views.patches import show_patches
from gridward.cli.views.run import show_run
from gridward.report.pages import page

# The whole problem solved at once by Ipopt, and the MW avoidable at the cheapest dispatch.
SECURE_COST, AVOIDABLE_MW = 52_619.6, 80.1
TIGHT = {"secure.budget_percent": 1}


def valid(result):
    schema = strict(gridward.schema(result.kind))
    Draft202012Validator(schema).validate(json.loads(result.to_json()))
    return result


def shown(view, result, capsys):
    view(result.document)
    return capsys.readouterr().out


@pytest.fixture(scope="module")
def secured():
    return valid(gridward.run("rts24", method="secure"))


def test_a_run_takes_the_secure_dispatch(secured, capsys):
    assert (secured.method, secured.status) == ("secure", "solved")
    assert secured.constrained.cost == pytest.approx(SECURE_COST, abs=1)
    assert secured.security.traditional.avoidable_mw == pytest.approx(AVOIDABLE_MW, abs=0.1)
    assert secured.security.constrained.avoidable_mw < 0.05
    assert secured.security.costs.added_cost.sum() == pytest.approx(secured.added_cost)
    assert secured.actions.empty
    assert secured.left_alone.empty
    assert "security.moves" in repr(secured)
    for text in (shown(show_run, secured, capsys), page(secured.document)):
        assert "no avoidable loss in 2 credible attacks" in text
        assert "No generator is restricted" not in text


def test_the_default_is_the_caps_and_says_what_it_does_not_use(secured):
    capped = gridward.run("rts24", settings=TIGHT)
    assert (capped.method, capped.security) == ("caps", None)
    assert capped.constrained.cost == pytest.approx(53_621.13, abs=0.01)
    assert any("secure.budget_percent" in note for note in capped.warnings)
    assert secured.document.keys() - capped.document.keys() == {"security"}


def test_what_is_left_open_is_said_first(capsys):
    result = valid(gridward.run("rts24", method="secure", action="fixed", settings=TIGHT))
    assert result.status == "partly_secured"
    assert result.added_cost <= 0.01 * result.traditional.cost
    assert any("policy.action" in note for note in result.warnings)
    assert "only partly secured" in shown(show_run, result, capsys).splitlines()[0]
    assert "<h1>Only partly secured within the budget" in page(result.document)


def test_overrides_are_the_only_actions_and_an_unmet_one_is_reported():
    def run(*overrides):
        return gridward.run("rts24", method="secure", settings={"policy.overrides": overrides})

    met = run({"bus": 16, "action": "cap", "cap_mw": 100})
    assert (met.status, met.actions.bus.tolist()) == ("solved", [16])
    assert met.actions.constrained_mw[0] <= 100.005
    unmet = run(*({"bus": bus, "action": "cap"} for bus in (13, 18, 21, 23)))
    assert unmet.status == "caps_not_met"
    assert unmet.unmet_caps.excess.max() > 1
    assert "<h1>An override cannot be met" in page(unmet.document)


@pytest.mark.parametrize("settings", [{"opf.start": "pf"}, {"harm.credible": 1}])
def test_other_starts_and_no_credible_attack_are_shown(settings, capsys):
    run = valid(gridward.run("rts24", method="secure", settings=settings))
    frontier = valid(gridward.frontier("rts24", by="risk", points=2, settings=settings))
    assert frontier.points.cost.iloc[-1] == pytest.approx(run.constrained.cost, abs=0.1)
    word = "MW moved" if "opf.start" in settings else "attack is credible"
    for text in (shown(show_run, run, capsys), page(run.document), page(frontier.document)):
        assert word in text


def test_a_patch_saves_the_fall_in_the_secure_cost(capsys):
    plan = valid(gridward.patches("rts24", method="secure"))
    added = SECURE_COST - 49_903.54
    assert plan.before.redispatch_cost == pytest.approx(added, abs=1)
    assert plan.patches.cost_saved.sum() == pytest.approx(added, abs=1)
    assert plan.after.secured
    assert "The secure dispatch adds 2,716" in shown(show_patches, plan, capsys)
    partly = gridward.patches("rts24", method="secure", settings=TIGHT)
    assert not partly.patches.secured[0]
    assert "only partly secured" in page(partly.document)


def test_a_batch_depends_on_what_the_secure_dispatch_does(tmp_path, capsys, monkeypatch):
    pytest.importorskip("distributed")
    profile, listed = tmp_path / "loads.csv", tmp_path / "list.con"
    profile.write_text("hour,load_mw\n1,2850\n")
    listed.write_text("CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 2\nEND\nEND\n")

    def batch(method="secure", settings=None, **more):
        given = {"profile": profile, "out": tmp_path / "out", "workers": 1, **more}
        return gridward.batch("rts24", method=method, settings=TIGHT | (settings or {}), **given)

    result = valid(batch())
    row, totals = result.rows.iloc[0], result.scenarios.iloc[0]
    assert row.status == "partly_secured"
    assert "substation 16" in row.reason
    assert 0 < row.constrained_avoidable_mw < row.traditional_avoidable_mw
    assert (totals.solved_hours, totals.partly_secured_hours) == (0, 1)
    assert totals.cost_of_security_percent == pytest.approx(1, abs=0.01)
    assert "Partly secured h" in shown(show_batch, result, capsys)
    assert "Only partly secured, h" in page(result.document)
    assert batch(settings={"dynamics.duration_s": 9}).resumed_steps == 1
    for change in (
        {"method": "caps"},
        {"contingencies": listed},
        {"settings": {"harm.ramp_fraction": 0.1}},
        {"settings": {"secure.budget_percent": 2}},
    ):
        with pytest.raises(InputError, match="inputs have since changed"):
            batch(**change)

    # With a band, the machines' data count too. The manifest is written before any step is solved.
    monkeypatch.setattr("gridward.api.batch.run_parts", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        batch(settings={"secure.band_hz": 0.1}, out=tmp_path / "band")
    with pytest.raises(InputError, match="inputs have since changed"):
        batch(settings={"secure.band_hz": 0.1, "dynamics.duration_s": 9}, out=tmp_path / "band")


def test_the_frontier_by_risk_agrees_with_budgets_solved_alone(capsys):
    frontier = valid(gridward.frontier("rts24", by="risk", points=3, budget_percent=1))
    points = frontier.points
    assert points.cost.is_monotonic_increasing
    assert points.expected_avoidable_mw.is_monotonic_decreasing
    assert points.cost.iloc[-1] == pytest.approx(SECURE_COST, abs=1)
    assert points.avoidable_mw.iloc[[0, -1]].tolist() == pytest.approx([AVOIDABLE_MW, 0], abs=0.1)
    alone = gridward.secure("rts24", budget_percent=1).constrained
    assert frontier.for_budget.added_cost_percent <= 1
    assert frontier.for_budget.expected_avoidable_mw == pytest.approx(
        alone.expected_avoidable_mw, abs=0.05
    )
    assert frontier.traditional.risk_mw == pytest.approx(gridward.risk("rts24").risk_mw, abs=0.01)
    assert frontier.rule.saving == pytest.approx(53_621.13 - SECURE_COST, abs=1)
    for text in (shown(show_frontier, frontier, capsys), page(frontier.document)):
        assert "probability x avoidable load" in text
        assert "capped" in text


@pytest.mark.parametrize("options", [{"by": "cost"}, {"by": "risk", "max_exposed_mw": 5}])
def test_the_frontier_refuses_what_it_cannot_trace(options):
    with pytest.raises(InputError):
        gridward.frontier("rts24", **options)


def test_secure_writes_a_page_a_graph_and_its_attacks(tmp_path):
    valid(gridward.secure("rts24")).write(tmp_path)
    html = (tmp_path / "secure.html").read_text(encoding="utf-8")
    assert all(text in html for text in ("Capped", "52,619.", "What no dispatch can prevent"))
    graph = pytest.importorskip("networkx").read_graphml(tmp_path / "secure.graphml")
    (struck,) = (bus for _, bus in graph.nodes(data=True) if "traditional_avoidable_mw" in bus)
    assert struck["traditional_avoidable_mw"] == pytest.approx(AVOIDABLE_MW, abs=0.1)
    assert struck["capped_load_lost_mw"] == pytest.approx(100, abs=0.1)
    attacks = gridward.risk("rts24", contingencies=tmp_path / "secure.con").attacks
    listed = attacks[attacks.kind == "listed"]
    assert sorted(listed.load_lost_mw) == pytest.approx([0, 180.1], abs=0.1)


def test_the_secure_dispatch_holds_the_band_where_the_traditional_one_does_not():
    pytest.importorskip("andes")
    settings = {"policy.method": "secure", "secure.band_hz": 0.1}
    attack = valid(gridward.attack("rts24", 16, settings=settings))
    assert attack.method == "secure"
    assert attack.constrained.stable
    assert 59.9 <= attack.constrained.f_min_hz <= attack.constrained.f_max_hz <= 60.1
    assert attack.traditional.f_min_hz < 59.9
