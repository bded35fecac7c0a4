"""The least load that must go after a contingency, by AC."""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.base.wording import named_buses
from gridward.dispatch.problem import Solution
from gridward.dispatch.result import Dispatch
from gridward.dispatch.solving import MOST_BUSES_FOR_SECOND_OPINION
from gridward.grid.contingency import Aftermath, Contingency
from gridward.grid.model import Grid
from gridward.grid.state import State
from gridward.harm.causes import Cause, binding_limits
from gridward.harm.emergency import Emergency
from gridward.harm.shedding import RESOLUTION_MW, Loads, SheddingOpf

# Where no AC state exists, the operator switches off the buses that prevent one, so many times.
_MOST_SWITCHINGS = 12
# The choice of which blind units to trip stops after this many solves, with the best found.
_MOST_TRIP_TRIALS = 24


@dataclass(frozen=True, eq=False)
class Loss:
    """An AC state after a contingency, checked against the equations and the emergency limits.

    Arrays are by position in the whole grid.
    """

    by_bus_mw: Floats
    cut_off_mw: float  # of that, what the graph alone shows to be lost
    p_mw: Floats  # by unit, after the operator has acted
    slope: Floats  # by unit: the MW kept for each MW more of ceiling
    causes: tuple[Cause, ...]
    state: State | None  # of the part that lives on

    @property
    def mw(self) -> float:
        return float(self.by_bus_mw.sum())

    @property
    def is_only_cut_off(self) -> bool:
        return self.mw <= self.cut_off_mw + RESOLUTION_MW


class LossModel:
    """One dispatch, ready to be attacked. With `ramps` off it gives what no dispatch can keep."""

    def __init__(self, emergency: Emergency, state: State, ramps: bool = True) -> None:
        self.emergency, self.grid = emergency, emergency.limits_from(state, ramps)
        self.loads = emergency.loads(state)
        # The last solution of each contingency that is listed here, to start the next from.
        self.starts: dict[Contingency, Solution | None] = {}

    def load_lost(self, contingency: Contingency) -> Loss | None:
        """None if no solver found a state."""
        blind = self.emergency.is_blind & self.grid.generators.in_service
        blind[list(contingency.units)] = False
        best = self._solve(contingency, held=blind)
        if blind.any() and not (best and best.is_only_cut_off):
            return self._with_trips(contingency, blind, best)
        return best

    def demand_mw(self, contingency: Contingency) -> tuple[Floats, Floats]:
        """By bus: the load before the contingency, and what it trips of controllable loads."""
        loads, count = self.loads, len(self.grid.buses)
        taken = loads.p_mw.clip(min=0)
        tripped = taken * np.isin(-1 - loads.key, contingency.units)
        demand, lost = (np.bincount(loads.bus, mw, count).astype(float) for mw in (taken, tripped))
        return demand, lost

    def cut_off_mw(self, contingency: Contingency) -> float:
        """What the graph alone shows to be lost."""
        return float(
            np.where(contingency.apply(self.grid).is_dead, *self.demand_mw(contingency)).sum()
        )

    def _with_trips(self, contingency: Contingency, blind: Bools, best: Loss | None) -> Loss | None:
        """Branch and bound. A unit not yet decided may fall freely, which bounds the loss."""
        set_point, pending = self.grid.generators.p_mw, [(np.zeros_like(blind), contingency)]
        for _ in range(_MOST_TRIP_TRIALS):
            if not pending:
                break
            held, outage = pending.pop()
            found = self._solve(outage, held)
            if found is None or (best and found.mw > best.mw - 2 * RESOLUTION_MW):
                continue
            undecided = blind & ~held
            undecided[list(outage.units)] = False
            if not undecided.any():
                best = found
                continue
            unit = int(np.argmax(np.where(undecided, np.abs(set_point - found.p_mw), -1)))
            keep = held | (np.arange(len(held)) == unit), outage
            trip = held, outage | Contingency(units=(unit,))
            is_nearer_off = abs(found.p_mw[unit]) < abs(set_point[unit]) / 2
            pending += [keep, trip] if is_nearer_off else [trip, keep]
        return best

    def left_by(self, aftermath: Aftermath) -> tuple[Grid, Loads]:
        """The grid that lives on, and its loads."""
        grid, loads, is_dead = aftermath.grid, self.loads, aftermath.is_dead
        assert grid is not None
        is_tripped = np.isin(-1 - loads.key, aftermath.contingency.units)
        loads = loads.take(~is_dead[loads.bus] & ~is_tripped)
        loads = loads.changed(bus=(np.cumsum(~is_dead) - 1)[loads.bus])
        return grid.unchecked(buses=loads.laid_on(grid.buses)), loads

    def _solve(self, contingency: Contingency, held: Bools) -> Loss | None:
        grid, units = self.grid, self.grid.generators
        if held.any():
            lower, upper = np.where(held, units.p_mw, [units.p_min_mw, units.p_max_mw])
            grid = grid.unchecked(generators=units.changed(p_min_mw=lower, p_max_mw=upper))
        demand, tripped = self.demand_mw(contingency)
        aftermath = contingency.apply(grid)
        cut_off = float(np.where(aftermath.is_dead, demand, tripped).sum())
        switched: list[int] = []
        for _ in range(_MOST_SWITCHINGS):
            aftermath = _without_idle_islands(aftermath, demand - tripped)
            lost, idle = np.where(aftermath.is_dead, demand, tripped), np.zeros(len(units))
            dark = Loss(lost, cut_off, idle, idle, _causes_in_graph(grid, cut_off, switched), None)
            if aftermath.grid is None:
                return dark
            opf = SheddingOpf(*self.left_by(aftermath), self.emergency.opf)
            found = opf.solve_quickly(self.starts.get(contingency))
            if not found and (in_the_way := _buses_in_the_way(opf)):
                switched += aftermath.buses[in_the_way].tolist()
                aftermath = (aftermath.contingency | Contingency(buses=tuple(switched))).apply(grid)
                continue
            if not found and len(opf.grid.buses) <= MOST_BUSES_FOR_SECOND_OPINION:
                found = opf.solve_by_fallback()
            if found and contingency in self.starts:
                sheds = opf.shed_mw(found.solution).sum() > RESOLUTION_MW
                self.starts[contingency] = found.solution if sheds else None
            return self._with_shedding(dark, aftermath, opf, found) if found else None
        return None

    def _with_shedding(
        self, dark: Loss, aftermath: Aftermath, opf: SheddingOpf, found: Dispatch
    ) -> Loss:
        solution, units, causes = found.solution, opf.grid.generators, dark.causes
        lost, shed = dark.by_bus_mw.copy(), opf.shed_mw(solution)
        p_mw, slope = np.zeros((2, len(self.grid.generators)))
        p_mw[aftermath.units] = found.state.p_mw
        if shed.sum() > 2 * RESOLUTION_MW:
            lost[aftermath.buses] += shed
            at_ceiling = solution.bound_multipliers[opf.problem.p]
            # The solver keeps no multiplier for a variable that cannot move.
            price = solution.multipliers("p_balance")[units.bus]
            worth = np.where(units.p_min_mw < units.p_max_mw, at_ceiling, price)
            slope[aftermath.units] = worth.clip(min=0) * units.in_service
            real_max = self.emergency.grid.generators.p_max_mw[aftermath.units]
            ramp_limited = units.p_max_mw < real_max - RESOLUTION_MW
            causes += binding_limits(opf.grid, solution, slope[aftermath.units], ramp_limited)
        return Loss(lost, dark.cut_off_mw, p_mw, slope, causes, found.state)


