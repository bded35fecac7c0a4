"""The rules that decide something, each at the edge where it could go the other way."""

from dataclasses import replace

import numpy as np
import pytest

from gridward.api.source import open_study
from gridward.grid.contingency import Contingency
from gridward.grid.outages.outcome import Outcome, VoltageViolation
from gridward.harm.assessment import Harm
from gridward.harm.attacks import Attack
from gridward.studies.risk import AssessedAttack, Risk, is_credible
from gridward.studies.scoring import score_study, traditional_baseline
from gridward.studies.threat import assess_threat


@pytest.fixture(scope="module")
def scored():
    study = open_study("rts24").study
    return score_study(study, traditional_baseline(study))


def test_a_score_of_exactly_rho_is_flagged(scored):
    scores = scored.scores
    cq = np.full(24, scores.settings.rho)
    assert replace(scores, cq=cq).flagged.all()
    assert not replace(scores, cq=np.nextafter(cq, 0)).flagged.any()


def test_a_star_point_is_never_flagged(scored):
    scores, state = scored.scores, scored.scores.physical.state
    is_star = np.arange(24) == 10
    state = replace(state, grid=state.grid.with_buses(is_auxiliary=is_star))
    high = replace(scores, physical=replace(scores.physical, state=state), cq=np.ones(24))
    assert (high.flagged == ~is_star).all()


def test_bad_measurements_raise_a_probability_and_never_lower_one(scored):
    threat, at = assess_threat(scored.study, {3: 0.2, 16: 0.2}), scored.study.grid.position_of
    assert threat.probability[at[16]] == scored.threat.probability[at[16]] > 0.2
    assert threat.probability[at[3]] == 0.2
    assert np.flatnonzero(threat.suspect).tolist() == [at[3]]


def test_an_attack_at_the_threshold_is_credible(scored):
    edge = scored.study.settings.harm.credible
    attacks = [Attack("plant", Contingency(), chance) for chance in (edge, np.nextafter(edge, 0))]
    assert [is_credible(scored.study, attack) for attack in attacks] == [True, False]


def test_a_failed_solve_counts_with_the_load_that_it_cuts_off(scored):
    attack = Attack("substation", Contingency(buses=(2,)), 0.5)
    row = AssessedAttack(attack, Harm("ac", None, cut_off_mw=180))
    assert Risk(scored.scores.physical.state, (row,), ()).risk_mw == 90


@pytest.mark.parametrize(
    ("vm_pu", "limits", "is_secure"),
    [
        (0.92, (0.95, 0.9), True),
        (0.89, (0.95, 0.9), False),
        (1.08, (1.05, 1.1), True),
        (1.11, (1.05, 1.1), False),
    ],
)
def test_an_outage_is_secure_within_the_emergency_voltages(vm_pu, limits, is_secure):
    violation = VoltageViolation(0, vm_pu, *limits)
    assert Outcome(Contingency((0,)), "solved", 1.0, (), (violation,)).is_secure == is_secure
