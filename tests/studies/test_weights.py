import itertools
import json

import numpy as np
import pytest
from scipy.optimize import brentq

import gridward
from gridward.metric.settings import PAPER_WEIGHTS
from gridward.studies.weights import _extreme_scores
from gridward.studies.weights_fit import ExampleScores, fit_weights


def choquet(weights, values):
    """By the textbook's closed form of the λ-measure, which the product does not use."""
    weights = np.asarray(weights)
    bracket = (-1, -1e-9) if weights.sum() > 1 else (1e-9, 1e9)
    root = brentq(lambda x: (np.prod(1 + x * weights) - 1) / x - 1, *bracket, xtol=1e-15)
    order = np.argsort(-values, axis=1)
    measures = (np.cumprod(1 + root * weights[order], axis=1) - 1) / root
    drops = -np.diff(np.take_along_axis(values, order, axis=1), axis=1, append=0)
    return (drops * measures).sum(axis=1)


def over_a_lattice(low, high, values):
    points = itertools.product(*np.linspace(low, high, 3).T)
    return np.array([choquet(weights, values) for weights in points])


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_enclose_every_score_in_the_range(seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.02, 0.3 if seed % 2 else 0.8, rng.integers(2, 6))
    values = rng.uniform(0, 1, (60, len(weights))).round(1 + seed)
    low, high = 0.8 * weights, 1.2 * weights
    found = over_a_lattice(low, high, values)
    assert (_extreme_scores(values, low, high) <= found.min(axis=0) + 1e-9).all()
    assert (_extreme_scores(values, high, low) >= found.max(axis=0) - 1e-9).all()


def test_the_verdicts_on_rts24_are_those_of_brute_force():
    buses, scores = gridward.weights("rts24").buses, gridward.score("rts24").scores
    weights = np.array(list(PAPER_WEIGHTS.values()))
    values = scores[[f"factors.{name}" for name in PAPER_WEIGHTS]].to_numpy()
    found = over_a_lattice(0.8 * weights, 1.2 * weights, values)
    firm, clear = found.min(axis=0) >= 0.24, found.max(axis=0) < 0.16
    assert list(buses["verdict"] == "firm") == list(firm)
    assert list(buses["verdict"] == "clear") == list(clear)
    assert buses["cq_low"].to_numpy() == pytest.approx(found.min(axis=0), abs=0.005)
    assert buses["cq_high"].to_numpy() == pytest.approx(found.max(axis=0), abs=0.005)
    assert set(buses["flagged_share"][firm]) == {1} and set(buses["flagged_share"][clear]) == {0}
    assert buses["flagged_share"][9] == pytest.approx(0.5, abs=0.1)  # its CQ is just ρ
    assert buses["selected_share"][16] > 0.95 and buses["selected_share"][15] == 0


def fit(factors, scores):
    places = tuple(f"row {row}" for row in range(len(scores)))
    return fit_weights(
        ExampleScores(places, np.full(len(scores), -1), factors, scores), PAPER_WEIGHTS
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_finds_the_weights_that_made_the_scores(seed):
    rng = np.random.default_rng(seed)
    weights, factors = rng.uniform(0.03, 0.2 if seed % 2 else 0.9, 5), rng.uniform(0, 1, (30, 5))
    found = fit(factors, choquet(weights, factors))
    assert list(found.fitted.values()) == pytest.approx(weights, abs=1e-3)
    assert found.determined.all() and found.warnings == ()


def test_what_the_examples_cannot_tell_is_said():
    rng = np.random.default_rng(0)
    factors = np.c_[rng.uniform(0.3, 1, 12), np.zeros((12, 4))]
    found = fit(factors, np.r_[0.7 * factors[:-1, 0], 1.0])
    assert list(found.determined) == [True, False, False, False, False]
    assert list(found.fitted.values())[1:] == list(PAPER_WEIGHTS.values())[1:]
    assert "row 11" in found.warnings[0] and "qcr, vdi, svsi, vcpi" in found.warnings[1]


def test_a_fit_to_noise_is_not_recommended():
    rng = np.random.default_rng(1)
    factors = rng.uniform(0, 1, (7, 5))
    found = fit(factors, choquet(list(PAPER_WEIGHTS.values()), factors) + rng.normal(0, 0.03, 7))
    assert found.rms_error(found.fitted_cq) < found.rms_error(found.present_cq)
    assert "do worse than the present" in found.warnings[-1]


def test_the_command_fits_a_table_and_its_weights_give_the_fitted_scores(cli, tmp_path):
    table = tmp_path / "examples.csv"
    table.write_text(
        "Bus;Score;QCR;crpi;vdi;svsi;vcpi;scenario\n"
        "16;0,4;;;;;;\n3;0,35;;;;;;\n7;0,8;1;;;;;if it fell\n;0,3;0;0;0;0;0,5;\n"
    )
    status, output, errors = cli("weights", "rts24", "--examples", table, "--json")
    found = json.loads(output)["fit"]
    assert status == 0 and "scenario" in errors
    assert [row["example"] for row in found["examples"]] == ["bus 16", "bus 3", "bus 7", "row 5"]
    weights = {row["factor"]: row["fitted"] for row in found["weights"]}
    assert weights["vcpi"] == pytest.approx(0.6, abs=0.02)
    cq = gridward.score("rts24", weights=weights).scores["cq"]
    assert [row["fitted_cq"] for row in found["examples"][:2]] == pytest.approx(list(cq[[16, 3]]))
    assert f'"qcr" = {weights["qcr"]}' in cli("weights", "rts24", "--examples", table)[1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("bus,score\n99,0.3\n16,40\n", ["no bus 99", "40 is outside 0 to 1"]),
        ("qcr,score\n0.5,0.3\n", ["no column 'bus'", "crpi"]),
        ("bus,score\n,0.3\n", ["row 2", "neither a bus nor every factor"]),
        ("bus,score\n16,\n", ["empty"]),
        ("bus,score\n", ["no examples"]),
        ("bus,rating\n16,0.3\n", ["score"]),
    ],
)
def test_a_bad_table_is_explained(cli, tmp_path, content, words):
    (table := tmp_path / "examples.csv").write_text(content)
    status, _, errors = cli("weights", "rts24", "--examples", table)
    assert status == 2 and all(word in errors for word in words)


@pytest.mark.parametrize(
    "options",
    [{"spread": 20}, {"spread": np.nan}, *({"examples": e} for e in ({}, {99: 0.1}, {1: "high"}))],
)
def test_bad_options_are_refused(options):
    with pytest.raises(gridward.InputError):
        gridward.weights("rts24", **options)
