"""N-1 the plain way, to test against: a new grid and new matrices for every outage."""

from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import spsolve

from gridward.grid.admittance import bus_admittance
from gridward.grid.assemble import part_of, slack_buses
from gridward.grid.state import State


def after_outage(state, branch):
    """The state's set points on what lives on without `branch`, and which buses those are."""
    case = state.as_case()
    slack = np.isin(np.arange(len(case.buses)), slack_buses(case))
    rest = replace(case, branches=case.branches.take(np.arange(len(case.branches)) != branch))
    rest = rest.with_buses(is_reference=slack)
    ends = case.branches.from_bus[branch], case.branches.to_bus[branch]
    sides = [rest.island == rest.island[end] for end in ends]
    if (sides[0] == sides[1]).all():
        return rest, np.ones(len(case.buses), bool)
    units = case.generators
    able = slack | (case.sum_by_bus(units.regulates_voltage & (units.p_max_mw > 0)) > 0)
    lost = min(sides, key=lambda side: (able[side].any(), side.sum(), slack[side].any()))
    return part_of(rest, ~lost), ~lost


def performance_index(state, exponent=2):
    return ((state.flows_mva[0].real / state.grid.branches.rating_mva) ** (2 * exponent)).sum()


def one_p_one_q(grid, shared=False):
    """One P and one Q half-iteration of the XB method, from the grid's own voltages."""
    lines, units = grid.branches, grid.generators
    resistive = lines.x_pu == 0
    lines = lines.changed(
        x_pu=np.where(resistive, lines.r_pu, lines.x_pu),
        r_pu=np.where(resistive, 0, lines.r_pu),
        shift_deg=0,
    )
    bare = lines.changed(r_pu=0, b_from_pu=0, b_to_pu=0, tap=1)
    b_prime = -bus_admittance(replace(grid.with_buses(shunt_mvar=0), branches=bare)).imag
    b_double_prime = -bus_admittance(replace(grid, branches=lines)).imag
    free_angle = ~np.isin(np.arange(len(grid.buses)), slack_buses(grid))
    free_magnitude = free_angle & (grid.sum_by_bus(units.regulates_voltage) == 0)

    def solved(matrix, free, mismatch):
        step = np.zeros(len(free))
        if free.any():
            step[free] = spsolve(matrix[free][:, free].tocsc(), -mismatch[free])
        return step

    state = State(grid, grid.buses.vm_pu, grid.buses.va_deg, units.p_mw, units.q_mvar)
    mismatch = state.mismatch_pu().real / state.vm_pu
    if shared:
        weight = grid.sum_by_bus(units.p_max_mw) / state.vm_pu
        mismatch -= mismatch.sum() * weight / weight.sum()
    step = solved(b_prime, free_angle, mismatch)
    state = replace(state, va_deg=state.va_deg + np.degrees(step))
    step = solved(b_double_prime, free_magnitude, state.mismatch_pu().imag / state.vm_pu)
    return replace(state, vm_pu=state.vm_pu + step)


def plain_pi(state, branch, exponent=2):
    return performance_index(one_p_one_q(after_outage(state, branch)[0]), exponent)
