import json

import numpy as np
import pytest
from builders import RTS24, random_grid

import gridward
from gridward.base.errors import InputError, NoSolutionError
from gridward.formats.cases.read import read_case
from gridward.studies.frontier import trace_frontier
from gridward.studies.study import Study


@pytest.fixture(scope="module")
def rts24():
    return gridward.frontier("rts24", budget_percent=2, max_exposed_mw=150)


def test_the_frontier_is_monotone_and_starts_at_the_traditional_dispatch(rts24):
    points = rts24.points
    assert len(points) >= 15
    assert (np.diff(points.cost) > 0).all() and (np.diff(points.exposed_mw) < 0).all()
    assert points.cost[0] == pytest.approx(49_903.544, abs=0.05)
    assert points.exposed_mw[0] == rts24.document["traditional"]["exposed_mw"]


def test_it_reaches_the_exposure_of_the_rule_at_no_more_cost(rts24):
    rule, points = rts24.document["rule"], rts24.points
    assert (rule["cost"], rule["restricted_buses"]) == (pytest.approx(53_621.136, abs=0.05), [16])
    cheapest = points.cost[points.exposed_mw <= rule["exposed_mw"] + 1e-4].min()
    assert cheapest == rule["frontier_cost"] <= rule["cost"] * (1 + 1e-4)


def test_a_budget_is_spent_but_not_passed(rts24):
    limit = 1.02 * rts24.points.cost[0]
    assert limit * (1 - 1e-5) < rts24.for_budget.cost <= limit
    assert rts24.for_budget.document["changes"][0]["bus"] == 16


def test_a_cap_is_met_by_the_dispatch_that_is_listed(rts24):
    output = rts24.for_cap.generators
    exposed = (
        np.where(output.bus == 16, 0.85**3 * 0.77, 0.55 * 0.44 * 0.27 * 0.62) * output.p_mw
    ).sum()
    assert exposed == pytest.approx(150, abs=1e-3)
    assert rts24.for_cap.exposed_mw == pytest.approx(exposed)


@pytest.mark.filterwarnings("ignore:::pypower", "ignore:invalid escape", "ignore:the matrix sub")
def test_a_priced_point_agrees_with_pypower(rts24):
    from pypower.api import ppoption, runopf

    grid = read_case(RTS24)
    text = RTS24.read_text()

    def matrix(name, width):
        rows = text.split(f"mpc.{name} = [")[1].split("];")[0].strip().splitlines()
        values = np.array([row.strip(" \t;").split() for row in rows], float)
        return np.pad(values, ((0, 0), (0, width - values.shape[1])))

    widths = {"bus": 13, "gen": 21, "branch": 13, "gencost": 7}
    case = {"version": "2", "baseMVA": 100.0} | {
        name: matrix(name, w) for name, w in widths.items()
    }
    point = rts24.points.dropna().iloc[3]
    weights = np.where(case["gen"][:, 0] == 16, 0.85**3 * 0.77, 0.55 * 0.44 * 0.27 * 0.62)
    case["gencost"][:, 5] += point.price_per_exposed_mwh * weights
    p_mw = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))["gen"][:, 1]
    assert point.exposed_mw == pytest.approx(weights @ p_mw, abs=0.01)
    assert point.cost == pytest.approx(grid.active_costs.at(p_mw).sum(), rel=2e-5)


def test_a_plant_that_can_draw_power_is_not_paid_to():
    grid = random_grid(2)
    grid = grid.with_generators(p_min_mw=np.where(np.arange(4) == 1, -50.0, 0.0))
    frontier = trace_frontier(Study(grid), 4)
    first, last = frontier.points[0], frontier.points[-1]
    assert last.exposed_mw < first.exposed_mw
    assert last.dispatch.state.p_mw[1] > -1e-3
    assert not frontier.warnings[1:]


def test_overrides_and_blind_buses_bind_every_point():
    settings = {
        "policy.overrides": [{"bus": 23, "action": "cap", "cap_mw": 600}],
        "attacker.blind_buses": [7],
    }
    result = gridward.frontier("rts24", points=3, budget_percent=1000, settings=settings)
    output = result.for_budget.generators.set_index("bus").p_mw
    assert output[23] <= 600.001 and output[7] == pytest.approx(240)
    assert any("not at the traditional one" in note for note in result.warnings)
    with pytest.raises(NoSolutionError, match="No dispatch fits the budget"):
        gridward.frontier("rts24", points=2, budget_percent=0, settings=settings)


def test_a_rule_that_disconnects_can_lie_beyond_the_frontier():
    result = gridward.frontier("rts24", points=2, action="disconnect")
    assert result.document["rule"]["frontier_cost"] is None
    assert any("disconnects units" in note for note in result.warnings)


def test_a_cap_out_of_reach_exits_with_3_and_names_the_least(cli):
    status, output, errors = cli(
        "frontier", "rts24", "--points", 2, "--max-exposed-mw", 100, "--json"
    )
    assert (status, json.loads(output)["status"]) == (3, "no_solution")
    assert "exposes 140." in errors


def test_the_command_marks_the_rule(cli):
    status, output, _ = cli("frontier", "rts24", "--points", 3, "--budget-percent", 0)
    assert status == 0
    assert "rule restricts bus 16: 140.94 MW" in output and "0% more: 184.67 MW" in output


def test_bad_options_are_named():
    with pytest.raises(InputError) as caught:
        gridward.frontier("rts24", points=1, budget_percent=-1, max_exposed_mw=float("nan"))
    assert len(caught.value.faults) == 3


def test_overrides_that_cannot_be_met_are_named_as_the_cause():
    overrides = [{"bus": bus, "action": "cap"} for bus in (13, 18, 23)]
    with pytest.raises(NoSolutionError, match="obeys all the operator's overrides"):
        gridward.frontier("rts24", settings={"policy": {"overrides": overrides}})
