"""The verb score."""

from collections.abc import Mapping
from typing import Unpack

from gridward.api.result import Result
from gridward.api.source import Inputs, Source, open_study
from gridward.formats.documents.records import Document
from gridward.formats.documents.scores import ScoreDocument, score_document
from gridward.studies.scoring import StateKind, present_baseline, score_study
from gridward.studies.study import Study


class ScoreResult(Result, ScoreDocument):
    """Each bus's score, its factors, and whether it is flagged."""

    kind = "score"
    _facts = (
        "state",
        "rho",
        "flagged",
        "exposed_mw",
        "load_mw",
        "estimation.reliable",
        "cyber.device_status.unknown",
    )


def score(
    source: Source,
    *,
    state: StateKind | None = None,
    rho: float | None = None,
    weights: Mapping[str, float] | None = None,
    **inputs: Unpack[Inputs],
) -> ScoreResult:
    """Score every bus at the cheapest dispatch, or with `state="pf"` at the case's own.

    That is the default for a case with no costs. With measurements, the estimated state is scored
    instead. `weights` names every factor of the score.
    """

    def work(study: Study) -> Document:
        return score_document(score_study(study, present_baseline(study, state)))

    flags = {"score.rho": rho, "score.weights": weights}
    return open_study(source, flags, **inputs).compute(ScoreResult, work)
