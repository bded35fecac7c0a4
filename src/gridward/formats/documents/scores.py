"""The document of a score."""

import numpy as np

from gridward.base.arrays import Bools
from gridward.dispatch.result import Dispatch
from gridward.formats.documents.records import Document, records
from gridward.formats.documents.state import (
    dispatch_document,
    power_flow_document,
    reported_buses,
    state_document,
)
from gridward.formats.documents.threats import threat_document
from gridward.grid.power_flow.solve import PowerFlow
from gridward.metric.score import BusScores
from gridward.studies.scoring import ScoredState
from gridward.studies.threat import Threat


def score_document(scoring: ScoredState) -> Document:
    solution = scoring.baseline.solution
    if isinstance(solution, Dispatch):
        state = {"state": "opf", **dispatch_document(solution)}
    elif isinstance(solution, PowerFlow):
        state = {"state": "pf", **power_flow_document(solution)}
    else:
        state = {"state": "estimate", "status": "solved", **state_document(solution.state)}
    return {
        **state,
        **scores_part(scoring.scores, scoring.threat),
        **context_part(scoring, scoring.scores.flagged),
        "warnings": scoring.warnings,
    }


def scores_part(scores: BusScores, threat: Threat) -> Document:
    """The keys that change with the state."""
    grid, assessment = scores.physical.state.grid, threat.assessment
    numbers, at = reported_buses(grid)
    threats = [
        assessment.buses.get(bus, assessment.default) for bus in grid.buses.number[at].tolist()
    ]
    basis = np.where(threat.suspect[at], "bad_data", [bus.basis for bus in threats])
    rows: Document = {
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
    }
    return {"exposed_mw": scores.exposed_mw, "scores": records(rows)}


def context_part(scoring: ScoredState, of_interest: Bools) -> Document:
    """The keys that hold for a whole run. Attack paths are given to the buses of interest."""
    scores, study, threat = scoring.scores, scoring.study, scoring.threat
    weights, shapley = scores.settings.weights, scores.measure.shapley_values()
    path_buses = study.grid.buses.number[of_interest | threat.compromised].tolist()
    context = {
        "rho": scores.settings.rho,
        "lambda": scores.measure.interaction,
        "weights": records({"factor": weights, "weight": weights.values(), "shapley": shapley}),
        "cyber": threat_document(study.inventory, threat.assessment, path_buses),
    }
    if scoring.baseline.estimate:
        from gridward.formats.documents.estimate import estimate_document

        context["estimation"] = estimate_document(scoring.baseline.estimate)
    return context
