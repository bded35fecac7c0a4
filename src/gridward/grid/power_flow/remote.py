"""Plants that regulate the voltage of another bus.

Newton's method holds each plant's own voltage. Between its solutions, these voltages take a step
of Newton's method on the wider problem, in which the remote voltages and the plants' shares are
given. The power flow so keeps its one pattern, and its tests for an operable root.
"""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Columns, Floats, Ints, every_row
from gridward.grid.power_flow.newton import Equations, Iterate
from gridward.grid.power_flow.response import VoltageResponse
from gridward.grid.power_flow.schedule import Schedule

_LARGEST_STEP_PU = 0.05
_TOLERANCE_PU = 1e-8


@dataclass(frozen=True, eq=False)
class RemotePlants(Columns):
    """A row for each bus that helps to hold a remotely regulated bus, which may be itself."""

    bus: Ints = every_row(())
    regulated: Ints = every_row(0)
    target_pu: Floats = every_row(1.0)  # the same for all that regulate one bus
    share: Floats = every_row(1.0)
    origin_pu: Floats = every_row(0.0)  # they share the reactive power beyond this

    def response(self, equations: Equations, solution: Iterate) -> VoltageResponse:
        weight = self.share / self._summed(self.share)
        return VoltageResponse(
            equations.network, equations.free, solution, self.bus, self.regulated, weight
        )

    def steps_pu(self, schedule: Schedule, equations: Equations, solution: Iterate) -> Floats:
        """How to move the voltages of these plants, none at a limit. All 0 once they agree."""
        given = self._given(schedule, solution)
        unfair = given - self.share * self._summed(given) / self._summed(self.share)
        gap = self.target_pu / solution.vm_pu[self.regulated] - 1
        own = np.abs(equations.network.admittance[self.bus])
        if (np.abs([gap, unfair / own]) < _TOLERANCE_PU).all():
            return np.zeros(len(self))
        first = np.unique(self.regulated, return_index=True)[1]
        injected = np.zeros(len(solution.vm_pu))
        injected[self.bus] = -unfair
        try:
            change = self.response(equations, solution).to(injected, gap[first])[self.bus]
        except RuntimeError:
            change = gap
        # A gap that its plants cannot close sends them off, until they are limited or given up.
        return (change * solution.vm_pu[self.bus]).clip(-_LARGEST_STEP_PU, _LARGEST_STEP_PU)

    def surplus(self, schedule: Schedule, solution: Iterate, is_limited: Bools) -> Floats:
        """Above 0 where a plant gives more than is asked of it, and below 0 where less."""
        given, gap = (
            self._given(schedule, solution),
            solution.vm_pu[self.regulated] - self.target_pu,
        )
        others = self._summed(self.share * ~is_limited)
        level = self._summed(given * ~is_limited) / np.where(others > 0, others, 1.0)
        return np.where(others > 0, given - self.share * level, gap)

    def _given(self, schedule: Schedule, solution: Iterate) -> Floats:
        return (solution.power - schedule.power_pu).imag[self.bus] - self.origin_pu

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self.regulated, values)[self.regulated].astype(float)


NO_REMOTE_PLANTS = RemotePlants()


def remote_plants(schedule: Schedule) -> RemotePlants:
    """A plant holds its own bus if it is a slack, or if the other is one or is out of reach."""
    grid, units = schedule.grid, schedule.grid.generators
    if np.isnan(units.remote_vm_pu).all():
        return NO_REMOTE_PLANTS
    buses, leaders = schedule.leading_units
    usable = ~schedule.is_slack & schedule.live
    regulated = grid.remote_positions[leaders]
    is_remote = (regulated >= 0) & usable[buses] & usable[regulated]
    is_remote &= grid.island[buses] == grid.island[regulated]
    regulated = np.where(is_remote, regulated, buses)
    target = np.zeros(len(usable))
    by_row = np.argsort(leaders)  # the last in the file prevails
    target[regulated[by_row]] = np.where(
        is_remote, units.remote_vm_pu[leaders], schedule.held_vm_pu[buses]
    )[by_row]
    given = schedule.by_bus(np.where(schedule.regulating, schedule.q_mvar, 0.0)) / grid.base_mva
    return RemotePlants(
        buses,
        regulated,
        target[regulated],
        units.reactive_share[leaders],
        given[buses] * schedule.is_solved,
    ).take(np.isin(regulated, regulated[is_remote]))
