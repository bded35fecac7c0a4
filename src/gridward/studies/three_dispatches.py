"""The traditional, the capped and the secure dispatch, judged by the same attacks."""

from dataclasses import dataclass

from gridward.dispatch.caps import Caps, Excess, excesses_of
from gridward.studies.capped_dispatch import CappedRun, ScoredDispatch, capped_dispatch, rescored
from gridward.studies.constrained_dispatch import operator_terms
from gridward.studies.risk import harm_warnings
from gridward.studies.scoring import Baseline
from gridward.studies.secure_dispatch import (
    Demands,
    SecureDispatch,
    SecureStatus,
    Verdict,
    follows_cascades,
    secure_dispatch,
)
from gridward.studies.study import Study
from gridward.studies.threat import Threat

# On a larger grid, a pass over all outages is too slow to spend on the capped dispatch.
_MOST_BUSES_FOR_EVERY_CHECK = 3000


@dataclass(frozen=True, eq=False)
class ThreeDispatches:
    rule: CappedRun  # it has the traditional dispatch too
    secure: SecureDispatch
    scored: ScoredDispatch  # the secure one
    traditional: Verdict
    capped: Verdict
    overrides: Caps
    warnings: tuple[str, ...]

    @property
    def excesses(self) -> tuple[Excess, ...]:
        """The overrides that the secure dispatch does not meet."""
        return excesses_of(self.secure.dispatch.state, self.overrides)

    @property
    def status(self) -> SecureStatus:
        return "partly_secured" if self.excesses else self.secure.status


def compare_dispatches(
    study: Study, baseline: Baseline | None = None, threat: Threat | None = None
) -> ThreeDispatches:
    rule, size = capped_dispatch(study, baseline, threat), len(study.grid.buses)
    demands, cascades = Demands(rule.first), follows_cascades(study)
    traditional = capped = demands.judge(rule.traditional.dispatch.state, cascades)
    secure = secure_dispatch(rule.first, demands, cascades)
    if rule.constrained is not rule.traditional:
        state = rule.constrained.dispatch.state
        capped = demands.judge(state, cascades, outages=size <= _MOST_BUSES_FOR_EVERY_CHECK)
    scored = rule.traditional
    if secure.dispatch is not scored.dispatch:
        scored = rescored(rule.first, secure.dispatch)
    _, overrides, remarks = operator_terms(rule.first, rule.traditional.dispatch)
    notes = [*rule.first.warnings, *remarks, *secure.warnings]
    if rule.excesses:
        notes.append("The paper's caps cannot all be met; the capped dispatch exceeds them least.")
    for name, verdict in (
        ("traditional", traditional),
        ("capped", capped),
        ("secure", secure.verdict),
    ):
        notes += harm_warnings(study.grid, verdict.attacks, f" for the {name} dispatch")
    return ThreeDispatches(rule, secure, scored, traditional, capped, overrides, tuple(notes))
