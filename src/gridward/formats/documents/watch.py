"""The document of one update of `watch`."""

from collections.abc import Sequence

from gridward.formats.documents.estimate import estimate_document
from gridward.formats.documents.records import Document
from gridward.formats.documents.scores import scores_part
from gridward.studies.watch import Update


def watch_document(update: Update, stale_reasons: Sequence[str]) -> Document:
    scoring, estimate = update.scoring, update.scoring.baseline.estimate
    reasons = [*stale_reasons, *([str(update.failure)] if update.failure else [])]
    scores = scores_part(scoring.scores, scoring.threat)
    for row in scores["scores"]:
        row["flagged"] = row["bus"] in update.flagged
    return {
        "stale": bool(reasons),
        "stale_reasons": reasons,
        "rho": scoring.scores.settings.rho,
        "flagged": sorted(update.flagged),
        "raised": sorted(update.raised),
        "cleared": sorted(update.cleared),
        **scores,
        **({"estimation": estimate_document(estimate)} if estimate else {}),
        "warnings": scoring.warnings,
    }
