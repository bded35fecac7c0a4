from dataclasses import replace

import numpy as np
import pytest
from builders import random_grid

from gridward.base.errors import InputError
from gridward.formats.tables.coordinates import with_coordinate_table
from gridward.formats.tables.costs import with_cost_table
from gridward.formats.tables.factors import read_factor_table

PRICED = (
    random_grid(0, size=4)
    .with_buses(number=[1, 2, 3, 4])
    .with_generators(bus=[0, 1, 1], label=["1", "1", "G2"])
)
GRID = replace(PRICED, active_costs=None, aliases={9: 1})


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "t.csv").write_text(text)
        return tmp_path / "t.csv"

    return file


def problems(read, *arguments):
    with pytest.raises(InputError) as refusal:
        read(*arguments)
    return [f"{fault.place}: {fault.problem}" for fault in refusal.value.faults]


@pytest.mark.parametrize(
    ("text", "at_10_mw"),
    [
        ("generator,c2,c1,c0\n1,0.5,20,7\n2,,30,\n3,,0,", [257, 300, 0]),
        ("bus;cost per MWh\n1;20,5\n2;30", [205, 300, 300]),
        ("bus,id,c1,p_mw,cost\n1,,2\n2,1,3\n2,g2,,20,100\n2,G2,,0,40", [20, 30, 70]),
    ],
)
def test_costs(file, text, at_10_mw):
    grid = with_cost_table(GRID, file(text))
    assert grid.active_costs.at(np.full(3, 10.0)).tolist() == at_10_mw


def test_a_generator_without_a_row_keeps_its_cost_or_is_refused(file):
    grid = with_cost_table(PRICED, file("bus,c1\n2,30"))
    assert grid.active_costs.polynomial[0].tolist() == PRICED.active_costs.polynomial[0].tolist()
    assert "own cost is kept for generator 1 at bus 1" in grid.warnings[0]
    assert problems(with_cost_table, GRID, file("bus,c1\n2,30")) == [
        ": there is no cost for generator 1 at bus 1"
    ]


def test_faults_of_a_cost_table(file):
    text = "generator,bus,c1,cost\n1,,5\n1,,6\n2,,,40\n,3,1\n8,,1\n,,1\n3,,x"
    assert problems(with_cost_table, GRID, file(text)) == [
        "row 3: generator 1 at bus 1 has more than one cost",
        "row 4: the cost of generator 2 at bus 2 is not complete",
        "row 5: random-0 has no generator at bus 3",
        "row 6: random-0 has no generator 8",
        "row 7: it names no generator",
        "row 8, column 'c1': 'x' is not a number",
    ]
    assert problems(with_cost_table, GRID, file("bus,linaer\n1,2")) == [
        "row 1, column 'linaer': no column of this name is known"
    ]


def test_coordinates(file):
    grid = with_coordinate_table(GRID, file("Bus,Lat,Lon\n2,48.1,7.5\n9,48,7\n3,,"))
    np.testing.assert_array_equal(grid.buses.x, [7, 7.5, np.nan, np.nan])
    assert grid.geographic
    assert grid.warnings == ("t.csv: it has no position for buses 3, 4.",)
    assert not with_coordinate_table(GRID, file("bus,x,y\n1,500,500")).geographic
    assert problems(with_coordinate_table, GRID, file("bus,lon,lat\n1,7,120\n1,7,")) == [
        "row 2, column 'lat': 120 is not a latitude",
        "row 3, column 'bus': bus 1 is also in row 2",
        "row 3, column 'lat': it is empty",
    ]


def test_factors(file):
    text = "bus,name,Flood risk,age\n3,C,0.5,\n1,A,0.1,1\n9,A2,0.2,1"
    factors, warnings = read_factor_table(file(text), GRID)
    assert list(factors) == ["flood_risk", "age"]
    np.testing.assert_array_equal(factors["flood_risk"], [0.2, np.nan, 0.5, np.nan])
    assert "largest is used at bus 1" in warnings[0]
    assert problems(read_factor_table, file("bus,age\n1,40\n77,0"), GRID) == [
        "row 2, column 'age': 40 is outside 0 to 1",
        "row 3, column 'bus': random-0 has no bus 77",
    ]


def test_a_coefficient_under_two_names_is_refused(file):
    found = problems(with_cost_table, PRICED, file("generator,c1,linear\n1,30,99\n"))
    assert found == ["row 1, column 'linear': it means the same as 'c1'"]


def test_a_cost_for_a_plant_with_no_pmin_gets_a_warning(file):
    grid = PRICED.with_generators(p_min_mw=[0, -np.inf, 0])
    warning = with_cost_table(grid, file("generator,c1\n1,5\n2,5\n3,5\n")).warnings[-1]
    assert warning.endswith("drawing power at generator 2 at bus 2.")


@pytest.mark.parametrize("unknown", ["NaN", "n/a", "NULL"])
def test_an_unknown_coefficient_is_no_zero(file, unknown):
    with pytest.raises(InputError, match=f"row 3, column 'c1': '{unknown}' is not a number"):
        with_cost_table(PRICED, file(f"generator,c2,c1,c0\n1,,5,-\n2,0.1,{unknown},600\n"))


@pytest.mark.parametrize(
    "text",
    [
        "bus;longitude;latitude\n1;-96.815;30.675",
        'bus,lon,lat\n1,"-96,815","30,675"',
        "bus;lon;lat\n1;-96.815;30.675\n2;-96,5;30,5",
    ],
)
def test_no_degree_is_in_the_thousands(file, text):
    buses = with_coordinate_table(GRID, file(text)).buses
    assert (buses.x[0], buses.y[0]) == (-96.815, 30.675)


def test_a_drawing_position_may_be_in_the_thousands_and_a_factor_may_not(file):
    assert "could be" in str(problems(with_coordinate_table, GRID, file("bus;x;y\n1;1.250;2")))
    assert read_factor_table(file("bus;age\n1;1.000"), GRID)[0]["age"][0] == 1