def _without_idle_islands(aftermath: Aftermath, demand_mw: Floats) -> Aftermath:
    """An island with no load and no DC line has nothing to keep, and need not be able to run."""
    grid, island = aftermath.grid, aftermath.island
    if grid is None or not grid.island.any():
        return aftermath
    linked = grid.generators.bus[np.r_[grid.dc_lines.from_terminal, grid.dc_lines.to_terminal]]
    needed = np.r_[island[demand_mw > 0], grid.island[linked]]
    idle = np.flatnonzero((island >= 0) & ~np.isin(island, needed))
    if not len(idle):
        return aftermath
    return (aftermath.contingency | Contingency(buses=tuple(idle))).apply(aftermath.original)


def _buses_in_the_way(opf: SheddingOpf) -> list[int]:
    """For each island that has no state however much is shed, the bus at its worst breach.

    Of a branch's two ends, that is the one with fewer branches.
    """
    grid, lines = opf.grid, opf.grid.branches
    position = grid.position_of | {bus: at for at, bus in enumerate(grid.buses.number.tolist())}
    degree = np.bincount(np.r_[lines.from_bus, lines.to_bus], minlength=len(grid.buses))
    chosen: dict[int, int] = {}
    for _, record in opf.breaches() or ():
        ends = [position[record[key]] for key in ("bus", "from_bus", "to_bus") if key in record]
        at = ends[int(np.argmin(degree[ends]))]
        chosen.setdefault(int(grid.island[at]), at)
    return list(chosen.values())


def _causes_in_graph(grid: Grid, cut_off_mw: float, switched: list[int]) -> tuple[Cause, ...]:
    causes = []
    if cut_off_mw > RESOLUTION_MW:
        causes.append(Cause("cut_off", "the load is cut off from every source"))
    if switched:
        numbers = grid.buses.number[switched].tolist()
        text = f"no AC state within the limits was found until {named_buses(numbers)} went dark"
        causes.append(Cause("no_state", text, numbers[0]))
    return tuple(causes)
