"""Which flags survive when each weight, and ρ, may be off by some fraction.

With a bus's factors in falling order x₁ ≥ … ≥ xₙ ≥ xₙ₊₁ = 0 and A_k the first k of them,

    CQ = Σ (x_k − x_{k+1}) · g(A_k).

The measure g(A) rises with every weight inside A and falls with every weight outside it, so each
term has its extremes at a corner of the range. Their sums enclose CQ for all weights in the range:
a flag that is called firm is proven so. Random variations add how often the others hold.
"""

from dataclasses import dataclass

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Bools, Floats
from gridward.base.errors import Fault, InputError
from gridward.dispatch.policy import unreliable_buses
from gridward.metric.choquet import SugenoMeasure
from gridward.metric.score import BusScores, score_buses
from gridward.studies.scoring import ScoredState

VARIATIONS = 200
_LARGEST_WEIGHT = 0.999


@dataclass(frozen=True, eq=False)
class Robustness:
    """Arrays are by bus position."""

    spread: float
    weight_range: tuple[Floats, Floats]  # by factor
    rho_range: tuple[float, float]
    cq_low: Floats
    cq_high: Floats
    flagged_share: Floats  # of the variations
    selected_share: Floats  # of the variations in which the policy's rule acts on the bus

    @property
    def always_flagged(self) -> Bools:
        return self.cq_low >= self.rho_range[1]

    @property
    def never_flagged(self) -> Bools:
        return self.cq_high < self.rho_range[0]


def check_spread(spread: float) -> None:
    if not 0 < spread < 1:
        problem = f"{spread:g} is not between 0 and 1"
        raise InputError(Fault("options", "spread", problem, "Write 0.2 for 20%."))


def flag_robustness(scoring: ScoredState, spread: float) -> Robustness:
    scores, rho = scoring.scores, scoring.scores.settings.rho
    weights = np.array(scores.measure.weights)
    low = weights * (1 - spread)
    high = np.maximum(np.minimum(weights * (1 + spread), _LARGEST_WEIGHT), weights)
    rho_range = (rho * (1 - spread), min(rho * (1 + spread), 1.0))
    with progress.stage("robustness", "Varying the weights"):
        values = weighted_factors(scores)
        bounds = _extreme_scores(values, low, high), _extreme_scores(values, high, low)
        shares = _shares(scoring, np.r_[low, rho_range[0]], np.r_[high, rho_range[1]])
    return Robustness(spread, (low, high), rho_range, *bounds, *shares)


def weighted_factors(scores: BusScores) -> Floats:
    """A row for each bus, and a column for each factor of the score."""
    return np.column_stack([scores.factors[name] for name in scores.settings.weights])


def _extreme_scores(values: Floats, inside: Floats, outside: Floats) -> Floats:
    """CQ with every set measured at these weights for its members, and those for the others."""
    rank = np.argsort(np.argsort(-values, axis=1, kind="stable"), axis=1)
    drops = -np.diff(-np.sort(-values, axis=1), axis=1, append=0)
    total = np.zeros(len(values))
    for size, drop in enumerate(drops.T, 1):
        sets, which = np.unique(rank < size, axis=0, return_inverse=True)
        measures = [
            SugenoMeasure(tuple(np.where(members, inside, outside).tolist())).integrate(
                members[None].astype(float)
            )
            for members in sets
        ]
        total += drop * np.concatenate(measures)[which.ravel()]
    return total


def _shares(scoring: ScoredState, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """`low` and `high` are the weights followed by ρ."""
    scores, policy = scoring.scores, scoring.study.settings.policy
    flagged, selected = np.zeros((2, len(scores.cq)))
    for *weights, rho in (
        np.random.default_rng(0).uniform(low, high, (VARIATIONS, len(low))).tolist()
    ):
        named = dict(zip(scores.settings.weights, weights, strict=True))
        settings = scores.settings.model_copy(update={"weights": named, "rho": rho})
        varied = score_buses(scores.physical, scores.probability, settings)
        flagged += varied.flagged
        selected += unreliable_buses(varied, scoring.threat.compromised, policy)
    return flagged / VARIATIONS, selected / VARIATIONS
