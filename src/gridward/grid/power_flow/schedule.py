"""What a power flow is asked to hold, and how its result is shared among the generators."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints, phasors
from gridward.grid.assemble import slack_buses
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.power_flow.newton import Iterate, Sharing


@dataclass(frozen=True, eq=False)
class Schedule:
    """The set points of a grid. An outage changes them without building a new grid."""

    grid: Grid
    p_mw: Floats  # by generator
    q_mvar: Floats
    vm_setpoint_pu: Floats
    in_service: Bools
    slack: Ints  # buses
    live: Bools  # by bus; the others are left as they are
    is_solved: bool = False  # the reactive outputs are those of a solution

    @cached_property
    def balancing_units(self) -> Ints:
        """For each slack bus, the unit that takes the imbalance: its first regulating plant."""
        units = self.grid.generators
        sources = self.in_service & (units.kind != UnitKind.CONTROLLABLE_LOAD)
        found = np.flatnonzero(sources & self.is_slack[units.bus])
        found = found[np.lexsort((~units.regulates_voltage[found], units.kind[found]))]
        return found[np.unique(units.bus[found], return_index=True)[1]]

    @cached_property
    def is_slack(self) -> Bools:
        return np.bincount(self.slack, minlength=len(self.live)) > 0

    @cached_property
    def regulating(self) -> Bools:
        """The units that hold their bus's voltage. A slack bus always has one."""
        units = self.grid.generators
        regulating = self.in_service & units.regulates_voltage
        balancing = self.balancing_units
        regulating[balancing] |= self.by_bus(regulating)[units.bus[balancing]] == 0
        return regulating

    @cached_property
    def holds_voltage(self) -> Bools:
        return self.by_bus(self.regulating) > 0

    @cached_property
    def leading_units(self) -> tuple[Ints, Ints]:
        """The regulated buses, and the unit whose set point holds at each.

        That is the last, as in MATPOWER, but a DC terminal does not overrule a generator.
        """
        units, last_first = self.grid.generators, np.flatnonzero(self.regulating)[::-1]
        is_terminal = units.kind[last_first] == UnitKind.DC_TERMINAL
        ranked = last_first[np.argsort(is_terminal, kind="stable")]
        buses, first = np.unique(units.bus[ranked], return_index=True)
        return buses, ranked[first]

    @cached_property
    def held_vm_pu(self) -> Floats:
        """Each regulated bus's set point."""
        held, (buses, leaders) = np.ones(len(self.live)), self.leading_units
        held[buses] = self.vm_setpoint_pu[leaders]
        return np.where(held > 0, held, 1.0)

    @cached_property
    def power_pu(self) -> Complexes:
        """The injection at each bus, without the reactive power of the regulating units."""
        buses = self.grid.buses
        p_mw = self.by_bus(self.p_mw) - buses.load_mw
        q_mvar = self.by_bus(np.where(self.regulating, 0.0, self.q_mvar)) - buses.load_mvar
        return phasors(p_mw / self.grid.base_mva, q_mvar / self.grid.base_mva)

    @cached_property
    def reactive_range_pu(self) -> tuple[Floats, Floats]:
        """The least and the most that the regulating units of each bus can give."""
        units, base = self.grid.generators, self.grid.base_mva
        return (
            self.by_bus(np.where(self.regulating, units.q_min_mvar, 0.0)) / base,
            self.by_bus(np.where(self.regulating, units.q_max_mvar, 0.0)) / base,
        )

    @cached_property
    def participation(self) -> Floats:
        """Each unit's part in its island's distributed slack.

        It goes by the participation factors where the island has any, and otherwise by Pmax.
        A plant with no Pmax counts as able to carry the whole load. A fixed injection has no part.
        """
        grid, units = self.grid, self.grid.generators
        whole_load = np.abs(grid.buses.load_mw).sum() or 1.0
        capacity = np.where(np.isfinite(units.p_max_mw), units.p_max_mw, whole_load).clip(min=0)
        is_fixed = ~units.regulates_voltage & (units.p_min_mw == units.p_max_mw)
        takes_part, island = self.in_service & grid.is_plant & ~is_fixed, grid.island[units.bus]
        factor = np.nan_to_num(units.participation) * takes_part
        weight = np.where(np.bincount(island, factor)[island] > 0, factor, capacity * takes_part)
        total = np.bincount(island, weight)[island]
        return weight / np.where(total > 0, total, 1.0)

    @cached_property
    def sharing(self) -> Sharing:
        """The distributed slack. An island with no capacity keeps its ordinary slack."""
        island, weight = self.grid.island, self.by_bus(self.participation)
        firsts = self.slack[np.unique(island[self.slack], return_index=True)[1]]
        return Sharing(weight, island, firsts[np.bincount(island, weight)[island[firsts]] > 0])

    def holds_angle(self, sharing: Sharing | None) -> Bools:
        if sharing is None:
            return self.is_slack
        holds = self.is_slack & ~np.isin(sharing.island, sharing.island[sharing.references])
        holds[sharing.references] = True
        return holds

    def by_bus(self, by_generator: Floats | Bools) -> Floats:
        values = np.where(self.in_service, by_generator, 0.0)
        return np.bincount(self.grid.generators.bus, values, len(self.live)).astype(float)

    def active_outputs_mw(self, solution: Iterate, sharing: Sharing | None) -> Floats:
        grid, balancing = self.grid, self.balancing_units
        p_mw = np.where(self.in_service, self.p_mw, 0.0)
        if sharing:
            at = grid.generators.bus
            part = self.participation / np.where(sharing.weight > 0, sharing.weight, 1.0)[at]
            p_mw += part * solution.pickup[at] * grid.base_mva
            alone = ~np.isin(sharing.island[at[balancing]], sharing.island[sharing.references])
            balancing = balancing[alone]
        missing = (solution.power - self.power_pu).real * grid.base_mva
        p_mw[balancing] += missing[grid.generators.bus[balancing]]
        return p_mw

    def reactive_outputs_mvar(self, solution: Iterate) -> Floats:
        """The regulating units of a bus all stand at the same fraction of their ranges."""
        units, which = self.grid.generators, self.regulating
        at = units.bus[which]

        def summed(values: Floats) -> Floats:
            return np.bincount(at, values)[at].astype(float)

        total = (solution.power - self.power_pu).imag[at] * self.grid.base_mva
        limits = np.array([units.q_min_mvar[which], units.q_max_mvar[which]])
        # An infinite limit stands for one so wide that the others are never pushed past theirs.
        wide = np.abs(total) + summed(np.where(np.isfinite(limits), np.abs(limits), 0).sum(axis=0))
        low, high = np.where(np.isfinite(limits), limits, np.sign(limits) * wide)
        # Measured from the middle, since the ends of a range such as ±1e10 would swallow digits.
        middle = (low + high) / 2
        span = np.where(summed(high - low) > 0, high - low, 1.0)
        q_mvar = np.where(self.in_service, self.q_mvar, 0.0)
        q_mvar[which] = middle + (total - summed(middle)) * span / summed(span)
        return q_mvar

    def with_dc_lines_tied(self, p_mw: Floats) -> "Schedule":
        """Make each DC line's far end follow `p_mw` at its from end, or at its balancing end."""
        lines, scheduled = self.grid.dc_lines, self.p_mw.copy()
        if not len(lines):
            return self
        start, end, kept = lines.from_terminal, lines.to_terminal, 1 - lines.loss_fraction
        backward = np.isin(end, self.balancing_units) & (kept != 0)
        scheduled[end[~backward]] = (-kept * p_mw[start] - lines.loss_mw)[~backward]
        scheduled[start[backward]] = -(p_mw[end] + lines.loss_mw)[backward] / kept[backward]
        return replace(self, p_mw=scheduled)


def schedule_of_case(grid: Grid) -> Schedule:
    units, live = grid.generators, np.ones(len(grid.buses), bool)
    return Schedule(
        grid,
        units.p_mw,
        units.q_mvar,
        units.vm_setpoint_pu,
        units.in_service,
        slack_buses(grid),
        live,
    )
