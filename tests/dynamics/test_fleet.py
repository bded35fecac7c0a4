from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24
from pydantic import ValidationError

from gridward.base.errors import InputError
from gridward.dynamics.fleet import assemble_fleet
from gridward.dynamics.models import Role
from gridward.dynamics.settings import DynamicsSettings, TypicalData
from gridward.formats.cases.read import read_case
from gridward.formats.readers.dyr import parse_dyr
from gridward.formats.readers.text import Text
from gridward.grid.state import State

MACHINE = "16 'GENROU' 1 8 .03 .4 .05 5 0 1.8 1.7 .3 .55 .25 .2 0 0 /\n"
STABILISER = "16 'IEEEST' 1 1 0" + " 1" * 17 + " /\n"
AT_14, AT_16 = 4, 6  # generator positions


@pytest.fixture(scope="module")
def grid():
    return read_case(RTS24)


def fleet_of(grid, dyr=None, **settings):
    buses, units = grid.buses, grid.generators
    state = State(grid, buses.vm_pu, buses.va_deg, units.p_mw, units.q_mvar)
    data = dyr and parse_dyr(Text(dyr, "test.dyr"))
    return assemble_fleet([state], DynamicsSettings(**settings), data)


def models(machine):
    return [(device.model, device.assumed) for device in machine.devices.values()]


def test_typical_machines_are_rated_from_pmax_and_a_condenser_has_no_governor(grid):
    fleet = fleet_of(grid, typical={"inertia_s": 4.5})
    assert fleet.machines[AT_16].rating_mva == pytest.approx(155 / 0.85)
    assert fleet.machines[AT_16].devices[Role.MACHINE].values["M"] == 9
    assert fleet.machines[AT_14].rating_mva == 200
    assert models(fleet.machines[AT_14]) == [("GENROU", True), ("SEXS", True)]
    assert fleet.assumed
    assert "assumed" in fleet.warnings[0]


@pytest.mark.parametrize(
    ("base", "p_max", "rating"),
    [(170, 155, 170), (120, 155, 155 / 0.85), (170, 9999, 170), (0, np.inf, 155 / 0.85)],
)
def test_a_machine_base_is_believed_only_if_it_is_large_enough(grid, base, p_max, rating):
    limits = np.where(np.arange(11) == AT_16, p_max, grid.generators.p_max_mw)
    changed = grid.with_generators(machine_base_mva=base, p_max_mw=limits)
    assert fleet_of(changed).machines[AT_16].rating_mva == pytest.approx(rating)


def test_the_frequency_is_the_settings_then_the_cases_then_assumed(grid):
    assert "60 Hz is assumed" in fleet_of(replace(grid, frequency_hz=None)).warnings[-1]
    european = replace(grid, frequency_hz=50.0)
    assert fleet_of(european).frequency_hz == 50
    overruled = fleet_of(european, frequency_hz=60)
    assert (overruled.frequency_hz, "says 50 Hz" in overruled.warnings[-1]) == (60, True)


def test_a_described_machine_gets_no_controls_that_its_file_does_not_give(grid):
    fleet = fleet_of(grid, MACHINE)
    assert models(fleet.machines[AT_16]) == [("GENROU", False)]
    assert "assumed for 10 of 11 machines" in fleet.warnings[0]


def test_unsupported_models_are_named_with_their_buses_and_what_stands_in(grid):
    others = "16 'GGOV1' 1 1 /\n16 'USRMDL' 1 'ESAC8B' 4 /\n3 'CLODBL' * 1 /\n18 'REGCA1' 1 0 /"
    fleet = fleet_of(grid, MACHINE + STABILISER + others)
    assert models(fleet.machines[AT_16]) == [("GENROU", False), ("TGOV1", True), ("SEXS", True)]
    assert AT_16 + 1 not in fleet.machines
    assert {note for note in fleet.warnings if "not supported" in note} == {
        "test.dyr: CLODBL at bus 3 is not supported: left out.",
        "test.dyr: GGOV1 at bus 16 is not supported: a typical governor is assumed.",
        "test.dyr: ESAC8B at bus 16 is not supported: a typical exciter is assumed.",
        "test.dyr: IEEEST at bus 16 is not supported: left out, for want of its exciter.",
        "test.dyr: REGCA1 at bus 18 is not supported: the unit holds its output.",
    }


def test_an_approximation_is_named(grid):
    fleet = fleet_of(grid, "16 'GENSAL' 1 5 .05 .06 3 0 1 .65 .3 .25 .15 .1 .3 /")
    assert "GENSAL is simulated as a round rotor (GENROU): bus 16." in fleet.warnings


def test_records_find_their_units_by_machine_id(grid):
    at = np.where(np.arange(11) == 0, 15, grid.generators.bus)
    both = grid.with_generators(bus=at, label=["B"] + ["1"] * 10, machine_base_mva=200)
    fleet = fleet_of(both, "16 GENCLS 'b ' 7 0 /\n" + MACHINE)
    assert models(fleet.machines[0]) == [("GENCLS", False)]
    assert models(fleet.machines[AT_16]) == [("GENROU", False)]
    with pytest.raises(InputError, match="2 generators at bus 16 have this machine id"):
        fleet_of(both.with_generators(label="1"), MACHINE)


def test_a_record_for_a_unit_out_of_service_or_at_a_dead_bus_is_no_fault(grid):
    off = replace(grid.with_generators(in_service=np.arange(11) != AT_16), dead_buses=(99,))
    assert AT_16 not in fleet_of(off, MACHINE + "99 GENCLS 1 3 0 /").machines


@pytest.mark.parametrize(
    ("dyr", "reason"),
    [
        (MACHINE + "3 GENCLS 1 3 0 /", r"line 2: .* another grid.*bus 3 id '1'"),
        (MACHINE + "16 GENCLS 2 3 0 /", "bus 16 id '2'"),
        (MACHINE + "16 GENCLS 1 3 0 /", "already has a machine, GENROU on line 1"),
        ("3 CLODBL 1 1 /", "no record describes a generator"),
    ],
)
def test_records_that_do_not_fit_the_grid_are_refused(grid, dyr, reason):
    with pytest.raises(InputError, match=reason):
        fleet_of(grid, dyr)


def test_typical_reactances_must_be_in_order():
    with pytest.raises(ValidationError, match="must rise"):
        TypicalData(xd_transient_pu=0.1)
