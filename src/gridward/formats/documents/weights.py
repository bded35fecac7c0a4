"""The document of the help with weights."""

from typing import Literal, TypedDict

import numpy as np

from gridward.formats.documents.definition import Part, Table, definition, rows, with_warnings
from gridward.formats.documents.records import Document
from gridward.formats.documents.state import reported_buses
from gridward.metric.score import BusScores
from gridward.studies.scoring import ScoredState
from gridward.studies.weights import VARIATIONS, Robustness
from gridward.studies.weights_fit import Fit


class WeightRangeRow(TypedDict):
    factor: str
    weight: float
    low: float
    high: float


class RobustnessRow(TypedDict):
    bus: int
    cq: float
    flagged: bool
    verdict: Literal["firm", "fragile", "near", "clear"]
    cq_low: float
    cq_high: float
    flagged_share: float
    selected_share: float
    has_plant: bool


class FittedWeightRow(TypedDict):
    factor: str
    present: float
    fitted: float
    determined: bool


class ExampleRow(TypedDict):
    example: str
    score: float
    present_cq: float
    fitted_cq: float


@definition
class FitPart(Part):
    weights: Table[FittedWeightRow]
    examples: Table[ExampleRow]
    present_rms_error: float
    fitted_rms_error: float
    held_out_rms_error: float | None


@definition
class WeightsDocument(Part):
    spread: float
    variations: int
    rho: float
    rho_low: float
    rho_high: float
    weights: Table[WeightRangeRow]
    buses: Table[RobustnessRow]
    """Each bus's `verdict`: a flag is firm or fragile, and a bus without one near or clear."""
    fit: FitPart | None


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
    body = WeightsDocument(
        spread=robustness.spread,
        variations=VARIATIONS,
        rho=scores.settings.rho,
        rho_low=robustness.rho_range[0],
        rho_high=robustness.rho_range[1],
        weights=rows(
            WeightRangeRow,
            {"factor": weights, "weight": weights.values(), "low": low, "high": high},
        ),
        buses=rows(
            RobustnessRow, {"bus": numbers} | {key: values[at] for key, values in by_bus.items()}
        ),
        fit=_fit(fit) if fit else None,
    )
    return with_warnings(body, (*scoring.warnings, *(fit.warnings if fit else ())))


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


def _fit(fit: Fit) -> FitPart:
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
    return FitPart(
        weights=rows(FittedWeightRow, weights),
        examples=rows(ExampleRow, examples),
        present_rms_error=fit.rms_error(fit.present_cq),
        fitted_rms_error=fit.rms_error(fit.fitted_cq),
        held_out_rms_error=None if fit.held_out_cq is None else fit.rms_error(fit.held_out_cq),
    )
