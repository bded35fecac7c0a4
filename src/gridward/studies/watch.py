"""Scores that are kept up to date as a study changes, computing only what the change touches."""

from dataclasses import dataclass

import numpy as np

from gridward.base.errors import GridwardError
from gridward.harm.assessment import Assessor
from gridward.studies.baseline_keeper import BaselineKeeper
from gridward.studies.risk import Risk, assess_risk, figure_assessor
from gridward.studies.scoring import ScoredState, StateKind, present_baseline, score_study
from gridward.studies.study import Study


@dataclass(frozen=True, eq=False)
class Update:
    scoring: ScoredState
    flagged: frozenset[int]  # bus numbers, with hysteresis
    raised: frozenset[int]  # flagged since the update before
    cleared: frozenset[int]
    failure: GridwardError | None  # why the scores are not those of the newest study
    risk: Risk | None = None


class Monitor:
    """A bus is flagged when its CQ reaches ρ, and stays so until CQ falls below ρ − hysteresis."""

    def __init__(
        self, state: StateKind | None, hysteresis: float, follows_risk: bool = False
    ) -> None:
        self._keeper = BaselineKeeper(lambda study: present_baseline(study, state))
        self._hysteresis = hysteresis
        self._follows_risk = follows_risk
        self._assessor: Assessor | None = None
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
        risk = self._risk(scoring) if self._follows_risk else None
        self._last = Update(scoring, flagged, flagged - before, before - flagged, failure, risk)
        return self._last

    def _risk(self, scoring: ScoredState) -> Risk:
        """News of the devices changes only the probabilities, so no attack is solved again."""
        study, state, threat = scoring.study, scoring.baseline.physical.state, scoring.threat
        kept = self._assessor
        if not (
            kept
            and kept.state is state
            and kept.emergency.settings == study.settings.harm
            and np.array_equal(kept.emergency.blind, threat.blind)
        ):
            kept = self._assessor = figure_assessor(study, state, threat.blind)
        return assess_risk(study, kept, threat, in_full=False)

    def _flagged(self, scoring: ScoredState, before: frozenset[int]) -> frozenset[int]:
        scores = scoring.scores
        is_high = scores.flagged.tolist()
        is_near = (scores.cq >= scores.settings.rho - self._hysteresis).tolist()
        return frozenset(
            bus
            for bus, at in scoring.study.grid.position_of.items()
            if is_high[at] or (is_near[at] and bus in before)
        )
