"""The verb frontier."""

from math import isfinite
from typing import Literal, Unpack

from gridward.api.result import Result
from gridward.api.source import Inputs, Source, open_study
from gridward.base.errors import Fault, raise_faults
from gridward.formats.documents.frontier import FrontierDocument, frontier_document
from gridward.studies.frontier import trace_frontier
from gridward.studies.scoring import StateKind

_MOST_POINTS = 500


class FrontierResult(Result, FrontierDocument):
    kind = "frontier"
    _facts = (
        *("objective", "rule.status", "rule.cost", "rule.exposed_mw", "rule.saving"),
        *("for_budget.cost", "for_budget.exposed_mw", "for_cap.cost", "for_cap.exposed_mw"),
    )
    _preview = ("points", "cost", "exposed_mw", "added_cost_percent")


def frontier(
    source: Source,
    *,
    state: StateKind | None = None,
    points: int = 15,
    budget_percent: float | None = None,
    max_exposed_mw: float | None = None,
    rho: float | None = None,
    select: Literal["cyber", "all"] | None = None,
    action: Literal["minimum", "fixed", "continuous", "disconnect"] | None = None,
    solver: Literal["auto", "ipopt"] | None = None,
    **inputs: Unpack[Inputs],
) -> FrontierResult:
    """Trace cost against exposed MW, and place the threshold rule against the curve.

    `budget_percent` also asks for the safest dispatch that costs that much more than the cheapest,
    and `max_exposed_mw` for the cheapest that exposes no more than that. With `state="pf"`, the
    cost is the MW moved from the case's own dispatch, and the budget is a part of the load.
    """
    faults = [
        Fault("options", name, f"it is {value}", "Give a number, 0 or more.")
        for name, value in (("budget_percent", budget_percent), ("max_exposed_mw", max_exposed_mw))
        if value is not None and not (isfinite(value) and value >= 0)
    ]
    if not 2 <= points <= _MOST_POINTS:
        faults.append(Fault("options", "points", f"it is {points}", f"Give 2 to {_MOST_POINTS}."))
    raise_faults(faults)
    flags = {
        "score.rho": rho,
        "policy.select": select,
        "policy.action": action,
        "opf.start": state,
        "opf.solver": solver,
    }
    return open_study(source, flags, **inputs).compute(
        FrontierResult,
        lambda study: frontier_document(
            trace_frontier(study, points, budget_percent, max_exposed_mw)
        ),
    )
