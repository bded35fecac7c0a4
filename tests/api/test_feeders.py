"""Feeders, from the study file to the result."""

import shutil
import warnings
from dataclasses import fields

import numpy as np
import pytest
from builders import RTS24, pglib_case

import gridward
from gridward import InputError
from gridward.base.arrays import Columns, Ints
from gridward.grid import merge
from gridward.grid.model import Grid

FEEDER = RTS24.parents[1] / "rts24-feeders" / "feeder.m"
OPEN = "AV:N/AC:L/PR:N/UI:N"
TOWN = 'name = "town"\ncase = "feeder.m"\n'


@pytest.fixture
def study(tmp_path):
    shutil.copy(FEEDER, tmp_path)

    def write(*entries, case=RTS24, inventory=None):
        lines = ["version = 1", f"case = '{case}'"]
        if inventory:
            (tmp_path / "inventory.csv").write_text(inventory)
            lines.append("cyber = ['inventory.csv']")
        lines += [f"[[feeders]]\n{entry}" for entry in entries]
        (tmp_path / "study.toml").write_text("\n".join(lines))
        return tmp_path / "study.toml"

    return write


def test_the_power_flow_is_that_of_pandapowers_own_merge(study, tmp_path):
    """Its networks are in ohms and kV, so it shares none of the work on bases and numbers."""
    import pandapower as pp
    from pandapower.networks import case9, case33bw
    from pandapower.toolbox import merge_nets

    with warnings.catch_warnings(action="ignore"):
        net, feeder = case9(), case33bw()
        pp.create_sgen(feeder, 17, 0.4)
        pp.to_json(net, tmp_path / "main.json")
        pp.to_json(feeder, tmp_path / "bw.json")
        net.load.loc[net.load.bus == 4, ["p_mw", "q_mvar"]] *= 0.9
        feeder.ext_grid, feeder.poly_cost = feeder.ext_grid.iloc[:0], feeder.poly_cost.iloc[:0]
        for _ in range(2):
            net = merge_nets(net, feeder, validate=False, net2_reindex_log_level="debug")
            head = net.bus.index[-33]
            pp.create_transformer_from_parameters(
                net, 4, head, 8, 345 * 0.97, 12.66, 0.6, np.hypot(0.6, 7), 0, 0
            )
        pp.runpp(net, numba=False)
    entry = (
        'name = "bw"\ncase = "bw.json"\nbus = 4\ncopies = 2\nreplaces = 0.1\n'
        "transformer = {rating_mva = 8, x_pu = 0.07, r_pu = 0.006, tap = 0.97}"
    )
    result = gridward.pf(study(entry, case="main.json"))
    assert result.buses.vm_pu.to_numpy() == pytest.approx(net.res_bus.vm_pu, abs=1e-7)
    assert result.buses.va_deg.to_numpy() == pytest.approx(net.res_bus.va_degree, abs=1e-5)
    assert result.buses.name[217] == "bw#2/17"
    sums = result.table("feeders")
    assert sums.import_mw.to_numpy() == pytest.approx(net.res_trafo.p_hv_mw, abs=1e-6)
    assert sums.import_mw.to_numpy() == pytest.approx(3.715 - 0.4 + sums.losses_mw)
    assert sums.replaced_mw.tolist() == pytest.approx([4.5, 4.5])


def test_every_table_and_position_of_a_grid_is_merged():
    """A new column of positions must be listed, or a feeder's would point into the main grid."""
    tables = {f.name: f.type for f in fields(Grid) if issubclass(type(f.type), type)}
    tables = {name: kind for name, kind in tables.items() if issubclass(kind, Columns)}
    assert set(tables) == set(merge.POSITIONS)
    for name, kind in tables.items():
        whole = {column.name for column in fields(kind) if column.type == Ints}
        assert whole - {"area", "kind", *merge.NUMBERS} == set(merge.POSITIONS[name])


