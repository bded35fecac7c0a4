"""Which quantities a set of readings determines.

A quantity is determined if no change of the unknowns that leaves every reading as it is can move
it. Those changes are the null space of H, and a random member of it moves everything that any
member moves. H is that of the decoupled model with random susceptances near 1: it is well
conditioned, and it does not count on losses to reveal a voltage that nobody measures.
"""

import numpy as np
from scipy.sparse import eye_array

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.estimation.equations import Equations
from gridward.grid.estimation.gain import Gain
from gridward.grid.estimation.measurements import Readings

_DAMPING = 1e-11
_STILL = 1e-9  # a movement below this, of a change of size 1, is rounding
_MOST_SWEEPS = 200


class Observability:
    def __init__(self, equations: Equations, readings: Readings) -> None:
        random = np.random.default_rng(0)
        susceptance = random.uniform(0.5, 1.5, len(equations.grid.branches))
        derivatives = equations.decoupled_derivatives(susceptance)
        gain = Gain(
            equations.selection(readings) @ derivatives, _DAMPING * eye_array(equations.size)
        )
        changes = [_unseen_part(gain, random.normal(size=equations.size)) for _ in range(2)]
        self._equations = equations
        self._movement = derivatives @ np.column_stack(changes)

    def determines(self, readings: Readings) -> Bools:
        movement = self._equations.selection(readings) @ self._movement
        return np.abs(movement).max(axis=1) < _STILL

    def cores(self) -> list[tuple[Ints, bool]]:
        """Each island's largest set of buses with known angles between them.

        With it comes whether those angles are known outright, as a PMU makes them.
        """
        movement, island = self._movement[self._equations.angles], self._equations.grid.island
        cores = []
        for number in range(island.max() + 1):
            buses = np.flatnonzero(island == number)
            for trial in movement.T:
                buses = buses[np.argsort(trial[buses])]
                group = np.r_[0, np.cumsum(np.diff(trial[buses]) > _STILL)]
                buses = buses[group == np.bincount(group).argmax()]
            cores.append((np.sort(buses), bool(np.abs(movement[buses]).max() < _STILL)))
        return cores


def _unseen_part(gain: Gain, change: Floats) -> Floats:
    """The projection of `change` on the null space, by taking off what the readings would see."""
    for _ in range(_MOST_SWEEPS):
        seen = gain.fit(gain.jacobian @ change)
        change = change - seen
        if np.abs(seen).max() < _STILL / 1000:
            break
    return change
