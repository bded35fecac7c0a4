"""What `n1` and the verdict of `run` say, against PYPOWER's power flow of every outage."""

from types import SimpleNamespace

import numpy as np
import pytest
from builders import RTS24, pglib_case, random_grid
from outage_peer import mva_at_ends, pypower_flow
from small_grids import small

import gridward
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.contingency import Contingency
from gridward.grid.islands import label_islands
from gridward.grid.outages import analysis
from gridward.grid.outages.analysis import ContingencyAnalysis, single_outages
from gridward.grid.outages.bridges import cycle_labels
from gridward.grid.outages.distribution import DistributionFactors
from gridward.grid.outages.outcome import Outcome, Overload, VoltageViolation
from gridward.grid.outages.response import PLAIN
from gridward.grid.outages.screen import screen_outages
from gridward.grid.outages.switching import find_remedies
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.studies import n1, scoring
from gridward.studies.settings import StudySettings
from gridward.studies.severity import verdict
from gridward.studies.study import Study

FIRST, SECOND = Contingency((0,)), Contingency((1,))
SOUND, DIVERGED = Outcome(FIRST, "solved", 1.0), Outcome(FIRST, "diverged")
OVERLOADED = SOUND._replace(overloads=(Overload(1, 1.2, 1.1, 120, 120),))


@pytest.fixture(scope="module")
def optimum():
    return solve_opf(read_case(RTS24)).state


def violations_in_pypower(grid, *without):
    """The highest loading, and every limit that is passed; None for a split or no solution."""
    lines, buses = grid.branches.take(~np.isin(range(len(grid.branches)), without)), grid.buses
    if label_islands(len(buses), lines.from_bus, lines.to_bus).any():
        return None
    if (result := pypower_flow(grid, without=without)) is None:
        return None
    mva, vm_pu = np.maximum(*mva_at_ends(result)), result["bus"][:, 7]
    passed = (
        mva > 1.0001 * grid.branches.rating_mva,
        mva > 1.0001 * grid.branches.emergency_mva(),
        np.abs(vm_pu - vm_pu.clip(buses.vm_min_pu, buses.vm_max_pu)) > 1e-4,
        np.abs(vm_pu - 1) > 0.1001,
    )
    return (mva / grid.branches.rating_mva).max(), np.concatenate(passed), vm_pu.min()


def test_every_overload_of_rts24_is_named(optimum):
    document, case = gridward.n1("rts24").document, optimum.as_case()
    peer = {branch + 1: violations_in_pypower(case, branch) for branch in range(38)}
    found = {row["branch"]: row["overloads"] for row in document["confirmed"] if row["overloads"]}
    assert {branch: rows[0]["loading"] for branch, rows in found.items()} == pytest.approx(
        {branch: one[0] for branch, one in peer.items() if one and one[0] > 1.0001}, abs=1e-5
    )
    assert found[10][0]["emergency_loading"] == pytest.approx(peer[10][0] * 175 / 220, abs=1e-5)
    summary = document["summary"]
    assert (summary["outages"], summary["confirmed"], summary["unchecked"]) == (49, 49, 0)
    # 3,405 MW of plant, less 660 at bus 23, against 2,850 MW of load.
    largest = document["unit_outages"][0]
    assert (largest["bus"], largest["shortfall_mw"], largest["secure"]) == (23, 105, False)
    assert 105 < largest["unbalanced_mw"] == summary["worst_shortfall_mw"]


def test_the_run_counts_every_outage_and_names_the_worst_that_is_left(cli):
    _, output, _ = cli("run", "rts24")
    assert "Of 38 branch outages, by full AC: 6 -> 2 overload," in output
    assert "Worst left, branch 10 (6-10): 13" in output
    assert "Of 11 generator outages" in output


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (SOUND._replace(pi=1e-9), SOUND._replace(pi=3e-9), "same"),
        (SOUND._replace(pi=0.1), SOUND._replace(pi=0.3), "worse"),
        (SOUND._replace(pi=3.0), SOUND, "better"),
        (SOUND, DIVERGED, "worse"),
        (OVERLOADED, DIVERGED, "worse"),
        (DIVERGED, OVERLOADED, "better"),
        (DIVERGED, DIVERGED, "same"),
        (SOUND, SOUND._replace(voltage_violations=(VoltageViolation(0, 0.8, 0.95, 0.9),)), "worse"),
        (SOUND, SOUND._replace(shortfall_mw=5), "worse"),
        (OVERLOADED, SOUND._replace(shortfall_mw=5), "mixed"),
    ],
)
def test_the_verdict(before, after, expected):
    other = Outcome(SECOND, "solved", 1e-9)
    assert verdict([before, other], [after, other]) == expected


