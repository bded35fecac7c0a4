"""The system's risk as patches change the probabilities, and how it depends on each device."""

from collections import defaultdict

import numpy as np

from gridward.cyber.assess import Assessment
from gridward.cyber.inventory import Elements
from gridward.cyber.openings import opening_slopes
from gridward.studies.risk import AssessedAttack, Risk, attacks_of, system_risk
from gridward.studies.scoring import ScoredState
from gridward.studies.threat import threat_on


class RiskUnderPatches:
    """The load lost is found once, so that only a patch can move the figure."""

    def __init__(self, first: ScoredState) -> None:
        self._first = first
        self.start = system_risk(first.study, first.baseline.physical.state, first.threat)
        self._harms = {row.attack.contingency: row.harm for row in self.start.attacks}

    def at(self, assessment: Assessment) -> Risk:
        study = self._first.study
        threat = threat_on(study.grid, assessment, self._first.baseline.suspects)
        attacks, _ = attacks_of(study, threat, coordinated=False)
        rows = tuple(AssessedAttack(one, self._harms[one.contingency]) for one in attacks)
        return Risk(self.start.state, rows, ())


def risk_slopes(risk: Risk, assessment: Assessment) -> list[float]:
    """The derivative of the figure by each device's probability.

    Only each bus's worst attack counts, so a patch gains at most this slope times its change.
    """
    weights: dict[Elements, float] = defaultdict(float)
    worst = risk.worst_attack
    for at, wins in zip(*np.unique(worst[worst >= 0], return_counts=True), strict=True):
        row = risk.attacks[at]
        if opening := row.attack.opening:
            part = wins / len(row.attack.positions(risk.state.grid))
            elements = Elements(opening.buses, opening.branches, opening.units)
            weights[elements] += float(part * row.harm.at_least_mw)
    return opening_slopes(assessment, weights)
