"""What a run did at each bus, and why it did nothing at others."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from gridward.dispatch.policy import Action, Decision, output_range, unreliable_buses
from gridward.grid.elements import UnitKind
from gridward.studies.capped_dispatch import CappedRun


@dataclass(frozen=True)
class BusAction:
    """The units of a bus that share a decision. The powers are their sums."""

    bus: int  # number
    action: Action
    reason: str
    round: int | None
    is_load: bool
    units: tuple[int, ...]  # positions
    capacity_mw: float
    limit_mw: float
    traditional_mw: float
    constrained_mw: float


class WhyLeftAlone(StrEnum):
    KEPT = "the operator keeps it"
    NO_LOWER_CAP = "the cap would not lower its limit"
    NOT_CYBER = "flagged for electrical reasons, not cyber ones"


def bus_actions(run: CappedRun) -> list[BusAction]:
    """The highest CQ first. Loads stand apart from plants: their limits are on what they take."""
    before, after = run.traditional.dispatch.state, run.constrained.dispatch.state
    grid, units = before.grid, before.grid.generators
    groups: dict[tuple[int, bool, Decision], list[int]] = defaultdict(list)
    for unit, decision in sorted(run.decisions.items()):
        if decision.action is not Action.KEEP:
            is_load = bool(units.kind[unit] == UnitKind.CONTROLLABLE_LOAD)
            shared = replace(decision, generator=0, limit_mw=0.0)
            groups[int(grid.generator_buses[unit]), is_load, shared].append(unit)
    actions = [
        BusAction(
            bus,
            shared.action,
            shared.reason,
            shared.round,
            is_load,
            units=tuple(at),
            capacity_mw=sum(output_range(grid, unit)[1] for unit in at),
            limit_mw=sum(run.decisions[unit].limit_mw for unit in at),
            traditional_mw=float(before.p_mw[at].sum()),
            constrained_mw=float(after.p_mw[at].sum()),
        )
        for (bus, is_load, shared), at in groups.items()
    ]
    cq = run.traditional.scores.cq
    return sorted(actions, key=lambda action: -cq[units.bus[action.units[0]]])


def left_alone(run: CappedRun) -> dict[int, WhyLeftAlone]:
    """By number, the buses with a plant that are flagged, compromised or kept, and unrestricted."""
    grid, policy = run.first.study.grid, run.first.study.settings.policy
    compromised, at = run.first.threat.compromised, grid.generators.bus
    both = [run.traditional.scores, run.constrained.scores]
    flagged = np.any([scores.flagged for scores in both], axis=0) | compromised
    selected = np.any([unreliable_buses(scores, compromised, policy) for scores in both], axis=0)
    own = grid.generator_buses
    kept = {own[unit] for unit, one in run.decisions.items() if one.action is Action.KEEP}
    acted = {own[unit] for unit, one in run.decisions.items() if one.action is not Action.KEEP}
    reasons = {}
    for bus, number in np.unique(np.column_stack([at, own])[grid.is_plant], axis=0).tolist():
        if number in acted:
            continue
        if number in kept:
            reasons[number] = WhyLeftAlone.KEPT
        elif flagged[bus]:
            reasons[number] = WhyLeftAlone.NO_LOWER_CAP if selected[bus] else WhyLeftAlone.NOT_CYBER
    return reasons