def test_one_divergence_does_not_make_up_for_another():
    before = DIVERGED, SOUND._replace(contingency=SECOND)
    assert verdict(before, (SOUND, DIVERGED._replace(contingency=SECOND))) == "mixed"


@pytest.mark.parametrize("limit", ["check", "time"])
def test_an_outage_that_is_worst_only_under_the_constrained_dispatch_is_confirmed(
    limit, monkeypatch
):
    """Two plants feed a load over two lines each. The second's pair is too weak for all of it."""
    monkeypatch.setattr(n1, "MOST_BUSES_RUN_WHOLE", 0)
    monkeypatch.setattr(n1, "_WORK_OF_A_RUN", 0)
    monkeypatch.setattr(n1, "_FEWEST_CONFIRMED", 0)
    ends = [(0, 2), (0, 2), (1, 2), (1, 2)]

    def dispatch(second_mw):
        units = {"bus": [0, 1], "p_mw": [0, second_mw], "p_max_mw": 200}
        grid = small([0, 0, 100], ends, units, rating_mva=[500, 500, 80, 80])
        state = solve_power_flow(grid).state
        physical = SimpleNamespace(state=state, outages=screen_outages(state))
        return SimpleNamespace(scores=SimpleNamespace(physical=physical))

    outages = {"confirm": 1, "check": "worst" if limit == "check" else "auto"}
    study = SimpleNamespace(settings=StudySettings(outages=outages))
    run = SimpleNamespace(
        first=SimpleNamespace(study=study), traditional=dispatch(0), constrained=dispatch(100)
    )
    comparison = n1.compare_under_outages(run)
    (outcome,) = comparison.constrained.branches
    assert outcome.contingency.branches[0] in (2, 3)
    assert outcome.highest_loading > 1.25
    assert (comparison.verdict, comparison.constrained.unchecked) == ("worse", 4)


def test_a_run_that_stops_early_says_how_many_suspects_are_left(cli, monkeypatch):
    for module in (n1, scoring):
        monkeypatch.setattr(module, "MOST_BUSES_RUN_WHOLE", 10)
    monkeypatch.setattr(n1, "_WORK_OF_A_RUN", 0)
    monkeypatch.setattr(n1, "_FEWEST_CONFIRMED", 10)
    part = gridward.run("rts24", settings={"outages.confirm": 2}).document["n1"]["constrained"]
    summary = part["summary"]
    assert summary["confirmed"] + summary["cleared"] + summary["unchecked"] == 49
    assert summary["cleared"] > 0 < summary["unchecked"]
    assert 10 in [row["branch"] for row in part["confirmed"]]  # low in PI, but worst in voltage
    assert "NOT CHECKED" in cli("run", "rts24")[1]
    assert "NOT CHECKED" not in cli("run", "rts24", "--set", "outages.check=all")[1]
    assert "45 NOT CHECKED" in cli("n1", "rts24", "--confirm", "2")[1]


def test_a_screened_check_finds_all_that_a_whole_one_does(optimum, monkeypatch):
    whole = ContingencyAnalysis(optimum).check()
    monkeypatch.setattr(analysis, "MOST_BUSES_UNSCREENED", 0)
    monkeypatch.setattr(analysis, "_FEWEST_SCREENED", 0)
    screened = ContingencyAnalysis(optimum).check()
    insecure = [
        {one.contingency for one in found if not one.is_secure} for found in (whole, screened)
    ]
    assert insecure[0] == insecure[1] != set()
    assert len(screened) < 0.7 * len(whole)


