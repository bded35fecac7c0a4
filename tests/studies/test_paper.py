"""The paper's case study, against its printed tables and against figures from other tools."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gridward
from gridward.metric.choquet import SugenoMeasure
from gridward.metric.settings import PAPER_WEIGHTS

REFERENCE = Path(__file__).parent.parent / "reference"
BOTH = ["traditional", "constrained"]


@pytest.fixture(scope="module", params=["auto", "ipopt"])
def run(request):
    return gridward.run("rts24", solver=request.param)


def test_costs_and_the_one_cap(run):
    assert run.traditional.cost == pytest.approx(49_903.5432, abs=0.05)
    assert run.constrained.cost == pytest.approx(53_621.1357, abs=0.05)
    assert run.actions[["bus", "action", "limit_mw"]].values.tolist() == [[16, "minimum", 54.3]]
    assert run.traditional.flagged == [3, 9, 14, 15, 16, 17, 24]
    assert run.constrained.flagged == [3, 16, 24]


@pytest.mark.parametrize("case", BOTH)
def test_the_printed_dispatch_tables(run, case):
    printed = pd.read_csv(REFERENCE / "paper_dispatch.csv").query("case == @case").set_index("bus")
    dispatch = getattr(run, case)
    ours = dispatch.generators.set_index("bus").join(dispatch.buses[["vm_pu", "va_deg"]])
    for column, tolerance in {"p_mw": 0.05, "q_mvar": 0.5, "vm_pu": 0.002, "va_deg": 0.02}.items():
        assert (ours[column] - printed[column]).abs().max(skipna=False) < tolerance, column


@pytest.mark.parametrize("case", BOTH)
def test_factors_equal_those_of_pypower_and_networkx(run, case):
    expected = pd.read_csv(REFERENCE / f"rts24_{case}_factors.csv", index_col="bus")
    ours = getattr(run, case).scores.rename(columns=lambda name: name.removeprefix("factors."))
    for column in ["vdi", "svsi", "vcpi", "bc", "cc", "ebc", "share", "impact", "qcr"]:
        assert ours[column].to_numpy() == pytest.approx(expected[column], abs=1e-3), column
    # The reference leaves out the outage 7–8, which can only raise CRPI at its two buses.
    assert (ours.crpi > expected.crpi - 1e-3).all()
    for column in ["crpi", "cq", "cyber_contribution"]:
        difference = (ours[column] - expected[column]).drop([7, 8])
        assert difference.abs().max(skipna=False) < 1e-3, column


def test_magnitude_factors_equal_the_reference():
    expected = pd.read_csv(REFERENCE / "rts24_traditional_factors.csv")
    ours = gridward.score("rts24", settings={"score.voltage": "magnitude"}).scores
    for name in ["svsi", "vcpi"]:
        assert ours[f"factors.{name}"].to_numpy() == pytest.approx(
            expected[f"{name}_magnitude"], abs=1e-3
        )


def test_unscaled_qcr_is_probability_times_impact():
    expected = pd.read_csv(REFERENCE / "rts24_traditional_factors.csv", index_col="bus")
    ours = gridward.score("rts24", settings={"score.impact_scale": "none"}).scores
    assert ours["factors.qcr"][16] == pytest.approx(0.4729 * expected.impact[16], abs=1e-5)


def test_the_printed_factors_give_the_printed_scores():
    printed = pd.read_csv(REFERENCE / "paper_scores.csv")
    measure = SugenoMeasure(tuple(PAPER_WEIGHTS.values()))
    ours = measure.integrate(printed[list(PAPER_WEIGHTS)].to_numpy())
    assert np.abs(ours - printed.cq).max() < 0.015


def test_exposure_is_probability_times_generation(run):
    printed = pd.read_csv(REFERENCE / "paper_dispatch.csv")
    probability = np.where(printed.bus == 16, 0.85 * 0.77 * 0.85 * 0.85, 0.55 * 0.44 * 0.62 * 0.27)
    expected = (printed.p_mw * probability).groupby(printed.case).sum()
    for case in BOTH:
        assert getattr(run, case).exposed_mw == pytest.approx(expected[case], abs=0.01)
