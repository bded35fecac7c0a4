"""Every value of every supported model has an effect or a warning, on any system base.

Each variant is one plant on its own line to a bus so strong that the plants cannot feel each
other. Moving that bus's voltage or frequency then tries hundreds of records in one simulation.
"""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gridward.dynamics.fleet import assemble_fleet
from gridward.dynamics.models import SUPPORTED, Role
from gridward.dynamics.network import build_network
from gridward.dynamics.settings import DynamicsSettings
from gridward.dynamics.simulation import simulate
from gridward.formats.readers.dyr import parse_dyr
from gridward.formats.readers.text import Text
from gridward.grid.assemble import assemble
from gridward.grid.elements import Branches, Buses, Generators
from gridward.grid.model import Grid
from gridward.grid.power_flow.solve import solve_power_flow

ROUND = "6 .05 .8 .06 4 1 1.7 1.6 .3 .5 .22 .15 .1 .4"
SALIENT = "6 .05 .06 4 1 1.1 .7 .3 .22 .15 .1 .4"
SATURATION = "1.2 .05 3 .3"
DC = f".03 50 .05 2 1 20 -20 1 .5 .05 1 0 {SATURATION}"
USUAL = {
    "GENCLS": "4 1",
    **dict.fromkeys(("GENROU", "GENROE"), ROUND),
    **dict.fromkeys(("GENSAL", "GENSAE"), SALIENT),
    "GAST": ".05 .4 .1 3 1 2 1 .1 .5",
    "HYGOV": ".05 .4 5 .05 .3 .2 1 .1 1.2 1.1 .5 .08",
    "IEEEG1": "0 0 20 .2 .1 .2 .5 -.5 1 .1 .2 .3 0 .5 .3 0 .3 .2 0 .2 .2 0",
    "IEESGO": ".1 .1 .2 .1 1 .3 20 .7 .5 1 .1",
    "TGOV1": ".05 .3 1 .1 1 3 .5",
    **dict.fromkeys(("ESDC1A", "ESDC2A", "EXDC2", "IEEEX1"), DC),
    "ESAC1A": f".03 2 1 100 .05 30 -30 .8 .03 1 .1 .3 1 {SATURATION} 30 -30",
    "ESST1A": "1 1 .03 .5 -.5 1 5 .1 .2 50 .05 20 -20 20 -20 .1 .02 1 3 9",
    "ESST3A": ".03 .5 -.5 8 1 5 50 .05 20 -20 .1 6 1 20 .1 .1 9 20 .4 2 -2",
    "ESST4B": ".03 3 3 5 -5 .05 1 .5 2 -2 .1 6 1 20 .1 .1 20",
    "EXAC1": f".03 2 1 100 .05 30 -30 .8 .03 1 .1 .3 1 {SATURATION}",
    "EXAC2": f".03 2 1 100 .05 30 -30 2 60 -60 .8 4 .5 .03 1 .1 .3 1 30 {SATURATION}",
    "EXAC4": ".03 .5 -.5 1 5 50 .05 20 -20 .1",
    "EXST1": ".03 .5 -.5 1 5 50 .05 20 -20 .1 .02 1",
    "IEEET1": f".03 50 .05 20 -20 1 .5 .05 1 0 {SATURATION}",
    "SCRX": ".2 5 50 .05 -20 20 1 0",
    "SEXS": ".2 5 50 .05 -20 20",
    "IEEEST": "4 0 .05 .002 .04 .001 .02 .001 .2 .1 .2 .1 2 2 .1 .2 -.2 0 0",
    "ST2CUT": "3 0 4 0 .1 .3 .05 .05 2 2 .2 .1 .2 .1 .2 .1 .2 -.2 0 0",
}
# A limit is tried so tight that it binds; one that excludes the start is moved to it.
TRIED = {
    **dict.fromkeys(("VRMAX", "VAMAX", "VIMAX", "VMMAX", "EMAX", "VMAX", "PMAX", "GMAX"), 1e-3),
    **dict.fromkeys(("VRMIN", "VAMIN", "VIMIN", "VMMIN", "EMIN", "VMIN", "PMIN", "GMIN"), 19),
    **dict.fromkeys(("AT", "VLR", "UO", "VELM", "LSMAX"), 1e-3),
    "UC": -1e-3,
    "LSMIN": -1e-3,
    "VBMAX": 3,
    "VGMAX": 0.1,
    "ILR": 1,
    "MODE": 1,
    "MODE2": 1,
    "busr": 1,
    "busr2": 1,
    "UELc": 2,
    "VOSc": 2,
}
# What else it takes for a value to come into play.
NEEDS = {
    **{("GAST", name): {"AT": 0.61} for name in ("KT", "T3")},
    **{(model, "KC"): {"VRMAX": 2.5} for model in ("ESST1A", "EXAC4", "EXST1")},
    ("ESST1A", "KLR"): {"ILR": 1},
    ("EXAC2", "KL"): {"VLR": 4},
    ("IEEEST", "busr"): {"MODE": 5},
    ("ST2CUT", "busr"): {"MODE": 5},
    ("ST2CUT", "busr2"): {"MODE2": 5},
}
CUT_OFF = {"IEEEST": {"VCU": 1.03, "VCL": 1.01}, "ST2CUT": {"VCU": 0.01, "VCL": -0.01}}
STRONG_MVA, RATING_MVA = 1e7, 250.0