@pytest.mark.parametrize(
    ("parts", "left_mw", "replaced_mw"),
    [
        ([""], 0, [74]),
        (["replaces = 0"], 74, [0]),
        (["replaces = 0.25\ncopies = 2"], 55.5, [9.25, 9.25]),
        (['replaces = "own_load"\ncopies = 2'], 62, [6, 6]),
        (["", "replaces = 0.5", ""], 0, [18.5, 37, 18.5]),
    ],
)
def test_the_load_that_is_replaced(study, parts, left_mw, replaced_mw):
    entries = (f'name = "f{n}"\ncase = "feeder.m"\nbus = 4\n{part}' for n, part in enumerate(parts))
    grid = gridward.load(study(*entries))
    assert grid.buses.loc[4, ["load_mw", "load_mvar"]].tolist() == pytest.approx(
        [left_mw, left_mw * 15 / 74]
    )
    assert grid.feeders.replaced_mw.tolist() == pytest.approx(replaced_mw)
    is_far = any("far from what they replace" in warning for warning in grid.warnings)
    assert is_far == (replaced_mw[0] not in (0, 6))


def test_sums_by_feeder_add_up_and_outlive_an_outage():
    grid = gridward.load("rts24-feeders")
    first, second = grid.feeders.offset.iloc[:2]
    result = gridward.score(
        grid.without(buses=[first + 9]).without(buses=range(second + 1, second + 10))
    )
    sums = result.table("feeders")
    assert sums.buses.iloc[:3].tolist() == [8, 0, 9]
    assert sums.generation_mw.iloc[:3].tolist() == pytest.approx([3, 0, 4.5], abs=1e-3)
    assert sums.import_mw.to_numpy() == pytest.approx(
        sums.load_mw + sums.losses_mw - sums.generation_mw, abs=1e-4
    )
    scores = result.table("feeder_scores")
    assert scores.highest_cq.iloc[0] == result.scores.cq.loc[first : second - 1].max()
    assert scores.highest_cq.isna().tolist() == [at == 1 for at in range(40)]


