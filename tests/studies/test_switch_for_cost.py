import json
from contextlib import suppress

import pytest
from jsonschema import Draft202012Validator
from pytest import approx
from release.test_documents import strict

import gridward
from gridward.cli.views.secure import show_secure
from gridward.formats.cases.read import read_case
from gridward.report.pages import page

WEAK = 32  # one of the two circuits 18–21
FEW = {"policy": {"switch_candidates": 2}}


@pytest.fixture(scope="module")
def congested():
    """A weak circuit in a strong grid holds its twin back."""
    ratings = {key: {WEAK: 55} for key in ("rating_mva", "rating_b_mva", "rating_c_mva")}
    strong = gridward.load("rts24").with_branches(rating_mva=900)
    return strong.with_branches(**ratings)


@pytest.fixture(scope="module")
def plain(congested):
    return gridward.secure(congested)


@pytest.fixture(scope="module")
def switched(congested):
    return gridward.secure(congested, switch=2, settings=FEW)


def test_the_opening_is_the_cheapest_of_every_branch(congested, plain, switched, tmp_path):
    def worst_overload(result):
        path = result.write_case(tmp_path / "case.m").path
        return gridward.n1(path, state="pf").summary.worst_emergency_overload

    results = {}
    for row in set(range(1, 39)) - {11}:  # bus 7 hangs on branch 11
        grid = congested.without(branches=[row])
        ends = grid.branches[["from_bus", "to_bus"]].stack()
        if (ends.value_counts() == 1).sum() == 1:  # no other bus may come to hang on one
            with suppress(gridward.NoSolutionError):
                if gridward.opf(grid).cost < plain.constrained.cost:
                    results[row] = gridward.run(grid, method="secure")
    costs = {row: result.constrained.cost for row, result in results.items()}
    most = worst_overload(plain)
    best = next(r for r in sorted(costs, key=costs.get) if worst_overload(results[r]) <= most)
    (step,) = switched.document["switching"]["opened"]
    assert step["branch"] == best == WEAK
    assert min(costs.values()) < costs[WEAK]  # the guard on outages decides here
    assert step["after"]["cost"] == switched.constrained.cost == approx(costs[WEAK], rel=1e-5)
    assert step["before"]["cost"] == plain.constrained.cost > 1.001 * costs[WEAK]
    assert step["after"]["risk_mw"] <= step["before"]["risk_mw"] + 1e-3


def test_only_the_secure_dispatch_is_switched(plain, switched, tmp_path):
    old, new = plain.document, switched.document
    assert (new["traditional"], new["capped"]) == (old["traditional"], old["capped"])
    assert new["status"] == "solved"
    assert sum(row["added_cost"] for row in new["costs"]) == approx(new["added_cost"])
    assert [row["added_cost"] < 0 for row in new["costs"] if row["cause"] == "switching"] == [True]
    assert all(row["cascade_mw"] is not None for row in new["constrained"]["attacks"])
    assert WEAK not in read_case(switched.write_case(tmp_path / "case.m").path).branches.row
    Draft202012Validator(strict(gridward.schema("secure"))).validate(json.loads(json.dumps(new)))


def test_the_terminal_and_the_page_give_the_instruction(switched, capsys):
    show_secure(switched.document)
    html = page(switched.document)
    for text in (capsys.readouterr().out, html):
        assert "Open branch 32 (18" in text
        assert "not tried" in text
    assert '"opened":[31]' in html.replace(" ", "")


def test_run_by_the_secure_method_opens_the_same(congested, switched):
    result = gridward.run(congested, method="secure", switch=1, settings=FEW)
    assert result.switching.opened.branch.tolist() == [WEAK]
    assert result.constrained.cost == approx(switched.constrained.cost)
    assert "Open branch 32 (18" in page(result.document)
    cascades = [row["cascade_mw"] for row in result.document["security"]["constrained"]["attacks"]]
    assert cascades and None not in cascades


def test_listed_attacks_keep_their_branches(congested, tmp_path):
    def with_attack_on(start, end, circuit):
        path = tmp_path / "list.con"
        action = f"OPEN BRANCH FROM BUS {start} TO BUS {end} CIRCUIT {circuit}"
        path.write_text(f"CONTINGENCY 'x'\n{action}\nEND\nEND\n")
        return gridward.secure(congested, contingencies=path, switch=1, settings=FEW).document

    later = with_attack_on(21, 22, 1)
    assert [row["branch"] for row in later["switching"]["opened"]] == [WEAK]
    for side in ("traditional", "constrained"):
        assert [row["branches"] for row in later[side]["attacks"] if row["name"] == "x"] == [[38]]
    assert WEAK not in [row["branch"] for row in with_attack_on(18, 21, 1)["switching"]["opened"]]
