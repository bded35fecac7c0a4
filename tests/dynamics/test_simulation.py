"""The simulation against the swing equation, the droop and an independent integration."""

from dataclasses import replace

import numpy as np
import pytest
from builders import RTS24, random_grid
from scipy.integrate import solve_ivp

from gridward.base.errors import InputError, NoSolutionError
from gridward.dispatch.opf import solve_opf
from gridward.dynamics.fleet import assemble_fleet
from gridward.dynamics.settings import DynamicsSettings, TypicalData
from gridward.dynamics.simulation import simulate
from gridward.formats.cases.read import read_case
from gridward.formats.readers.dyr import parse_dyr
from gridward.formats.readers.text import Text
from gridward.grid.assemble import assemble
from gridward.grid.elements import Branches, Buses, DcLines, Generators, UnitKind
from gridward.grid.model import Grid
from gridward.grid.power_flow.solve import solve_power_flow

ROUND_ROTOR = "8 .03 .4 .05 5 0 1.8 1.7 .3 .55 .25 .2 0 0"


def star(x_pu=0.02, **columns):
    """Plants of 400, 300 and 60 MW at buses 1 to 3 feed 400 MW at bus 4 without losses."""
    units = {"bus": [0, 1, 2], "p_mw": [210, 150, 40], "p_max_mw": [400, 300, 60]} | columns
    return assemble(
        Grid(
            "star",
            100.0,
            Buses([1, 2, 3, 4], load_mw=[0, 0, 0, 400], is_reference=[True, False, False, False]),
            Generators(row=np.arange(len(units["bus"])) + 1, **units),
            Branches([0, 1, 2], 3, [1, 2, 3], 0.0, x_pu),
        )
    )


def run(grid, bus, dyr=None, **changes):
    """Loads hold their power, so that what is lost is known exactly."""
    usual = {"start_s": 1, "follow_s": 1, "step_s": 0.1, "loads": "power"}
    settings, state = DynamicsSettings(**usual | changes), solve_power_flow(grid).state
    fleet = assemble_fleet([state], settings, dyr and parse_dyr(Text(dyr, "test.dyr")))
    return simulate(state, fleet, grid.position_of[bus], settings)


def at(response, values, time_s):
    return np.interp(time_s, response.time_s, values)


@pytest.mark.parametrize("nominal", [50, 60])
def test_a_trip_follows_the_swing_equation_and_the_droop(nominal):
    figures = run(star(), 3, kind="trip", follow_s=60, frequency_hz=nominal).figures
    stored_mws = 3.0 * (400 + 300) / 0.85
    assert figures.initial_rocof_hz_per_s == pytest.approx(-40 * nominal / (2 * stored_mws), 1e-3)
    assert nominal - figures.f_final_hz == pytest.approx(nominal * 0.05 * 40 / 700, 1e-3)
    assert figures.stable
    assert (figures.plant_mw, figures.max_plant_change_mw) == pytest.approx((40, 40))


def test_rts24_rests_at_its_optimum_and_a_trip_follows_the_droop_with_losses():
    state = solve_opf(read_case(RTS24)).state
    grid, (at_7, at_16) = state.as_case(), (2, 6)  # generator positions
    assert run(grid, 3, follow_s=10).figures.max_frequency_change_hz < 1e-6

    response = run(grid, 16, kind="trip", follow_s=70)
    stored_mws = 3.0 * ((3405 - 155) / 0.85 + 200)
    expected = -155 * 60 / (2 * stored_mws)
    assert response.figures.initial_rocof_hz_per_s == pytest.approx(expected, 0.01)

    # Only buses 7 (300 MW) and 13 (591 MW, the slack) have room to make up the loss.
    needed_mw, units = 155.0, np.arange(11)
    for _ in range(6):
        after = grid.with_generators(
            p_mw=state.p_mw + (units == at_7) * needed_mw * 300 / 891,
            in_service=units != at_16,
            vm_setpoint_pu=response.vm_pu[-1, grid.generators.bus],
        )
        needed_mw = 155 + solve_power_flow(after).state.losses_mw - state.losses_mw
    assert response.figures.f_final_hz == pytest.approx(60 * (1 - 0.05 * needed_mw / 891), abs=1e-4)


def test_a_governor_at_its_limit_does_not_help():
    figures = run(star(p_mw=[60, 300, 40]), 3, kind="trip", follow_s=60).figures
    assert 60 - figures.f_final_hz == pytest.approx(60 * 0.05 * 40 / 400, 2e-3)
    assert (figures.governors, figures.governors_at_limit) == (2, 1)
    assert figures.reserve_mw == pytest.approx(340)


