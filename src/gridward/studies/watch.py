"""Scores that are kept up to date as a study changes, computing only what the change touches."""

from dataclasses import dataclass, replace

from gridward.base.errors import GridwardError, NoSolutionError
from gridward.studies.scoring import (
    Baseline,
    ScoredState,
    StateKind,
    present_baseline,
    score_study,
)
from gridward.studies.study import Study


@dataclass(frozen=True, eq=False)
class Update:
    scoring: ScoredState
    flagged: frozenset[int]  # bus numbers, with hysteresis
    raised: frozenset[int]  # flagged since the update before
    cleared: frozenset[int]
    failure: GridwardError | None  # why the scores are not those of the newest study


def baseline_holds(old: Study, new: Study) -> bool:
    """Whether a state of `old` and its physical factors are also those of `new`."""
    before, after = old.settings, new.settings
    electrical = ("opf", "power_flow", "outages", "estimation")
    return (
        old.grid is new.grid
        and old.measurements is new.measurements
        and old.factors is new.factors
        and before.score.voltage == after.score.voltage
        and all(getattr(before, name) == getattr(after, name) for name in electrical)
    )


class Monitor:
    """A bus is flagged when its CQ reaches ρ, and stays so until CQ falls below ρ − hysteresis."""

    def __init__(self, state: StateKind, hysteresis: float) -> None:
        self._state, self._hysteresis = state, hysteresis
        self._last: Update | None = None
        self._tried: tuple[Study, Baseline | GridwardError] | None = None

    def update(self, study: Study) -> Update:
        """Only the first update raises. A later failure keeps the last good state."""
        try:
            scoring, failure = self._scored(study)
        except GridwardError as error:
            if self._last is None:
                raise
            scoring, failure = self._last.scoring, error
        before = self._last.flagged if self._last else frozenset()
        flagged = self._flagged(scoring, before)
        self._last = Update(scoring, flagged, flagged - before, before - flagged, failure)
        return self._last

    def _scored(self, study: Study) -> tuple[ScoredState, GridwardError | None]:
        if self._tried is None or not baseline_holds(self._tried[0], study):
            self._tried = study, self._baseline(study)
        outcome = self._tried[1]
        if isinstance(outcome, Baseline):
            return score_study(study, outcome), None
        good = self._last and self._last.scoring
        if not good or good.study.grid is not study.grid or good.study.factors is not study.factors:
            raise outcome.with_traceback(None)
        # Measurements that fail must not hide news of the devices.
        older = replace(study, measurements=good.study.measurements)
        return score_study(older, good.baseline), outcome

    def _baseline(self, study: Study) -> Baseline | GridwardError:
        try:
            baseline = present_baseline(study, self._state)
        except GridwardError as error:
            return error
        if self._last and baseline.estimate and not baseline.estimate.is_reliable:
            summary = "The new measurements have too much bad data to be used."
            return NoSolutionError(summary, baseline.estimate.warnings)
        return baseline

    def _flagged(self, scoring: ScoredState, before: frozenset[int]) -> frozenset[int]:
        scores = scoring.scores
        is_high = scores.flagged.tolist()
        is_near = (scores.cq >= scores.settings.rho - self._hysteresis).tolist()
        return frozenset(
            bus
            for bus, at in scoring.study.grid.position_of.items()
            if is_high[at] or (is_near[at] and bus in before)
        )
