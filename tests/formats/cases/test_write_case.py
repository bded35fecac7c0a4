import hashlib
import io
import json
import os
import re

import numpy as np
import pandapower as pp
import pytest
from builders import pglib_case
from pandapower import networks
from pypower.ppoption import ppoption
from pypower.runpf import runpf
from raw_cases import raw
from scipy.io import loadmat, savemat

import gridward
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.formats.cases.writers.solved_case import SolvedCase
from gridward.formats.cases.writers.write import write_case
from gridward.formats.study.examples import bundled_examples
from gridward.grid.settings import CaseSettings

pytestmark = [
    pytest.mark.filterwarnings("ignore::DeprecationWarning:pandapower"),
    pytest.mark.filterwarnings("ignore::FutureWarning:pandapower"),
    pytest.mark.filterwarnings("ignore::PendingDeprecationWarning"),
    # PYPOWER divides by the range of reactive limits, which may be infinite.
    pytest.mark.filterwarnings("ignore::RuntimeWarning:pypower"),
]


def matrices(path):
    """Without gridward's reader."""
    if path.suffix == ".mat":
        return loadmat(path, simplify_cells=True)["mpc"]
    text = re.sub("%.*", "", path.read_text())
    case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = ([\d.]+)", text)[1])}
    for name, body in re.findall(r"mpc\.(bus|gen|branch) = \[(.*?)\]", text, re.DOTALL):
        case[name] = np.loadtxt(io.StringIO(body.replace(";", "")), ndmin=2)
    return case


def solved_by_peer(path):
    """Complex voltages in the file's order."""
    if path.suffix == ".json":
        net = pp.from_json(str(path))
        pp.runpp(net, numba=False)
        vm_pu, va_deg = net.res_bus.loc[net.bus.index, ["vm_pu", "va_degree"]].to_numpy().T
    else:
        case = matrices(path)
        case["gen"] = np.pad(np.atleast_2d(case["gen"]), [(0, 0), (0, 11)])[:, :21]
        case["bus"][:, 7] = 1
        result, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        assert converged
        vm_pu, va_deg = result["bus"][:, 7:9].T
    return vm_pu * np.exp(1j * np.radians(va_deg))


def voltages(tables):
    return (tables.buses.vm_pu * np.exp(1j * np.radians(tables.buses.va_deg))).to_numpy()


def assert_gives_back(tables, path, peer=True):
    ours = voltages(tables)
    if peer:
        np.testing.assert_allclose(solved_by_peer(path)[: len(ours)], ours, rtol=0, atol=1e-5)
    again = gridward.pf(path)
    np.testing.assert_allclose(
        np.sort(again.generators.p_mw), np.sort(tables.generators.p_mw), atol=1e-3
    )


@pytest.fixture(scope="module")
def _feeder():
    """Invented, with bus 0, iron losses, a vector group, scaling and a curve in its costs."""
    net = pp.create_empty_network(sn_mva=10)
    pp.create_buses(
        net, 4, [110, 20, 20, 20], min_vm_pu=0.9, max_vm_pu=1.1, name=["A", "it's", "C", "D"]
    )
    pp.create_ext_grid(net, 0, 1.02, 5, min_p_mw=0, max_p_mw=50)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV", tap_pos=1, shift_degree=0)
    pp.create_lines(net, [1, 2], [2, 3], 3, "NA2XS2Y 1x240 RM/25 12/20 kV")
    net.trafo["shift_degree"] = 30.0
    limits = {"min_p_mw": 0, "max_p_mw": 3, "min_q_mvar": -1, "max_q_mvar": 1, "controllable": True}
    pp.create_gen(net, 2, 1, 1.0, scaling=0.5, **limits)
    pp.create_sgen(net, 3, 1, scaling=0, **limits)
    pp.create_storage(net, 3, 0.5, 9, **limits | {"min_p_mw": -1})
    pp.create_load(net, 3, 7, 2, scaling=0.9)
    pp.create_poly_cost(net, 0, "ext_grid", 30)
    pp.create_poly_cost(net, 0, "gen", 10, cp2_eur_per_mw2=5)
    pp.create_pwl_cost(net, 0, "sgen", [[0, 2, 5], [2, 3, 50]])
    net["notes"] = "kept"
    return net


@pytest.mark.parametrize("ending", [".m", ".mat", ".json"])
@pytest.mark.parametrize("source", ["rts24", pglib_case("89_pegase")], ids=["rts24", "pegase"])
def test_peers_solve_a_written_optimum_to_our_voltages(tmp_path, source, ending):
    result = gridward.opf(source)
    path = result.write_case(tmp_path / f"out{ending}").path
    assert_gives_back(result, path)
    assert gridward.opf(path).document["cost"] == pytest.approx(result.document["cost"], rel=1e-6)


