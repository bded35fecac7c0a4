import numpy as np
import pytest
from numpy.testing import assert_allclose
from raw_cases import raw

import gridward
from gridward.base.errors import InputError
from gridward.formats.cases.psse.inl import with_participation
from gridward.formats.cases.psse.rop import with_rop_costs

CASE = raw(
    bus="1,'A',220,3\n2,'B',110,2\n3,'C',20",
    branch="1,2,'1',0,0.1\n2,3,'1',0,0.2",
    generator="1,'G1',0,0,99,-99,1.02,0,120,0,0.25,0,0,1,1,100,200,0\n"
    "2,'1 ',10,0,99,-99,1.01,0,60,0,0.25,0,0,1,1,100,30,0\n"
    "2,'2 ',10,0,99,-99,1.01,0,30,0,0.25,0,0,1,1,100,9999,0",
)


def rop(**parts):
    parts = {
        "machines": "2, 2, 1, 3\n1, 'g1', 1.0, 1\n2, '1 ', 1, 2",
        "dispatch": "1,200,0,2.0,1,1,7\n2,30,0,1,2,1,7\n3,15,0,1,3,1,7",
        "linear": "7, LINEAR 1, 3\n0, 0\n20, 200\n30, 900",
        "quadratic": "7,'Q',5,2\n0,1\n10,3",
        "polynomial": "7,'P',50,10,0.1,0,0",
    } | parts
    form = "0\n0\n0\n0\n0\n{machines}\n0\n{dispatch}\n0\n0\n0\n0\n{linear}\n0\n{quadratic}\n0\n"
    return (form + "{polynomial}\n0 / end\nQ").format(**parts)


@pytest.fixture
def apply(read, tmp_path):
    def apply(reader, text):
        (tmp_path / "file").write_text(text)
        return reader(read(CASE, "case.raw"), tmp_path / "file")

    return apply


def test_the_three_kinds_of_cost(apply):
    grid = apply(with_rop_costs, rop())
    assert_allclose(grid.active_costs.at(np.array([10, 25, 10])), [2 * 160, 550, 5 + 10 + 10])
    assert grid.generators.p_max_mw.tolist() == [200, 30, 15]
    assert len(grid.warnings) == 1  # the case's, about PT


def test_the_optimum_by_arithmetic(tmp_path):
    (tmp_path / "case.raw").write_text(CASE)
    (tmp_path / "case.ROP").write_text(rop())
    result = gridward.opf(tmp_path / "case.raw", costs=tmp_path / "case.ROP")
    # 50 MW and no losses: the last unit is full, the second at its kink, the first has the rest.
    assert result.cost == pytest.approx(2 * (50 + 150 + 22.5) + 200 + (5 + 15 + 22.5), rel=1e-6)


def test_an_incremental_cost_of_several_pieces(apply):
    grid = apply(with_rop_costs, rop(quadratic="7,'Q',5,4\n0,1\n10,3\n10,4\n20,8"))
    assert grid.active_costs.at(np.array([0, 0, 15]))[2] == pytest.approx(25 + 20 + 5)


def test_machines_that_split_a_table(apply):
    grid = apply(with_rop_costs, rop(machines="1,G1,1,1\n2,1,0.8,2\n2,2,0.2,2"))
    assert grid.active_costs.at(np.array([0, 20, 5]))[1:].sum() == pytest.approx(550)
    assert "share a dispatch table" in grid.warnings[1]
    assert "which is kept, for: generator 2 at bus 2" in grid.warnings[2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (rop(machines="2,9,1,1"), r"line 6: generator 9 at bus 2 .*id '2' \(row 3\)"),
        (rop(machines="1,G1,1,1"), "no cost for generator 2 at bus 2, generator 3"),
        (rop(machines="1,G1,1,1\n1,G1,1,2"), "line 7: line 6 names this generator too"),
        (rop(machines="1,G1,1,8"), "no active power dispatch table 8"),
        (rop(linear="7,'L',3\n0,0\n20,200"), "NPAIRS is 3"),
        (rop(linear="7,'L',2\n20,0\n0,200"), "do not rise in power"),
        (rop(polynomial="7,'P',1,1,1,2,0.1"), "exponential"),
        (rop(polynomial="7,'P',1,x"), "COSTLIN is 'x'"),
        (rop().partition(",0.1,")[0], "cut short"),
        ("bus,c1\n1,20", "no generator dispatch data"),
    ],
)
def test_faults_of_a_rop_file(apply, text, message):
    with pytest.raises(InputError, match=message):
        apply(with_rop_costs, text)


def test_participation_factors(apply):
    grid = apply(with_participation, "2, 2, 4, 1, 0, 30, 0\n1 'G1' 4 1 0 10 0 / note\n0\nQ")
    assert grid.generators.participation.tolist() == [10, 0, 30]
    assert "no part in sharing an imbalance: generator 2 at bus 2" in grid.warnings[1]


def test_a_distributed_slack_shares_by_the_study_files_factors(tmp_path):
    (tmp_path / "case.raw").write_text(CASE)
    (tmp_path / "case.inl").write_text("1,G1,4,1,0,1\n2,1,4,1,0,2\n2,2,4,1,0,0")
    study = tmp_path / "study.toml"
    study.write_text('version = 1\ncase = "case.raw"\nparticipation = "case.inl"')
    result = gridward.pf(study, distributed_slack=True)
    assert_allclose(result.generators["p_mw"], [10, 30, 10], atol=1e-6)


def test_droops_are_not_taken_for_factors(apply):
    grid = apply(with_participation, "1,G1,4,1,0,0.04\n2,1,4,1,0,0.05\n2,2,4,1,0,0")
    assert_allclose(grid.generators.participation, [120 / 0.04, 60 / 0.05, 0])
    assert "MBASE / R" in grid.warnings[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,G1,4,1,0,-1", "R is -1"),
        ("1,G1,4,1", "R is missing"),
        ("9,1,4,1,0,1", "no such bus"),
        ("1,G1,4,1,0,1\n0\n2,1,4,1,0,1", "line 3: this follows the 0"),
        ("", "no generator in service has a participation factor"),
    ],
)
def test_faults_of_an_inl_file(apply, text, message):
    with pytest.raises(InputError, match=message):
        apply(with_participation, text)


def test_limits_from_a_rop_file_leave_the_written_case_its_own_text(tmp_path):
    (tmp_path / "case.raw").write_text(CASE)
    (tmp_path / "case.rop").write_text(rop())
    result = gridward.opf(tmp_path / "case.raw", costs=tmp_path / "case.rop")
    text = result.write_case(tmp_path / "out.raw").path.read_text()
    assert text.count("\n") == CASE.count("\n")
    assert ",100,9999,0\n0 / end of generator" in text
