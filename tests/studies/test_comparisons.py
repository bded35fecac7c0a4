import pytest

from gridward.grid.outages.confirm import ConfirmedOutage
from gridward.studies.attack_sweep import rank_correlation
from gridward.studies.n1 import Comparison


@pytest.mark.parametrize(
    ("before", "after", "verdict"), [(1e-9, 3e-9, "same"), (0.1, 0.3, "worse"), (3, 1, "better")]
)
def test_a_pi_of_next_to_nothing_decides_no_verdict(before, after, verdict):
    outages = [(ConfirmedOutage(0, "solved", pi),) for pi in (before, after)]
    assert Comparison(*outages).verdict == verdict


@pytest.mark.parametrize(
    ("harm", "p_value"), [([1, 2, 3], 2 / 6), ([4, 3, 2, 1], 2 / 24), ([1, 2, 4, 3], 8 / 24)]
)
def test_a_few_plants_get_the_exact_p_value(harm, p_value):
    assert rank_correlation(range(len(harm)), harm).p_value == pytest.approx(p_value)
