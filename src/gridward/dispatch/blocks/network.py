"""The power-flow equations, and the limits of buses and branches.

`give` is the price of passing a limit by 1 pu or 1 radian in a relaxed model, where a rating's is
1. A hundredth of a per unit of voltage, or of a radian, weighs as much as 10 MVA on a base of 100.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools
from gridward.dispatch.model import Block, Model, Relaxed
from gridward.dispatch.verify import Check, branch_at, bus_at
from gridward.grid.model import Grid
from gridward.grid.state import State


class PowerBalance(Block):
    """At each bus, the units supply the load and what the bus sends into the network."""

    give = 100.0

    def add_to(self, model: Model) -> None:
        grid, buses = model.grid, model.grid.buses
        for rows, load, output in (
            (model.p_balance, buses.load_mw, model.p),
            (model.q_balance, buses.load_mvar, model.q),
        ):
            rows.plus(output, -1.0, at=grid.generators.bus).bound -= load / model.base
            if model.relaxed is Relaxed.BALANCE_TOO:
                model.soften(rows, self.give)
        references_first = np.argsort(~buses.is_reference, kind="stable")
        held = references_first[np.unique(grid.island[references_first], return_index=True)[1]]
        model.lower[model.va[held]] = model.upper[model.va[held]] = np.radians(buses.va_deg[held])

    def checks(self, state: State) -> Iterator[Check]:
        base, wording = state.grid.base_mva, "{by} cannot be balanced at any usable voltage"
        mismatch = state.mismatch_pu() * base
        yield Check("p_balance", bus_at, "MW", base, mismatch.real, 0.0, 0, wording)
        yield Check("q_balance", bus_at, "MVAr", base, mismatch.imag, 0.0, 0, wording)


class VoltageLimits(Block):
    give = 10.0
    # Even relaxed, voltages stay within these parts of their limits, clear of collapsed solutions.
    widest = 0.5, 1.5

    def add_to(self, model: Model) -> None:
        lower, upper = np.maximum(model.grid.buses.vm_min_pu, 0.0), model.grid.buses.vm_max_pu
        model.lower[model.vm] = self.widest[0] * np.minimum(lower, 1)
        model.upper[model.vm] = self.widest[1] * np.maximum(upper, 1)
        model.limit("vm", model.vm, lower, upper, self.give)

    def checks(self, state: State) -> Iterator[Check]:
        buses = state.grid.buses
        for name, limit, sign, side in (
            ("vm_min", buses.vm_min_pu, -1, "below Vmin"),
            ("vm_max", buses.vm_max_pu, 1, "above Vmax"),
        ):
            wording = f"the voltage is {{value}}, {{by}} {side} ({{limit}})"
            yield Check(name, bus_at, "pu", 1.0, state.vm_pu, limit, sign, wording, self.give)


@dataclass(frozen=True)
class BranchRatings(Block):
    """|S| ≤ rating at both ends, or |S| ≤ rating · |V| where the rating is a current."""

    all_currents: bool = False
    give = 0.5  # for each of the two ends

    def add_to(self, model: Model) -> None:
        rating = model.grid.branches.rating_mva
        rated = np.flatnonzero(np.isfinite(rating))
        model.rate(rated, rating[rated] / model.base, self._currents(model.grid)[rated], self.give)

    def checks(self, state: State) -> Iterator[Check]:
        lines, currents = state.grid.branches, self._currents(state.grid)
        voltages = np.where(currents, state.vm_pu[[lines.from_bus, lines.to_bus]], 1.0)
        flow = (np.abs(state.flows_mva) / voltages).max(axis=0)
        unit = "MVA at 1 pu" if currents.any() else "MVA"
        wording = "the flow is {value}, {by} above its rating ({limit})"
        base = state.grid.base_mva
        yield Check("rating", branch_at, unit, base, flow, lines.rating_mva, 1, wording)

    def _currents(self, grid: Grid) -> Bools:
        return grid.branches.rates_current | self.all_currents


class AngleLimits(Block):
    give = 10.0

    def add_to(self, model: Model) -> None:
        lines = model.grid.branches
        for name, sign, limit_deg in (
            ("angle_max", 1.0, lines.angle_max_deg),
            ("angle_min", -1.0, lines.angle_min_deg),
        ):
            at = np.isfinite(limit_deg)
            rows = model.inequalities(
                name, lines.row[at], sign * np.radians(limit_deg[at]), self.give
            )
            rows.plus(model.va[lines.from_bus[at]], sign).plus(model.va[lines.to_bus[at]], -sign)

    def checks(self, state: State) -> Iterator[Check]:
        lines, radian = state.grid.branches, np.degrees(1.0)
        angle = state.va_deg[lines.from_bus] - state.va_deg[lines.to_bus]
        for name, limit, sign, side in (
            ("angle_min", lines.angle_min_deg, -1, "below"),
            ("angle_max", lines.angle_max_deg, 1, "above"),
        ):
            wording = f"the angle difference is {{value}}, {{by}} {side} its limit ({{limit}})"
            yield Check(name, branch_at, "degrees", radian, angle, limit, sign, wording, self.give)
