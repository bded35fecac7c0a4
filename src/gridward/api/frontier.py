"""The verb frontier."""

from math import isfinite
from typing import Literal, Unpack

from gridward.api.result import Result
from gridward.api.source import Inputs, Source, open_study
from gridward.base.errors import Fault, raise_faults
from gridward.formats.documents.frontier import FrontierDocument, frontier_document
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import DevicesPart
from gridward.formats.documents.summary import Summary
from gridward.studies.frontier import trace_frontier
from gridward.studies.risk_frontier import trace_risk_frontier
from gridward.studies.scoring import StateKind
from gridward.studies.study import Study

_MOST_POINTS = 500


class FrontierResult(Result, FrontierDocument, DevicesPart):
    """The least cost for each level of exposure or of avoidable loss."""

    kind = "frontier"
    _facts = (
        *("by", "objective", "rule.status", "rule.cost", "rule.exposed_mw", "rule.saving"),
        *("for_budget.cost", "for_budget.exposed_mw", "for_cap.cost", "for_cap.exposed_mw"),
        *("rule.expected_avoidable_mw", "for_budget.expected_avoidable_mw"),
    )
    _preview = ("points", "cost", "exposed_mw", "added_cost_percent")

    def _summary(self) -> Summary:
        by_risk = ("expected_avoidable_mw", "unsecured") * (self.document.get("by") == "risk")
        return self._summary_of((*self._preview, *by_risk))


def frontier(
    source: Source,
    *,
    state: StateKind | None = None,
    by: Literal["exposure", "risk"] = "exposure",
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

    With `by="risk"`, the points are the secure dispatch for a range of budgets, and the figure is
    `expected_avoidable_mw`: probability × avoidable MW, summed over the credible attacks.
    """
    faults = [
        Fault("options", name, f"it is {value}", "Give a number, 0 or more.")
        for name, value in (("budget_percent", budget_percent), ("max_exposed_mw", max_exposed_mw))
        if value is not None and not (isfinite(value) and value >= 0)
    ]
    if not 2 <= points <= _MOST_POINTS:
        faults.append(Fault("options", "points", f"it is {points}", f"Give 2 to {_MOST_POINTS}."))
    if by not in ("exposure", "risk"):
        faults.append(Fault("options", "by", f"it is {by!r}", "Use 'exposure' or 'risk'."))
    if by == "risk" and max_exposed_mw is not None:
        problem = "the frontier by risk does not limit exposure"
        faults.append(Fault("options", "max_exposed_mw", problem, "Give a budget instead."))
    raise_faults(faults)
    flags = {
        "score.rho": rho,
        "policy.select": select,
        "policy.action": action,
        "opf.start": state,
        "opf.solver": solver,
    }

    def work(study: Study) -> Document:
        found = (
            trace_risk_frontier(study, points, budget_percent)
            if by == "risk"
            else trace_frontier(study, points, budget_percent, max_exposed_mw)
        )
        body = frontier_document(found)
        return body | {"warnings": [*body["warnings"], *study.settings.policy.unused_switch()]}

    return open_study(source, flags, **inputs).compute(FrontierResult, work)
