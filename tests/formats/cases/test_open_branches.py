import hashlib

import numpy as np
import pandapower as pp
import pytest
from builders import RTS24, pglib_case
from formats.cases.test_write_case import matrices, solved_by_peer
from pandapower import networks

import gridward
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.formats.cases.writers.solved_case import SolvedCase
from gridward.formats.cases.writers.write import write_case
from gridward.grid.contingency import Contingency
from gridward.grid.settings import CaseSettings

pytestmark = pytest.mark.filterwarnings("ignore")

ENDINGS = (".m", ".mat", ".raw", ".json")


def write_with_open(source, target, choose):
    grid = read_case(source)
    state = solve_opf(Contingency(choose(grid)).apply(grid).grid).state
    digest = hashlib.sha256(source.read_bytes()).hexdigest()
    written = write_case(SolvedCase(state, grid, source, digest, [source], CaseSettings()), target)
    return state, written


def a_twin_and_a_transformer(grid):
    ends = grid.branch_buses.tolist()
    return len(ends) - 1 - ends[::-1].index([18, 21]), int(
        np.flatnonzero(grid.branches.tap != 1)[1]
    )


def statuses(path):
    if path.suffix == ".json":
        net = pp.from_json(str(path))
        return [*net.line.in_service, *net.trafo.in_service]
    if path.suffix == ".raw":
        return None
    return matrices(path)["branch"][:, 10].astype(bool).tolist()


@pytest.mark.parametrize("in_place", [True, False])
@pytest.mark.parametrize("ending", ENDINGS)
def test_open_branches_are_written_out_of_service(tmp_path, ending, in_place):
    source = gridward.opf(RTS24).write_case(
        tmp_path / f"source{ending if in_place else '.mat' if ending == '.m' else '.m'}"
    )
    target = tmp_path / f"open{ending}"
    state, written = write_with_open(source.path, target, a_twin_and_a_transformer)
    assert any("only those that the result opens" in w for w in written.warnings) != in_place
    assert sorted(read_case(target).branch_buses.tolist()) == sorted(
        state.grid.branch_buses.tolist()
    )
    if ending == ".raw":
        assert len(target.read_text().splitlines()) == len(
            gridward.opf(source.path)
            .write_case(tmp_path / "closed.raw")
            .path.read_text()
            .splitlines()
        )
    else:
        closed = statuses(target)
        assert (len(closed), sum(closed)) == (38, 36)
        np.testing.assert_allclose(solved_by_peer(target), state.voltage, rtol=0, atol=1e-5)


def test_one_of_pandapowers_parallel_circuits_is_opened(tmp_path):
    net = networks.case9()
    net.line.loc[1, "parallel"] = 3
    pp.to_json(net, str(tmp_path / "net.json"))
    write_with_open(tmp_path / "net.json", tmp_path / "open.json", lambda g: (len(g.branches) - 1,))
    lines = pp.from_json(str(tmp_path / "open.json")).line
    assert lines.parallel[1] == 2
    assert lines.in_service.all()


def test_a_new_case_keeps_no_shunt_of_an_open_transformer(tmp_path):
    """RAW holds a transformer's charging as bus shunts, which must go with it."""
    grid = read_case(pglib_case("14_ieee"))
    at = int(np.flatnonzero(grid.branches.tap != 1)[1])
    legs = grid.branches.b_to_pu + 0.05 * (np.arange(len(grid.branches)) == at)
    grid = grid.unchecked(branches=grid.branches.changed(b_from_pu=legs, b_to_pu=legs))
    state = solve_opf(Contingency((at,)).apply(grid).grid).state
    write_case(SolvedCase(state, grid, None, None, [], CaseSettings()), tmp_path / "new.raw")
    np.testing.assert_allclose(
        gridward.pf(tmp_path / "new.raw").buses.vm_pu, state.vm_pu, atol=1e-5
    )