@pytest.mark.parametrize("ending", [".m", ".json"])
def test_a_pandapower_network_in_either_format(tmp_path, _feeder, ending):
    result = gridward.opf(_feeder)
    path, warnings = result.write_case(tmp_path / f"out{ending}")
    if ending == ".m":
        assert any("bus 0 is 4" in warning for warning in warnings)
    assert_gives_back(result, path)
    assert gridward.opf(path).document["cost"] == pytest.approx(result.document["cost"], rel=1e-6)


def test_only_set_points_change_in_pandapower_json(tmp_path, _feeder):
    source = tmp_path / "net.json"
    pp.to_json(_feeder, str(source))
    path = gridward.opf(source).write_case(tmp_path / "out.json").path
    old, new = (json.loads(each.read_text())["_object"] for each in (source, path))
    assert list(old) == list(new)
    changed = {name for name in old if old[name] != new[name]}
    assert changed == {"gen", "sgen", "storage"}
    for name in changed:
        before, after = (json.loads(each[name]["_object"]) for each in (old, new))
        cells = zip(before["columns"], before["data"][0], after["data"][0], strict=True)
        columns = {column for column, was, now in cells if was != now}
        assert columns <= {"p_mw", "q_mvar", "vm_pu", "scaling"}


@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1250", "\r")],
)
def test_only_set_points_change_in_a_matpower_file(tmp_path, three_buses, encoding, line_end):
    text = three_buses.replace("mpc.gen = [", "%{\nmpc.gen = [1 2];\n%}\nmpc.gen = [ % Ťuk ]; 1 2")
    text = text.replace(" 30 50 0 80", " 7 1.50 2 3 -3 1 100 0 9 0;\n 30, 50 0 ... and\n 80")
    text = text.replace(" 2 0 0 3 0.01", " 2 0 0 3 0 0 0;\n 2 0 0 3 0.01") + "mpc.mine = [1 2];\n"
    source = tmp_path / "case.m"
    source.write_bytes(text.replace("\n", line_end).encode(encoding))
    result = gridward.opf(source)
    path, warnings = result.write_case(tmp_path / "out.m")
    assert not warnings
    old, new = (
        re.split(r"([ \r\n]+)", each.read_bytes().decode(encoding)) for each in (source, path)
    )
    changed = [before for before, after in zip(old, new, strict=True) if before != after]
    # VM at the slack, VM and VA at the others, and PG, QG and VG of the two units in service.
    assert changed == ["1", "1", "0", "1", "0", "60", "0", "1.02", "50", "0", "1.01"]
    assert path.read_bytes()[:3] == source.read_bytes()[:3]
    assert_gives_back(result, path, peer=False)


@pytest.mark.parametrize("ending", ["", "end\nfunction other\nend\n", "return\n"])
def test_statements_in_the_source_do_not_undo_the_set_points(tmp_path, three_buses, ending):
    text = three_buses + "mpc.gen(:, 9) = 3 * mpc.gen(:, 2);\nmpc.gen(:, 6) = 1;\n"
    source = tmp_path / "case.m"
    source.write_text(text + ending)
    result = gridward.opf(source)
    path = result.write_case(tmp_path / "out.m").path
    assert path.read_text().startswith(text) and path.read_text().endswith(ending)
    assert_gives_back(result, path, peer=False)
    assert gridward.pf(path).generators.p_max_mw.tolist() == [180, 150]


def test_a_mat_file_keeps_its_other_variables(tmp_path, three_buses):
    (tmp_path / "case.m").write_text(three_buses)
    case = matrices(tmp_path / "case.m") | {"remark": "kept"}
    savemat(tmp_path / "case.mat", {"mpc": case, "other": 7.0})
    result = gridward.pf(tmp_path / "case.mat")
    path = result.write_case(tmp_path / "out.mat").path
    assert (loadmat(path)["other"], matrices(path)["remark"]) == (7, "kept")
    np.testing.assert_array_equal(matrices(path)["branch"], case["branch"])
    assert_gives_back(result, path)


@pytest.mark.parametrize("ending", [".m", ".mat", ".json"])
def test_dc_lines_keep_their_schedule(tmp_path, three_buses, ending):
    source = tmp_path / "case.m"
    source.write_text(
        three_buses + "mpc.dcline = [7 1 1 5 0 0 0 1 1.02 -30 30 -9 9 -9 9 0.1 0.01];"
    )
    result = gridward.opf(source)
    assert_gives_back(
        result, result.write_case(tmp_path / f"out{ending}").path, peer=ending == ".json"
    )


@pytest.mark.parametrize("ending", [".m", ".json"])
def test_run_writes_the_secure_dispatch_with_statuses_and_estimated_loads(tmp_path, ending):
    meters = bundled_examples()["rts24"].with_name("measurements.csv")
    result = gridward.run("rts24", action="disconnect", measurements=meters)
    path = result.write_case(tmp_path / f"out{ending}").path
    assert_gives_back(result.constrained, path)
    units = gridward.pf(path).generators
    assert not units.in_service[units.bus == 16].any()
    assert units.p_max_mw[units.bus == 16].tolist() == [155]


