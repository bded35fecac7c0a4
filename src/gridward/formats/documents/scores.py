"""The document of a score."""

from typing import Literal, TypedDict

import numpy as np

from gridward.base.arrays import Bools
from gridward.cyber.findings import Basis
from gridward.dispatch.result import Aim, Dispatch
from gridward.formats.documents.definition import Part, Table, definition, rows, with_warnings
from gridward.formats.documents.estimate import EstimationPart, estimation_part
from gridward.formats.documents.feeders import FeederScoreRow, feeder_score_rows
from gridward.formats.documents.records import Document, records
from gridward.formats.documents.state import (
    BrokenLimitRow,
    DispatchPart,
    StatePart,
    bus_names,
    dispatch_document,
    reported_buses,
    state_document,
)
from gridward.formats.documents.threats import ThreatPart, threat_part
from gridward.metric.score import BusScores
from gridward.studies.scoring import ScoredState, StateOrigin, kind_of
from gridward.studies.threat import Threat


class ScoreRow(TypedDict):
    bus: int
    cq: float
    flagged: bool
    cyber_contribution: float
    probability: float
    probability_basis: Basis | Literal["bad_data"]
    probability_error: float
    compromised: bool
    blind: bool
    impact: float
    share: float
    factors: dict[str, float]
    parts: dict[str, float]
    name: str


class WeightRow(TypedDict):
    factor: str
    weight: float
    shapley: float


@definition
class ScoresPart(Part):
    exposed_mw: float
    scores: Table[ScoreRow]
    feeder_scores: Table[FeederScoreRow]

    @property
    def flagged(self) -> list[int]:
        return [row["bus"] for row in self.document["scores"] if row["flagged"]]


@definition
class ScoredDispatchPart(ScoresPart, DispatchPart):
    """One of the dispatches of a run."""


@definition
class ContextPart(Part):
    rho: float
    lambda_: float
    weights: Table[WeightRow]
    cyber: ThreatPart
    estimation: EstimationPart | None = None


@definition
class ScoreDocument(ContextPart, ScoresPart, StatePart):
    state: StateOrigin
    status: Literal["solved"]
    # Those of the power flow or the optimal power flow that gave the state.
    iterations: int | None = None
    max_mismatch_pu: float | None = None
    cost: float | None = None
    objective: Aim | None = None
    solver: str | None = None
    max_violation: float | None = None
    generation_cost: float | None = None
    broken_limits: Table[BrokenLimitRow] | None = None


def score_document(scoring: ScoredState) -> Document:
    solution = scoring.baseline.solution
    state: Document
    if isinstance(solution, Dispatch):
        state = {"state": kind_of(solution), **dispatch_document(solution)}
        if state["state"] == "pf":
            state["max_mismatch_pu"] = float(np.abs(solution.state.mismatch_pu()).max())
    else:
        state = {"state": "estimate", "status": "solved", **state_document(solution.state)}
    body = ScoreDocument(
        **state,
        **scores_part(scoring.scores, scoring.threat),
        **context_part(scoring, scoring.scores.flagged),
    )
    return with_warnings(body, scoring.warnings)


def scores_part(scores: BusScores, threat: Threat) -> Document:
    """The keys that change with the state."""
    grid, assessment = scores.physical.state.grid, threat.assessment
    numbers, at = reported_buses(grid)
    threats = [
        assessment.buses.get(bus, assessment.default) for bus in grid.buses.number[at].tolist()
    ]
    basis = np.where(threat.suspect[at], "bad_data", [bus.basis for bus in threats])
    columns: Document = {
        "bus": numbers,
        "cq": scores.cq[at],
        "flagged": scores.flagged[at],
        "cyber_contribution": scores.cyber_contribution[at],
        "probability": scores.probability[at],
        "probability_basis": basis,
        "probability_error": [float(bus.error) for bus in threats],
        "compromised": threat.compromised[at],
        "blind": threat.blind[at],
        "impact": scores.physical.impact[at],
        "share": scores.physical.share[at],
        "factors": records({name: values[at] for name, values in scores.factors.items()}),
        "parts": records({name: values[at] for name, values in scores.parts.items()}),
        "name": bus_names(grid, numbers),
    }
    return ScoresPart(
        exposed_mw=scores.exposed_mw,
        scores=rows(ScoreRow, columns),
        feeder_scores=feeder_score_rows(scores, scores.flagged),
    ).document


def context_part(scoring: ScoredState, of_interest: Bools) -> Document:
    """The keys that hold for a whole run. Attack paths are given to the buses of interest."""
    scores, study, threat = scoring.scores, scoring.study, scoring.threat
    weights, shapley = scores.settings.weights, scores.measure.shapley_values()
    path_buses = study.grid.buses.number[of_interest | threat.compromised].tolist()
    estimate = scoring.baseline.estimate
    return ContextPart(
        rho=scores.settings.rho,
        lambda_=scores.measure.interaction,
        weights=rows(
            WeightRow, {"factor": weights, "weight": weights.values(), "shapley": shapley}
        ),
        cyber=threat_part(study.inventory, threat.assessment, path_buses),
        estimation=estimation_part(estimate) if estimate else None,
    ).document
