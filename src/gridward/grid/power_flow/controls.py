"""The loop around Newton's method: reactive limits, and DC lines that balance an island."""

from dataclasses import dataclass, replace

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.grid.power_flow.network import Network
from gridward.grid.power_flow.newton import TOLERANCE_PU, Equations, Iterate, Sharing
from gridward.grid.power_flow.schedule import Schedule
from gridward.grid.power_flow.search import Outcome, search, unknowns
from gridward.grid.settings import PowerFlowSettings

_MOST_ROUNDS = 60
# A bus that has returned to voltage control this often stays at its limit, which ends cycles.
_MOST_RELEASES = 3
_MARGIN_PU = 1e-7


@dataclass(frozen=True, eq=False)
class Settled:
    schedule: Schedule  # with the DC lines as they ended
    outcome: Outcome
    sharing: Sharing | None
    limit: Ints  # by bus: +1 at its upper reactive limit, −1 at its lower, otherwise 0
    controls_agree: bool = True

    @property
    def solved(self) -> bool:
        return self.outcome.solved and self.controls_agree


def settle(
    network: Network,
    schedule: Schedule,
    settings: PowerFlowSettings,
    vm_pu: Floats,
    va_rad: Floats,
    persist: bool = True,
) -> Settled:
    """Solve, adjust the controls, and solve again until none of them moves."""
    schedule = schedule.with_dc_lines_tied(schedule.p_mw)
    sharing = schedule.sharing if settings.distributed_slack else None
    limit, releases = np.zeros((2, len(vm_pu)), np.int64)
    iterations = 0
    for _ in range(_MOST_ROUNDS):
        holds_voltage, power = schedule.holds_voltage & (limit == 0), schedule.power_pu
        if limit.any():
            low, high = schedule.reactive_range_pu
            power = power + 1j * np.select([limit > 0, limit < 0], [high, low])
        free = unknowns(schedule, schedule.holds_angle(sharing), holds_voltage)
        vm_pu = np.where(holds_voltage, schedule.held_vm_pu, vm_pu)
        outcome = search(schedule, Equations(network, power, free, sharing), vm_pu, va_rad, persist)
        solution = outcome.iterate
        iterations += solution.iterations
        outcome = replace(outcome, iterate=replace(solution, iterations=iterations))
        settled = Settled(schedule, outcome, sharing, limit)
        if not outcome.solved:
            return settled

        vm_pu, va_rad = solution.vm_pu, solution.va_rad
        if settings.reactive_limits:
            limit = _next_limits(schedule, solution, limit, releases)
            releases += (settled.limit != 0) & (limit == 0)
        if len(schedule.grid.dc_lines):
            schedule = schedule.with_dc_lines_tied(schedule.active_outputs_mw(solution, sharing))
        if (limit == settled.limit).all() and _dc_lines_agree(settled):
            return settled
    return replace(settled, controls_agree=False)


def _next_limits(schedule: Schedule, solution: Iterate, limit: Ints, releases: Ints) -> Ints:
    """Fix the buses that pass a limit, and free those whose voltage shows they no longer need it."""
    low, high = schedule.reactive_range_pu
    given = (solution.power - schedule.power_pu).imag
    watched = schedule.holds_voltage & ~schedule.is_slack & (limit == 0)
    overshoot = limit * (solution.vm_pu - schedule.held_vm_pu)
    release = (overshoot > _MARGIN_PU) & (releases < _MOST_RELEASES) & (low < high)
    return np.select(
        [watched & (given > high + _MARGIN_PU), watched & (given < low - _MARGIN_PU), release],
        [1, -1, 0],
        limit,
    )


def _dc_lines_agree(settled: Settled) -> bool:
    schedule, lines = settled.schedule, settled.schedule.grid.dc_lines
    if not len(lines):
        return True
    p_mw = schedule.active_outputs_mw(settled.outcome.iterate, settled.sharing)
    start, end = lines.from_terminal, lines.to_terminal
    gap = p_mw[end] + (1 - lines.loss_fraction) * p_mw[start] + lines.loss_mw
    in_service = schedule.in_service[start] & schedule.in_service[end]
    return bool((np.abs(gap[in_service]) <= TOLERANCE_PU * schedule.grid.base_mva).all())
