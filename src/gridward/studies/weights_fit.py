"""The weights whose scores come nearest to an operator's own, by least squares."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.wording import counted, listing
from gridward.metric.choquet import SugenoMeasure

_RANGE = (0.01, 0.99)
_DECIMALS = 3
# A faint pull toward the present weights decides what the examples leave open.
_PULL = 1e-4
_FURTHER_STARTS = 6
_FOLDS = 10
# Nobody means a score more exactly than this.
_LEAST_SCORE_ERROR = 0.005
_LARGEST_USEFUL_WEIGHT_ERROR = 0.15


@dataclass(frozen=True, eq=False)
class ExampleScores:
    places: tuple[str, ...]  # such as 'bus 16' or 'row 3'
    bus: Ints  # positions; −1 for a situation that is no bus
    factors: Floats  # a column for each factor of the score; NaN for the bus's own value
    scores: Floats
    warnings: tuple[str, ...] = ()

    def completed(self, factors_by_bus: Floats) -> "ExampleScores":
        factors = np.where(np.isnan(self.factors), factors_by_bus[self.bus], self.factors)
        return replace(self, factors=factors)


@dataclass(frozen=True, eq=False)
class Fit:
    examples: ExampleScores
    present: Mapping[str, float]
    fitted: Mapping[str, float]
    determined: Bools  # by factor: whether the examples pin its weight down
    present_cq: Floats  # by example
    fitted_cq: Floats
    held_out_cq: Floats | None  # from weights that were fitted without that example

    def rms_error(self, cq: Floats) -> float:
        return float(np.sqrt(np.mean((cq - self.examples.scores) ** 2)))

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.examples.warnings, *_doubts(self))


def fit_weights(examples: ExampleScores, present: Mapping[str, float]) -> Fit:
    factors, scores, start = examples.factors, examples.scores, np.array(list(present.values()))
    with progress.stage("fit", "Fitting the weights"):
        weights = _best_weights(factors, scores, start, _FURTHER_STARTS).round(_DECIMALS)
        fitted_cq = _scores(weights, factors)
        held_out = _held_out(factors, scores, start) if len(scores) > 1 else None
        errors = _standard_errors(weights, factors, fitted_cq - scores)
    fitted = dict(zip(present, weights.tolist(), strict=True))
    determined = errors <= _LARGEST_USEFUL_WEIGHT_ERROR
    return Fit(examples, present, fitted, determined, _scores(start, factors), fitted_cq, held_out)


def _scores(weights: Floats, factors: Floats) -> Floats:
    return SugenoMeasure(tuple(weights.tolist())).integrate(factors)


def _best_weights(factors: Floats, scores: Floats, present: Floats, further_starts: int) -> Floats:
    from scipy.optimize import least_squares

    def residuals(weights: Floats) -> Floats:
        return np.r_[_scores(weights, factors) - scores, _PULL * (weights - present)]

    others = np.random.default_rng(0).uniform(*_RANGE, (further_starts, len(present)))
    starts = [present.clip(*_RANGE), *others]
    fits = [least_squares(residuals, start, bounds=_RANGE, gtol=1e-14) for start in starts]
    return min(fits, key=lambda fit: fit.cost).x


def _held_out(factors: Floats, scores: Floats, present: Floats) -> Floats:
    predicted, fold = np.empty(len(scores)), np.arange(len(scores)) % _FOLDS
    for left_out in (fold == number for number in np.unique(fold)):
        weights = _best_weights(factors[~left_out], scores[~left_out], present, further_starts=1)
        predicted[left_out] = _scores(weights, factors[left_out])
    return predicted


def _standard_errors(weights: Floats, factors: Floats, misses: Floats) -> Floats:
    """Of the linearised fit. A weight on which no example depends gets about 1."""
    step, count = 1e-6, len(weights)
    nudged = [_scores(weights + step * unit, factors) for unit in np.eye(count)]
    slopes = (np.array(nudged) - _scores(weights, factors)) / step
    variance = max(float(misses @ misses) / max(len(misses) - count, 1), _LEAST_SCORE_ERROR**2)
    return np.sqrt(np.diag(np.linalg.inv(slopes @ slopes.T / variance + np.eye(count))))


def _doubts(fit: Fit) -> Iterator[str]:
    examples = fit.examples
    factors, scores = examples.factors, examples.scores
    beyond = np.maximum(scores - factors.max(axis=1), factors.min(axis=1) - scores)
    if places := [examples.places[at] for at in np.flatnonzero(beyond > _LEAST_SCORE_ERROR)]:
        yield (
            f"No weights can give your score for {listing(places)}: CQ always lies between the "
            "smallest and the largest factor."
        )
    if loose := [name for name, sure in zip(fit.fitted, fit.determined, strict=True) if not sure]:
        yield (
            f"From {counted(len(scores), 'example')}, the weight of {listing(loose)} cannot be "
            "told with any certainty. Add examples in which such a factor is the largest."
        )
    held_out = fit.held_out_cq
    if held_out is not None and fit.rms_error(held_out) > fit.rms_error(fit.present_cq) + 1e-3:
        yield (
            "On examples that were left out of the fit, the fitted weights do worse than the "
            "present ones. Give more examples before you use them."
        )