def usual(model, **changes):
    values = dict(zip(SUPPORTED[model].names, map(float, USUAL[model].split()), strict=True))
    return model, values | changes


def plants(records, base_mva):
    """A solved grid and its fleet: the strong bus 1, then one plant of 150 MW for each record."""
    lines = ["1 GENCLS 1 3 40 /"]
    for bus, record in enumerate(records, 2):
        role = SUPPORTED[record[0]].role
        parts = {Role.MACHINE: usual("GENROU")}
        parts |= {Role.EXCITER: usual("SEXS")} if role == Role.STABILISER else {}
        for model, values in (parts | {role: record}).values():
            lines.append(f"{bus} {model} 1 {' '.join(map(str, values.values()))} /")
    count = len(records) + 1
    at = np.arange(count)
    grid = Grid(
        "plants",
        base_mva,
        Buses(at + 1, load_mw=(at == 0) * STRONG_MVA / 2, is_reference=at == 0),
        Generators(
            at,
            at + 1,
            p_mw=150.0,
            vm_setpoint_pu=np.where(at == 0, 1.0, 1.02),
            machine_base_mva=np.where(at == 0, STRONG_MVA, RATING_MVA),
            source_x_pu=0.2,
        ),
        Branches(at[1:], 0, at[1:], 0.0, 0.2 * base_mva / RATING_MVA),
    )
    state = solve_power_flow(assemble(grid)).state
    data = parse_dyr(Text("\n".join(lines), "plants.dyr"))
    return state, assemble_fleet([state], DynamicsSettings(), data)


def voltages(records, base_mva, set_point):
    """A column for each record: its terminal voltage while the strong bus goes down, then up."""
    state, fleet = plants(records, base_mva)
    traces = []
    for change in (-0.1, 0.1):
        times = {"start_s": 0.5, "duration_s": 1, "follow_s": 1, "step_s": 0.1}
        settings = DynamicsSettings(kind="integrity", set_point=set_point, change=change, **times)
        response = simulate(state, fleet, 0, settings)
        assert response.outcome == "completed"
        assert np.ptp(response.vm_pu[response.time_s <= 0.5], axis=0).max() < 1e-6
        steps = np.linspace(0.6, 2.5, 20)
        traces.append([np.interp(steps, response.time_s, vm) for vm in response.vm_pu.T[1:]])
    return np.hstack(traces).T, fleet.warnings


