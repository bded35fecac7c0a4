from dataclasses import replace

import pytest
from builders import RTS24

import gridward
from gridward.base.errors import InputError
from gridward.formats.cases.read import read_case
from gridward.formats.readers.measurements import read_measurements

EXAMPLE = RTS24.parent / "measurements.csv"


@pytest.fixture
def read(tmp_path):
    def run(text, **changes):
        (tmp_path / "m.csv").write_text(text)
        return read_measurements(tmp_path / "m.csv", replace(read_case(RTS24), **changes))

    return run


def test_units_are_converted_with_their_sigmas(read):
    readings = read(
        "type,bus,value,sigma,unit\nvm,1,144.9,1.38,kV\nvm,11,102,,%\nva,1,0.5,,rad\n"
        "p_load,1,108000,500,kW\nq_load,1,0.22,,p.u.\n"
    ).readings
    assert readings.value == pytest.approx([1.05, 1.02, 28.647890, 108, 22])
    assert readings.sigma[[0, 3]] == pytest.approx([0.01, 0.5])


def test_a_flow_names_its_branch_by_far_bus_or_by_row(read):
    readings = read("type,bus,to_bus,branch,value\np_flow,9,3,,1\np_flow,21,15,26,2\n").readings
    assert (readings.bus.tolist(), readings.element.tolist()) == ([8, 20], [5, 25])


def test_every_fault_is_named_together(read):
    with pytest.raises(InputError) as caught:
        read(
            "type,bus,to_bus,generator,value,sigma,unit\n"
            "vm,99,,,1,,\np_flw,1,2,,1,,\np_flow,1,9,,1,,\np_flow,15,21,,1,,\np_flow,1,,,1,,\n"
            "p_generation,3,,,1,,\np_generation,1,,2,1,,\nvm,1,,,1,0,\np_load,1,,,1,,kV\n"
            "p_load,1,2,,1,,\nvm,2,,,high,,\n"
        )
    expected = [
        *("no bus 99", "Did you mean 'p_flow'", "no branch in service runs from bus 1 to bus 9"),
        *("'branch': 25, 26", "needs its branch", "bus 3 has no generator"),
        *("generator 2 is not in service at bus 1", "positive standard", "not a unit of p_load"),
        *("only a flow", "not a number"),
    ]
    assert len(caught.value.faults) == len(expected)
    for row, (fault, words) in enumerate(zip(caught.value.faults, expected, strict=True), 2):
        assert words in str(fault) and f"row {row}" in fault.place


@pytest.mark.parametrize(
    ("rows", "unit"), [("vm,1,139\nvm,2,141", "kV"), ("vm,1,1\np_load,1,108000", "kW")]
)
def test_an_unstated_wrong_unit_is_refused(read, rows, unit):
    with pytest.raises(InputError, match=f"in {unit}"):
        read(f"type,bus,value\n{rows}\n")


def test_a_log_gives_each_meters_newest_reading(read):
    found = read(
        "time,type,bus,value\n2025-10-26T02:59+02:00,vm,1,1.01\n2025-10-26T02:01+01:00,vm,1,1.02\n"
        "2025-10-26T02:58+02:00,vm,2,1.03\n2025-10-26T02:01+02:00,vm,3,1.04\n"
    )
    assert found.readings.value.tolist() == [1.02, 1.03]
    assert found.time == "2025-10-26T02:01:00+01:00"
    assert "1 earlier row" in found.warnings[0] and "newest (row 3): 5" in found.warnings[1]


def test_rows_that_are_left_out_or_repeated_are_named(read):
    found = read("type,bus,value,valid\nvm,1,1,yes\nvm,2,0,no\nvm,3,,\nvm,1,1.01,\n")
    assert found.readings.value.tolist() == [1, 1.01]
    said = " ".join(found.warnings)
    assert "not valid: 3" in said and "without a value: 4" in said and "same as row 2" in said


def test_powers_of_buses_joined_by_a_switch_add_up(read):
    found = read(
        "type,bus,to_bus,value,sigma\np_load,3,,100,3\np_load,30,,80,4\np_flow,3,30,80,1\n",
        aliases={30: 3},
    )
    assert (found.readings.value.tolist(), found.readings.sigma.tolist()) == ([180], [5])
    assert "flows through closed switches" in found.warnings[0]


def test_run_dispatches_for_the_estimated_loads_and_names_the_example_error():
    document = gridward.run("rts24", measurements=EXAMPLE).document
    assert document["traditional"]["load_mw"] == pytest.approx(0.95 * 2850, abs=5)
    (bad,) = document["estimation"]["bad_data"]
    assert (bad["bus"], bad["type"]) == (16, "p_flow")
    assert bad["value"] - bad["estimated"] == pytest.approx(40, abs=3)


def test_bad_data_can_raise_a_probability():
    settings = {"estimation.suspect_probability": 0.9}
    scores = gridward.score("rts24", measurements=EXAMPLE, settings=settings).scores
    assert scores.loc[16, ["probability", "probability_basis"]].tolist() == [0.9, "bad_data"]


def test_a_unit_by_bus_and_id(read):
    assert read("type,bus,machine_id,value\np_generation,7,1,9\n").readings.element.tolist() == [2]
    with pytest.raises(InputError, match=r"no such id.*id '1' \(row 3\)"):
        read("type,bus,machine_id,value\np_generation,7,2,9\n")
