"""The loop around Newton's method: reactive limits, remote voltages, DC lines and shunts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.power_flow.network import AdmittanceModel
from gridward.grid.power_flow.newton import TOLERANCE_PU, Equations, Sharing
from gridward.grid.power_flow.remote import NO_REMOTE_PLANTS, RemotePlants, remote_plants
from gridward.grid.power_flow.schedule import Schedule
from gridward.grid.power_flow.search import Outcome, search, unknowns
from gridward.grid.power_flow.shunts import ShuntBank, adjust_shunts
from gridward.grid.settings import PowerFlowSettings

_MOST_ROUNDS = 60
# A bus that has returned to voltage control this often stays at its limit, which ends cycles.
_MOST_RELEASES = 3
_MARGIN_PU = 1e-7
# Plants give up a remote bus that would take their own voltage further than this from 1 pu,
# or that they have not settled on after so many rounds.
_FURTHEST_PU, _MOST_REMOTE_ROUNDS = 0.4, 45

Find: TypeAlias = Callable[[Schedule, Equations, Floats, Floats], Outcome]


@dataclass(frozen=True, eq=False)
class Settled:
    schedule: Schedule  # with the DC lines, and in its grid the switched shunts, as they ended
    equations: Equations
    outcome: Outcome
    limit: Ints  # by bus: +1 at its upper reactive limit, −1 at its lower, otherwise 0
    remote: RemotePlants  # without those that gave up their remote bus
    iterations: int
    controls_agree: bool = True

    @property
    def solved(self) -> bool:
        return self.outcome.solved and self.controls_agree

    @property
    def sharing(self) -> Sharing | None:
        return self.equations.sharing


def settle(
    network: AdmittanceModel,
    schedule: Schedule,
    settings: PowerFlowSettings,
    vm_pu: Floats,
    va_rad: Floats,
    find: Find = search,
    limit: Ints | None = None,
) -> Settled:
    """Solve, adjust the controls, and solve again until none of them moves.

    `limit` has the buses that start at a reactive limit. Switched shunts move only where the
    settings say "adjust".
    """
    held = _settle_plants(network, schedule, settings, vm_pu, va_rad, find, limit)
    if settings.switched_shunts != "adjust" or not (bank := ShuntBank(schedule.grid)).shunts:
        return held

    def solve(mvar: Floats, last: Settled | None) -> Settled:
        changed = network.with_more_shunt(bank.change_by_bus(mvar) / schedule.grid.base_mva)
        moved = replace(schedule, grid=bank.grid_at(mvar))
        if last is None:
            return _settle_plants(changed, moved, settings, vm_pu, va_rad, find, None)
        start = last.outcome.iterate
        return _settle_plants(changed, moved, settings, start.vm_pu, start.va_rad, find, last.limit)

    return adjust_shunts(bank, held, solve)


def _settle_plants(
    network: AdmittanceModel,
    schedule: Schedule,
    settings: PowerFlowSettings,
    vm_pu: Floats,
    va_rad: Floats,
    find: Find,
    limit: Ints | None,
) -> Settled:
    schedule = schedule.with_dc_lines_tied(schedule.p_mw)
    sharing = schedule.sharing if settings.distributed_slack else None
    remote = remote_plants(schedule) if settings.remote_voltage_control else NO_REMOTE_PLANTS
    releases, held = np.zeros(len(vm_pu), np.int64), schedule.held_vm_pu.copy()
    last_solved = limit = np.zeros_like(releases) if limit is None else limit
    iterations, switched = 0, np.empty(0, np.int64)
    for number in range(_MOST_ROUNDS):
        equations = _equations(network, schedule, sharing, limit)
        vm_pu = np.where(schedule.holds_voltage & (limit == 0), held, vm_pu)
        outcome = find(schedule, equations, vm_pu, va_rad)
        iterations += outcome.iterate.iterations
        settled = Settled(schedule, equations, outcome, limit, remote, iterations)
        if len(switched) > 1 and (outcome.doubtful or not outcome.solved):
            # Too many changes at once can overshoot: some would be undone by the others.
            switched, spared = np.array_split(switched, 2)
            limit = limit.copy()
            limit[spared] = last_solved[spared]
            continue
        if len(remote) and (hopeless := _hopeless(settled, held, number)).any():
            gone, remote, limit = remote.bus[hopeless], remote.take(~hopeless), limit.copy()
            held[gone], limit[gone] = schedule.held_vm_pu[gone], 0
            continue
        if not outcome.solved:
            return settled

        solution, last_solved = outcome.iterate, limit
        vm_pu, va_rad = solution.vm_pu, solution.va_rad
        if settings.limits_reactive(schedule.grid):
            limit, switched = _next_limits(settled, held, releases)
            releases += (last_solved != 0) & (limit == 0)
        agrees = not len(switched) and _dc_lines_agree(settled)
        if len(remote):
            held[remote.bus] = vm_pu[remote.bus]
            if not len(switched):
                free = remote.take(limit[remote.bus] == 0)
                steps = free.steps_pu(schedule, equations, solution)
                held[free.bus] += steps
                agrees &= not steps.any()
        if agrees:
            return settled
        schedule = schedule.with_dc_lines_tied(schedule.active_outputs_mw(solution, sharing))
    return replace(settled, controls_agree=False)


def _hopeless(settled: Settled, held: Floats, rounds: int) -> Bools:
    """Which of the remote plants must give up, with the others that regulate the same bus."""
    remote, vm_pu = settled.remote, settled.outcome.iterate.vm_pu
    moved = np.abs(held - settled.schedule.held_vm_pu)[remote.bus]
    if not settled.outcome.solved:
        lost = moved > moved.max() / 2
    else:
        is_off = np.abs(vm_pu[remote.regulated] - remote.target_pu) > 1e-4
        is_spent = (np.abs(held[remote.bus] - 1) > _FURTHEST_PU) | (rounds == _MOST_REMOTE_ROUNDS)
        lost = is_off & is_spent & (settled.limit[remote.bus] == 0)
    return np.isin(remote.regulated, remote.regulated[lost])


def _equations(
    network: AdmittanceModel, schedule: Schedule, sharing: Sharing | None, limit: Ints
) -> Equations:
    power = schedule.power_pu
    if limit.any():
        low, high = schedule.reactive_range_pu
        power = power + 1j * np.select([limit > 0, limit < 0], [high, low])
    free = unknowns(schedule, schedule.holds_angle(sharing), schedule.holds_voltage & (limit == 0))
    return Equations(network, power, free, sharing)


def _next_limits(settled: Settled, held: Floats, releases: Ints) -> tuple[Ints, Ints]:
    """Fix the buses that pass a limit, and free those whose voltage shows that they need none.

    Also returns the buses that change: those freed, then the others, furthest beyond first.
    """
    schedule, solution, limit = settled.schedule, settled.outcome.iterate, settled.limit
    low, high = schedule.reactive_range_pu
    given = (solution.power - schedule.power_pu).imag
    beyond = given - given.clip(low, high)
    fix = schedule.holds_voltage & ~schedule.is_slack & (limit == 0) & (np.abs(beyond) > _MARGIN_PU)
    surplus, remote = solution.vm_pu - held, settled.remote
    if len(remote):
        surplus[remote.bus] = remote.surplus(schedule, solution, limit[remote.bus] != 0)
    overshoot = limit * surplus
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