def test_a_disconnected_pandapower_slack_is_replaced_and_loads_follow(tmp_path):
    net = networks.case9()
    net.load["const_z_p_percent"] = [20.0, 0, 0]
    source = tmp_path / "net.json"
    pp.to_json(net, str(source))
    studied = read_case(source)
    grid = studied.with_generators(in_service=[False, True, True])
    state = solve_opf(grid.with_buses(load_mw=grid.buses.load_mw * 0.9)).state
    digest = hashlib.sha256(source.read_bytes()).hexdigest()
    case = SolvedCase(state, studied, source, digest, [], CaseSettings())
    path, warnings = write_case(case, tmp_path / "out.json")
    assert "is now the slack" in warnings[0]
    np.testing.assert_allclose(np.abs(solved_by_peer(path)), state.vm_pu, atol=1e-3)
    assert read_case(path).buses.load_mw == pytest.approx(state.grid.buses.load_mw)


def test_no_spelling_of_an_input_is_overwritten(tmp_path, three_buses, monkeypatch):
    monkeypatch.chdir(tmp_path)
    source = tmp_path / "case.m"
    source.write_text(three_buses)
    (tmp_path / "soft.m").symlink_to(source)
    (tmp_path / "here").symlink_to(tmp_path)
    os.link(source, tmp_path / "hard.json")
    (tmp_path / "study.toml").write_text('version = 1\ncase = "soft.m"\n')
    for result in (gridward.pf("case.m"), gridward.pf("study.toml")):
        for name in (source, "case.m", "soft.m", "hard.json", "here/case.m", "new/../case.m"):
            with pytest.raises(gridward.InputError, match="never overwritten"):
                result.write_case(name)
    assert source.read_text() == three_buses
    source.write_text(three_buses + "% later\n")
    with pytest.raises(gridward.InputError, match="changed since it was read"):
        result.write_case("out.m")


def test_a_file_that_would_give_another_state_is_not_written(tmp_path, three_buses):
    """pandapower has no supply for an island that only a DC line feeds."""
    text = three_buses.replace("];\nmpc.gen =", " 9 2 5 1 0 0 1 1 0 230 1 1.1 0.9;\n];\nmpc.gen =")
    source = tmp_path / "case.m"
    source.write_text(text + "mpc.dcline = [1 9 1 5 0 0 0 1.02 1 0 30 -9 9 -9 9 0 0];")
    with pytest.raises(gridward.InputError, match="bus 9 would have no supply"):
        gridward.pf(source).write_case(tmp_path / "out.json")
    assert not (tmp_path / "out.json").exists()


@pytest.mark.parametrize("verb", ["pf", "opf", "run"])
def test_the_flag(tmp_path, cli, verb):
    path = tmp_path / "new" / "out.m"
    status, output, errors = cli(verb, "rts24", "--json", "--write-case", path)
    assert (status, json.loads(output)["status"]) == (0, "solved") and "Wrote the case" in errors
    assert len(matrices(path)["bus"]) == 24
    assert "names no format" in cli(verb, "rts24", "--write-case", tmp_path / "out.xlsx")[2]


def test_the_case_does_not_take_the_place_of_a_result(tmp_path, cli):
    assert cli("pf", "rts24", "--out", tmp_path, "--write-case", tmp_path / "pf.json")[0] == 2


def test_a_raw_file_is_written_anew_and_then_edited(tmp_path, _feeder):
    first = gridward.pf(_feeder).write_case(tmp_path / "first.raw").path
    first.write_bytes(first.read_bytes().replace(b"\n", b"\r\n") + b"@! kept\r\n")
    result = gridward.opf(first)
    path = result.write_case(tmp_path / "second.raw").path
    assert path.read_bytes().endswith(b"\r\n@! kept\r\n")
    assert_gives_back(result, path, peer=False)


def test_a_loaded_network_is_edited_unless_it_was_changed(tmp_path, _feeder):
    grid = gridward.load(gridward.load(_feeder))
    for source, keeps_its_own in ((grid, True), (grid.scale_load(1.1), False)):
        written = gridward.pf(source).write_case(tmp_path / "out.json")
        assert any("as gridward models it" in note for note in written.warnings) != keeps_its_own


def test_a_state_that_other_programs_would_leave_is_named(tmp_path):
    source = tmp_path / "low.raw"
    source.write_text(
        raw(
            bus="1,'A',230,3\n2,'B',230,1,1,1,1,0.894068,-0.70888\n"
            "3,'C',230,2,1,1,1,0.917087,13.30113",
            load="2,'1',1,1,1,400,0",
            generator="1,'1',4.08,26.296\n3,'1',400,75,75,75",
            branch="1,2,'1',0.02,0.4\n2,3,'1',0.002,0.05",
        )
    )
    for case, is_past in ((source, True), ("rts24", False)):
        notes = gridward.pf(case).write_case(tmp_path / "out.m").warnings
        assert any("past the nose" in note for note in notes) == is_past
