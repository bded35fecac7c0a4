"""The whole loop: score, restrict the unreliable generators, dispatch again, score again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from gridward.base.errors import NoSolutionError
from gridward.base.progress import stage
from gridward.base.wording import named_buses
from gridward.dispatch.caps import CappedDispatch, Excess, solve_capped
from gridward.dispatch.policy import (
    Action,
    Decision,
    Origin,
    caps_of,
    decide,
    override_decisions,
    unused_settings,
)
from gridward.dispatch.policy_blind import HeldSetPoints, hold_set_points
from gridward.dispatch.result import Dispatch
from gridward.metric.score import BusScores, score_buses
from gridward.studies.scoring import (
    Baseline,
    ScoredState,
    factors_at,
    score_study,
    traditional_baseline,
)
from gridward.studies.study import Study
from gridward.studies.threat import Threat

CapsStatus: TypeAlias = Literal["solved", "caps_not_met"]
RunStatus: TypeAlias = Literal["solved", "caps_not_met", "partly_secured"]


@dataclass(frozen=True, eq=False)
class ScoredDispatch:
    dispatch: Dispatch
    scores: BusScores


@dataclass(frozen=True, eq=False)
class ConstrainedRun:
    """What either method gives."""

    first: ScoredState  # the study, its baseline and its threat
    traditional: ScoredDispatch
    constrained: ScoredDispatch  # the same object as `traditional` if nothing has to move
    decisions: Mapping[int, Decision]  # by generator position
    excesses: tuple[Excess, ...]  # empty when every cap is met
    rounds: int  # cyber-constrained OPFs solved
    warnings: tuple[str, ...]

    @property
    def status(self) -> RunStatus:
        raise NotImplementedError

    @property
    def left_open(self) -> str | None:
        """A sentence on what the dispatch was asked to withstand, and does not."""
        return None

    def holds_for(self, scoring: ScoredState) -> bool:
        """Whether the same dispatch is the answer after patches have led to `scoring`."""
        raise NotImplementedError

    @property
    def restricted_buses(self) -> list[int]:
        """The numbers of the buses where a unit was capped or disconnected."""
        units = [unit for unit, d in self.decisions.items() if d.action.restricts]
        return np.unique(self.first.study.grid.generator_buses[units]).tolist()


class CappedRun(ConstrainedRun):
    @property
    def status(self) -> CapsStatus:
        return "caps_not_met" if self.excesses else "solved"

    def holds_for(self, scoring: ScoredState) -> bool:
        """Patches only lower probabilities, so no bus that the loop left alone can join it. The
        caps stand if the first round decides as before, and no bus of a later round has changed.
        """
        old, policy = self.decisions, scoring.study.settings.policy
        given = {unit: at for unit, at in old.items() if at.origin is not Origin.POLICY}
        units = [unit for unit, at in old.items() if unit not in given and at.round != 1]
        later = scoring.study.grid.generators.bus[units]
        if (scoring.threat.probability[later] != self.first.threat.probability[later]).any():
            return False
        new = decide(scoring.scores, scoring.threat.compromised, policy, given, 1)
        before, after = (
            {(at.generator, at.action, at.limit_mw) for at in decisions.values() if at.round == 1}
            for decisions in (old, new)
        )
        return before == after


def capped_dispatch(
    study: Study, baseline: Baseline | None = None, threat: Threat | None = None
) -> CappedRun:
    """Run the loop. A `baseline` from `traditional_baseline` saves the first OPF and its factors.

    No decision is ever taken back, so there are at most as many rounds as generators.
    """
    first = score_study(study, baseline or traditional_baseline(study), threat)
    cheapest, policy = first.baseline.solution, study.settings.policy
    if not isinstance(cheapest, Dispatch):
        raise TypeError("the baseline of a capped dispatch must be a dispatch")
    traditional = current = ScoredDispatch(cheapest, first.scores)
    held = held_units(first, cheapest)
    overrides = override_decisions(held.grid, policy)
    decisions = overrides | held.decisions
    excesses: tuple[Excess, ...] = ()
    rounds = 0
    while True:
        new = decide(current.scores, first.threat.compromised, policy, decisions, rounds + 1)
        decisions |= new
        waiting = decisions if rounds == 0 else new
        if all(decision.action is Action.KEEP for decision in waiting.values()):
            break
        rounds += 1
        try:
            capped = _solve(first, held, decisions, current.dispatch)
        except NoSolutionError as error:
            error.warnings += first.baseline.warnings
            raise
        current, excesses = rescored(first, capped.dispatch), capped.excesses

    warnings = (
        *first.warnings,
        *unused_settings(policy),
        *held.warnings,
        *unreachable_overrides(held, overrides),
        *current.dispatch.warnings,
        *current.scores.physical.warnings,
    )
    return CappedRun(first, traditional, current, decisions, excesses, rounds, warnings)


def held_units(first: ScoredState, cheapest: Dispatch) -> HeldSetPoints:
    """The grid of the constrained dispatch before any cap: its cyber-blind units are held."""
    blind, state = first.threat.blind, cheapest.state
    as_found = first.study.settings.policy.hold_at == "traditional" or state.grid.snapshot
    return hold_set_points(state.as_case() if as_found and blind.any() else state.grid, blind)


def _solve(
    first: ScoredState, held: HeldSetPoints, decisions: Mapping[int, Decision], previous: Dispatch
) -> CappedDispatch:
    settings = first.study.settings
    caps = caps_of(held.grid, decisions.values(), settings.policy, first.threat.probability)
    with stage("constrained_opf", "Solving the cyber-constrained optimal power flow"):
        try:
            return solve_capped(held.grid, caps, settings.opf, previous)
        except NoSolutionError as error:
            if not held.decisions:
                raise
            where = _buses_of(held, list(held.decisions))
            summary = f"With the set points held at the cyber-blind {where}: {error.summary}"
            raise NoSolutionError(summary, error.reasons, error.details) from error


def rescored(first: ScoredState, dispatch: Dispatch) -> ScoredDispatch:
    physical = factors_at(first.study, dispatch.state, first.baseline.physical.scales)
    with stage("score", "Scoring the buses"):
        scores = score_buses(physical, first.threat.probability, first.study.settings.score)
    return ScoredDispatch(dispatch, scores)


def unreachable_overrides(held: HeldSetPoints, overrides: Mapping[int, Decision]) -> list[str]:
    if lost := [unit for unit in overrides if unit in held.decisions]:
        return [f"The override at the cyber-blind {_buses_of(held, lost)} cannot be carried out."]
    return []


def _buses_of(held: HeldSetPoints, units: list[int]) -> str:
    return named_buses(np.unique(held.grid.generator_buses[units]))