def models_for(set_point):
    is_governor = set_point == "power"
    return [
        name for name, model in SUPPORTED.items() if (model.role == Role.GOVERNOR) == is_governor
    ]


@pytest.mark.parametrize("set_point", ["power", "voltage"])
def test_no_model_depends_on_the_system_base(set_point):
    models = models_for(set_point)
    one, other = (voltages(list(map(usual, models)), base, set_point)[0] for base in (100, 1000))
    gaps = dict(zip(models, np.abs(one - other).max(axis=0) / np.ptp(one, axis=0), strict=True))
    assert not {model: gap for model, gap in gaps.items() if gap > 1e-4}


def test_no_limit_that_admits_the_dispatch_is_moved():
    state, fleet = plants(list(map(usual, SUPPORTED)), 100)
    with np.errstate(all="ignore"):
        assert not build_network(state, fleet, 0, DynamicsSettings()).warnings


@pytest.mark.parametrize("set_point", ["power", "voltage"])
def test_every_value_has_an_effect_or_a_warning(set_point):
    records, pairs = [], {}
    for model in models_for(set_point):
        plain = len(records)
        records += [usual(model), usual(model)]
        pairs[model, "nothing"] = plain, plain + 1
        for name, value in usual(model)[1].items():
            if name in ("_BUS2", "_ID2"):  # a second machine, for which the record is refused
                continue
            needs = NEEDS.get((model, name), {})
            records += [usual(model, **needs)] if needs else []
            pairs[model, name] = len(records) - 1 if needs else plain, len(records)
            tried = (TRIED | CUT_OFF.get(model, {})).get(name, 1.2 * value or 0.5)
            records.append(usual(model, **needs | {name: tried}))
    traces, warnings = voltages(records, 100, set_point)
    idle = {
        key for key, (a, b) in pairs.items() if np.abs(traces[:, a] - traces[:, b]).max() < 1e-8
    }
    unnamed = {
        (model, name)
        for model, name in idle
        if not any(note.startswith(model) and name.strip("_c") in note for note in warnings)
    }
    assert unnamed == {(model, "nothing") for model in models_for(set_point)}


@pytest.mark.parametrize(
    ("model", "changes", "warning"),
    [
        ("EXST1", {"TB": 0}, "EXST1's TC has no effect, since TB is 0"),
        ("ESST1A", {"TF": 0}, "ESST1A's KF has no effect, since TF is 0"),
        ("IEEET1", {"SE2": 0}, "not on a rising curve"),
        ("IEEEST", {"A2": 0, "A4": 0}, "IEEEST's A6 has no effect"),
    ],
)
def test_a_value_that_another_takes_out_is_named(model, changes, warning):
    assert any(warning in note for note in plants([usual(model, **changes)], 100)[1].warnings)


def test_records_that_mean_the_same_give_the_same():
    no_lead = {"A5": 0.03, "A6": 0}
    same = [
        (usual("IEEET1"), usual("IEEET1", E1=3, SE1=0.3, E2=1.2, SE2=0.05)),
        (usual("IEEET1", SE1=0), usual("IEEET1", SE1=1e-13)),
        (usual("IEEET1", VRMAX=0, E2=2), usual("IEEET1", VRMAX=2.6, VRMIN=-2.6, E2=2)),
        (
            usual("IEEEST", A1=0.05, A2=0, A3=0.04, A4=0, **no_lead),
            usual("IEEEST", A1=0, A2=0, A3=0.09, A4=0.002, **no_lead),
        ),
        (usual("IEEEST", A3=0, A4=0), usual("IEEEST", A1=0, A2=0, A3=0.05, A4=0.002)),
        (
            usual("IEEEST", A1=0, A2=0, A3=0, A4=0, A5=0, A6=0),
            usual("IEEEST", A1=0, A2=0, A3=0.04, A4=0.001, A5=0.04, A6=0.001),
        ),
        (usual("GENSAL"), usual("GENROU", xd=1.1, xq=0.7, xq1=0.7, Tq10=6)),
    ]
    traces = voltages([record for pair in same for record in pair], 100, "voltage")[0]
    np.testing.assert_allclose(traces[:, ::2], traces[:, 1::2], atol=1e-5)


