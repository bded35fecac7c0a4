"""The whole loop for each step of a profile, under each cyber scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gridward.base.errors import NoSolutionError
from gridward.dispatch.result import Dispatch
from gridward.grid.state import State
from gridward.harm.assessment import Assessor
from gridward.metric.score import BusScores
from gridward.studies.batch_profile import Spread, Steps
from gridward.studies.capped_dispatch import ConstrainedRun
from gridward.studies.constrained_dispatch import SecureRun, constrained_dispatch
from gridward.studies.risk import Risk, assess_risk, figure_assessor
from gridward.studies.scoring import Baseline, score_study, traditional_baseline
from gridward.studies.study import Study
from gridward.studies.threat import Threat

_MOST_STEPS_A_PART = 24
_BUSES_A_PART = 5000


@dataclass(frozen=True, eq=False)
class Job:
    """All that a worker needs besides the steps."""

    study: Study
    spread: Spread
    threats: Mapping[str, Threat]  # by scenario
    follows_risk: bool = False


@dataclass(frozen=True)
class Row:
    """One step under one scenario. Costs are rates, in $/h; None is what was not found."""

    step: int
    time: int | None  # seconds since 1970
    scenario: str
    duration_h: float
    load_mw: float
    status: Literal["solved", "caps_not_met", "partly_secured", "no_solution"] = "no_solution"
    reason: str | None = None
    traditional_cost: float | None = None
    constrained_cost: float | None = None
    traditional_exposed_mw: float | None = None
    constrained_exposed_mw: float | None = None
    max_cq: float | None = None
    flagged_buses: tuple[int, ...] | None = None
    flagged_buses_after: tuple[int, ...] | None = None
    restricted_buses: tuple[int, ...] | None = None
    warnings: tuple[str, ...] = ()
    traditional_risk_mw: float | None = None
    constrained_risk_mw: float | None = None
    # Under the secure method, summed over the credible attacks.
    traditional_avoidable_mw: float | None = None
    constrained_avoidable_mw: float | None = None


def steps_in_a_part(job: Job) -> int:
    """Warm starts never cross parts, so a result is the same whoever computes it, and whenever."""
    work = len(job.study.grid.buses) * len(job.threats)
    return int(np.clip(_BUSES_A_PART // work, 1, _MOST_STEPS_A_PART))


def run_part(job: Job, steps: Steps) -> list[Row]:
    return list(_rows(job, steps))


def _rows(job: Job, steps: Steps) -> Iterator[Row]:
    previous: Dispatch | None = None
    for at in range(len(steps)):
        study = replace(job.study, grid=job.spread.applied(job.study.grid, steps.values[at]))
        blank = Row(
            step=int(steps.number[at]),
            time=None if steps.time_s is None else int(steps.time_s[at]),
            scenario="",
            duration_h=float(steps.duration_h[at]),
            load_mw=float(study.grid.buses.load_mw.sum()),
        )
        try:
            baseline = traditional_baseline(study, previous, "opf")
        except NoSolutionError as error:
            yield from (replace(blank, scenario=name, reason=_why(error)) for name in job.threats)
            continue
        assert isinstance(baseline.solution, Dispatch)
        previous = baseline.solution
        risks = _Risks(study) if job.follows_risk else None
        for name, threat in job.threats.items():
            row = replace(blank, scenario=name, traditional_cost=previous.cost)
            yield _secured(row, study, baseline, threat, risks)


class _Risks:
    """Within one step. Scenarios that share a dispatch and the blind buses share the solves."""

    def __init__(self, study: Study) -> None:
        self._study, self._assessors = study, dict[tuple[State, bytes], Assessor]()

    def at(self, state: State, threat: Threat) -> Risk:
        if (key := (state, threat.blind.tobytes())) not in self._assessors:
            self._assessors[key] = figure_assessor(self._study, state, threat.blind)
        return assess_risk(self._study, self._assessors[key], threat, in_full=False)


def _secured(
    row: Row, study: Study, baseline: Baseline, threat: Threat, risks: _Risks | None
) -> Row:
    if risks:
        before = risks.at(baseline.physical.state, threat)
        row = replace(row, traditional_risk_mw=before.risk_mw, warnings=before.warnings)
    try:
        run = constrained_dispatch(study, baseline, threat)
    except NoSolutionError as error:
        scores = score_study(study, baseline, threat).scores
        return replace(_with_first_scores(row, scores), reason=_why(error))
    # What is said of the inputs is the same in every row, and is said once elsewhere.
    of_inputs = {*study.scoring_warnings, *threat.warnings}
    after = risks.at(run.constrained.dispatch.state, threat) if risks else None
    notes = (*run.warnings, *row.warnings, *(after.warnings if after else ()))
    if isinstance(run, SecureRun):
        row = replace(
            row,
            traditional_avoidable_mw=run.before.avoidable_mw,
            constrained_avoidable_mw=run.secure.verdict.avoidable_mw,
        )
    return replace(
        _with_first_scores(row, run.traditional.scores),
        status=run.status,
        reason=" ".join(filter(None, [_unmet_caps(run), run.left_open])) or None,
        constrained_cost=run.constrained.dispatch.cost,
        constrained_exposed_mw=run.constrained.scores.exposed_mw,
        flagged_buses_after=_flagged(run.constrained.scores),
        restricted_buses=tuple(run.restricted_buses),
        warnings=tuple(note for note in dict.fromkeys(notes) if note not in of_inputs),
        constrained_risk_mw=after.risk_mw if after else None,
    )


def _with_first_scores(row: Row, scores: BusScores) -> Row:
    is_reported = ~scores.physical.state.grid.buses.is_auxiliary
    return replace(
        row,
        traditional_exposed_mw=scores.exposed_mw,
        max_cq=float(scores.cq[is_reported].max()),
        flagged_buses=_flagged(scores),
    )


def _flagged(scores: BusScores) -> tuple[int, ...]:
    return tuple(sorted(scores.physical.state.grid.buses.number[scores.flagged].tolist()))


def _why(error: NoSolutionError) -> str:
    return " ".join([error.summary, *error.reasons])


def _unmet_caps(run: ConstrainedRun) -> str | None:
    grid = run.first.study.grid
    sentences = (
        f"The {grid.describe_generator(excess.generator)} cannot be disconnected."
        if excess.quantity == "disconnect"
        else f"The cap on {grid.describe_generator(excess.generator)} is missed by "
        f"{abs(excess.value - excess.cap):,.2f} {'MVAr' if 'mvar' in excess.quantity else 'MW'}."
        for excess in run.excesses
    )
    return " ".join(sentences) or None
