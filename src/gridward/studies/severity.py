"""How bad a set of outages is, and which of two dispatches bears them better."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gridward.grid.outages.outcome import MARGIN, Outcome

# Relative differences below this are no reason to prefer one dispatch.
_NOTICEABLE = 0.01
# Nor are smaller ones than these. A single branch at 32% of its rating makes a PI of 0.01.
_LEAST_DIFFERENCE = {"worst_pi": 0.01, "worst_voltage_excess_pu": 0.005, "worst_shortfall_mw": 0.1}


@dataclass(frozen=True)
class Severity:
    """Counts of outages, and the worst figure of any; 0 if there is none. More is worse."""

    diverged: int
    with_overloads: int
    worst_overload: float  # flow over the normal rating
    worst_pi: float
    with_emergency_overloads: int
    worst_emergency_overload: float
    with_voltage_violations: int  # of the emergency range
    worst_voltage_excess_pu: float
    with_shortfall: int
    worst_shortfall_mw: float


def severity(outcomes: Sequence[Outcome]) -> Severity:
    overloaded = [one for one in outcomes if one.overloads]
    normal = [one.overloads[0].loading for one in overloaded]
    emergency = [max(each.emergency_loading for each in one.overloads) for one in overloaded]
    voltages = [
        max(each.emergency_excess_pu for each in one.voltage_violations)
        for one in outcomes
        if one.voltage_violations
    ]

    def beyond(values: Sequence[float], limit: float) -> tuple[int, float]:
        passing = [value for value in values if value > limit]
        return len(passing), max(passing, default=0.0)

    return Severity(
        sum(one.pi is None for one in outcomes),
        *beyond(normal, 1 + MARGIN),
        max((one.pi for one in outcomes if one.pi is not None), default=0.0),
        *beyond(emergency, 1 + MARGIN),
        *beyond(voltages, MARGIN),
        *beyond([one.shortfall_mw for one in outcomes], 0.0),
    )


def harm(outcome: Outcome) -> tuple[bool, float, float]:
    """Sorts the worst last: divergence, then the distance past an emergency limit, then loading.

    A voltage 0.01 pu outside its range ranks with an overload of 5%, or a shortfall of 5 MW.
    """
    beyond = [one.emergency_loading - 1 for one in outcome.emergency_overloads]
    beyond += [5 * one.emergency_excess_pu for one in outcome.emergency_voltages]
    loading = outcome.overloads[0].loading if outcome.overloads else 0.0
    return outcome.pi is None, max([*beyond, outcome.shortfall_mw / 100]), loading


def verdict(
    before: Sequence[Outcome], after: Sequence[Outcome]
) -> Literal["same", "better", "worse", "mixed"]:
    """How the second dispatch stands against the first.

    An outage with no solution has no overload either, so the other measures leave out any that
    diverges under one of the two.
    """
    failed_before, failed_after = (
        {one.contingency for one in outcomes if one.pi is None} for outcomes in (before, after)
    )
    failed = failed_before | failed_after
    old, new = (
        vars(severity([one for one in outcomes if not failed or one.contingency not in failed]))
        for outcomes in (before, after)
    )
    changes = np.array(
        [
            new[name] - value
            for name, value in old.items()
            if abs(new[name] - value) > max(_NOTICEABLE * value, _LEAST_DIFFERENCE.get(name, 0))
        ]
    )
    better = (changes < 0).any() or bool(failed_before - failed_after)
    if (changes > 0).any() or failed_after - failed_before:
        return "mixed" if better else "worse"
    return "better" if better else "same"
