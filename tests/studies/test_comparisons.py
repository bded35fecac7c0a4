import pytest

from gridward.studies.attack_sweep import rank_correlation


@pytest.mark.parametrize(
    ("harm", "p_value"), [([1, 2, 3], 2 / 6), ([4, 3, 2, 1], 2 / 24), ([1, 2, 4, 3], 8 / 24)]
)
def test_a_few_plants_get_the_exact_p_value(harm, p_value):
    assert rank_correlation(range(len(harm)), harm).p_value == pytest.approx(p_value)