def test_each_feeder_has_the_risk_of_its_own_buses(study):
    inventory = f"bus,device,cvss\ntown#2/9,rtu,{OPEN}\n"
    settings = {"harm.ac_buses": 0, "harm.ac_worst": 0}
    result = gridward.risk(
        study(TOWN + "bus = 4\ncopies = 2", inventory=inventory), settings=settings
    )
    stations = {row["bus"]: row["risk_mw"] for row in result.document["stations"]}
    sums = [sum(mw for bus, mw in stations.items() if bus // 100 == copy) for copy in (1, 2)]
    assert result.document["feeder_risks"] == [
        {"feeder": f"town#{copy}", "risk_mw": pytest.approx(mw)} for copy, mw in enumerate(sums, 1)
    ]
    opened = next(row for row in result.document["attacks"] if row["name"] == "substation 209")
    load_mw = next(row["load_mw"] for row in result.document["buses"] if row["bus"] == 209)
    assert load_mw > 0 and stations[209] == pytest.approx(opened["probability"] * load_mw, abs=1e-3)
    assert sums[1] - sums[0] == pytest.approx(stations[209] - stations[109], abs=1e-3)


def test_an_inventory_names_one_bus_or_a_fleet(study):
    inventory = (
        "bus,device,cvss,controls,operates\n"
        f"Town#2 / 4,one,{OPEN},,\n"
        f"town#*/7,inverter,{OPEN},,\n"
        f",gateway,{OPEN},town#1/9 5,\n"
        f",cloud,{OPEN},,units at town#3/4; branch town#3/8-9\n"
    )
    result = gridward.score(study(TOWN + "bus = 4\ncopies = 3", inventory=inventory))
    opened = result.scores.query("probability > 0.3").index
    assert opened.tolist() == [5, 107, 109, 204, 207, 304, 307]


def test_risk_says_that_a_feeder_lives_on_when_it_is_cut_off(study):
    path = study(TOWN + "bus = 2\nreplaces = 0", case=pglib_case("5_pjm"))
    result = gridward.risk(path)
    lost = result.attacks.set_index("name").load_lost_mw
    assert lost["substation 101"] == pytest.approx(6 - 4.5, abs=0.02)
    for found in (result, gridward.secure(path)):
        assert sum("generators (4.5 MW) are taken to keep" in w for w in found.warnings) == 1
    assert not any("feeder" in w for w in gridward.risk(pglib_case("5_pjm")).warnings)


def test_a_fleet_is_scored_and_capped_as_a_plant_at_its_bus(study):
    inventory = f"bus,device,cvss\ntown#*/7,a,{OPEN}\ntown#*/9,b,{OPEN}\n"
    path = study(TOWN + "bus = 15\ncopies = 50", inventory=inventory)
    result = gridward.run(path, settings={"score.impact_scale": "none"}, rho=0.02, select="all")
    scores, buses = result.traditional.scores, result.traditional.buses
    fleet = (scores.probability * buses.generation_mw).loc[100:]
    central = scores.loc[15, ["factors.bc", "factors.cc", "factors.ebc"]].sum()
    total = buses.generation_mw.sum()
    assert scores["factors.qcr"][107] == pytest.approx(central * fleet.sum() / total)
    assert scores["factors.qcr"][104] == pytest.approx(
        scores.probability[104] * central * 225 / total, rel=1e-4
    )
    assert {107, 5009} <= set(result.actions.bus)


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("town/4", r"as in 'town#1/4', or all: 'town#\*/4'"),
        ("twon#1/4", "Did you mean 'town#1'"),
        ("town#1/104", "the feeder 'town#1' has no bus '104'"),
    ],
)
def test_a_name_that_could_mislead_is_refused(study, cell, words):
    with pytest.raises(InputError, match=words):
        gridward.check(study(TOWN + "bus = 4\ncopies = 2", inventory=f"bus,device\n{cell},a\n"))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        (TOWN + "bus = 99", "line 3, feeders.entry 1: rts24.m has no bus 99"),
        (TOWN + "bus = [4, 4]", "listed twice"),
        (TOWN + "bus = true", "Give a bus's number"),
        (TOWN + "bus = 4\ncopys = 2", "line 7.*Did you mean 'copies'"),
        (TOWN + "bus = 4\ncopies = 0", "0 is not allowed"),
        (TOWN + "bus = 4\ncopies = 900000", "Use fewer copies"),
        (TOWN + "bus = 4\nreplaces = 40", "a fraction"),
        (TOWN + 'bus = 4\ncopies = 13\nreplaces = "own_load"', "more than the 74 MW"),
        (TOWN + "bus = 4\ntransformer = {rating_mva = 10, x_pu = 8}", "x_pu"),
        (TOWN + "bus = 4\n[[feeders]]\n" + TOWN + "bus = 5", "an earlier feeder"),
        ('name = "a/b"\ncase = "feeder.m"\nbus = 4', "Begin with a letter"),
        ('name = "a"\ncase = "none.m"\nbus = 4', "none.m"),
    ],
)
def test_a_wrong_entry_is_named(study, entry, words):
    with pytest.raises(InputError, match=words):
        gridward.check(study(entry))


def test_watch_follows_the_entries_and_their_cases(study, tmp_path):
    updates = gridward.watch(study(TOWN + "bus = 4"), interval_s=0.01)
    assert len(next(updates).scores) == 33
    study(TOWN + "bus = 4\ncopies = 2")
    before = next(updates).scores
    assert len(before) == 42
    (tmp_path / "feeder.m").write_text(FEEDER.read_text().replace("\t0.9\t0.18", "\t1.9\t0.18"))
    assert next(updates).scores.cq[209] != before.cq[209]


def test_a_saved_study_keeps_its_feeders(tmp_path):
    from gridward.api.source import locate
    from gridward.formats.study.study_file import study_file_text

    (tmp_path / "saved.toml").write_text(study_file_text(locate("rts24-feeders")[0], tmp_path))
    assert gridward.load(tmp_path / "saved.toml").buses.equals(gridward.load("rts24-feeders").buses)


def test_a_feeders_exposure_counts_what_its_dc_line_delivers(study, tmp_path):
    line = "mpc.dcline = [2 8 1 1 1 0 0 1 1 1 1 -1 1 -1 1 0 0];\n"
    (tmp_path / "feeder.m").write_text(FEEDER.read_text() + line)
    document = gridward.score(study(TOWN + "bus = 3")).document
    probability = {row["bus"]: row["probability"] for row in document["scores"]}
    in_feeder = {bus for bus in probability if bus > 24}
    (assumed,) = {probability[bus] for bus in in_feeder}
    (town,) = document["feeder_scores"]
    assert town["exposed_mw"] == pytest.approx(assumed * (3 * 1.5 + 1), rel=1e-5)
