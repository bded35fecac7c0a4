"""What a run did at each bus, why it did nothing at others, and whether it paid."""

from collections import defaultdict
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from gridward.dispatch.budget import cost_scale
from gridward.dispatch.policy import (
    Action,
    Decision,
    Origin,
    other_end,
    output_range,
    unreliable_buses,
)
from gridward.grid.elements import UnitKind
from gridward.studies.capped_dispatch import CappedRun, ConstrainedRun

# Caps are poor value if they add this part to the cost, yet remove less than this part of the
# exposure, and the first part is so many times the second.
_MUCH, _NEXT_TO_NOTHING, _OUT_OF_PROPORTION = 0.01, 0.05, 3.0


@dataclass(frozen=True)
class BusAction:
    """The units of a bus that share a decision. The powers are their sums."""

    bus: int  # number
    action: Action
    reason: str
    round: int | None
    kind: UnitKind
    units: tuple[int, ...]  # positions
    capacity_mw: float
    limit_mw: float
    traditional_mw: float
    constrained_mw: float


class WhyLeftAlone(StrEnum):
    KEPT = "the operator keeps it"
    NO_LOWER_CAP = "the cap would not lower its limit"
    FIXED_DC = "its DC line cannot be turned down"
    FAR_END = "its DC line is capped at the other end"
    NOT_CYBER = "flagged for electrical reasons, not cyber ones"


_BY_FAR_END = {None: WhyLeftAlone.FIXED_DC, Action.KEEP: WhyLeftAlone.KEPT}


def bus_actions(run: ConstrainedRun) -> list[BusAction]:
    """The highest CQ first. Loads and DC terminals stand apart from plants."""
    before, after = run.traditional.dispatch.state, run.constrained.dispatch.state
    grid, units = before.grid, before.grid.generators
    groups: dict[tuple[int, UnitKind, Decision], list[int]] = defaultdict(list)
    for unit, decision in sorted(run.decisions.items()):
        if decision.action is not Action.KEEP:
            kind = UnitKind(units.kind[unit])
            shared = replace(decision, generator=0, limit_mw=0.0)
            groups[int(grid.generator_buses[unit]), kind, shared].append(unit)
    actions = [
        BusAction(
            bus,
            shared.action,
            shared.reason,
            shared.round,
            kind,
            units=tuple(at),
            capacity_mw=sum(output_range(grid, unit)[1] for unit in at),
            limit_mw=sum(run.decisions[unit].limit_mw for unit in at),
            traditional_mw=float(before.p_mw[at].sum()),
            constrained_mw=float(after.p_mw[at].sum()),
        )
        for (bus, kind, shared), at in groups.items()
    ]
    cq = run.traditional.scores.cq
    return sorted(actions, key=lambda action: -cq[units.bus[action.units[0]]])


def left_alone(run: ConstrainedRun) -> dict[int, WhyLeftAlone]:
    """By bus, the unrestricted plants and DC terminals that are flagged, compromised or kept."""
    if not isinstance(run, CappedRun):
        return {}
    grid, policy = run.first.study.grid, run.first.study.settings.policy
    compromised, at = run.first.threat.compromised, grid.generators.bus
    both = [run.traditional.scores, run.constrained.scores]
    flagged = np.any([scores.flagged for scores in both], axis=0) | compromised
    selected = np.any([unreliable_buses(scores, compromised, policy) for scores in both], axis=0)
    own = grid.generator_buses
    kept = {own[unit] for unit, one in run.decisions.items() if one.action is Action.KEEP}
    acted = {own[unit] for unit, one in run.decisions.items() if one.action is not Action.KEEP}
    reasons = {}
    for bus, number in np.unique(np.column_stack([at, own])[grid.is_source], axis=0).tolist():
        if number in acted:
            continue
        if number in kept:
            reasons[number] = WhyLeftAlone.KEPT
        elif flagged[bus]:
            reasons[number] = WhyLeftAlone.NO_LOWER_CAP if selected[bus] else WhyLeftAlone.NOT_CYBER
    # A terminal is named even where the plant beside it is capped.
    terminals = grid.is_source & ~grid.is_plant & selected[at]
    for unit in np.flatnonzero(terminals).tolist():
        if unit not in run.decisions:
            far = run.decisions.get(other_end(grid, unit))
            reasons[int(own[unit])] = _BY_FAR_END.get(
                far.action if far else None, WhyLeftAlone.FAR_END
            )
    return reasons


def poor_value(run: ConstrainedRun) -> str | None:
    """A warning if the rule's caps cost much and remove next to nothing, or expose more."""
    if not any(decision.origin is Origin.POLICY for decision in run.decisions.values()):
        return None
    start, before = run.traditional.dispatch, run.traditional.scores.exposed_mw
    after, cost = run.constrained.scores.exposed_mw, run.constrained.dispatch.cost - start.cost
    added, removed = cost / (cost_scale(start) or np.inf), (before - after) / (before or np.inf)
    exposes_more = after - before > start.state.least_noticed_mw
    is_dear = added >= _MUCH and removed < min(_NEXT_TO_NOTHING, added / _OUT_OF_PROPORTION)
    if not (exposes_more or is_dear):
        return None
    price = {
        "cost": f"costs {added:z.1%} more",
        "losses": f"adds {cost:z,.1f} MW of losses",
        "redispatch": f"moves {cost:,.1f} MW",
    }[start.objective]
    gain = "exposes more" if exposes_more else f"removes {removed:z.1%} of the exposure"
    return (
        f"Redispatch by caps does not help here: the capped dispatch {price} and {gain} "
        f"({before:,.1f} to {after:,.1f} MW). `gridward secure` finds the dispatch that withstands "
        "the attacks, and `gridward patches` what to fix."
    )
