import numpy as np
import pytest

import gridward


def test_a_function_of_the_state_is_evaluated_at_both_dispatches():
    result = gridward.run(
        "rts24",
        factors={"output": lambda buses: buses.generation_mw / 1000},
        settings={"score.weights.output": 0.3},
    )
    assert result.traditional.scores["factors.output"][16] == pytest.approx(0.155, abs=1e-5)
    assert result.constrained.scores["factors.output"][16] == pytest.approx(0.0543, abs=1e-5)


def test_a_table_adds_one_factor_and_replaces_part_of_another(tmp_path):
    table = tmp_path / "factors.csv"
    table.write_text("bus,flood,vdi\n3,0.8,0.5\n4,1,\n")
    result = gridward.score("rts24", factors=table, weights={"flood": 0.5, "vdi": 0.5})
    scores = result.scores
    assert scores.cq[3] == pytest.approx(0.65)
    assert scores.cq[4] == pytest.approx((1 + abs(1 - result.buses.vm_pu[4])) / 2)
    for expected in ["0 is used", "computed value stays", "'qcr'"]:
        assert any(expected in warning for warning in result.warnings), expected


def test_a_replaced_qcr_drives_the_policy():
    result = gridward.run("rts24", factors={"qcr": {16: 0.0, 1: 1.5}})
    assert result.traditional.scores["factors.qcr"][1] == 1
    assert any("outside [0, 1] at bus 1," in warning for warning in result.warnings)
    assert result.actions.bus.tolist() == [1]


def test_the_parts_of_a_score_with_a_hundred_factors_add_up():
    rng = np.random.default_rng(0)
    factors = {f"f{index}": rng.random(24) for index in range(100)}
    result = gridward.score("rts24", factors=factors, weights=dict.fromkeys(factors, 0.004))
    assert result.document["lambda"] > 0
    assert result.scores.filter(like="parts.").sum(axis=1).to_numpy() == pytest.approx(
        result.scores.cq
    )
    assert result.table("weights").shapley.to_numpy() == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({99: 0.1}, "has no bus 99"),
        ([0.1, 0.2], "each of 24 buses"),
        ({1: "high"}, "not one number"),
    ],
)
def test_bad_values_are_refused(values, message):
    with pytest.raises(gridward.InputError, match=message):
        gridward.score("rts24", factors={"mine": values})
