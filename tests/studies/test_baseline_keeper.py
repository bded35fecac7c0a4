from dataclasses import replace

import pytest

from gridward.api.source import open_study
from gridward.base.errors import NoSolutionError
from gridward.formats.study.settings import changed_settings
from gridward.studies.baseline_keeper import BaselineKeeper, baseline_holds
from gridward.studies.scoring import score_study, traditional_baseline


@pytest.fixture(scope="module")
def good():
    study = open_study("rts24").study
    return score_study(study, traditional_baseline(study))


def with_settings(study, changes):
    return replace(study, settings=changed_settings(study.settings, changes))


@pytest.mark.parametrize(
    ("changes", "solves"),
    [
        ({"score.rho": 0.3}, 1),
        ({"policy.action": "disconnect"}, 1),
        ({"attacker.threat": "integrity"}, 1),
        ({"opf.branch_limit": "current"}, 2),
        ({"outages.exponent": 3}, 2),
        ({"power_flow.reactive_limits": True}, 2),
        ({"score.voltage": "magnitude"}, 2),
        ({"score.impact": "harm"}, 2),
        ({"estimation.confidence": 0.9}, 2),
        ({"harm.ac_worst": 3}, 1),
    ],
)
def test_it_solves_again_only_for_a_change_that_reaches_the_baseline(good, changes, solves):
    asked = []
    keeper = BaselineKeeper(lambda study: asked.append(study) or good.baseline)
    keeper.baseline_for(good.study, None)
    keeper.baseline_for(with_settings(good.study, changes), good)
    assert len(asked) == solves


def test_the_last_baseline_stands_in_for_bad_measurements_but_not_for_other_settings(good):
    def fail(study):
        raise NoSolutionError("none")

    keeper = BaselineKeeper(fail)
    measured = replace(with_settings(good.study, {"score.rho": 0.3}), measurements=object())
    kept = keeper.baseline_for(measured, good)
    assert (kept.baseline, kept.study.measurements) == (good.baseline, None)
    assert (kept.study.settings.score.rho, str(kept.failure)) == (0.3, "none")
    with pytest.raises(NoSolutionError):
        keeper.baseline_for(with_settings(measured, {"opf.branch_limit": "current"}), good)


def test_the_settings_of_harm_reach_a_baseline_whose_impact_is_the_load_lost(good):
    by_harm = with_settings(good.study, {"score.impact": "harm"})
    assert not baseline_holds(by_harm, with_settings(by_harm, {"harm.ac_worst": 3}))
