import re

import numpy as np
import powerio
import pytest
from builders import pglib_case
from pypower.ppoption import ppoption
from pypower.runpf import runpf

from gridward.base.errors import InputError
from gridward.dispatch.opf import solve_opf
from gridward.formats.cases.read import read_case
from gridward.formats.cases.stored_state import Trust, checked_against_stored_state
from gridward.formats.tables.cells import BusFinder
from gridward.grid.power_flow.solve import solve_power_flow
from gridward.grid.settings import PowerFlowSettings

CASE = pglib_case("14_ieee")


@pytest.mark.parametrize(
    ("form", "name"), [("psse-rawx", "a.rawx"), ("pslf", "a.epc"), ("powerworld", "a.aux")]
)
def test_other_formats_are_read_with_a_warning(read, form, name):
    grid = read(powerio.emit(powerio.parse(CASE), form).text, name)
    assert grid.is_psse == (form == "psse-rawx")
    ours, plain = (
        solve_power_flow(each, PowerFlowSettings(reactive_limits=False)).state.vm_pu
        for each in (grid, read_case(CASE))
    )
    np.testing.assert_allclose(ours, plain, atol=1e-8)
    assert "powerio converted it" in grid.warnings[0]
    assert "could not be checked" in grid.warnings[-1]
    assert grid.branches.rates_current.any() == (form == "psse-rawx")  # its NXFRAT is 1


def test_costs_survive(read):
    grid = read(powerio.emit(powerio.parse(CASE), "powermodels-json").text, "a.json")
    assert solve_opf(grid).cost == pytest.approx(2178.1, rel=1e-4)


def test_broken_json_names_its_line(faults):
    assert faults('{\n"bus": ', "a.json")[0].startswith("line 2: it is not valid JSON")


# Invented. The voltages are PYPOWER's, for 60 + j20 at bus 7 and 40 MW from bus 30.
AUX = """DATA (Bus, [BusNum,BusName,BusNomVolt,BusSlack,BusPUVolt,BusAngle])
{
1 "North" 230 "YES" 1.02 0
30 "A name of more than twelve letters" 230 "NO" 1.01 @va30@
7 "Town" 230 "NO" @vm7@ @va7@
}
DATA (Gen, [BusNum,GenID,GenStatus,GenVoltSet,GenMWSetPoint,GenMWMax,GenMWMin,GenMVRMax,GenMVRMin,
   GenParFac,GenAGCAble,GenCostModel,GenFuelCost,GenFixedCost,GenIOA,GenIOB,GenIOC,GenVariableOM])
{
1 "G1" "Closed" 1.02 20 200 0 99 -99 4 "YES" "Cubic" 2 100 5 9 0.01 1.5 // a remark
30 "2" "Closed" 1.01 30 100 10 99 -99 3 "NO " "Piecewise Linear" 1 50 0 0 0 0
  <SUBDATA BidCurve>
    // MW  Price
    10 12
    40 30
  </SUBDATA>
30 "W" "Closed" 1.01 10 10 0 9 -9 1 "YES" "None" 0 0 0 0 0 0
}
DATA (Load, [BusNum,LoadID,LoadStatus,LoadSMW,LoadSMVR])
{
7 "1" "Closed" 60 20
}
DATA (Branch, [BusNum,BusNum:1,LineCircuit,LineStatus,LineR,LineX,LineC,LineAMVA,LineAMVA:1])
{
1 7 "1" "Closed" 0.02 0.2 0 100 120
30 7 "1" "Closed" 0.02 0.2 0 100 0
}
"""


@pytest.fixture(scope="module")
def aux():
    case = {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array(
            [
                [n, kind, p, p / 3, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]
                for n, kind, p in [(1, 3, 0), (30, 2, 0), (7, 1, 60)]
            ]
        ),
        "gen": np.array(
            [
                [n, p, 0, 99, -99, v, 100, 1, 200] + [0] * 12
                for n, p, v in [(1, 0, 1.02), (30, 40, 1.01)]
            ]
        ),
        "branch": np.array([[n, 7, 0.02, 0.2, 0, 0, 0, 0, 0, 0, 1, -360, 360] for n in (1, 30)]),
    }
    bus = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["bus"]
    values = {"@va30@": bus[1, 8], "@vm7@": bus[2, 7], "@va7@": bus[2, 8]}
    return re.sub("@\\w+@", lambda name: f"{values[name[0]]:.8f}", AUX)


def test_an_aux_file_keeps_its_costs_ids_and_names(read, aux):
    grid = read(aux, "a.aux")
    cubic, bids = 100 + 2 * (5 + 9 * 50 + 0.01 * 50**2) + 1.5 * 50, 50 + 40 * 12 + 20 * 30
    assert grid.active_costs.at(np.array([50.0, 60, 10])) == pytest.approx([cubic, bids, 0])
    assert any("no cost" in note and "generator 3 at bus 30" in note for note in grid.warnings)
    assert grid.generators.label.tolist() == ["G1", "2", "W"]
    assert grid.generators.participation.tolist() == [4, 0, 1]
    assert grid.buses.name[1] == "A name of more than twelve letters"
    assert grid.branches.emergency_mva().tolist() == [120, 100]
    assert "agrees with the file's solved state" in grid.warnings[-1]


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("60 20", "20 60"),
        ("60 20", "6 2"),
        ('30 7 "1" "Closed" 0.02 0.2', '30 7 "1" "Closed" 0.02 0.4'),
    ],
)
def test_a_conversion_that_contradicts_the_solved_state_is_refused(read, faults, aux, right, wrong):
    text = aux.replace(right, wrong)
    assert "does not give the voltages that the file holds" in faults(text, "a.aux")[0]
    assert "does not give the voltages" in read(text, "a.aux", check_conversion=False).warnings[-1]


