"""The verb run."""

from collections.abc import Mapping
from typing import Literal, Unpack

from gridward.api.solved import SolvedResult, compute_solved
from gridward.api.source import Inputs, Source, open_study
from gridward.dispatch.policy_settings import Method
from gridward.formats.documents.records import Document
from gridward.formats.documents.run import RunDocument, run_document
from gridward.formats.documents.summary import Summary
from gridward.grid.state import State
from gridward.studies.constrained_dispatch import unswitched_dispatch
from gridward.studies.n1 import compare_under_outages
from gridward.studies.scoring import StateKind
from gridward.studies.study import Study
from gridward.studies.switching.runs import switched_run


class RunResult(SolvedResult, RunDocument):
    """The traditional and the constrained dispatch, and what the step between them costs."""

    kind = "run"
    _facts = (
        *("status", "method", "traditional.cost", "constrained.cost", "added_cost"),
        *("traditional.objective", "traditional.exposed_mw", "constrained.exposed_mw"),
        *(
            "traditional.flagged",
            "constrained.flagged",
            "security.traditional.avoidable_mw",
            "security.constrained.avoidable_mw",
            "n1.verdict",
            "cyber.device_status.unknown",
        ),
    )
    _preview = ("actions", "bus", "action", "traditional_mw", "limit_mw", "constrained_mw")

    def _summary(self) -> Summary:
        if self.security is None:
            return super()._summary()
        return self._summary_of(
            ("security.moves", "generator", "bus", "constrained_mw", "change_mw")
        )


def run(
    source: Source,
    *,
    state: StateKind | None = None,
    method: Method | None = None,
    rho: float | None = None,
    weights: Mapping[str, float] | None = None,
    select: Literal["cyber", "all"] | None = None,
    action: Literal["minimum", "fixed", "continuous", "disconnect"] | None = None,
    alpha: float | None = None,
    switch: int | None = None,
    solver: Literal["auto", "ipopt"] | None = None,
    **inputs: Unpack[Inputs],
) -> RunResult:
    """Score the cheapest dispatch, restrict the unreliable generators, and dispatch again.

    `weights` names every factor of the score. `alpha` alone implies `action="fixed"`. With
    `state="pf"`, the default for a case with no costs, the start is the case's own dispatch (or
    the estimated one), and the answer moves the fewest MW from it. With `method="secure"`, the
    answer is the secure dispatch and not the capped one, and `security` says what it withstands.
    `switch` opens up to so many branches, to lower the CRPI of flagged buses or the cost of
    security; `switching` says which.
    """
    flags = {
        "score.rho": rho,
        "score.weights": weights,
        "policy.method": method,
        "policy.select": select,
        "policy.action": action or ("fixed" if alpha is not None else None),
        "policy.alpha": alpha,
        "policy.switch": switch,
        "opf.start": state,
        "opf.solver": solver,
    }
    return compute_solved(open_study(source, flags, **inputs), source, RunResult, _whole_loop)


def _whole_loop(study: Study) -> tuple[Document, State]:
    result, opened = unswitched_dispatch(study, cascades=True), None
    if study.settings.policy.switch:
        result, opened = switched_run(result)
    document = run_document(result, compare_under_outages(result), opened)
    return document, result.constrained.dispatch.state
