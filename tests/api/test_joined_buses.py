"""Closed switches make buses one node, but what stands at each keeps that bus's number."""

import pytest

import gridward
from gridward.dynamics.matching import match_records
from gridward.formats.cases.read import read_case
from gridward.formats.readers.dyr import parse_dyr
from gridward.formats.readers.text import Text

CASE = """function mpc = joined
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9
           2 2 0 0 0 0 1 1 0 110 1 1.1 0.9
           3 2 80 9 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 40 0 50 -50 1 100 1 200 0; 2 20 0 50 -50 1 100 1 30 0; 3 20 0 50 -50 1 100 1 30 0];
mpc.branch = [1 2 0.01 0.1 0 99 0 0 0 0 1; 3 1 0.01 0.1 0 99 0 0 0 0 1];
mpc.gencost = [2 0 0 2 50 0; 2 0 0 2 10 0; 2 0 0 2 20 0];
mpc.switch = [2 3 0 0 1 0 1];
"""


@pytest.fixture
def case(tmp_path):
    (tmp_path / "joined.m").write_text(CASE)
    return tmp_path / "joined.m"


def test_generators_and_branches_are_reported_at_their_own_buses(case):
    result = gridward.pf(case)
    assert result.generators.bus.tolist() == [1, 2, 3]
    assert result.branches[["from_bus", "to_bus"]].values.tolist() == [[1, 2], [3, 1]]


def test_a_cost_for_one_bus_leaves_the_other_alone(case, tmp_path):
    (tmp_path / "costs.csv").write_text("bus,c1\n3,99\n")
    p_mw = gridward.opf(case, costs=tmp_path / "costs.csv").generators.p_mw
    assert p_mw[1:].tolist() == pytest.approx([30, 0], abs=1e-3)


def test_an_override_for_one_bus_leaves_the_other_alone(case):
    result = gridward.run(case, settings={"policy.overrides": [{"bus": 3, "action": "disconnect"}]})
    assert result.actions[["bus", "generators"]].values.tolist() == [[3, [3]]]
    assert result.constrained.generators.p_mw[1:].tolist() == pytest.approx([30, 0], abs=1e-3)


def test_machines_with_one_id_are_told_apart_by_their_buses(case):
    data = parse_dyr(Text("3 'GENCLS' 1 4 0 /\n2 'GENCLS' 1 5 0 /\n", "joined.dyr"))
    matched, _ = match_records(read_case(case), data)
    assert {unit: records[0].bus for unit, records in matched.items()} == {1: 2, 2: 3}