def test_a_binary_case_is_used_only_when_its_solved_state_confirms_it(read, aux):
    solved = read(aux, "a.aux")
    checked_against_stored_state(solved, Trust.ONLY_IF_CONFIRMED)
    for grid in (
        solved.with_buses(va_deg=0.0),
        solved.with_buses(load_mw=solved.buses.load_mw * 1.05),
    ):
        assert (
            "Compare" in checked_against_stored_state(grid, Trust.UNLESS_CONTRADICTED).warnings[-1]
        )
        with pytest.raises(InputError):
            checked_against_stored_state(grid, Trust.ONLY_IF_CONFIRMED)


def iidm(first, second, third):
    """Invented: a plant, a load and a compensator, in a row."""
    parts = [
        '<iidm:generator id="G" energySource="OTHER" minP="0" maxP="400" voltageRegulatorOn="true" '
        f'targetP="50" targetV="100" targetQ="0" bus="{first}" connectableBus="{first}">'
        '<iidm:minMaxReactiveLimits minQ="-300" maxQ="300"/></iidm:generator>',
        f'<iidm:load id="L" loadType="UNDEFINED" p0="50" q0="20" bus="{second}" '
        f'connectableBus="{second}"/>',
        '<iidm:staticVarCompensator id="S" bMin="-0.01" bMax="0.02" voltageSetpoint="103" '
        f'regulationMode="VOLTAGE" bus="{third}" connectableBus="{third}"/>',
    ]
    levels = "".join(
        f'<iidm:voltageLevel id="V{bus}" nominalV="100" topologyKind="BUS_BREAKER">'
        f'<iidm:busBreakerTopology><iidm:bus id="{bus}"/></iidm:busBreakerTopology>{part}'
        "</iidm:voltageLevel>"
        for bus, part in zip((first, second, third), parts, strict=True)
    )
    limits = [
        '<iidm:currentLimits1 permanentLimit="900"/><iidm:currentLimits2 permanentLimit="500">'
        '<iidm:temporaryLimit name="a" acceptableDuration="1200" value="600"/>'
        '<iidm:temporaryLimit name="b" acceptableDuration="10" value="800"/></iidm:currentLimits2>',
        '<iidm:apparentPowerLimits1 permanentLimit="70"/>',
    ]
    lines = "".join(
        f'<iidm:line id="{a}-{b}" r="1" x="10" g1="0" b1="0" g2="0" b2="0" voltageLevelId1="V{a}" '
        f'bus1="{a}" connectableBus1="{a}" voltageLevelId2="V{b}" bus2="{b}" '
        f'connectableBus2="{b}">{limit}</iidm:line>'
        for a, b, limit in zip((first, second), (second, third), limits, strict=True)
    )
    return (
        '<iidm:network xmlns:iidm="http://www.powsybl.org/schema/iidm/1_10" id="n" '
        'caseDate="2030-01-01T00:00:00Z" forecastDistance="0" sourceFormat="test" '
        'minimumValidationLevel="STEADY_STATE_HYPOTHESIS">'
        f'<iidm:substation id="S1">{levels}</iidm:substation>{lines}</iidm:network>'
    )


@pytest.mark.parametrize(
    ("ids", "numbers", "warning"),
    [
        (("B4", "B1", "B2"), [4, 1, 2], "the number in its id"),
        (("VL30_0", "VL2_0", "VL7_0"), [30, 2, 7], "the number in its id"),
        (("B3", "Spare", "B1"), [3, 11, 1], "Spare is 11"),
        (("North", "A_long_name_for_a_town", "Mill"), [1, 2, 3], "name buses by id"),
    ],
)
def test_an_inventory_cannot_land_on_another_iidm_bus(read, ids, numbers, warning):
    grid = read(iidm(*ids), "a.xiidm")
    assert [BusFinder(grid).number(name) for name in ids] == numbers
    assert grid.buses.load_mw[grid.position_of[numbers[1]]] == 50
    assert grid.generator_buses.tolist() == [numbers[0], numbers[2]]
    assert any(warning in note for note in grid.warnings)
    assert read(iidm(*ids), "a.xiidm", bus_numbers="order").buses.number.tolist() == [1, 2, 3]


def test_iidm_limits_and_compensators_are_kept(read):
    grid = read(iidm("B1", "B2", "B3"), "a.xiidm")
    lines = grid.branches
    assert lines.rating_mva == pytest.approx([3**0.5 * 50, 70])
    assert lines.emergency_mva() == pytest.approx([3**0.5 * 60, 70])
    assert lines.rates_current.tolist() == [True, False]
    assert grid.generators.q_max_mvar[1] == pytest.approx(200)
    assert solve_power_flow(grid).state.vm_pu[2] == pytest.approx(1.03)
