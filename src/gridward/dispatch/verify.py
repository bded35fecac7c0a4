"""The check of a dispatch. It reads the state and the grid, never a solver's own functions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Floats
from gridward.dispatch.formulation import OutputLimit, constant_power_factors, dc_losses_mw
from gridward.dispatch.settings import OpfSettings
from gridward.grid.state import State

TOLERANCE_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Check:
    """One kind of limit, on every element of one table."""

    name: str
    table: str  # bus, generator, branch, dc_line, capability or output_limit
    unit: str
    per_unit: float  # how many `unit` make 1 pu, or 1 radian
    value: Floats
    limit: Floats | float
    sign: int  # 1 for an upper limit, −1 for a lower, 0 for an equation

    @property
    def violation_pu(self) -> Floats:
        gap = (self.value - self.limit) / self.per_unit
        return self.sign * gap if self.sign else np.abs(gap)


def max_violation(
    state: State, settings: OpfSettings, output_limits: Sequence[OutputLimit] = ()
) -> float:
    """The worst breach of any equation or limit, in per unit or radians. NaN stays NaN."""
    found = checks(state, settings, output_limits)
    return float(np.concatenate([c.violation_pu for c in found if len(c.value)]).max(initial=0.0))


def checks(
    state: State, settings: OpfSettings, output_limits: Sequence[OutputLimit] = ()
) -> list[Check]:
    totals = np.array([limit.weights @ state.p_mw.clip(min=0) for limit in output_limits])
    limits = np.array([limit.limit_mw for limit in output_limits])
    return [
        *_bus_checks(state),
        *_generator_checks(state),
        *_branch_checks(state, settings),
        Check("output_limit", "output_limit", "MW", state.grid.base_mva, totals, limits, 1),
    ]


def _bus_checks(state: State) -> list[Check]:
    buses, base = state.grid.buses, state.grid.base_mva
    mismatch = state.mismatch_pu() * base
    return [
        Check("p_balance", "bus", "MW", base, mismatch.real, 0.0, 0),
        Check("q_balance", "bus", "MVAr", base, mismatch.imag, 0.0, 0),
        Check("vm_min", "bus", "pu", 1.0, state.vm_pu, buses.vm_min_pu, -1),
        Check("vm_max", "bus", "pu", 1.0, state.vm_pu, buses.vm_max_pu, 1),
    ]


def _generator_checks(state: State) -> list[Check]:
    grid, p, q = state.grid, state.p_mw, state.q_mvar
    units, sides, lines, base = grid.generators, grid.capability, grid.dc_lines, grid.base_mva
    p_min, p_max, q_min, q_max = np.where(
        units.in_service, [units.p_min_mw, units.p_max_mw, units.q_min_mvar, units.q_max_mvar], 0.0
    )
    loads, ratio = constant_power_factors(grid)
    q_due = q.copy()
    q_due[loads] = ratio * p[loads]
    side = sides.p_factor * p[sides.generator] + sides.q_factor * q[sides.generator]
    side_limit = np.where(units.in_service[sides.generator], sides.limit_mva, np.inf)
    delivered = -(1 - lines.loss_fraction) * p[lines.from_terminal] - dc_losses_mw(grid)
    return [
        Check("p_min", "generator", "MW", base, p, p_min, -1),
        Check("p_max", "generator", "MW", base, p, p_max, 1),
        Check("q_min", "generator", "MVAr", base, q, q_min, -1),
        Check("q_max", "generator", "MVAr", base, q, q_max, 1),
        Check("power_factor", "generator", "MVAr", base, q, q_due, 0),
        Check("capability", "capability", "MVA", base, side, side_limit, 1),
        Check("dc_balance", "dc_line", "MW", base, p[lines.to_terminal], delivered, 0),
    ]


def _branch_checks(state: State, settings: OpfSettings) -> list[Check]:
    lines, base, radian = state.grid.branches, state.grid.base_mva, np.degrees(1.0)
    flows, unit = np.abs(state.flows_mva), "MVA"
    if settings.branch_limit == "current":
        flows, unit = flows / state.vm_pu[[lines.from_bus, lines.to_bus]], "MVA at 1 pu"
    angle = state.va_deg[lines.from_bus] - state.va_deg[lines.to_bus]
    return [
        Check("rating", "branch", unit, base, flows.max(axis=0), lines.rating_mva, 1),
        Check("angle_min", "branch", "degrees", radian, angle, lines.angle_min_deg, -1),
        Check("angle_max", "branch", "degrees", radian, angle, lines.angle_max_deg, 1),
    ]
