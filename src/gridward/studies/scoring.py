"""Scoring one state of a study's grid."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from gridward.base.errors import Fault, InputError, NoSolutionError
from gridward.base.progress import stage
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.result import Dispatch
from gridward.grid.model import Grid
from gridward.grid.outages.response import Response
from gridward.grid.outages.screen import OutageScreen, screen_outages
from gridward.grid.power_flow.solve import PowerFlow, solve_power_flow
from gridward.grid.state import State
from gridward.metric.physical import PhysicalFactors, Scales, physical_factors
from gridward.metric.score import BusScores, score_buses
from gridward.studies.study import Study
from gridward.studies.threat import Threat, assess_threat

if TYPE_CHECKING:
    from gridward.grid.estimation.estimate import Estimate

# On a larger grid, the screen also says which outages need no full power flow.
MOST_BUSES_RUN_WHOLE = 600

StateKind: TypeAlias = Literal["opf", "pf"]


@dataclass(frozen=True, eq=False)
class Baseline:
    """The first state of a run, with its physical factors.

    This is the costly part of a score, and it stays valid when the devices, the weights, ρ or the
    policy change.
    """

    solution: "Dispatch | PowerFlow | Estimate"
    physical: PhysicalFactors
    estimate: "Estimate | None" = None

    @property
    def suspects(self) -> dict[int, float]:
        return dict(self.estimate.suspect_probability) if self.estimate else {}

    @property
    def warnings(self) -> tuple[str, ...]:
        estimated = self.estimate.warnings if self.estimate else ()
        return (*estimated, *self.solution.warnings, *self.physical.warnings)


@dataclass(frozen=True, eq=False)
class ScoredState:
    study: Study
    baseline: Baseline
    threat: Threat
    scores: BusScores

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.study.scoring_warnings, *self.threat.warnings, *self.baseline.warnings)


def score_study(study: Study, baseline: Baseline, threat: Threat | None = None) -> ScoredState:
    """The quick part: join the study's devices and weights to a baseline."""
    threat = threat or assess_threat(study, baseline.suspects)
    with stage("score", "Scoring the buses"):
        scores = score_buses(baseline.physical, threat.probability, study.settings.score)
    return ScoredState(study, baseline, threat, scores)


def present_baseline(study: Study, kind: StateKind) -> Baseline:
    """The estimated state if the study has measurements; otherwise its OPF or its power flow."""
    estimate = estimated(study)
    solution = estimate or solve_state(study, kind)
    return Baseline(solution, factors_at(study, solution.state), estimate)


def traditional_baseline(study: Study, warm_start: Dispatch | None = None) -> Baseline:
    """The cheapest dispatch, for the estimated loads if the study has measurements."""
    estimate = estimated(study)
    grid = estimate.state.grid if estimate else study.grid
    try:
        dispatch = cheapest_dispatch(study, grid, warm_start)
    except NoSolutionError as error:
        # Wrong measurements, more often than the case, are the cause.
        error.warnings += estimate.warnings if estimate else ()
        raise
    return Baseline(dispatch, factors_at(study, dispatch.state), estimate)


def solve_state(study: Study, kind: StateKind) -> Dispatch | PowerFlow:
    if kind not in get_args(StateKind):
        raise InputError(Fault("options", "state", f"{kind!r} is not known", "Use 'opf' or 'pf'."))
    if kind == "pf":
        return own_dispatch(study)
    try:
        return cheapest_dispatch(study, study.grid)
    except NoSolutionError as error:
        error.warnings += ("The case's own dispatch needs no optimum: try --state pf.",)
        raise


def cheapest_dispatch(study: Study, grid: Grid, warm_start: Dispatch | None = None) -> Dispatch:
    with stage("opf", "Solving the optimal power flow"):
        return solve_opf(grid, study.settings.opf, warm_start=warm_start)


def own_dispatch(study: Study) -> PowerFlow:
    with stage("power_flow", "Solving the power flow"):
        return solve_power_flow(study.grid, study.settings.power_flow)


def estimated(study: Study) -> "Estimate | None":
    if study.measurements is None:
        return None
    from gridward.grid.estimation.estimate import estimate_state

    with stage("estimation", "Estimating the state"):
        return estimate_state(study.grid, study.measurements, study.settings.estimation)


def screened(study: Study, state: State) -> OutageScreen:
    with stage("outages", "Screening the branch outages"):
        grid, settings = state.grid, study.settings.outages
        ratings = np.minimum(
            grid.branches.rating_mva, grid.branches.emergency_mva(settings.emergency_rating)
        )
        is_judged = len(grid.buses) > MOST_BUSES_RUN_WHOLE and settings.check != "worst"
        response = Response.of(grid, settings, study.settings.power_flow)
        return screen_outages(state, settings, response, ratings if is_judged else None)


def factors_at(study: Study, state: State, scales: Scales | None = None) -> PhysicalFactors:
    outages = screened(study, state)
    return physical_factors(state, outages, study.settings.score, study.factors, scales)
