from itertools import permutations

import numpy as np
import pytest

from gridward.metric.choquet import SugenoMeasure

SEEDS = range(25)


def random_measure(seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.01, rng.choice([0.15, 0.5, 0.99]), rng.integers(2, 7))
    return SugenoMeasure(tuple(weights)), rng


def by_definition(weights):
    """The measure of all 2ⁿ subsets, with λ as a root of the paper's polynomial."""
    product = np.polynomial.Polynomial([1.0])
    for weight in weights:
        product *= np.polynomial.Polynomial([1.0, weight])
    roots = np.polynomial.Polynomial((product - [1, 1]).coef[1:]).roots()
    root = max(root.real for root in roots if abs(root.imag) < 1e-9)
    return root, [
        (np.prod([1 + root * w for at, w in enumerate(weights) if subset >> at & 1]) - 1) / root
        for subset in range(2 ** len(weights))
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_integral_equals_the_mobius_sum_over_all_subsets(seed):
    measure, rng = random_measure(seed)
    count = len(measure.weights)
    root, mobius = by_definition(measure.weights)
    for bit in range(count):
        mobius = [m - mobius[s ^ 1 << bit] if s >> bit & 1 else m for s, m in enumerate(mobius)]
    values = rng.choice([0, 1, *rng.random(4)], (20, count))
    expected = sum(
        mobius[subset] * values[:, [at for at in range(count) if subset >> at & 1]].min(axis=1)
        for subset in range(1, 2**count)
    )
    assert measure.interaction == pytest.approx(root, rel=1e-9)
    assert measure.integrate(values) == pytest.approx(expected, abs=1e-9)
    assert measure.parts(values).sum(axis=1) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_shapley_values_equal_the_mean_over_all_orders(seed):
    measure, _ = random_measure(seed)
    _, of_subset = by_definition(measure.weights)
    orders = list(permutations(range(len(measure.weights))))
    expected = np.zeros(len(measure.weights))
    for order in orders:
        subset = 0
        for factor in order:
            expected[factor] += of_subset[subset | 1 << factor] - of_subset[subset]
            subset |= 1 << factor
    assert measure.shapley_values() == pytest.approx(expected / len(orders), abs=1e-9)


def test_the_papers_weights_give_its_lambda_and_pair_measures():
    measure = SugenoMeasure((0.26, 0.55, 0.61, 0.65, 0.66))
    pairs = np.array([[1, 1, 0, 0, 0], [1, 0, 1, 0, 0], [1, 0, 0, 1, 0]], float)
    assert measure.interaction == pytest.approx(-0.98259, abs=5e-6)
    assert measure.integrate(pairs) == pytest.approx([0.669, 0.714, 0.743], abs=1e-3)


def test_the_papers_three_factor_example_has_another_root_than_it_prints():
    measure = SugenoMeasure((0.42, 0.5, 0.62))
    assert measure.interaction == pytest.approx(-0.7983, abs=5e-5)
    assert measure.integrate(1 - np.eye(3)[::-1]) == pytest.approx([0.752, 0.832, 0.873], abs=1e-3)


def test_weights_that_sum_to_one_give_a_weighted_mean():
    measure, values = SugenoMeasure((0.1, 0.2, 0.7)), np.array([[0.9, 0.2, 0.4]])
    assert measure.interaction == 0
    assert measure.parts(values)[0] == pytest.approx([0.09, 0.04, 0.28])


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 0.02, 0.5, 0.999])
def test_a_hundred_factors_stay_accurate(scale):
    rng = np.random.default_rng(1)
    weights = rng.uniform(0.05, 1, 100) * scale
    measure, values = SugenoMeasure(tuple(weights)), rng.random((50, 100))
    scores = measure.integrate(values)
    assert measure.integrate(np.eye(100)) == pytest.approx(weights, rel=1e-9)
    assert measure.shapley_values().sum() == pytest.approx(1, abs=1e-9)
    assert ((values.min(axis=1) <= scores) & (scores <= values.max(axis=1))).all()
    assert (measure.integrate(values + rng.random((50, 100)) * 0.01) > scores).all()


def test_the_order_of_tied_factors_does_not_change_their_parts():
    forward = SugenoMeasure((0.3, 0.6, 0.5)).parts(np.array([[1, 1, 0.2]]))
    backward = SugenoMeasure((0.5, 0.6, 0.3)).parts(np.array([[0.2, 1, 1]]))
    assert forward[0] == pytest.approx(backward[0, ::-1])


def test_a_lone_factor_is_the_score():
    assert SugenoMeasure((0.3,)).integrate(np.array([[0.8]])) == pytest.approx([0.8])
