"""A change reaches the element that the user means and the solver, or it is refused."""

import pandapower as pp
import pytest
from raw_cases import raw

import gridward
from gridward import InputError


@pytest.fixture
def net():
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 2, vn_kv=110)
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 30)
    for length_km in (10, 20, 30):
        pp.create_line_from_parameters(net, 0, 1, length_km, 0.1, 0.4, 0, 1)
    return net


def test_parallel_circuits_without_ids_keep_their_numbers_after_an_outage(net):
    grid = gridward.load(net)
    ends = grid.branches.loc[1, ["from_bus", "to_bus"]].tolist()
    left = grid.without(branches=[(*ends, 1)])
    ratings = left.with_branches(rating_mva={(*ends, 2): 7}).branches.rating_mva
    assert ratings[ratings == 7].index.tolist() == [2]
    assert left.without(branches=[(*ends, 2)]).branches.index.tolist() == [3]
    with pytest.raises(InputError, match="no such circuit"):
        left.with_branches(rating_mva={(*ends, 1): 7})


def test_the_set_point_of_a_plant_is_that_of_the_bus_it_regulates(tmp_path):
    text = raw(
        bus="1,'A',110,3\n2,'B',110,1\n3,'C',110,2",
        load="2,'1',1,,,50,20",
        generator="1,'1',0,0,99,-99,1.0,0\n3,'1',10,0,99,-99,1.02,2",
        branch="1,2,'1',0.02,0.2\n2,3,'1',0,0.1",
    )
    (tmp_path / "case.raw").write_text(text)
    grid = gridward.load(tmp_path / "case.raw")
    assert grid.generators[["regulated_bus", "vm_setpoint_pu"]].values.tolist() == [
        [1, 1.0],
        [2, 1.02],
    ]
    for wanted, expected in (({2: 1.01}, 1.01), (grid.generators.vm_setpoint_pu, 1.02)):
        flow = gridward.pf(grid.with_generators(vm_setpoint_pu=wanted))
        assert flow.buses.vm_pu[2] == pytest.approx(expected, abs=1e-6)


def test_a_wider_reactive_limit_frees_a_unit_that_holds_its_output(net):
    pp.create_sgen(net, 1, 5, q_mvar=8, min_q_mvar=-3, max_q_mvar=3, controllable=True)
    grid = gridward.load(net)
    for one, expected in ((grid, 3), (grid.with_generators(q_max_mvar={2: 6}), 6)):
        flow = gridward.pf(one, reactive_limits=True)
        assert flow.generators.q_mvar.iloc[1] == pytest.approx(expected)


def test_one_limit_for_all_plants_does_not_take_controllable_loads_away(net):
    pp.create_load(net, 1, 20, controllable=True, min_p_mw=10, max_p_mw=20)
    grid = gridward.load(net)
    with pytest.raises(InputError, match="also set the controllable loads"):
        grid.with_generators(p_min_mw=0)
    assert grid.with_generators(p_min_mw={1: 0}).generators.p_min_mw.tolist() == [0, -20]


def test_a_unit_does_not_become_free_by_losing_its_curve():
    curved = gridward.load("rts24").with_costs(points={1: [(0, 0), (200, 9000)]})
    with pytest.raises(InputError, match="without its curve it has no cost"):
        curved.with_costs(points={1: None})
    assert curved.with_costs(points={1: None}, c1={1: 0}).costs.c1[1] == 0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda g: g.scale_load(1, buses={1: 1.5, 2: 0.5}), "values of a dict"),
        (lambda g: g.without(branches={1: False, 2: True}), "values of a dict"),
        (lambda g: gridward.pf(g, settings={"reader.snapshot": 2}), "read already"),
        (lambda g: gridward.load(g, settings={"reader.separate_circuits": False}), "read already"),
    ],
)
def test_what_would_have_no_effect_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call(gridward.load("rts24"))
