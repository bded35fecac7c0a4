"""All that the score needs from one electrical state. A cyber change leaves it valid."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.progress import stage
from gridward.grid.outages.screen import OutageScreen
from gridward.grid.state import State
from gridward.metric import contingency, voltage
from gridward.metric.centrality import centralities
from gridward.metric.custom import CustomFactor, evaluate_custom, overlay
from gridward.metric.nearest_generator import nearest_generators
from gridward.metric.settings import ScoreSettings


@dataclass(frozen=True)
class Scales:
    """What 0 and 1 mean. The first state of a run sets them, so that before and after compare."""

    pi_range: tuple[float, float]
    largest_impact: float
    largest_share: float


@dataclass(frozen=True, eq=False)
class PhysicalFactors:
    state: State
    outages: OutageScreen
    values: Mapping[str, Floats]  # every factor but QCR, by bus, within [0, 1]
    given_qcr: Floats | None  # the user's own, NaN where there is none
    share: Floats
    impact: Floats
    scales: Scales
    warnings: tuple[str, ...]


def physical_factors(
    state: State,
    outages: OutageScreen,
    settings: ScoreSettings,
    custom: Mapping[str, CustomFactor],
    scales: Scales | None = None,
    load_lost_mw: Floats | None = None,
) -> PhysicalFactors:
    """Compute the factors at `state`. Pass the first state's `scales` for every later one.

    With `load_lost_mw`, a bus's impact is the part of all load that an attack on it would cost.
    """
    grid = state.grid
    with stage("centralities", "Computing centralities"):
        central = centralities(grid)
    with stage("factors", "Computing the voltage factors"):
        pi_range = scales.pi_range if scales else contingency.pi_range(outages)
        lines, phasors = voltage.comparable_phasors(state)
        if settings.voltage == "magnitude":
            phasors = state.vm_pu.astype(complex)
        computed = {
            "crpi": contingency.ranking_index(grid, outages, pi_range),
            "vdi": voltage.deviation_index(phasors),
            "svsi": voltage.simplified_stability_index(phasors, nearest_generators(grid)),
            "vcpi": voltage.collapse_prediction_index(lines, phasors),
            "bc": central.bc,
            "cc": central.cc,
            "ebc": central.ebc,
        }
        given, warnings = evaluate_custom(custom, state)
        given_qcr = given.pop("qcr", None)
        values = {
            name: overlay(computed.get(name, 0.0), given.get(name)).clip(0, 1)
            for name in computed | given
        }
        share = np.maximum(
            _part_of_whole(state.generation_mw), _part_of_whole(state.consumption_mw)
        )
        impact = (values["bc"] + values["cc"] + values["ebc"]) * share
        if load_lost_mw is not None:
            impact = load_lost_mw / max(state.consumption_mw.sum(), 1e-6)
    if pi_range[0] == pi_range[1] and "crpi" not in given:
        warnings += contingency.why_unranked(grid, outages)
    scales = scales or Scales(pi_range, float(impact.max()), float(share.max()))
    return PhysicalFactors(
        state, outages, values, given_qcr, share, impact, scales, (*outages.warnings, *warnings)
    )


def _part_of_whole(power_mw: Floats) -> Floats:
    # Below a watt, the total is the solver's rounding, and shares of it would be noise.
    total = power_mw.sum()
    return power_mw / total if total > 1e-6 else np.zeros_like(power_mw)
