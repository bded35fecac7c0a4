import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from builders import pglib_case
from jsonschema import Draft202012Validator
from pytest import approx
from release.test_documents import strict

import gridward
from gridward.api.source import open_study
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.outages.outcome import Outcome, Overload, VoltageViolation
from gridward.studies.capped_dispatch import capped_dispatch
from gridward.studies.switching.for_crpi import CappedPlan
from gridward.studies.switching.guards import Standing, _is_worse
from gridward.studies.switching.topology import needed, study_without


@pytest.fixture(scope="module")
def plain():
    return gridward.run("rts24")


@pytest.fixture(scope="module")
def switched():
    return gridward.run("rts24", switch=2)


def opened(result):
    return [row["branch"] for row in result.document["switching"]["opened"]]


@pytest.fixture(scope="module")
def plain_risk(plain, tmp_path_factory):
    return risk_of(plain, tmp_path_factory.mktemp("plain") / "case.m")


def risk_of(result, path):
    """Of the dispatch as it is written, read and solved again."""
    inputs = result.document["provenance"]["inputs"]
    inventory = [one["path"] for one in inputs if one["role"] == "cyber"]
    return gridward.risk(result.write_case(path).path, cyber=inventory, state="pf").risk_mw


def violations(part):
    """Of a document's outages, by the user's numbers."""
    found = set()
    for row in part["confirmed"] + part["unit_outages"]:
        outage = row.get("branch"), row.get("generator")
        found |= {(outage, "overload", one["branch"]) for one in row["overloads"]}
        found |= {(outage, "insecure")} if not row["secure"] else set()
        found |= {(outage, "splits")} if row["status"] == "islanding" else set()
    return found


def test_an_opening_lowers_crpi_and_keeps_the_traditional_dispatch(plain, switched):
    old, new = plain.document, switched.document
    assert "switching" not in old
    assert new["traditional"] == old["traditional"]
    assert opened(switched)
    rows = {row["branch"] for row in new["constrained"]["branches"]}
    assert set(range(1, 39)) - rows == set(opened(switched))
    flagged = plain.constrained.scores.flagged
    before, after = (
        one.constrained.scores["factors.crpi"][flagged].sum() for one in (plain, switched)
    )
    steps = new["switching"]["opened"]
    assert (steps[0]["before"]["crpi"], steps[-1]["after"]["crpi"]) == approx((before, after))
    assert after < before - 0.01
    assert violations(new["n1"]["constrained"]) <= violations(old["n1"]["constrained"])
    assert len(new["n1"]["constrained"]["confirmed"]) == 38 - len(steps)
    Draft202012Validator(strict(gridward.schema("run"))).validate(json.loads(json.dumps(new)))


def test_the_choice_is_the_best_of_every_branch(plain, plain_risk, switched, tmp_path):
    """Brute force through the public verbs: the caps as overrides, on each grid less one branch."""
    whole, flagged = gridward.load("rts24"), plain.constrained.scores.flagged.to_numpy()
    pi = gridward.n1(whole).outages.query("status == 'solved'").pi
    caps = [{"bus": action["bus"], "action": "cap"} for action in plain.document["actions"]]
    settings = {"policy": {"overrides": caps}, "score": {"rho": 1.0}}
    allowed, crpi, results = violations(plain.document["n1"]["constrained"]), {}, {}
    for row in set(range(1, 39)) - {11}:  # bus 7 hangs on branch 11
        grid = whole.without(branches=[row])
        ends = grid.branches[["from_bus", "to_bus"]].stack()
        if (ends.value_counts() == 1).sum() > 1:  # no other bus may come to hang on one
            continue
        try:
            result = gridward.run(grid, settings=settings)
        except gridward.NoSolutionError:
            continue
        part = result.document["n1"]["constrained"]
        if violations(part) <= allowed:
            worst = np.zeros(24)
            for one in part["confirmed"]:
                at = [one["from_bus"] - 1, one["to_bus"] - 1]
                worst[at] = np.maximum(worst[at], (one["screened_pi"] - pi.min()) / np.ptp(pi))
            crpi[row], results[row] = worst.clip(0, 1)[flagged].sum(), result
    best = next(
        row
        for row in sorted(crpi, key=crpi.get)
        if risk_of(results[row], tmp_path / "case.m") <= plain_risk + 1e-3
    )
    assert crpi[best] > min(crpi.values())  # the guard on the risk decides here
    step = switched.document["switching"]["opened"][0]
    assert step["after"]["crpi"] == approx(crpi[step["branch"]], abs=1e-3)
    assert step["after"]["crpi"] == approx(crpi[best], abs=1e-4)


def test_the_written_case_has_the_branches_open_and_no_more_risk(plain_risk, switched, tmp_path):
    path = tmp_path / "case.m"
    risk = risk_of(switched, path)
    assert set(range(1, 39)) - set(read_case(path).branches.row) == set(opened(switched))
    step = switched.document["switching"]["opened"][-1]
    assert risk == approx(step["after"]["risk_mw"], abs=0.01)
    assert risk <= plain_risk + 0.01


