"""The document of a frontier."""

import numpy as np

from gridward.formats.documents.estimate import estimate_document
from gridward.formats.documents.records import Document, records
from gridward.formats.documents.state import dispatch_document
from gridward.studies.frontier import Frontier, Point

_MOVED_MW = 0.05


def frontier_document(frontier: Frontier) -> Document:
    traditional, estimate = frontier.rule.traditional, frontier.rule.first.baseline.estimate
    return {
        "objective": traditional.dispatch.objective,
        "points": [
            _figures(frontier, point.cost, point.exposed_mw)
            | {"price_per_exposed_mwh": point.price_per_exposed_mwh}
            for point in frontier.points
        ],
        "traditional": {
            "cost": traditional.dispatch.cost,
            "exposed_mw": traditional.scores.exposed_mw,
        },
        "rule": _rule(frontier),
        "for_budget": _answer(
            frontier, frontier.for_budget, budget_percent=frontier.budget_percent
        ),
        "for_cap": _answer(frontier, frontier.for_cap, max_exposed_mw=frontier.max_exposed_mw),
        **({"estimation": estimate_document(estimate)} if estimate else {}),
        "warnings": frontier.warnings,
    }


def _figures(frontier: Frontier, cost: float, exposed_mw: float) -> Document:
    base = frontier.rule.traditional.dispatch.cost
    return {
        "cost": cost,
        "exposed_mw": exposed_mw,
        "added_cost": cost - base,
        "added_cost_percent": percent(cost - base, base),
    }


def percent(part: float, whole: float) -> float | None:
    return 100 * part / abs(whole) if whole else None


def _rule(frontier: Frontier) -> Document:
    rule, matched = frontier.rule, frontier.at_rule
    cost = rule.constrained.dispatch.cost
    return {
        **_figures(frontier, cost, rule.constrained.scores.exposed_mw),
        "status": "caps_not_met" if rule.excesses else "solved",
        "restricted_buses": rule.restricted_buses,
        "frontier_cost": matched and matched.cost,
        "saving": matched and cost - matched.cost,
        "saving_percent": matched and percent(cost - matched.cost, cost),
    }


def _answer(frontier: Frontier, point: Point | None, **question: float | None) -> Document | None:
    if point is None:
        return None
    grid = point.dispatch.state.grid
    before, after = (
        state.grid.sum_by_bus(state.p_mw)
        for state in (frontier.rule.traditional.dispatch.state, point.dispatch.state)
    )
    moved = np.flatnonzero(np.abs(after - before) > _MOVED_MW)
    moved = moved[np.argsort(-np.abs(after - before)[moved], kind="stable")]
    changes = {
        "bus": grid.buses.number[moved],
        "probability": frontier.rule.first.threat.probability[moved],
        "traditional_mw": before[moved],
        "p_mw": after[moved],
    }
    return {
        **question,
        **_figures(frontier, point.cost, point.exposed_mw),
        "changes": records(changes),
        **dispatch_document(point.dispatch),
    }
