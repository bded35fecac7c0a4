"""The loop around Newton's method: reactive limits, and DC lines that balance an island."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.grid.power_flow.network import AdmittanceModel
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
    iterations: int
    controls_agree: bool = True

    @property
    def solved(self) -> bool:
        return self.outcome.solved and self.controls_agree


def settle(
    network: AdmittanceModel,
    schedule: Schedule,
    settings: PowerFlowSettings,
    vm_pu: Floats,
    va_rad: Floats,
    find: Callable[[Schedule, Equations, Floats, Floats], Outcome] = search,
) -> Settled:
    """Solve, adjust the controls, and solve again until none of them moves."""
    schedule = schedule.with_dc_lines_tied(schedule.p_mw)
    sharing = schedule.sharing if settings.distributed_slack else None
    limit, releases = np.zeros((2, len(vm_pu)), np.int64)
    iterations, last_solved, switched = 0, limit, np.empty(0, np.int64)
    for _ in range(_MOST_ROUNDS):
        equations = _equations(network, schedule, sharing, limit)
        vm_pu = np.where(schedule.holds_voltage & (limit == 0), schedule.held_vm_pu, vm_pu)
        outcome = find(schedule, equations, vm_pu, va_rad)
        iterations += outcome.iterate.iterations
        settled = Settled(schedule, outcome, sharing, limit, iterations)
        if len(switched) > 1 and (outcome.doubtful or not outcome.solved):
            # Too many changes at once can overshoot: some would be undone by the others.
            switched, spared = np.array_split(switched, 2)
            limit = limit.copy()
            limit[spared] = last_solved[spared]
            continue
        if not outcome.solved:
            return settled

        solution, last_solved = outcome.iterate, limit
        vm_pu, va_rad = solution.vm_pu, solution.va_rad
        if settings.reactive_limits:
            limit, switched = _next_limits(schedule, solution, limit, releases)
            releases += (last_solved != 0) & (limit == 0)
        if not len(switched) and _dc_lines_agree(settled):
            return settled
        schedule = schedule.with_dc_lines_tied(schedule.active_outputs_mw(solution, sharing))
    return replace(settled, controls_agree=False)


def _equations(
    network: AdmittanceModel, schedule: Schedule, sharing: Sharing | None, limit: Ints
) -> Equations:
    power = schedule.power_pu
    if limit.any():
        low, high = schedule.reactive_range_pu
        power = power + 1j * np.select([limit > 0, limit < 0], [high, low])
    free = unknowns(schedule, schedule.holds_angle(sharing), schedule.holds_voltage & (limit == 0))
    return Equations(network, power, free, sharing)


def _next_limits(
    schedule: Schedule, solution: Iterate, limit: Ints, releases: Ints
) -> tuple[Ints, Ints]:
    """Fix the buses that pass a limit, and free those whose voltage shows that they need none.

    Also returns the buses that change: those freed, then the others, furthest beyond first.
    """
    low, high = schedule.reactive_range_pu
    given = (solution.power - schedule.power_pu).imag
    beyond = given - given.clip(low, high)
    fix = schedule.holds_voltage & ~schedule.is_slack & (limit == 0) & (np.abs(beyond) > _MARGIN_PU)
    overshoot = limit * (solution.vm_pu - schedule.held_vm_pu)
    release = (overshoot > _MARGIN_PU) & (releases < _MOST_RELEASES) & (low < high)
    fixed = np.flatnonzero(fix)[np.argsort(-np.abs(beyond[fix]), kind="stable")]
    following = np.where(fix, np.sign(beyond).astype(np.int64), limit * ~release)
    return following, np.concatenate([np.flatnonzero(release), fixed])


def _dc_lines_agree(settled: Settled) -> bool:
    schedule, lines = settled.schedule, settled.schedule.grid.dc_lines
    if not len(lines):
        return True
    p_mw = schedule.active_outputs_mw(settled.outcome.iterate, settled.sharing)
    start, end = lines.from_terminal, lines.to_terminal
    gap = p_mw[end] + (1 - lines.loss_fraction) * p_mw[start] + lines.loss_mw
    in_service = schedule.in_service[start] & schedule.in_service[end]
    return bool((np.abs(gap[in_service]) <= TOLERANCE_PU * schedule.grid.base_mva).all())
