"""The document of the help with weights."""

import numpy as np

from gridward.formats.documents.records import Document, records
from gridward.formats.documents.state import reported_buses
from gridward.metric.score import BusScores
from gridward.studies.scoring import ScoredState
from gridward.studies.weights import VARIATIONS, Robustness
from gridward.studies.weights_fit import Fit


def weights_document(scoring: ScoredState, robustness: Robustness, fit: Fit | None) -> Document:
    scores, grid = scoring.scores, scoring.study.grid
    weights, (low, high) = scores.settings.weights, robustness.weight_range
    verdict = np.where(
        scores.flagged,
        np.where(robustness.always_flagged, "firm", "fragile"),
        np.where(robustness.never_flagged, "clear", "near"),
    )
    by_bus = {
        "cq": scores.cq,
        "flagged": scores.flagged,
        "verdict": verdict,
        "cq_low": robustness.cq_low,
        "cq_high": robustness.cq_high,
        "flagged_share": robustness.flagged_share,
        "selected_share": robustness.selected_share,
        "has_plant": grid.sum_by_bus(grid.is_plant.astype(float)) > 0,
    }
    numbers, at = reported_buses(grid)
    return {
        "spread": robustness.spread,
        "variations": VARIATIONS,
        "rho": scores.settings.rho,
        "rho_low": robustness.rho_range[0],
        "rho_high": robustness.rho_range[1],
        "weights": records(
            {"factor": weights, "weight": weights.values(), "low": low, "high": high}
        ),
        "buses": records({"bus": numbers} | {key: values[at] for key, values in by_bus.items()}),
        "fit": fit and _fit(fit),
        "warnings": (*scoring.warnings, *(fit.warnings if fit else ())),
    }


def weighted_part(scores: BusScores) -> Document:
    """All that a change of weight changes. In columns: records would take too long to make."""
    _, at = reported_buses(scores.physical.state.grid)
    return {
        "rho": scores.settings.rho,
        "weights": scores.settings.weights,
        "exposed_mw": scores.exposed_mw,
        "cq": scores.cq[at],
        "flagged": scores.flagged[at],
        "cyber_contribution": scores.cyber_contribution[at],
        "parts": {name: values[at] for name, values in scores.parts.items()},
    }


def _fit(fit: Fit) -> Document:
    weights = {
        "factor": fit.present,
        "present": fit.present.values(),
        "fitted": fit.fitted.values(),
        "determined": fit.determined,
    }
    examples = {
        "example": fit.examples.places,
        "score": fit.examples.scores,
        "present_cq": fit.present_cq,
        "fitted_cq": fit.fitted_cq,
    }
    return {
        "weights": records(weights),
        "examples": records(examples),
        "present_rms_error": fit.rms_error(fit.present_cq),
        "fitted_rms_error": fit.rms_error(fit.fitted_cq),
        "held_out_rms_error": None if fit.held_out_cq is None else fit.rms_error(fit.held_out_cq),
    }
