"""Keeping a baseline while a study changes, for `watch` and the console."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gridward.base.errors import GridwardError, NoSolutionError
from gridward.studies.scoring import Baseline, ScoredState
from gridward.studies.study import Study


@dataclass(frozen=True, eq=False)
class KeptBaseline:
    study: Study  # the newest; after a failure, with the last good measurements
    baseline: Baseline
    failure: GridwardError | None = None  # why the newest measurements are not in use


class BaselineKeeper:
    """Solves again only when a change reaches the baseline. A failure is remembered as well."""

    def __init__(self, solve: Callable[[Study], Baseline]) -> None:
        self._solve = solve
        self._tried: tuple[Study, Baseline | GridwardError] | None = None

    def baseline_for(self, study: Study, last_good: ScoredState | None) -> KeptBaseline:
        """Raises the solver's error unless the baseline of `last_good` can stand in."""
        if self._tried is None or not baseline_holds(self._tried[0], study):
            self._tried = study, self._attempt(study, is_first=last_good is None)
        outcome = self._tried[1]
        if isinstance(outcome, Baseline):
            return KeptBaseline(study, outcome)
        if last_good:
            # Measurements that fail must not hide news of the devices.
            older = replace(study, measurements=last_good.study.measurements)
            if baseline_holds(last_good.study, older):
                return KeptBaseline(older, last_good.baseline, outcome)
        raise outcome.with_traceback(None)

    def _attempt(self, study: Study, is_first: bool) -> Baseline | GridwardError:
        try:
            baseline = self._solve(study)
        except GridwardError as error:
            return error
        if not is_first and baseline.estimate and not baseline.estimate.is_reliable:
            summary = "The new measurements have too much bad data to be used."
            return NoSolutionError(summary, baseline.estimate.warnings)
        return baseline


def baseline_holds(old: Study, new: Study) -> bool:
    """Whether a state of `old` and its physical factors are also those of `new`."""
    before, after = old.settings, new.settings
    electrical = ("opf", "power_flow", "outages", "estimation")
    return (
        old.grid is new.grid
        and old.measurements is new.measurements
        and old.factors is new.factors
        and before.score.voltage == after.score.voltage
        and before.score.impact == after.score.impact
        and (before.harm == after.harm or after.score.impact != "harm")
        and all(getattr(before, name) == getattr(after, name) for name in electrical)
    )
