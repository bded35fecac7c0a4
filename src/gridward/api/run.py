"""The verb run."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, Unpack

from gridward.api.parts import ScoredDispatchTables
from gridward.api.result import Result
from gridward.api.source import Inputs, Source, open_study
from gridward.formats.documents.records import Document
from gridward.formats.documents.run import ACTION_KEYS, UNMET_CAP_KEYS, run_document
from gridward.studies.capped_dispatch import capped_dispatch
from gridward.studies.n1 import compare_under_outages
from gridward.studies.study import Study

if TYPE_CHECKING:
    import pandas as pd


class RunResult(Result):
    kind = "run"

    @property
    def status(self) -> Literal["solved", "caps_not_met"]:
        """With 'caps_not_met', `constrained` exceeds the caps least; see `unmet_caps`."""
        return self.document["status"]

    @property
    def traditional(self) -> ScoredDispatchTables:
        return ScoredDispatchTables(self.document["traditional"])

    @property
    def constrained(self) -> ScoredDispatchTables:
        return ScoredDispatchTables(self.document["constrained"])

    @property
    def actions(self) -> "pd.DataFrame":
        return self.table("actions").reindex(columns=ACTION_KEYS)

    @property
    def unmet_caps(self) -> "pd.DataFrame":
        return self.table("unmet_caps").reindex(columns=UNMET_CAP_KEYS)


def run(
    source: Source,
    *,
    rho: float | None = None,
    weights: Mapping[str, float] | None = None,
    select: Literal["cyber", "all"] | None = None,
    action: Literal["minimum", "fixed", "continuous", "disconnect"] | None = None,
    alpha: float | None = None,
    solver: Literal["auto", "ipopt"] | None = None,
    **inputs: Unpack[Inputs],
) -> RunResult:
    """Score the cheapest dispatch, restrict the unreliable generators, and dispatch again.

    `weights` names every factor of the score. `alpha` alone implies `action="fixed"`.
    """
    flags = {
        "score.rho": rho,
        "score.weights": weights,
        "policy.select": select,
        "policy.action": action or ("fixed" if alpha is not None else None),
        "policy.alpha": alpha,
        "opf.solver": solver,
    }
    return open_study(source, flags, **inputs).compute(RunResult, _whole_loop)


def _whole_loop(study: Study) -> Document:
    result = capped_dispatch(study)
    return run_document(result, compare_under_outages(result))
