"""The load lost as the impact in QCR, for `score.impact = "harm"`."""

import numpy as np

from gridward.base.arrays import Floats
from gridward.base.progress import stage
from gridward.base.wording import named_buses
from gridward.cyber.openings import Openings
from gridward.grid.state import State
from gridward.harm.attacks import attacks_on
from gridward.studies.risk import figure_assessor
from gridward.studies.study import Study


def load_lost_by_bus(study: Study, state: State) -> tuple[Floats, tuple[str, ...]]:
    """The worse of each bus's plant and substation attacks, in MW, and warnings.

    No bus is blind here, so that the figures stay valid when the devices change.
    """
    grid = state.grid
    attacks = attacks_on(grid, Openings(default_probability=1.0))
    assessor = figure_assessor(study, state, np.zeros(len(grid.buses), bool))
    with stage("load_lost", "Finding the load that each attack would cost"):
        harms = assessor.with_worst_by_ac(
            [one.contingency for one in attacks], [1.0] * len(attacks)
        )
    at = np.array([one.positions(grid)[0] for one in attacks])
    lost = np.zeros(len(grid.buses))
    np.maximum.at(lost, at, [harm.at_least_mw for harm in harms])
    unknown = np.unique(at[[harm.load_lost_mw is None for harm in harms]])
    if not len(unknown):
        return lost, ()
    lost[unknown] = lost.max() or state.consumption_mw.sum()
    return lost, (
        f"No AC state was found after an attack on {named_buses(grid.buses.number[unknown])}, so "
        "the impact there is taken as the grid's largest.",
    )
