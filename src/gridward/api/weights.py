"""The verb weights."""

from collections.abc import Mapping
from pathlib import Path
from typing import TypeAlias, Unpack

from gridward.api.result import Result
from gridward.api.source import File, Inputs, Source, open_study
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import DevicesPart
from gridward.formats.documents.weights import WeightsDocument, weights_document
from gridward.formats.readers.example_scores import example_scores_by_bus, read_example_scores
from gridward.studies.scoring import ScoredState, StateKind, present_baseline, score_study
from gridward.studies.study import Study
from gridward.studies.weights import check_spread, flag_robustness, weighted_factors
from gridward.studies.weights_fit import ExampleScores, fit_weights

# A table's path, or scores by bus number.
Examples: TypeAlias = File | Mapping[int, float]


class WeightsResult(Result, WeightsDocument, DevicesPart):
    """Which flags survive a change of the weights, and weights fitted to your own scores."""

    kind = "weights"
    _facts = (
        *("spread", "rho", "firm_buses", "fragile_buses", "near_buses", "fit.fitted_rms_error"),
        "fit.held_out_rms_error",
    )

    @property
    def firm_buses(self) -> list[int]:
        return self._buses_that_are("firm")

    @property
    def fragile_buses(self) -> list[int]:
        return self._buses_that_are("fragile")

    @property
    def near_buses(self) -> list[int]:
        return self._buses_that_are("near")

    def _buses_that_are(self, verdict: str) -> list[int]:
        return [row["bus"] for row in self.document["buses"] if row["verdict"] == verdict]

    @property
    def fitted_weights(self) -> dict[str, float] | None:
        """Ready for the `weights` of `run` and `score`. None if no examples were given."""
        fit = self.document["fit"]
        return fit and {row["factor"]: row["fitted"] for row in fit["weights"]}


def weights(
    source: Source,
    *,
    examples: Examples | None = None,
    spread: float = 0.2,
    state: StateKind | None = None,
    rho: float | None = None,
    weights: Mapping[str, float] | None = None,
    **inputs: Unpack[Inputs],
) -> WeightsResult:
    """Tell which flags survive when each weight and ρ move by up to `spread` of their value.

    With `examples`, also fit the weights to those scores.
    """
    check_spread(spread)
    flags = {"score.rho": rho, "score.weights": weights}
    opened = open_study(source, flags, **inputs)
    with opened.explaining_errors():
        wanted = read_examples(opened.study, examples)

    def work(study: Study) -> Document:
        return weigh(score_study(study, present_baseline(study, state)), spread, wanted)

    return opened.compute(WeightsResult, work)


def read_examples(study: Study, examples: Examples | None) -> ExampleScores | None:
    if examples is None:
        return None
    names = tuple(study.settings.score.weights)
    if hasattr(examples, "items"):  # a pandas Series too
        return example_scores_by_bus(dict(examples.items()), study.grid, names)
    return read_example_scores(Path(examples), study.grid, names)


def weigh(scoring: ScoredState, spread: float, examples: ExampleScores | None) -> Document:
    scores = scoring.scores
    fit = None
    if examples:
        fit = fit_weights(examples.completed(weighted_factors(scores)), scores.settings.weights)
    return weights_document(scoring, flag_robustness(scoring, spread), fit)
