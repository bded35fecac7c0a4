"""The results of `run` and `secure`, with the openings that `policy.switch` allows."""

from dataclasses import replace

from gridward.dispatch.caps import excesses_of
from gridward.studies.capped_dispatch import ConstrainedRun, rescored
from gridward.studies.constrained_dispatch import SecureRun
from gridward.studies.risk import harm_warnings
from gridward.studies.secure_dispatch import follows_cascades
from gridward.studies.switching.for_cost import SecurePlan
from gridward.studies.switching.for_crpi import CappedPlan
from gridward.studies.switching.search import Search, search
from gridward.studies.three_dispatches import ThreeDispatches


def switched_run(
    run: ConstrainedRun,
) -> tuple[ConstrainedRun, Search[CappedPlan] | Search[SecurePlan]]:
    """`first` and `traditional` stay those of the unswitched grid."""
    if isinstance(run, SecureRun):
        cheaper = search(SecurePlan(run.first, run.secure))
        if len(cheaper.steps) > 1:
            plan = _with_cascades(cheaper.steps[-1].plan)
            scored = rescored(plan.first, plan.dispatch)
            notes = (*run.warnings, *_notes(plan), *scored.scores.physical.warnings)
            run = replace(
                run,
                constrained=scored,
                secure=plan.secure,
                excesses=excesses_of(plan.dispatch.state, CappedPlan.of(run).caps),
                rounds=plan.secure.found.rounds,
                warnings=tuple(dict.fromkeys(notes)),
            )
        return run, cheaper
    found = search(CappedPlan.of(run))
    last = found.steps[-1].plan
    notes = (*run.warnings, *last.dispatch.warnings, *last.scored.scores.physical.warnings)
    warnings = tuple(dict.fromkeys(notes))
    return replace(run, constrained=last.scored, excesses=last.excesses, warnings=warnings), found


def switched_comparison(three: ThreeDispatches) -> tuple[ThreeDispatches, Search[SecurePlan]]:
    """Only the secure dispatch is switched."""
    found = search(SecurePlan(three.rule.first, three.secure))
    if len(found.steps) == 1:
        return three, found
    plan = _with_cascades(found.steps[-1].plan)
    warnings = tuple(dict.fromkeys((*three.warnings, *_notes(plan))))
    scored = rescored(plan.first, plan.dispatch)
    return replace(three, secure=plan.secure, scored=scored, warnings=warnings), found


def _with_cascades(plan: SecurePlan) -> SecurePlan:
    """The search follows none, since it needs only the load lost."""
    if not follows_cascades(plan.study):
        return plan
    verdict = plan.secure.demands.judge(plan.dispatch.state, cascades=True)
    return replace(plan, secure=replace(plan.secure, verdict=verdict))


def _notes(plan: SecurePlan) -> list[str]:
    attacks = plan.secure.verdict.attacks
    return [
        *plan.secure.warnings,
        *harm_warnings(plan.study.grid, attacks, " for the secure dispatch"),
    ]
