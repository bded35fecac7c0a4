"""An operating point of a grid, and what follows from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridward.base.arrays import Complexes, Floats, polar, read_only
from gridward.base.wording import noticeable_mw
from gridward.grid.admittance import branch_admittances, shunt_admittances
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid


@dataclass(frozen=True, eq=False)
class State:
    """Voltages by bus and outputs by generator, from a power flow, an OPF or an estimate."""

    grid: Grid
    vm_pu: Floats
    va_deg: Floats
    p_mw: Floats  # 0 for a generator out of service
    q_mvar: Floats

    def __post_init__(self) -> None:
        for name in ("vm_pu", "va_deg", "p_mw", "q_mvar"):
            object.__setattr__(self, name, read_only(getattr(self, name), float))

    @cached_property
    def voltage(self) -> Complexes:
        return read_only(polar(self.vm_pu, self.va_deg))

    @cached_property
    def flows_mva(self) -> tuple[Complexes, Complexes]:
        """The power that enters each branch at its from end, and at its to end."""
        lines, base = self.grid.branches, self.grid.base_mva
        y = branch_admittances(lines)
        start, end = self.voltage[lines.from_bus], self.voltage[lines.to_bus]
        return (
            read_only(base * start * np.conj(y.ff * start + y.ft * end)),
            read_only(base * end * np.conj(y.tf * start + y.tt * end)),
        )

    @property
    def loading(self) -> Floats:
        """Apparent power or current at each branch's heavier end over its rating, if it has one."""
        lines = self.grid.branches
        vm_pu = np.where(lines.rates_current, self.vm_pu[[lines.from_bus, lines.to_bus]], 1.0)
        return np.maximum(*np.abs(self.flows_mva) / vm_pu) / lines.rating_mva

    @property
    def losses_mw(self) -> float:
        """What the AC branches consume. Bus shunts and DC lines are not counted."""
        return float(np.real(self.flows_mva).sum())

    @property
    def generation_mw(self) -> Floats:
        """The output of the plants at each bus; one that draws power counts as 0."""
        return self.grid.sum_by_bus(np.where(self.grid.is_plant, self.p_mw.clip(min=0), 0.0))

    @property
    def infeed_mw(self) -> Floats:
        """The same, with what DC lines deliver."""
        return self.grid.sum_by_bus(np.where(self.grid.is_source, self.p_mw.clip(min=0), 0.0))

    @property
    def consumption_mw(self) -> Floats:
        """Fixed and controllable load at each bus; a negative load counts as 0."""
        grid = self.grid
        controllable = np.where(grid.generators.kind == UnitKind.CONTROLLABLE_LOAD, -self.p_mw, 0.0)
        return grid.buses.load_mw.clip(min=0) + grid.sum_by_bus(controllable.clip(min=0))

    @cached_property
    def least_noticed_mw(self) -> float:
        """The least move or loss worth telling of, at this load."""
        return noticeable_mw(float(self.consumption_mw.sum()))

    def mismatch_pu(self) -> Complexes:
        """How far each bus is from the power-flow equations."""
        grid, lines = self.grid, self.grid.branches
        gap = grid.base_mva * self.vm_pu**2 * shunt_admittances(grid).conj()
        gap += grid.buses.load_mw - grid.sum_by_bus(self.p_mw)
        gap += 1j * (grid.buses.load_mvar - grid.sum_by_bus(self.q_mvar))
        np.add.at(gap, lines.from_bus, self.flows_mva[0])
        np.add.at(gap, lines.to_bus, self.flows_mva[1])
        return gap / grid.base_mva

    def as_case(self) -> Grid:
        """The grid with this state as its set points, so that a power flow gives the state back."""
        units, remote = self.grid.generators, self.grid.remote_positions
        return self.grid.with_buses(vm_pu=self.vm_pu, va_deg=self.va_deg).with_generators(
            p_mw=self.p_mw,
            q_mvar=self.q_mvar,
            vm_setpoint_pu=self.vm_pu[units.bus],
            remote_vm_pu=np.where(remote >= 0, self.vm_pu[remote], np.nan),
        )
