"""The cyber assessment, laid onto the buses of a grid."""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.base.progress import stage
from gridward.cyber.assess import Assessment, assess
from gridward.grid.model import Grid
from gridward.studies.study import Study


@dataclass(frozen=True, eq=False)
class Threat:
    """Arrays are by bus position."""

    assessment: Assessment
    probability: Floats
    compromised: Bools
    blind: Bools
    suspect: Bools  # bad measurements raised the probability
    warnings: tuple[str, ...]


def assess_threat(study: Study, suspects: dict[int, float] | None = None) -> Threat:
    """`suspects` maps bus numbers to the probability that bad measurements give them."""
    with stage("cyber", "Assessing the devices"):
        assessment = assess(study.inventory, study.settings.attacker)
        return threat_on(study.grid, assessment, suspects)


def threat_on(
    grid: Grid, assessment: Assessment, suspects: dict[int, float] | None = None
) -> Threat:
    position = grid.position_of
    probability = np.full(len(grid.buses), assessment.default.probability)
    compromised, blind, suspect = np.zeros((3, len(grid.buses)), bool)
    for bus, threat in assessment.buses.items():
        if bus in position:
            probability[position[bus]] = threat.probability
            compromised[position[bus]] = threat.compromised
    for bus, raised in (suspects or {}).items():
        if bus in position and raised > probability[position[bus]]:
            probability[position[bus]], suspect[position[bus]] = raised, True
    blind[[position[bus] for bus in assessment.blind_buses if bus in position]] = True
    warnings = [*assessment.warnings]
    if not assessment.buses:
        warnings.append(
            "No device controls any bus, so every bus is assumed to be well protected. "
            "Give an inventory with --cyber."
        )
    return Threat(
        assessment, probability, compromised | (probability >= 1), blind, suspect, tuple(warnings)
    )