def test_withdrawn_power_matches_a_one_mass_model():
    def slopes(time_s, x):
        speed, valves, reheaters = x[0], x[1:3], x[3:]
        asked = -speed / 0.05 * np.array([700, 60])
        asked[1] = -40 if 1 <= time_s < 6 else asked[1]
        power = (0.3 * valves + 0.7 * reheaters).sum()
        return [power / (6 * 760 / 0.85), *(asked - valves) / 0.5, *(valves - reheaters) / 10]

    # Small reactances tie the rotors together into one mass.
    stiff = {key: value / 20 for key, value in TypicalData() if key.startswith("x")}
    response = run(star(0.002), 3, follow_s=15, step_s=0.04, typical=stiff)
    expected = solve_ivp(slopes, (0, 21), np.zeros(5), t_eval=response.time_s, max_step=0.01)
    assert response.figures.f_min_hz < 59.9
    assert response.frequency_hz == pytest.approx(60 * (1 + expected.y[0]), abs=5e-4)


def test_the_rotors_swing_at_the_nominal_frequency_of_the_grid():
    """The same power needs the same angle, which a 50 Hz rotor reaches later."""
    times = []
    for nominal in (50, 60):
        dyr = "".join(f"{bus} GENCLS 1 4 0 /\n" for bus in (1, 2, 3))
        response = run(star(), 3, dyr, frequency_hz=nominal, duration_s=0.7, step_s=0.004)
        times.append(response.time_s[np.argmax(np.diff(response.angle_swing_deg) < -1e-6)] - 1)
    assert times[0] / times[1] == pytest.approx(np.sqrt(60 / 50), 0.02)


@pytest.mark.parametrize("seed", range(3))
def test_without_an_attack_nothing_moves(seed):
    grid = random_grid(seed)
    legs = {"b_to_pu": 3 * grid.branches.b_from_pu, "g_from_pu": 0.002}
    grid = replace(grid, branches=grid.branches.changed(**legs), base_mva=100.0 + 50 * seed)
    quiet = np.setdiff1d(np.arange(len(grid.buses)), grid.generators.bus)[0]
    response = run(grid, grid.buses.number[quiet], follow_s=20)
    assert response.vm_pu[0] == pytest.approx(solve_power_flow(grid).state.vm_pu, abs=1e-12)
    assert response.figures.max_frequency_change_hz < 1e-6
    assert response.figures.max_voltage_change_pu < 1e-6
    assert response.time_s[-1] == 26


@pytest.mark.parametrize(
    "governor",
    [
        "TGOV1 1 .05 .2 1 0.1 1 2 .5",
        "GAST 1 .05 .2 .1 2 1 2 1 0.1 .5",
        "IEEEG1 1 0 0 20 .1 0 .2 1 -1 1 0.1 .1 .3 0 1 .7 0 0 0 0 0 0 0",
        "IEESGO 1 .1 0 .2 .1 1 .2 20 .7 .5 1 0.1",
    ],
    ids=lambda text: text.split()[0],
)
def test_every_governor_gives_up_and_restores_the_power(governor):
    dyr = f"1 GENCLS 1 0 0 /\n3 GENROU 1 {ROUND_ROTOR} /\n3 {governor} /"
    grid = star(machine_base_mva=[500, 0, 70])
    for kind, expected in (("availability", 0), ("integrity", 20)):
        response = run(grid, 3, dyr, kind=kind, duration_s=12, follow_s=12)
        assert at(response, response.plant_mw, 12.9) == pytest.approx(expected, abs=0.2)
        assert response.plant_mw[-1] == pytest.approx(40, abs=0.2)


def test_a_falsified_voltage_set_point_moves_the_voltage_and_not_the_power():
    response = run(
        star(), 2, kind="integrity", set_point="voltage", change=-0.02, duration_s=15, follow_s=15
    )
    change = response.vm_pu[:, 1] - response.vm_pu[0, 1]
    assert -0.02 < at(response, change, 15.9) < -0.01
    assert abs(change[-1]) < 1e-3
    assert response.figures.max_voltage_change_bus == 2
    assert response.figures.max_frequency_change_hz < 1e-3


def test_every_unit_of_the_plant_is_attacked_and_no_other():
    """Bus 3 has two machines, a fixed injection, a load, a DC terminal and a unit that is off."""
    kinds = [UnitKind.GENERATOR] * 6 + [UnitKind.CONTROLLABLE_LOAD] + [UnitKind.DC_TERMINAL] * 2
    grid = star(
        bus=[0, 1, 2, 2, 2, 2, 2, 2, 3],
        p_mw=[220, 150, 20, 12, 8, 50, -10, -5, 5],
        p_min_mw=[0, 0, 0, 0, 0, 0, -10, -5, 5],
        p_max_mw=[400, 300, 30, 30, 8, 50, 0, -5, 5],
        kind=kinds,
        in_service=np.arange(9) != 5,
        regulates_voltage=np.arange(9) < 4,
    )
    figures = run(replace(grid, dc_lines=DcLines([7], [8])), 3, kind="trip").figures
    assert (figures.plant_mw, figures.max_plant_change_mw) == pytest.approx((40, 40))
    assert figures.initial_rocof_hz_per_s == pytest.approx(-40 * 60 / (6 * 700 / 0.85), 1e-3)