def test_the_swing_does_not_take_a_lost_plant_alone(tmp_path):
    """A ring with a large, a small and a medium plant, each behind its own transformer."""

    def case(swing):
        kinds = [1, 1, 1, 2, 2, 2]
        kinds[swing] = 3
        loads = zip(kinds, [50, 250, 100, 0, 0, 0], strict=True)
        plants = (4, 250, 600), (5, 30, 60), (6, 120, 500)
        lines = (1, 2, 260), (2, 3, 260), (1, 3, 260), (4, 1, 700), (5, 2, 70), (6, 3, 500)
        tables = {
            "bus": [f"{n} {k} {p} 0 0 0 1 1 0 230 1 1.1 0.9" for n, (k, p) in enumerate(loads, 1)],
            "gen": [f"{bus} {p} 0 300 -300 1 100 1 {most} 0" for bus, p, most in plants],
            "branch": [f"{a} {b} 0 0.04 0 {rating} 0 0 0 0 1" for a, b, rating in lines],
        }
        text = "".join(f"mpc.{name} = [{';'.join(rows)}];\n" for name, rows in tables.items())
        (tmp_path / f"{swing}.m").write_text("mpc.baseMVA = 100;\n" + text)
        return tmp_path / f"{swing}.m"

    large, little, old = case(3), case(4), {"outages.share_lost_power": False}
    scores = [gridward.score(one, state="pf").scores.cq.to_numpy() for one in (large, little)]
    assert scores[0] == pytest.approx(scores[1], abs=2e-3)
    unshared = gridward.score(little, state="pf", settings=old).scores.cq.to_numpy()
    assert np.abs(unshared - scores[1]).max() > 0.1
    for settings, overloads in ((None, False), (old, True)):
        rows = gridward.n1(little, state="pf", settings=settings).document["confirmed"]
        (lost,) = (row for row in rows if row["branch"] == 4)
        assert any(one["branch"] == 5 for one in lost["overloads"]) == overloads


def test_the_loss_of_the_only_source_is_no_secure_outage():
    state = solve_power_flow(small([0, 20], [(0, 1)] * 2, {"bus": [0]}, rating_mva=99)).state
    check = n1.check_outages(Study(state.grid), state, screen_outages(state))
    assert [outcome.is_secure for outcome in check.branches + check.units] == [True, True, False]
    assert check.severity.worst_shortfall_mw == 20


def test_each_remedy_is_the_best_that_pypower_finds_among_all_branches(optimum):
    document, case = gridward.n1("rts24", switch=True).document, optimum.as_case()
    assert all(row["remedy"] is None for row in document["confirmed"] if not row["overloads"])
    for row in (row for row in document["confirmed"] if row["branch"] in (5, 10, 27)):
        out = row["branch"] - 1
        loading, passed, lowest = violations_in_pypower(case, out)
        tried = [(violations_in_pypower(case, out, at), at + 1) for at in range(38) if at != out]
        helping = [
            (one[0], branch)
            for one, branch in tried
            if one and one[0] < loading - 1e-4 and not (one[1] & ~passed).any()
            if one[2] > min(lowest - 1e-3, 0.9)
        ]
        remedy = row["remedy"] and (row["remedy"]["loading"], row["remedy"]["branch"])
        assert remedy == (pytest.approx(min(helping), abs=1e-5) if helping else None)


def test_the_few_that_distribution_factors_choose_hold_nearly_every_best_remedy():
    state = solve_opf(read_case(pglib_case("118_ieee"))).state
    study = ContingencyAnalysis(state, response=PLAIN)
    outcomes = study.confirm(single_outages(state.grid)[::4])

    def loadings(most_tried):
        remedies = find_remedies(study, outcomes, most_tried).values()
        return np.array([one.outcome.highest_loading if one else np.inf for one in remedies])

    best, quick = loadings(999), loadings(12)
    assert np.isfinite(best).sum() > 20
    assert (quick <= best + 0.002).mean() >= 0.9


@pytest.mark.parametrize("seed", range(3))
def test_distribution_factors_and_splits_equal_a_rebuild(seed):
    grid = random_grid(seed, 10, 4)
    lines, factors, labels = grid.branches, DistributionFactors(grid), cycle_labels(grid)
    incidence = np.eye(10)[lines.from_bus] - np.eye(10)[lines.to_bus]
    power, every = grid.buses.load_mw - grid.buses.load_mw.mean(), np.arange(13)

    def dc_flow(*without):
        flows = incidence * (~np.isin(every, without) / lines.x_pu)[:, None]
        matrix = (incidence.T @ flows)[1:, 1:]
        whole = np.linalg.matrix_rank(matrix) == 9
        return flows[:, 1:] @ np.linalg.solve(matrix, power[1:]) if whole else None

    assert [dc_flow(at) is None for at in every] == (labels == 0).tolist()
    for out in np.flatnonzero(labels):
        can = factors.openable(out)
        assert [at != out and dc_flow(out, at) is not None for at in every] == can.tolist()
        expected = np.array([dc_flow(out, at) for at in every[can]]).reshape(-1, 13)
        assert factors.effects_of(every[can], dc_flow(out), out) == pytest.approx(expected)
        watched = np.delete(every, out)
        found = factors.effects_on(watched, dc_flow(out), out)[:, can]
        assert found == pytest.approx(expected[:, watched].T)
