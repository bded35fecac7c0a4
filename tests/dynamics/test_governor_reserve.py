import numpy as np
import pytest
from builders import RTS24
from pytest import approx

import gridward
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.settings import OpfSettings
from gridward.dynamics.fleet import assemble_fleet
from gridward.dynamics.governor_reserve import GovernorReserve
from gridward.dynamics.settings import DynamicsSettings
from gridward.dynamics.simulation import simulate
from gridward.formats.cases.read import read_case
from gridward.harm.attacks import plants_of
from gridward.harm.secure.rounds import secure


@pytest.mark.parametrize(("kind", "band_hz"), [("availability", 0.1), ("trip", 0.25)])
def test_the_band_holds_in_andes_where_the_cheapest_dispatch_leaves_it(kind, band_hz):
    grid, settings = read_case(RTS24), DynamicsSettings(kind=kind, start_s=1, follow_s=8)
    cheapest, bus = solve_opf(grid), grid.position_of[16]
    plant = plants_of(grid)[bus]
    reserve = GovernorReserve(cheapest.state, [plant], band_hz, settings)
    states = [cheapest.state, secure(cheapest, [reserve], OpfSettings()).dispatch.state]
    fleet = assemble_fleet(states, settings)
    before, after = (
        np.abs(simulate(state, fleet, bus, settings).frequency_hz - 60).max() for state in states
    )
    assert before > 2 * band_hz and 0.7 * band_hz < after <= band_hz
    assert reserve.dips_hz(states[1])[plant] == approx(after, rel=0.25)


def test_a_band_that_was_widened_on_the_way_is_narrowed_again():
    grid = read_case(RTS24)
    cheapest, plant = solve_opf(grid), plants_of(grid)[grid.position_of[16]]
    reserve = GovernorReserve(cheapest.state, [plant], 0.1, DynamicsSettings())
    reserve._aim_hz[plant] = 0.3
    assert reserve.dips_hz(secure(cheapest, [reserve], OpfSettings()).dispatch.state)[plant] < 0.1


def test_a_band_that_cannot_be_held_is_named():
    result = gridward.secure("rts24", band_hz=0.02)
    row = result.unsecured.set_index("kind").loc["frequency"]
    assert (result.status, row["name"]) == ("partly_secured", "plant 16")
    assert (
        0.02
        < row.dip_hz
        < gridward.secure("rts24", band_hz=0.1).constrained.frequency_dips.dip_hz[0]
    )
    assert result.constrained.avoidable_mw < 0.1
