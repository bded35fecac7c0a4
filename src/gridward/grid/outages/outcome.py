"""What a contingency leads to."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats
from gridward.grid.assemble import part_of
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid
from gridward.grid.state import State

# An OPF leaves flows and voltages exactly at their limits; passing one by less is no violation.
MARGIN = 1e-4
# Nor is a shortfall of less than this.
MARGIN_MW = 1e-3

EMERGENCY_RANGE_PU = 0.9, 1.1


class Overload(NamedTuple):
    branch: int  # position
    loading: float  # at the heavier end, over the normal rating
    emergency_loading: float
    from_mva: float
    to_mva: float


class VoltageViolation(NamedTuple):
    bus: int  # position
    vm_pu: float
    limit_pu: float  # the normal limit that it passes
    emergency_limit_pu: float  # the emergency limit on that side

    @property
    def emergency_excess_pu(self) -> float:
        """How far it lies outside the emergency range; negative if inside."""
        beyond = self.vm_pu - self.emergency_limit_pu
        return beyond if self.vm_pu > self.limit_pu else -beyond


class Outcome(NamedTuple):
    """One that cuts off buses is `islanding`, or `diverged` if what lives on has no solution."""

    contingency: Contingency
    status: Literal["solved", "islanding", "diverged"]
    pi: float | None = None  # None if diverged
    overloads: tuple[Overload, ...] = ()  # over either rating; the highest `loading` first
    voltage_violations: tuple[VoltageViolation, ...] = ()  # of the normal limits; worst first
    lost_load_mw: float = 0.0
    lost_generation_mw: float = 0.0
    # What the units give above their Pmax in these figures, or below Pmin, and could not in fact.
    shortfall_mw: float = 0.0
    surplus_mw: float = 0.0
    load_beyond_capacity_mw: float = 0.0  # the shortfall without the losses
    highest_loading: float = 0.0  # over the normal rating

    @property
    def emergency_overloads(self) -> tuple[Overload, ...]:
        return tuple(one for one in self.overloads if one.emergency_loading > 1 + MARGIN)

    @property
    def emergency_voltages(self) -> tuple[VoltageViolation, ...]:
        return tuple(one for one in self.voltage_violations if one.emergency_excess_pu > MARGIN)

    @property
    def is_secure(self) -> bool:
        """What lives on has a solution within the emergency limits, and enough generation."""
        if self.status == "diverged" or self.shortfall_mw:
            return False
        if self.overloads and self.emergency_overloads:
            return False
        return not (self.voltage_violations and self.emergency_voltages)


@dataclass(frozen=True, eq=False)
class PostOutage:
    """The solution after a contingency, by the positions of the whole grid; 0 for what is lost."""

    grid: Grid  # the whole one
    live: Bools  # by bus
    closed: Bools  # by branch
    running: Bools  # by unit
    vm_pu: Floats
    va_deg: Floats
    p_mw: Floats
    q_mvar: Floats
    holds_voltage: Bools  # by bus: not so where its units stand at a reactive limit
    share: Floats  # by unit: its part of a further MW of imbalance; 0 if it stands at a limit

    @cached_property
    def flows_mva(self) -> tuple[Complexes, Complexes]:
        """The power that enters each branch at its from end, and at its to end."""
        whole = State(self.grid, self.vm_pu, self.va_deg, self.p_mw, self.q_mvar)
        sent, returned = whole.flows_mva
        return sent * self.closed, returned * self.closed

    @cached_property
    def state(self) -> State:
        """On the grid that is left, whose elements are those of `live` and `closed`, in order."""
        grid, live = self.grid, self.live
        linked = self.running[grid.dc_lines.from_terminal]
        rest = grid.unchecked(
            branches=grid.branches.take(self.closed),
            generators=grid.generators.changed(in_service=self.running),
            dc_lines=grid.dc_lines.take(linked),
        )
        kept = live[grid.generators.bus]
        return State(
            rest if live.all() else part_of(rest, live),
            *(self.vm_pu[live], self.va_deg[live], self.p_mw[kept], self.q_mvar[kept]),
        )

    def alone(self) -> "PostOutage":
        """The same solution, as if the grid that is left were the whole one."""
        state, live, kept = self.state, self.live, self.live[self.grid.generators.bus]
        return PostOutage(
            *(state.grid, live[live], self.closed[self.closed], self.running[kept]),
            *(state.vm_pu, state.va_deg, state.p_mw, state.q_mvar),
            *(self.holds_voltage[live], self.share[kept]),
        )


def emergency_range_pu(grid: Grid) -> tuple[Floats, Floats]:
    """0.9 to 1.1 pu, or the case's range where that is wider. A star point has none."""
    buses, wide = grid.buses, np.where(grid.buses.is_auxiliary, np.inf, 0.0)
    low, high = EMERGENCY_RANGE_PU
    return np.minimum(buses.vm_min_pu, low) - wide, np.maximum(buses.vm_max_pu, high) + wide