def test_loads_that_follow_the_voltage_soften_a_trip():
    slopes = [
        run(star(0.1), 3, kind="trip", loads=loads).figures.initial_rocof_hz_per_s
        for loads in ("power", "current", "impedance")
    ]
    assert slopes[0] < slopes[1] < slopes[2] < 0


def test_too_little_reserve_is_a_frequency_collapse():
    response = run(star(p_max_mw=[215, 155, 60]), 3, kind="trip", follow_s=30)
    assert (response.outcome, response.figures.stable) == ("frequency_collapse", False)
    assert response.time_s[-1] < 31
    assert 56.8 < response.frequency_hz[-1] < 57


def test_a_frequency_that_is_still_falling_is_named():
    (warning,) = run(star(p_max_mw=[215, 155, 60]), 3, kind="trip").warnings
    assert "still moving away" in warning


def test_a_machine_whose_field_is_reversed_loses_synchronism():
    attack = {"kind": "integrity", "set_point": "voltage", "change": -0.9, "duration_s": 20}
    response = run(star(), 3, loads="impedance", **attack)
    assert response.outcome == "lost_synchronism"
    assert "generator 3 at bus 3" in response.reason


def test_a_plant_pushed_beyond_its_line_loses_synchronism():
    grid = star([0.02, 0.02, 1.0], p_max_mw=[400, 300, 300])
    response = run(grid, 3, kind="integrity", change=6, duration_s=10, loads="impedance")
    assert (response.outcome, "generator 3" in response.reason) == ("lost_synchronism", True)
    assert response.figures.max_angle_swing_deg > 180


def test_a_load_that_cannot_be_served_ends_the_simulation():
    response = run(star([0.05, 0.4, 0.4], p_mw=[340, 30, 30]), 1, kind="trip")
    assert (response.outcome, response.stable) == ("not_converged", False)


def test_the_last_machine_of_an_island():
    alone = assemble(
        Grid(
            "alone",
            100.0,
            Buses([7], load_mw=50, is_reference=True),
            Generators([0], 1, p_max_mw=80),
            Branches([], [], [], [], []),
        )
    )
    assert run(alone, 7, kind="trip").outcome == "blackout"
    assert run(alone, 7, duration_s=1).figures.f_min_hz < 59.7


def test_an_island_without_a_machine_is_refused():
    state, settings = solve_power_flow(star()).state, DynamicsSettings()
    fleet = replace(assemble_fleet([state], settings), machines={})
    with pytest.raises(InputError, match="no synchronous machine"):
        simulate(state, fleet, 2, settings)


def test_a_state_that_is_no_solution_is_refused():
    state, settings = solve_power_flow(star()).state, DynamicsSettings()
    with pytest.raises(NoSolutionError, match="misses the power-flow equations"):
        simulate(
            replace(state, p_mw=state.p_mw + 1), assemble_fleet([state], settings), 2, settings
        )


@pytest.mark.parametrize(
    ("governor", "limit"),
    [
        ("TGOV1 1 .05 .2 1 .9 1 2 0", "VMIN"),
        ("HYGOV 1 .05 .4 5 .05 .5 .2 .3 0 1 1.2 0 .08", "GMAX"),
    ],
)
def test_a_limit_that_excludes_the_dispatch_is_moved_and_named(governor, limit):
    response = run(star(), 4, f"3 GENROU 1 {ROUND_ROTOR} /\n3 {governor} /")
    assert f"limit {limit} at bus 3" in response.warnings[0]
    assert response.figures.max_frequency_change_hz < 1e-6


def test_a_value_that_andes_replaces_is_named():
    response = run(star(), 4, f"3 GENROU 1 {ROUND_ROTOR} /\n3 SEXS 1 .1 10 0 .05 -5 5 /")
    assert "cannot take SEXS's K at bus 3, and uses 20" in response.warnings[0]


def test_time_outside_the_limits_and_the_steepest_rate():
    time_s, frequency = np.arange(5.0), np.array([60, 59.8, 59.8, 60.2, 60])
    figures = replace(run(star(), 4), time_s=time_s, frequency_hz=frequency).figures
    assert figures.time_outside_limits_s == pytest.approx(0.5 + 1 + 0.25 + 0.25 + 0.5)
    assert figures.max_rocof_hz_per_s == pytest.approx(0.4)
