import numpy as np
import powerio
import pytest
from builders import pglib_case

from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.grid.power_flow.solve import solve_power_flow

CASE = pglib_case("14_ieee")


@pytest.mark.parametrize(
    ("form", "name"), [("psse-rawx", "a.rawx"), ("pslf", "a.epc"), ("powerworld", "a.aux")]
)
def test_other_formats_are_read_with_a_warning(read, form, name):
    grid = read(powerio.emit(powerio.parse(CASE), form).text, name)
    ours, plain = (solve_power_flow(each).state.vm_pu for each in (grid, read_case(CASE)))
    np.testing.assert_allclose(ours, plain, atol=1e-8)
    assert "powerio converted it" in grid.warnings[0]


def test_costs_survive(read):
    grid = read(powerio.emit(powerio.parse(CASE), "powermodels-json").text, "a.json")
    assert solve_opf(grid).cost == pytest.approx(2178.1, rel=1e-4)


def test_broken_json_names_its_line(faults):
    assert faults('{\n"bus": ', "a.json")[0].startswith("line 2: it is not valid JSON")
