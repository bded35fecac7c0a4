"""The CPES-QSM score CQ of every bus, and what it is made of."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.metric.choquet import SugenoMeasure
from gridward.metric.custom import overlay
from gridward.metric.fleets import fleets_at_risk
from gridward.metric.physical import PhysicalFactors
from gridward.metric.settings import ScoreSettings


@dataclass(frozen=True, eq=False)
class BusScores:
    """Arrays are by bus position."""

    physical: PhysicalFactors
    settings: ScoreSettings
    measure: SugenoMeasure  # its factors are those of `settings.weights`, in that order
    probability: Floats
    factors: Mapping[str, Floats]  # the weighted ones and all others
    cq: Floats
    cyber_contribution: Floats  # CQ minus CQ with QCR set to 0

    @property
    def flagged(self) -> Bools:
        return (self.cq >= self.settings.rho) & ~self.physical.state.grid.buses.is_auxiliary

    @property
    def exposed_mw(self) -> float:
        """Σ probability × infeed: the output that an attacker can expect to reach."""
        return float(self.probability @ self.physical.state.infeed_mw)

    @cached_property
    def parts(self) -> dict[str, Floats]:
        """What each weighted factor contributes. A bus's parts add up to its CQ."""
        names = list(self.settings.weights)
        split = self.measure.parts(np.column_stack([self.factors[name] for name in names]))
        return dict(zip(names, split.T, strict=True))


def score_buses(
    physical: PhysicalFactors, probability: Floats, settings: ScoreSettings
) -> BusScores:
    """Join the probability that each bus falls to its physical factors."""
    qcr = overlay(cyber_risk(physical, probability, settings), physical.given_qcr)
    factors = {"qcr": qcr, **physical.values}
    measure = SugenoMeasure(tuple(settings.weights.values()))
    values = np.column_stack([factors[name] for name in settings.weights])
    cq = measure.integrate(values)
    without_cyber = measure.integrate(values * [name != "qcr" for name in settings.weights])
    contribution = np.maximum(cq - without_cyber, 0)
    return BusScores(physical, settings, measure, probability, factors, cq, contribution)


def cyber_risk(physical: PhysicalFactors, probability: Floats, settings: ScoreSettings) -> Floats:
    """QCR = P × min(1, max(I / max I, share / max share)), or the paper's P × I unscaled.

    An impact from the load lost needs no help from the shares: QCR = P × min(1, I / max I).
    """
    impact, share = physical.impact.copy(), physical.share.copy()
    if settings.impact == "harm":
        share[:] = 0
    elif physical.state.grid.feeders:
        bus, above, at_risk = fleets_at_risk(physical.state, probability)
        fleet = at_risk / np.where(probability[bus] > 0, probability[bus], np.inf)
        central = sum(physical.values[name][above] for name in ("bc", "cc", "ebc"))
        impact[bus] = np.maximum(impact[bus], central * fleet)
        share[bus] = np.maximum(share[bus], fleet)
    if settings.impact_scale == "none":
        return (probability * impact).clip(0, 1)
    scales = physical.scales
    by_impact = impact / (scales.largest_impact or 1.0)
    by_share = share / (scales.largest_share or 1.0)
    return probability * np.maximum(by_impact, by_share).clip(0, 1)
