"""A trip on the RAW and DYR pairs that ANDES ships, against ANDES's own readers, power flow,
events and time loop."""

import andes
import numpy as np
import pytest

import gridward
from gridward.dynamics.engine import load_code, new_system
from gridward.dynamics.models import SUPPORTED

END_S = 6.0


def run_andes(raw, dyr, bus):
    system = andes.load(
        raw, addfile=dyr, setup=False, no_output=True, default_config=True, no_undill=True
    )
    system.Toggle.u.v = [0] * system.Toggle.n  # the files bring line trips of their own
    machines = [*system.GENROU.idx.v, *system.GENCLS.idx.v]
    others = [idx for idx in machines if system.SynGen.get("bus", idx) != bus]
    for idx in set(machines) - set(others):
        system.add("Toggle", model="SynGen", dev=idx, t=1.0)
    load_code(system)
    system.setup()
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = END_S, 1
    system.TDS.config.criteria = 0  # it counts the rotor of the tripped machine too
    assert system.TDS.run()
    series, inertia = system.dae.ts, system.SynGen.get("M", others)
    speeds = series.x[:, np.array(system.SynGen.get("omega", others, "a"), int)]
    voltages = dict(zip(system.Bus.idx.v, series.y[:, system.Bus.v.a].T, strict=True))
    return series.t, 60 * np.average(speeds, axis=1, weights=inertia), voltages


@pytest.mark.parametrize(
    ("raw", "dyr", "bus"),
    [
        ("ieee14/ieee14.raw", "ieee14/ieee14.dyr", 2),
        ("kundur/kundur.raw", "kundur/kundur_full.dyr", 2),
        ("npcc/npcc.raw", "npcc/npcc_full.dyr", 23),
    ],
)
def test_a_trip_agrees_with_andes_run_directly(raw, dyr, bus):
    raw, dyr = andes.get_case(raw), andes.get_case(dyr)
    settings = {"dynamics.follow_s": END_S - 1, "dynamics.step_s": 1 / 30}
    settings["power_flow.reactive_limits"] = False  # as in ANDES
    result = gridward.attack(raw, bus, dyr=dyr, kind="trip", start_s=1, settings=settings)
    assert (result.document["assumed"], result.constrained) == (False, None)

    ours, (time_s, frequency, voltages) = result.traces(), run_andes(raw, dyr, bus)
    assert frequency.min() < 59.99
    assert np.interp(ours.time_s, time_s, frequency) == pytest.approx(ours.frequency_hz, abs=1e-4)
    for number, vm_pu in voltages.items():
        assert np.interp(ours.time_s, time_s, vm_pu) == pytest.approx(
            ours[f"vm_pu.{number}"], abs=2e-4
        )


def test_andes_knows_every_value_of_every_supported_model():
    """It would take a misspelt one's default, and only log that."""
    system = new_system()
    for model in SUPPORTED.values():
        names = {name for name in model.names if not name.startswith("_")} - {"H"}
        assert names <= system.models[model.simulated_as].params.keys()
