"""Scoring one state of a study's grid."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, TypeAlias, get_args

import numpy as np

from gridward.base.errors import Fault, InputError, NoSolutionError
from gridward.base.progress import stage
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.redispatch import broken_limits_warning, start_from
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
StateOrigin: TypeAlias = Literal["opf", "pf", "estimate"]

_ORIGINS: dict[str, StateOrigin] = {"power_flow": "pf", "estimate": "estimate"}
_TRY_OWN = "The case's own dispatch needs no optimum: try --state pf."


@dataclass(frozen=True, eq=False)
class Baseline:
    """The first state of a run, with its physical factors.

    This is the costly part of a score, and it stays valid when the devices, the weights, ρ or the
    policy change.
    """

    solution: "Dispatch | Estimate"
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


def present_baseline(study: Study, kind: StateKind | None = None) -> Baseline:
    """The estimated state if the study has measurements; otherwise the dispatch it starts from."""
    solution, estimate = present_solution(study, kind)
    return Baseline(solution, factors_at(study, solution.state), estimate)


def present_solution(
    study: Study, kind: StateKind | None = None
) -> "tuple[Dispatch | Estimate, Estimate | None]":
    if estimate := estimated(study):
        return estimate, estimate
    try:
        return starting_dispatch(study, None, kind), None
    except NoSolutionError as error:
        if start_of(study, kind) == "opf":
            error.warnings += (_TRY_OWN,)
        raise


def traditional_baseline(
    study: Study, warm_start: Dispatch | None = None, kind: StateKind | None = None
) -> Baseline:
    """The dispatch that a study starts from, and that every constrained one is compared with.

    `solve_opf` and `solve_capped` on its state's grid minimise what its `objective` names.
    """
    estimate = estimated(study)
    try:
        dispatch = starting_dispatch(study, estimate, kind, warm_start)
    except NoSolutionError as error:
        # Wrong measurements, more often than the case, are the cause.
        error.warnings += estimate.warnings if estimate else ()
        raise
    dispatch = replace(dispatch, warnings=(*dispatch.warnings, *broken_limits_warning(dispatch)))
    return Baseline(dispatch, factors_at(study, dispatch.state), estimate)


def start_of(study: Study, kind: StateKind | None = None) -> StateKind:
    """`kind` if it is given, or else what the setting `opf.start` means for this case."""
    if kind is not None:
        return _known(kind)
    if (start := study.settings.opf.start) != "auto":
        return start
    return "pf" if study.grid.active_costs is None else "opf"


def starting_dispatch(
    study: Study,
    estimate: "Estimate | None",
    kind: StateKind | None = None,
    warm_start: Dispatch | None = None,
) -> Dispatch:
    """The cheapest dispatch or the case's own; with an estimate, for its loads or its own."""
    settings = study.settings.opf
    if start_of(study, kind) == "opf":
        return cheapest_dispatch(study, estimate.state.grid if estimate else study.grid, warm_start)
    if estimate:
        return start_from(estimate.state, settings, "estimate")
    try:
        flow = own_dispatch(study)
    except NoSolutionError as error:
        if kind or settings.start != "auto":
            raise
        note = (
            "The case's own dispatch has no power flow, so the study starts from the dispatch "
            f"with the least losses, which may be far from it. {error.summary}"
        )
        return _instead_of_own(study, note)
    start = start_from(flow.state, settings, "power_flow", flow.iterations)
    return replace(start, warnings=flow.warnings)


def _instead_of_own(study: Study, note: str) -> Dispatch:
    try:
        dispatch = cheapest_dispatch(study, study.grid)
    except NoSolutionError as error:
        error.warnings += (note,)
        raise
    return replace(dispatch, warnings=(note, *dispatch.warnings))


def kind_of(solution: "Dispatch | Estimate") -> StateOrigin:
    """Where a first state came from, as documents name it."""
    if not isinstance(solution, Dispatch):
        return "estimate"
    return _ORIGINS.get(solution.solver, "opf")


def _known(kind: StateKind) -> StateKind:
    if kind not in get_args(StateKind):
        raise InputError(Fault("options", "state", f"{kind!r} is not known", "Use 'opf' or 'pf'."))
    return kind


def solve_state(study: Study, kind: StateKind) -> Dispatch | PowerFlow:
    if _known(kind) == "pf":
        return own_dispatch(study)
    try:
        return cheapest_dispatch(study, study.grid)
    except NoSolutionError as error:
        error.warnings += (_TRY_OWN,)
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
    lost, notes = None, tuple[str, ...]()
    if study.settings.score.impact == "harm":
        from gridward.studies.harm_impact import load_lost_by_bus

        lost, notes = load_lost_by_bus(study, state)
    found = physical_factors(state, outages, study.settings.score, study.factors, scales, lost)
    return replace(found, warnings=(*found.warnings, *notes))
