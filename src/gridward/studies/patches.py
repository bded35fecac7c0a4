"""What to fix first: patches in order of the MW that each removes, and what each saves."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from gridward.base import progress
from gridward.base.errors import NoSolutionError
from gridward.base.wording import listing
from gridward.cyber.remediation import Grouping, Patch, Remediation
from gridward.dispatch.policy import Action, unreliable_buses
from gridward.studies.capped_dispatch import ConstrainedRun
from gridward.studies.constrained_dispatch import SecureRun, constrained_dispatch
from gridward.studies.patch_risk import RiskUnderPatches, risk_slopes
from gridward.studies.scoring import ScoredState, score_study, traditional_baseline
from gridward.studies.secure_dispatch import NONE_CREDIBLE
from gridward.studies.study import Study
from gridward.studies.threat import threat_on

# What a plan lowers: the exposed generation, or the system's risk.
Measure: TypeAlias = Literal["exposure", "risk"]


@dataclass(frozen=True, eq=False)
class Standing:
    """Where the grid stands before or after a step."""

    exposed_mw: float  # at the traditional dispatch
    # Bus numbers. Those that the selection rule picks, with or without a generator ...
    unreliable: frozenset[int]
    # ... and those where the constrained dispatch restricts one.
    restricted: frozenset[int]
    redispatch_cost: float | None  # per hour; None if there is no constrained dispatch
    caps_met: bool
    risk_mw: float | None = None  # at the traditional dispatch, in a plan by risk
    # Under the secure method: whether its dispatch withstands all that it is asked to.
    is_secured: bool | None = None


@dataclass(frozen=True, eq=False)
class Step:
    patch: Patch
    before: Standing
    after: Standing
    needs_next: bool  # the device keeps holes with no fix, and the next step isolates them

    @property
    def exposed_mw_removed(self) -> float:
        return self.before.exposed_mw - self.after.exposed_mw

    @property
    def cost_saved(self) -> float | None:
        before, after = self.before.redispatch_cost, self.after.redispatch_cost
        return None if before is None or after is None else before - after


@dataclass(frozen=True, eq=False)
class PatchPlan:
    first: ScoredState
    start: Standing
    steps: tuple[Step, ...]
    group: Grouping
    is_complete: bool  # no further patch would gain anything
    warnings: tuple[str, ...]
    by: Measure


def exposure_slopes(scoring: ScoredState) -> list[float]:
    """How the exposed MW change with each device's probability."""
    assessment, state = scoring.threat.assessment, scoring.baseline.physical.state
    if assessment.graph is None:
        return []
    # Bad measurements overrule the devices.
    generation = np.where(scoring.threat.suspect, 0.0, state.infeed_mw)
    weights = dict(zip(scoring.study.grid.buses.number.tolist(), generation.tolist(), strict=True))
    falls = [device.probability for device in assessment.devices]
    return assessment.graph.sensitivity(falls, weights, assessment.settings)


def plan_patches(
    study: Study,
    most_steps: int,
    group: Grouping = "cve",
    by: Measure = "exposure",
) -> PatchPlan:
    """Greedy: each step is the best one given those before it."""
    baseline = traditional_baseline(study)
    first = scoring = score_study(study, baseline)
    remediation, pricing = Remediation(first.threat.assessment, group), _Pricing()
    risks = RiskUnderPatches(first) if by == "risk" else None

    def standing_at(scoring: ScoredState) -> Standing:
        risk_mw = risks.at(scoring.threat.assessment).risk_mw if risks else None
        return replace(pricing.standing(scoring), risk_mw=risk_mw)

    start = standing = standing_at(first)
    steps: list[Step] = []
    actions: list[Patch] = []
    while True:
        with progress.stage("ranking", f"Choosing patch {len(steps) + 1}"):
            if not actions and (best := _best_patch(remediation, scoring, risks)):
                actions = remediation.actions(best)
            # A plan does not end between an update and the isolation that makes it pay.
            if not actions or (steps and len(steps) + len(actions) > most_steps):
                break
            remediation.apply(patch := actions.pop(0))
            threat = threat_on(study.grid, remediation.assessment, baseline.suspects)
        scoring = score_study(study, baseline, threat)
        steps.append(Step(patch, standing, standing_at(scoring), needs_next=bool(actions)))
        standing = steps[-1].after
    warnings = (*first.warnings, *pricing.warnings, *_compromised(first))
    warnings = tuple(dict.fromkeys(warnings + (risks.start.warnings if risks else ())))
    return PatchPlan(first, start, tuple(steps), group, not actions, warnings, by)


def _best_patch(
    remediation: Remediation, scoring: ScoredState, risks: RiskUnderPatches | None
) -> Patch | None:
    if risks is None:
        return remediation.best_patch(exposure_slopes(scoring))
    now = risks.at(remediation.assessment)
    slopes = risk_slopes(now, remediation.assessment)
    best = remediation.best_patch(
        slopes, lambda patch: now.risk_mw - risks.at(remediation.after(patch)).risk_mw
    )
    # Where two attacks on a bus are equally bad, neither patch gains until the other is made.
    return best or remediation.best_patch(slopes)


def _compromised(first: ScoredState) -> list[str]:
    assessment = first.threat.assessment
    rated = zip(assessment.inventory.devices, assessment.devices, strict=True)
    if names := [device.name for device, threat in rated if threat.basis == "compromised"]:
        return [
            f"No patch helps a compromised device; isolate and restore first: {listing(names)}."
        ]
    return []


class _Pricing:
    """Dispatches again only when a patch may have changed the answer."""

    def __init__(self) -> None:
        self._run: ConstrainedRun | None = None
        self.warnings: list[str] = []

    def standing(self, scoring: ScoredState) -> Standing:
        if self._run is None or not self._run.holds_for(scoring):
            self._run = self._dispatch(scoring)
        run, grid = self._run, scoring.study.grid
        picked = unreliable_buses(
            scoring.scores, scoring.threat.compromised, scoring.study.settings.policy
        )
        decisions = run.decisions.values() if run else ()
        units = [decision.generator for decision in decisions if decision.action is not Action.KEEP]
        return Standing(
            scoring.scores.exposed_mw,
            frozenset(grid.buses.number[picked].tolist()),
            frozenset(grid.buses.number[grid.generators.bus[units]].tolist()),
            float(run.constrained.dispatch.cost - run.traditional.dispatch.cost) if run else None,
            caps_met=run is not None and not run.excesses,
            is_secured=not run.left_open if isinstance(run, SecureRun) else None,
        )

    def _dispatch(self, scoring: ScoredState) -> ConstrainedRun | None:
        try:
            run = constrained_dispatch(scoring.study, scoring.baseline, scoring.threat, self._run)
        except NoSolutionError as error:
            self.warnings.append(f"Some steps have no saving. {error.summary}")
            return None
        # That patches leave no credible attack is their aim, and no cause for a warning.
        self.warnings += [
            n for n in run.warnings if not (self._run and n.startswith(NONE_CREDIBLE))
        ]
        if run.left_open:
            self.warnings.append(
                "At some steps the dispatch is only partly secured. A patch may then buy security "
                "and not save money, so its saving can be zero or negative."
            )
        if run.excesses:
            self.warnings.append(
                "At some steps the caps cannot all be met. Their costs are those of the dispatch "
                "that exceeds the caps least."
            )
        return run
