"""The same attack on every plant in turn, to hold the score against simulated harm."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from gridward.base import progress
from gridward.base.wording import named_buses
from gridward.dynamics.fleet import Fleet, assemble_fleet
from gridward.dynamics.models import DynamicData
from gridward.dynamics.response import Figures
from gridward.dynamics.settings import DynamicsSettings
from gridward.metric.score import score_buses
from gridward.studies.attack import Dispatches, respond
from gridward.studies.scoring import factors_at
from gridward.studies.study import Study
from gridward.studies.threat import assess_threat

_FEWEST_TO_CORRELATE = 3
_MOST_TO_PERMUTE = 8


@dataclass(frozen=True)
class SweptPlant:
    bus: int
    cq: float  # in the traditional dispatch
    figures: Mapping[str, Figures]  # by dispatch


@dataclass(frozen=True)
class RankCorrelation:
    spearman: float
    p_value: float  # two-sided


@dataclass(frozen=True, eq=False)
class Sweep:
    dispatches: Dispatches
    settings: DynamicsSettings
    fleet: Fleet
    plants: tuple[SweptPlant, ...]  # the most harmful in the traditional dispatch first
    correlation: RankCorrelation | None  # of CQ with harm; None where there is nothing to rank
    warnings: tuple[str, ...]


def sweep_attack(study: Study, dispatches: Dispatches, data: DynamicData | None = None) -> Sweep:
    """Attack every generator bus."""
    settings, state = study.settings.dynamics, dispatches.traditional
    physical = dispatches.baseline.physical if dispatches.baseline else factors_at(study, state)
    threat = assess_threat(study, dispatches.baseline.suspects if dispatches.baseline else {})
    cq = score_buses(physical, threat.probability, study.settings.score).cq

    grid, fleet = state.grid, assemble_fleet(list(dispatches.states.values()), settings, data)
    targets = np.unique(grid.generators.bus[grid.is_plant])
    turning = grid.island[grid.generators.bus[list(fleet.machines)]]
    has_machine = np.isin(grid.island[targets], turning)
    plants, notes = [], defaultdict(list)
    for number, at in enumerate(targets[has_machine].tolist(), 1):
        bus = int(grid.buses.number[at])
        with progress.stage("simulation", f"Attacking bus {bus}, {number} of {has_machine.sum()}"):
            responses = respond(dispatches, fleet, at, settings)
        figures = {name: response.figures for name, response in responses.items()}
        plants.append(SweptPlant(bus, float(cq[at]), figures))
        for note in dict.fromkeys(note for one in responses.values() for note in one.warnings):
            notes[note].append(bus)

    scoring = (*study.scoring_warnings, *threat.warnings, *physical.warnings)
    warnings = [*dispatches.warnings, *scoring, *fleet.warnings]
    for note, buses in notes.items():
        warnings.append(
            note if len(buses) == len(plants) else f"Attack on {named_buses(buses)}: {note}"
        )
    if not has_machine.all():
        skipped = named_buses(grid.buses.number[targets[~has_machine]])
        warnings.append(f"Not attacked, with no synchronous machine in their island: {skipped}.")
    plants.sort(key=lambda plant: harm(plant.figures["traditional"], settings), reverse=True)
    correlation = _correlate(plants, settings)
    return Sweep(dispatches, settings, fleet, tuple(plants), correlation, tuple(warnings))


def harm(figures: Figures, settings: DynamicsSettings) -> tuple[bool, float]:
    """A sort key. A simulation that stops is worse than any that does not, and the sooner the
    worse. The others go by the largest change in what the attack aims at."""
    if not figures.stable:
        return True, -figures.simulated_s
    # Rounded, so that attacks which do nothing tie.
    return False, round(getattr(figures, harm_figure(settings)), 6)


def harm_figure(settings: DynamicsSettings) -> str:
    return "max_voltage_change_pu" if settings.aims_at_voltage else "max_frequency_change_hz"


def _correlate(plants: Sequence[SweptPlant], settings: DynamicsSettings) -> RankCorrelation | None:
    harms = [harm(plant.figures["traditional"], settings) for plant in plants]
    scores, levels = [plant.cq for plant in plants], sorted(set(harms))
    if len(plants) < _FEWEST_TO_CORRELATE or len(levels) == 1 or len(set(scores)) == 1:
        return None
    return rank_correlation(scores, [levels.index(value) for value in harms])


def rank_correlation(first: Sequence[float], second: Sequence[float]) -> RankCorrelation:
    from scipy.stats import rankdata, spearmanr

    result = spearmanr(first, second)
    p_value = result.pvalue
    if len(first) <= _MOST_TO_PERMUTE:
        # SciPy's approximation gives p = 0 for three plants in order, which chance does in 1 of 3.
        one, other = (rankdata(values) - (len(first) + 1) / 2 for values in (first, second))
        p_value = np.mean(np.abs(np.array(list(permutations(one))) @ other) >= abs(one @ other))
    return RankCorrelation(float(result.statistic), float(p_value))
