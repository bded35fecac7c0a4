"""Scores that are kept up to date as a study changes, computing only what the change touches."""

from dataclasses import dataclass

from gridward.base.errors import GridwardError
from gridward.studies.baseline_keeper import BaselineKeeper
from gridward.studies.scoring import ScoredState, StateKind, present_baseline, score_study
from gridward.studies.study import Study


@dataclass(frozen=True, eq=False)
class Update:
    scoring: ScoredState
    flagged: frozenset[int]  # bus numbers, with hysteresis
    raised: frozenset[int]  # flagged since the update before
    cleared: frozenset[int]
    failure: GridwardError | None  # why the scores are not those of the newest study


class Monitor:
    """A bus is flagged when its CQ reaches ρ, and stays so until CQ falls below ρ − hysteresis."""

    def __init__(self, state: StateKind, hysteresis: float) -> None:
        self._keeper = BaselineKeeper(lambda study: present_baseline(study, state))
        self._hysteresis = hysteresis
        self._last: Update | None = None

    def update(self, study: Study) -> Update:
        """Only the first update raises. A later failure keeps the last good state."""
        try:
            kept = self._keeper.baseline_for(study, self._last.scoring if self._last else None)
            scoring, failure = score_study(kept.study, kept.baseline), kept.failure
        except GridwardError as error:
            if self._last is None:
                raise
            scoring, failure = self._last.scoring, error
        before = self._last.flagged if self._last else frozenset()
        flagged = self._flagged(scoring, before)
        self._last = Update(scoring, flagged, flagged - before, before - flagged, failure)
        return self._last

    def _flagged(self, scoring: ScoredState, before: frozenset[int]) -> frozenset[int]:
        scores = scoring.scores
        is_high = scores.flagged.tolist()
        is_near = (scores.cq >= scores.settings.rho - self._hysteresis).tolist()
        return frozenset(
            bus
            for bus, at in scoring.study.grid.position_of.items()
            if is_high[at] or (is_near[at] and bus in before)
        )
