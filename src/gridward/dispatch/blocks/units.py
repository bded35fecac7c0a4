"""The limits of generators, controllable loads and DC lines."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.dispatch.model import Block, Model
from gridward.dispatch.verify import Check, unit_at
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State

# A generator's limits are physical, so an overload that can stand in for one is named instead.
_GIVE = 3.0


class UnitLimits(Block):
    """P and Q lie between their limits, and are zero for a unit out of service."""

    def add_to(self, model: Model) -> None:
        units, on = model.grid.generators, model.grid.generators.in_service
        for name, columns, lower, upper in (
            ("p", model.p, units.p_min_mw, units.p_max_mw),
            ("q", model.q, units.q_min_mvar, units.q_max_mvar),
        ):
            model.lower[columns[~on]] = model.upper[columns[~on]] = 0.0
            model.limit(name, columns[on], lower[on] / model.base, upper[on] / model.base, _GIVE)

    def checks(self, state: State) -> Iterator[Check]:
        units, base = state.grid.generators, state.grid.base_mva
        active, reactive = ("output", "MW", state.p_mw), ("reactive output", "MVAr", state.q_mvar)
        for name, (what, unit, value), limit, sign, side in (
            ("p_min", active, units.p_min_mw, -1, "below Pmin"),
            ("p_max", active, units.p_max_mw, 1, "above Pmax"),
            ("q_min", reactive, units.q_min_mvar, -1, "below Qmin"),
            ("q_max", reactive, units.q_max_mvar, 1, "above Qmax"),
        ):
            wording = f"the {what} is {{value}}, {{by}} {side} ({{limit}})"
            limit = np.where(units.in_service, limit, 0.0)
            yield Check(name, unit_at, unit, base, value, limit, sign, wording)


class CapabilityCurves(Block):
    """p_factor · P + q_factor · Q ≤ limit, for each sloped side of a curve."""

    def add_to(self, model: Model) -> None:
        sides = model.grid.capability
        used = np.flatnonzero(model.grid.generators.in_service[sides.generator])
        rows = model.inequalities("capability", used, sides.limit_mva[used] / model.base, _GIVE)
        rows.plus(model.p[sides.generator[used]], sides.p_factor[used])
        rows.plus(model.q[sides.generator[used]], sides.q_factor[used])

    def checks(self, state: State) -> Iterator[Check]:
        grid, sides = state.grid, state.grid.capability
        at = sides.generator
        value = sides.p_factor * state.p_mw[at] + sides.q_factor * state.q_mvar[at]
        limit = np.where(grid.generators.in_service[at], sides.limit_mva, np.inf)
        wording = "the output is {by} outside its capability curve"
        yield Check("capability", _unit_of_side, "MVA", grid.base_mva, value, limit, 1, wording)


class DcLinks(Block):
    """A DC line's far end gets what the near end sends, less its losses."""

    def add_to(self, model: Model) -> None:
        lines = model.grid.dc_lines
        rows = model.equalities("dc_balance", lines.row, -_dc_losses_mw(model.grid) / model.base)
        rows.plus(model.p[lines.to_terminal])
        rows.plus(model.p[lines.from_terminal], 1 - lines.loss_fraction)

    def checks(self, state: State) -> Iterator[Check]:
        grid, lines, p = state.grid, state.grid.dc_lines, state.p_mw
        due = -(1 - lines.loss_fraction) * p[lines.from_terminal] - _dc_losses_mw(grid)
        wording = "{value} arrive where {limit} are due"
        arriving = p[lines.to_terminal]
        yield Check("dc_balance", _far_terminal, "MW", grid.base_mva, arriving, due, 0, wording)


class PowerFactors(Block):
    """A controllable load whose limits state a power factor keeps it."""

    def add_to(self, model: Model) -> None:
        loads, ratio = constant_power_factors(model.grid)
        rows = model.equalities("power_factor", model.grid.generators.row[loads], 0.0)
        rows.plus(model.q[loads]).plus(model.p[loads], -ratio)

    def checks(self, state: State) -> Iterator[Check]:
        loads, ratio = constant_power_factors(state.grid)
        due, base = state.q_mvar.copy(), state.grid.base_mva
        due[loads] = ratio * state.p_mw[loads]
        wording = "the reactive power is {value}, where its power factor gives {limit}"
        yield Check("power_factor", unit_at, "MVAr", base, state.q_mvar, due, 0, wording)


def constant_power_factors(grid: Grid) -> tuple[Ints, Floats]:
    """The controllable loads whose limits state a power factor, and Q / P of each.

    As in MATPOWER, one reactive limit is 0 and the other is Q at full consumption.
    """
    units = grid.generators
    loads = np.flatnonzero(units.in_service & (units.kind == UnitKind.CONTROLLABLE_LOAD))
    p_min, q_min, q_max = units.p_min_mw[loads], units.q_min_mvar[loads], units.q_max_mvar[loads]
    q_full = np.where(q_min == 0, q_max, q_min)
    stated = ((q_min == 0) != (q_max == 0)) & np.isfinite(q_full) & np.isfinite(p_min) & (p_min < 0)
    return loads[stated], q_full[stated] / p_min[stated]


def _dc_losses_mw(grid: Grid) -> Floats:
    """The fixed loss of each DC line; none if a terminal is out of service."""
    lines, in_service = grid.dc_lines, grid.generators.in_service
    return lines.loss_mw * (in_service[lines.from_terminal] & in_service[lines.to_terminal])


def _unit_of_side(grid: Grid, side: int) -> tuple[str, dict[str, Any]]:
    return unit_at(grid, int(grid.capability.generator[side]))


def _far_terminal(grid: Grid, line: int) -> tuple[str, dict[str, Any]]:
    return unit_at(grid, int(grid.dc_lines.to_terminal[line]))
