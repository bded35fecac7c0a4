"""The document of a frontier."""

from typing import Any, Literal, NotRequired, TypedDict, cast

import numpy as np

from gridward.dispatch.budget import cost_scale
from gridward.dispatch.result import Aim
from gridward.formats.documents.definition import Part, Table, definition, rows, with_warnings
from gridward.formats.documents.estimate import EstimationPart, estimation_part
from gridward.formats.documents.records import Document
from gridward.formats.documents.state import DispatchPart, dispatch_document
from gridward.studies.capped_dispatch import CapsStatus
from gridward.studies.frontier import Frontier, Point
from gridward.studies.risk_frontier import RiskFrontier, RiskPoint
from gridward.studies.scoring import StateOrigin, kind_of


class TradeOffRow(TypedDict):
    cost: float
    exposed_mw: float
    added_cost: float
    added_cost_percent: float | None


class PointRow(TradeOffRow):
    price_per_exposed_mwh: float | None
    # By risk; as in `RiskFiguresPart`, but null where a solve failed.
    expected_avoidable_mw: NotRequired[float | None]
    avoidable_mw: NotRequired[float | None]
    unsecured: NotRequired[int]
    risk_mw: NotRequired[float | None]


class ChangeRow(TypedDict):
    bus: int
    probability: float
    traditional_mw: float
    p_mw: float


@definition
class RiskFiguresPart(Part):
    """In a frontier by risk. A figure is left out where a solve failed."""

    expected_avoidable_mw: float | None = None
    """Probability × avoidable MW, summed over the credible attacks. It is the one traced."""
    avoidable_mw: float | None = None
    unsecured: int | None = None
    """The attacks, outages and frequency dips that are left open."""
    risk_mw: float | None = None
    """The system's figure, as `risk` gives it. Small grids only."""


@definition
class TradeOffPart(RiskFiguresPart):
    cost: float
    exposed_mw: float


@definition
class RulePart(TradeOffPart):
    """The threshold rule's dispatch, against the frontier at the same exposure or risk."""

    added_cost: float
    added_cost_percent: float | None
    status: CapsStatus
    restricted_buses: list[int]
    frontier_cost: float | None
    saving: float | None
    saving_percent: float | None


@definition
class AnswerPart(RiskFiguresPart, DispatchPart):
    """The dispatch for a budget or for a cap on exposure."""

    exposed_mw: float
    added_cost: float
    added_cost_percent: float | None
    changes: Table[ChangeRow]
    budget_percent: float | None = None
    max_exposed_mw: float | None = None


@definition
class FrontierDocument(Part):
    state: StateOrigin
    by: Literal["exposure", "risk"]
    credible_attacks: int | None = None
    objective: Aim
    points: Table[PointRow]
    """From the cheapest dispatch to the safest."""
    traditional: TradeOffPart
    rule: RulePart
    for_budget: AnswerPart | None
    for_cap: AnswerPart | None
    estimation: EstimationPart | None = None


def frontier_document(frontier: Frontier) -> Document:
    traditional, estimate = frontier.rule.traditional, frontier.rule.first.baseline.estimate
    risks = frontier if isinstance(frontier, RiskFrontier) else None
    body = FrontierDocument(
        by="risk" if risks else "exposure",
        credible_attacks=risks.credible_attacks if risks else None,
        state=kind_of(traditional.dispatch),
        objective=traditional.dispatch.objective,
        points=[_point(frontier, point) for point in frontier.points],
        traditional=TradeOffPart(
            cost=traditional.dispatch.cost,
            exposed_mw=traditional.scores.exposed_mw,
            **_risk_figures(frontier, risks.traditional if risks else None),
        ),
        rule=_rule(frontier),
        for_budget=_answer(frontier, frontier.for_budget, budget_percent=frontier.budget_percent),
        for_cap=_answer(frontier, frontier.for_cap, max_exposed_mw=frontier.max_exposed_mw),
        estimation=estimation_part(estimate) if estimate else None,
    )
    return with_warnings(body, frontier.warnings)


def _point(frontier: Frontier, point: Point) -> PointRow:
    row: Any = _figures(frontier, point.cost, point.exposed_mw)
    row["price_per_exposed_mwh"] = point.price_per_exposed_mwh
    return cast(PointRow, row | _risk_figures(frontier, point))


def _risk_figures(frontier: Frontier, point: Point | None) -> Document:
    if not (isinstance(frontier, RiskFrontier) and isinstance(point, RiskPoint)):
        return {}
    return {
        "expected_avoidable_mw": point.expected_avoidable_mw,
        "avoidable_mw": point.avoidable_mw,
        "unsecured": point.unsecured,
        **({"risk_mw": frontier.risk_mw[point]} if frontier.risk_mw else {}),
    }


def _figures(frontier: Frontier, cost: float, exposed_mw: float) -> TradeOffRow:
    start = frontier.rule.traditional.dispatch
    return {
        "cost": cost,
        "exposed_mw": exposed_mw,
        "added_cost": cost - start.cost,
        "added_cost_percent": percent(cost - start.cost, cost_scale(start)),
    }


def percent(part: float, whole: float) -> float | None:
    return 100 * part / abs(whole) if whole else None


def _rule(frontier: Frontier) -> RulePart:
    rule, matched = frontier.rule, frontier.at_rule
    cost = rule.constrained.dispatch.cost
    return RulePart(
        **_figures(frontier, cost, rule.constrained.scores.exposed_mw),
        **_risk_figures(frontier, frontier.capped if isinstance(frontier, RiskFrontier) else None),
        status=rule.status,
        restricted_buses=rule.restricted_buses,
        frontier_cost=matched.cost if matched else None,
        saving=cost - matched.cost if matched else None,
        saving_percent=percent(cost - matched.cost, cost) if matched else None,
    )


def _answer(frontier: Frontier, point: Point | None, **question: float | None) -> AnswerPart | None:
    if point is None:
        return None
    grid = point.dispatch.state.grid
    before, after = (
        state.grid.sum_by_bus(state.p_mw)
        for state in (frontier.rule.traditional.dispatch.state, point.dispatch.state)
    )
    moved = np.flatnonzero(np.abs(after - before) > point.dispatch.state.least_noticed_mw)
    moved = moved[np.argsort(-np.abs(after - before)[moved], kind="stable")]
    changes = {
        "bus": grid.buses.number[moved],
        "probability": frontier.rule.first.threat.probability[moved],
        "traditional_mw": before[moved],
        "p_mw": after[moved],
    }
    keys: Document = {
        **question,
        **_figures(frontier, point.cost, point.exposed_mw),
        **_risk_figures(frontier, point),
        "changes": rows(ChangeRow, changes),
        **dispatch_document(point.dispatch),
    }
    return AnswerPart(**keys)
