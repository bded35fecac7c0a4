"""Cyber-blind buses: the operator cannot reach them, so their set points stay as they are."""

from dataclasses import dataclass

import numpy as np

from gridward.base.arrays import Bools
from gridward.base.wording import named_buses
from gridward.dispatch.policy import Action, Decision, Origin
from gridward.dispatch.widening import widened
from gridward.grid.elements import UnitKind
from gridward.grid.model import Grid


@dataclass(frozen=True)
class HeldSetPoints:
    grid: Grid  # with the limits of the blind units closed onto their set points
    decisions: dict[int, Decision]
    warnings: tuple[str, ...] = ()


def hold_set_points(grid: Grid, blind: Bools) -> HeldSetPoints:
    """Fix the power of the units at blind buses, and their voltage or else their reactive power."""
    units, buses = grid.generators, grid.buses
    held = blind[units.bus] & units.in_service & (units.kind != UnitKind.DC_TERMINAL)
    if not held.any():
        return HeldSetPoints(grid, {})
    regulating = held & units.regulates_voltage
    fixed_q = held & ~regulating & (units.kind == UnitKind.GENERATOR)
    room = widened(grid)
    p_mw = units.p_mw.clip(room.generators.p_min_mw, room.generators.p_max_mw)
    q_mvar = units.q_mvar.clip(room.generators.q_min_mvar, room.generators.q_max_mvar)
    lowest, highest = room.buses.vm_min_pu[units.bus], room.buses.vm_max_pu[units.bus]
    vm_pu = units.vm_setpoint_pu.clip(lowest, highest)
    vm_min, vm_max = buses.vm_min_pu.copy(), buses.vm_max_pu.copy()
    vm_min[units.bus[regulating]] = vm_max[units.bus[regulating]] = vm_pu[regulating]

    moved = (
        (held & ~np.isclose(p_mw, units.p_mw, atol=1e-3))
        | (fixed_q & ~np.isclose(q_mvar, units.q_mvar, atol=1e-3))
        | (regulating & ~np.isclose(vm_pu, units.vm_setpoint_pu))
    )
    where = named_buses(np.unique(grid.generator_buses[moved]))
    warning = (
        f"The set points at the cyber-blind {where} lie outside their limits, so they are held at "
        "the nearest limit."
    )
    pinned = grid.with_buses(vm_min_pu=vm_min, vm_max_pu=vm_max).with_generators(
        p_min_mw=np.where(held, p_mw, units.p_min_mw),
        p_max_mw=np.where(held, p_mw, units.p_max_mw),
        q_min_mvar=np.where(fixed_q, q_mvar, units.q_min_mvar),
        q_max_mvar=np.where(fixed_q, q_mvar, units.q_max_mvar),
    )
    reason = "the bus is cyber-blind, so it keeps its set points"
    held_mw = np.where(units.kind == UnitKind.CONTROLLABLE_LOAD, -p_mw, p_mw)
    decisions = {
        unit: Decision(unit, Action.HOLD, reason, float(held_mw[unit]), Origin.BLIND_BUS)
        for unit in np.flatnonzero(held).tolist()
    }
    return HeldSetPoints(pinned, decisions, (warning,) if moved.any() else ())