def test_limits_that_bind_at_rest_stay_and_a_self_excited_regulator_gives_nothing():
    records = [
        usual("ESST4B", VBMAX=3, KIM=0, KG=0),
        usual("ESST1A"),
        usual("ESDC1A", KE=0),
        usual("EXST1", VRMAX=1),
    ]
    state, fleet = plants(records, 100)
    with np.errstate(all="ignore"):
        island = build_network(state, fleet, 0, DynamicsSettings())
    system = island.system
    field = system.ESST4B.vf0.v[0]
    assert system.ESST4B.LA_y.v[0] == pytest.approx(field / 3)
    assert system.ESST1A.LA_y.v[0] == pytest.approx(field)
    assert system.IEEEX1.LA_y.v[0] == pytest.approx(0, abs=1e-9)
    assert system.EXST1.VRMAX.v[0] == pytest.approx(1.1 * field / 1.02)
    assert [note for note in island.warnings if "moved" in note] == [
        "The dispatch lies beyond EXST1's limit VRMAX at bus 5, so that limit was moved to the "
        "dispatch."
    ]


def lone_plant(governor, lost_mw):
    """A 1000 MVA unit at 600 MW, on a lossless grid that loses some generation."""
    grid = Grid(
        "lone",
        100.0,
        Buses([1, 2], load_mw=[600 + lost_mw, 0], is_reference=[True, False]),
        Generators(
            [0, 1], [1, 2], p_mw=[600, lost_mw], machine_base_mva=[1000, 100], source_x_pu=0.02
        ),
        Branches([0], 1, [1], 0.0, 0.1),
    )
    state = solve_power_flow(assemble(grid)).state
    data = parse_dyr(Text(f"1 GENCLS 1 4 0 /\n2 GENCLS 1 4 0 /\n1 {governor} /", "lone.dyr"))
    settings = DynamicsSettings(kind="trip", start_s=1, follow_s=12, step_s=0.1, loads="power")
    return simulate(state, assemble_fleet([state], settings, data), 1, settings)


def test_a_hydro_governor_follows_its_block_diagram():
    droop, temporary, reset_s, filter_s, gate_s = 0.05, 0.4, 5, 0.05, 0.3
    rate, water_s, gain, damping, idle = 0.008, 1.2, 1.1, 0.5, 0.08
    start = 0.6 / gain + idle

    def slopes(_, values):
        slip, error, desired, gate, flow = values
        head = (flow / gate) ** 2
        filtering = (droop * (start - desired) - slip - error) / filter_s
        return [
            (gain * head * (flow - idle) - damping * slip * gate - 0.63) / 8,
            filtering,
            np.clip((filtering + error / reset_s) / temporary, -rate, rate),
            (desired - gate) / gate_s,
            (1 - head) / water_s,
        ]

    response = lone_plant("HYGOV 1 .05 .4 5 .05 .3 .008 1 0 1.2 1.1 .5 .08", 30)
    after = response.time_s >= 1
    expected = solve_ivp(
        slopes,
        (1, 13.01),
        [0, 0, start, start, start],
        t_eval=response.time_s[after],
        rtol=1e-8,
        atol=1e-10,
    )
    assert response.frequency_hz[after] == pytest.approx(60 * (1 + expected.y[0]), abs=3e-3)


def test_a_gas_turbines_reserve_ends_at_its_load_limit():
    assert lone_plant("GAST 1 .05 .4 .1 3 .61 2 1 0 0", 5).figures.reserve_mw == pytest.approx(10)