def test_a_branch_at_a_blind_bus_is_left_alone(switched):
    bus = switched.document["switching"]["opened"][0]["from_bus"]
    settings = {"attacker": {"blind_buses": [bus]}, "policy": {"hold_at": "traditional"}}
    part = gridward.run("rts24", switch=38, settings=settings).document["switching"]
    assert all(bus not in (row["from_bus"], row["to_bus"]) for row in part["opened"])
    count = {row["reason"]: row["branches"] for row in part["refusals"]}
    assert count["not_ours"] == (read_case(pglib_case("24_ieee_rts")).branch_buses == bus).sum()
    assert sum(count.values()) == 38 - len(part["opened"])


@pytest.mark.parametrize("name", ["14_ieee", "24_ieee_rts"])
def test_needed_branches_are_those_after_which_one_more_outage_splits(name):
    grid = read_case(pglib_case(name))
    every = range(len(grid.branches))

    def splits(*out):
        left = Contingency(out).apply(grid)
        return left.is_dead.any() or len(left.islands) > 1

    alone = {at for at in every if splits(at)}
    pairs = [pair for pair in combinations(set(every) - alone, 2) if splits(*pair)]
    assert set(np.flatnonzero(needed(grid)).tolist()) == alone.union(*pairs)


def test_what_counts_as_a_new_violation():
    def outcome(*loadings, vm_pu=None, status="solved"):
        overloads = tuple(Overload(at, 1.2 * one, one, 0, 0) for at, one in loadings)
        low = (VoltageViolation(0, vm_pu, 0.95, 0.9),) if vm_pu else ()
        return Outcome(Contingency(), status, 1.0, overloads, low)

    assert _is_worse(outcome(), outcome((3, 0.9)))
    assert _is_worse(outcome((3, 0.9)), outcome((4, 0.9)))
    assert _is_worse(outcome((3, 1.05)), outcome((3, 1.2)))
    assert _is_worse(outcome(), outcome(vm_pu=0.89))
    assert _is_worse(outcome(), outcome(status="diverged"))
    assert not _is_worse(outcome((3, 0.9)), outcome((3, 0.95), vm_pu=0.94))
    assert not _is_worse(outcome(status="diverged"), outcome((3, 1.2)))


def test_a_weaker_grid_is_riskier():
    study = open_study("rts24").study
    run, weaker = capped_dispatch(study), study_without(study, 7)
    before = Standing(study, run.traditional.dispatch.state, run.first.threat)
    after = replace(before, study=weaker, state=solve_opf(weaker.grid).state)
    assert after.is_riskier_than(before)
    assert after.adds_violation_to(before)
    assert not before.is_riskier_than(before)
    assert not before.adds_violation_to(before)


def test_the_ranking_follows_the_true_fall_of_crpi():
    plan = CappedPlan.of(capped_dispatch(open_study("rts24").study))
    free = np.flatnonzero(~needed(plan.study.grid))
    gain = np.array([plan.crpi - plan.opened(at + 1).crpi for at in free])
    assert gain[np.argsort(-plan.promise()[free])[:5]].max() == approx(gain.max(), abs=0.01)


def test_terminal_page_and_exports_show_the_opening(cli, switched, tmp_path):
    status, text, _ = cli("run", "rts24", "--switch", 1, "--out", tmp_path)
    instruction = f"Open branch {opened(switched)[0]} "
    assert status == 0
    assert instruction in text
    assert len(text.splitlines()) <= 24
    assert instruction in next(tmp_path.glob("*.html")).read_text()
    assert "constrained_open" in next(tmp_path.glob("*.graphml")).read_text()


def test_it_says_when_no_switch_helps_and_what_was_not_tried(cli):
    text = cli("run", "rts24-scada", "--switch", 1, "--set", "policy.switch_candidates=2")[1]
    assert "No switch helps, of those tried" in text
    assert "21 not tried" in " ".join(text.split())
    assert cli("run", "rts24", "--switch", -1)[0] == 2


@pytest.mark.parametrize(
    ("verb", "options"),
    [("patches", {}), ("frontier", {"points": 2}), ("frontier", {"points": 2, "by": "risk"})],
)
def test_other_studies_say_that_they_open_nothing(verb, options):
    settings = {"policy": {"switch": 1}}
    result = getattr(gridward, verb)(pglib_case("5_pjm"), settings=settings, **options)
    assert any("only run and secure open branches" in note for note in result.warnings)


def test_a_branch_at_a_compromised_bus_is_left_alone(cli, tmp_path):
    path = tmp_path / "inventory.csv"
    path.write_text("device,bus,compromised\nrtu,18,true\n")
    few = ("--set", "policy.switch_candidates=1")
    status, text, _ = cli("secure", "rts24", "--cyber", path, "--switch", 1, *few, "--json")
    assert status == 0
    assert {"reason": "not_ours", "branches": 3} in json.loads(text)["switching"]["refusals"]
