"""One loop, two methods: the dispatch that `policy.method` sets beside the traditional one."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gridward.base.wording import counted, listing
from gridward.dispatch.caps import Caps, excesses_of
from gridward.dispatch.policy import Action, Decision, caps_of, override_decisions
from gridward.dispatch.policy_settings import PolicySettings
from gridward.dispatch.result import Dispatch
from gridward.harm.assessment import Assessor
from gridward.harm.attacks import Attack
from gridward.harm.settings import SecureSettings
from gridward.studies.capped_dispatch import (
    ConstrainedRun,
    RunStatus,
    ScoredDispatch,
    capped_dispatch,
    held_units,
    rescored,
    unreachable_overrides,
)
from gridward.studies.risk import assessor_of, harm_warnings
from gridward.studies.scoring import Baseline, ScoredState, score_study, traditional_baseline
from gridward.studies.secure_dispatch import (
    Demands,
    SecureDispatch,
    Verdict,
    demanded_attacks,
    follows_cascades,
    secure_dispatch,
)
from gridward.studies.settings import StudySettings
from gridward.studies.study import Study
from gridward.studies.threat import Threat

_OF_THE_RULE = ("select", "min_cyber_contribution", "action", "alpha")


@dataclass(frozen=True, eq=False)
class SecureRun(ConstrainedRun):
    """Its `decisions` are the overrides and the blind buses' holds, and no others."""

    secure: SecureDispatch
    before: Verdict  # on the traditional dispatch
    assessor: Assessor  # of the same

    @property
    def status(self) -> RunStatus:
        return "caps_not_met" if self.excesses else self.secure.status

    @property
    def left_open(self) -> str | None:
        grid, verdict = self.secure.demands.study.grid, self.secure.verdict
        parts = [
            f"{row.attack.name(grid)} ("
            + ("not checked)" if (mw := row.harm.avoidable_mw) is None else f"{mw:,.1f} MW)")
            for row in verdict.open_attacks
        ]
        parts += [
            f"the frequency after {Attack('plant', plant, 1.0).name(grid)}"
            for plant in self.secure.verdict.out_of_band
        ]
        parts += [counted(len(verdict.failing), "outage")] if verdict.failing else []
        return f"Not secured: {listing(parts, 4)}." if parts else None

    def holds_for(self, scoring: ScoredState) -> bool:
        """Probabilities only weigh one attack against another where some must stay open."""
        old, new = self.secure.demands.attacks, demanded_attacks(scoring)[0]
        weighs = self.secure.status != "solved"
        before, after = (
            sorted((one.kind, repr(one.contingency), weighs * one.probability) for one in attacks)
            for attacks in (old, new)
        )
        return before == after


def constrained_dispatch(
    study: Study,
    baseline: Baseline | None = None,
    threat: Threat | None = None,
    earlier: ConstrainedRun | None = None,
    cascades: bool = False,
) -> ConstrainedRun:
    """For the studies that open no branch. They say so if `policy.switch` asks for it."""
    run = unswitched_dispatch(study, baseline, threat, earlier, cascades)
    return replace(run, warnings=(*run.warnings, *study.settings.policy.unused_switch()))


def unswitched_dispatch(
    study: Study,
    baseline: Baseline | None = None,
    threat: Threat | None = None,
    earlier: ConstrainedRun | None = None,
    cascades: bool = False,
) -> ConstrainedRun:
    """The capped or the secure dispatch, beside the one that the study starts from.

    `earlier` has the same baseline and settings but another threat, and lends what it has solved.
    With `cascades`, the secure method also follows each attack's, unless the grid is large.
    """
    if study.settings.policy.method == "caps":
        run = capped_dispatch(study, baseline, threat)
        return replace(run, warnings=(*run.warnings, *_unused_by_caps(study.settings)))
    first = score_study(study, baseline or traditional_baseline(study), threat)
    return _secure_run(first, earlier, cascades and follows_cascades(study))


def _secure_run(first: ScoredState, earlier: ConstrainedRun | None, cascades: bool) -> SecureRun:
    study, cheapest, policy = first.study, first.baseline.solution, first.study.settings.policy
    assert isinstance(cheapest, Dispatch)
    if isinstance(earlier, SecureRun) and np.array_equal(
        earlier.first.threat.blind, first.threat.blind
    ):
        assessor = earlier.assessor
    else:
        assessor = assessor_of(study, cheapest.state, first.threat)
    demands = Demands(first, assessor)
    before = demands.judge(cheapest.state, cascades)
    secure = secure_dispatch(first, demands, cascades)
    traditional = scored = ScoredDispatch(cheapest, first.scores)
    if secure.dispatch is not cheapest:
        scored = rescored(first, secure.dispatch)
    decisions, caps, remarks = operator_terms(first, cheapest)
    excesses = excesses_of(secure.dispatch.state, caps)
    notes = [*first.warnings, *_unused_by_secure(policy), *remarks]
    notes += [*secure.warnings, *scored.scores.physical.warnings]
    for name, verdict in (("traditional", before), ("secure", secure.verdict)):
        notes += harm_warnings(study.grid, verdict.attacks, f" for the {name} dispatch")
    return SecureRun(
        first,
        traditional,
        scored,
        decisions,
        excesses,
        secure.found.rounds,
        tuple(dict.fromkeys(notes)),
        secure,
        before,
        assessor,
    )


def operator_terms(
    first: ScoredState, cheapest: Dispatch
) -> tuple[dict[int, Decision], Caps, list[str]]:
    """The overrides and the blind buses' holds: as decisions, as caps, and their warnings."""
    held, policy = held_units(first, cheapest), first.study.settings.policy
    overrides = override_decisions(held.grid, policy)
    decisions, notes = overrides | held.decisions, unreachable_overrides(held, overrides)
    if any(one.action is Action.KEEP for one in overrides.values()):
        notes.append("'keep' only spares a unit the caps: the secure dispatch may still move it.")
    return decisions, caps_of(held.grid, decisions.values(), policy), notes


def _unused_by_caps(settings: StudySettings) -> Iterator[str]:
    usual = SecureSettings()
    if given := [f"secure.{key}" for key, value in settings.secure if value != getattr(usual, key)]:
        yield f"Without effect, since policy.method is 'caps', not 'secure': {listing(given)}."


def _unused_by_secure(policy: PolicySettings) -> Iterator[str]:
    usual = PolicySettings()
    if given := [f"policy.{k}" for k in _OF_THE_RULE if getattr(policy, k) != getattr(usual, k)]:
        yield f"Without effect on the dispatch, since policy.method is 'secure': {listing(given)}."
