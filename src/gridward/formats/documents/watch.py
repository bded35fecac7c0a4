"""The document of one update of `watch`."""

from collections.abc import Sequence

import numpy as np

from gridward.formats.documents.definition import Part, Table, definition, with_warnings
from gridward.formats.documents.estimate import EstimationPart, estimation_part
from gridward.formats.documents.feeders import FeederScoreRow, feeder_score_rows
from gridward.formats.documents.records import Document
from gridward.formats.documents.risk import RiskPart, risk_part
from gridward.formats.documents.scores import ScoreRow, scores_part
from gridward.studies.watch import Update


@definition
class ScoreUpdatePart(Part):
    stale: bool
    """Whether some input is bad or late, so that its last good version stands in."""
    stale_reasons: list[str]
    rho: float
    flagged: list[int]
    raised: list[int]
    cleared: list[int]
    exposed_mw: float
    scores: Table[ScoreRow]
    feeder_scores: Table[FeederScoreRow]
    estimation: EstimationPart | None = None
    risk: RiskPart | None = None


@definition
class UpdateStampPart(Part):
    update: int
    time: str
    last_fresh: str | None
    changed: list[str]


def watch_document(update: Update, stale_reasons: Sequence[str]) -> Document:
    scoring, estimate = update.scoring, update.scoring.baseline.estimate
    reasons = [*stale_reasons, *([str(update.failure)] if update.failure else [])]
    scores = scores_part(scoring.scores, scoring.threat)
    held = np.isin(scoring.study.grid.buses.number, list(update.flagged))
    scores["feeder_scores"] = feeder_score_rows(scoring.scores, held)
    for row in scores["scores"]:
        row["flagged"] = row["bus"] in update.flagged
    body = ScoreUpdatePart(
        stale=bool(reasons),
        stale_reasons=reasons,
        rho=scoring.scores.settings.rho,
        flagged=sorted(update.flagged),
        raised=sorted(update.raised),
        cleared=sorted(update.cleared),
        **scores,
        estimation=estimation_part(estimate) if estimate else None,
        risk=risk_part(update.risk) if update.risk else None,
    )
    return with_warnings(body, (*scoring.warnings, *(update.risk.warnings if update.risk else ())))
