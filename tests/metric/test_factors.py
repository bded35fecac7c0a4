from dataclasses import replace

import numpy as np
import pytest
from builders import random_grid

from gridward.grid.admittance import bus_admittance
from gridward.grid.elements import Branches, Buses, Generators
from gridward.grid.model import Grid
from gridward.grid.vector_groups import winding_turns_deg
from gridward.metric.voltage import collapse_prediction_index
from gridward.studies.scoring import present_baseline, score_study
from gridward.studies.study import Study


def scored(grid):
    study = Study(grid)
    return score_study(study, present_baseline(study, "pf"))


@pytest.mark.parametrize("seed", range(5))
def test_vcpi_equals_the_papers_equation_on_the_dense_matrix(seed):
    state = scored(random_grid(seed)).baseline.physical.state
    mutual = bus_admittance(state.grid).toarray()
    np.fill_diagonal(mutual, 0)
    expected = np.abs(1 - mutual @ state.voltage / mutual.sum(axis=1) / state.voltage)
    assert collapse_prediction_index(state.grid.branches, state.voltage) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_every_factor_and_score_lies_between_0_and_1(seed):
    scores = scored(random_grid(seed, size=30)).scores
    values = np.array([scores.cq, *scores.factors.values()])
    assert values.min() >= 0
    assert values.max() == 1


def test_crpi_is_zero_with_a_reason_where_nothing_sets_its_scale():
    meshed = random_grid(0)
    unrated = replace(meshed, branches=meshed.branches.changed(rating_mva=np.inf))
    for grid, reason in [(unrated, "no branch has a rating"), (random_grid(0, 8, 0), "radial")]:
        scoring = scored(grid)
        assert not scoring.scores.factors["crpi"].any()
        assert any(reason in warning for warning in scoring.warnings)


@pytest.mark.parametrize("seed", range(6))
def test_vector_groups_change_no_voltage_factor(seed):
    plain = random_grid(seed, size=20, extra_branches=3)
    lines, turn_deg = plain.branches, np.random.default_rng(seed).choice([0, 30, -150, 330], 20)
    shift_deg = lines.shift_deg + turn_deg[lines.from_bus] - turn_deg[lines.to_bus]
    wound = replace(plain, branches=lines.changed(shift_deg=shift_deg)).with_buses(va_deg=turn_deg)
    expected, actual = scored(plain).scores.factors, scored(wound).scores.factors
    for name in ("vdi", "svsi", "vcpi", "crpi"):
        assert actual[name] == pytest.approx(expected[name], abs=1e-6), name


def test_a_shifter_in_a_mesh_is_no_vector_group():
    ring = Branches([0, 1, 2], [1, 2, 0], [1, 2, 3], r_pu=0, x_pu=0.1, shift_deg=[25, 0, 0])
    grid = Grid("ring", 100.0, Buses([1, 2, 3]), Generators([0], [1]), ring)
    assert not winding_turns_deg(grid).any()
