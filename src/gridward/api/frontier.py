"""The verb frontier."""

from math import isfinite
from typing import TYPE_CHECKING, Literal, Unpack

from gridward.api.parts import DispatchTables
from gridward.api.result import Result
from gridward.api.source import Inputs, Source, open_study
from gridward.base.errors import Fault, raise_faults
from gridward.formats.documents.frontier import frontier_document
from gridward.studies.frontier import trace_frontier

if TYPE_CHECKING:
    import pandas as pd

_MOST_POINTS = 500


class FrontierDispatch(DispatchTables):
    """The dispatch for a budget or for a cap on exposure."""

    @property
    def exposed_mw(self) -> float:
        return self.document["exposed_mw"]


class FrontierResult(Result):
    kind = "frontier"

    @property
    def points(self) -> "pd.DataFrame":
        """From the cheapest dispatch to the safest."""
        return self.table("points")

    @property
    def for_budget(self) -> FrontierDispatch | None:
        return self.document["for_budget"] and FrontierDispatch(self.document["for_budget"])

    @property
    def for_cap(self) -> FrontierDispatch | None:
        return self.document["for_cap"] and FrontierDispatch(self.document["for_cap"])


def frontier(
    source: Source,
    *,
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
    and `max_exposed_mw` for the cheapest that exposes no more than that.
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
        "opf.solver": solver,
    }
    return open_study(source, flags, **inputs).compute(
        FrontierResult,
        lambda study: frontier_document(
            trace_frontier(study, points, budget_percent, max_exposed_mw)
        ),
    )
