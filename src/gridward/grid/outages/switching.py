"""Corrective switching: the one branch whose opening relieves an outage's overloads most."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Bools, Floats, Ints
from gridward.grid.contingency import Contingency
from gridward.grid.outages.analysis import ContingencyAnalysis
from gridward.grid.outages.distribution import DistributionFactors
from gridward.grid.outages.outcome import MARGIN, Outcome, PostOutage

# Full power flows for each outage, times the buses: up to about 130 buses, every branch gets one.
_WORK_AN_OUTAGE = 28_000
_FEWEST_TRIED = 8
# The branches whose relief gives the first ranking, and how many times more than are tried go on.
_WATCHED, _SHORTLIST = 8, 3
_OUTAGES_AT_ONCE = 64
# A voltage outside the emergency range may get this much worse.
_DEEPER_PU = 1e-3


class Remedy(NamedTuple):
    branch: int  # position
    outcome: Outcome  # of the outage with this branch open too


def find_remedies(
    analysis: ContingencyAnalysis, outcomes: Iterable[Outcome], most_tried: int | None = None
) -> dict[Contingency, Remedy | None]:
    """For each outcome with an overload, its remedy, or None if no branch that was tried helps."""
    grid, remedies = analysis.state.grid, dict[Contingency, Remedy | None]()
    if not (overloaded := [one for one in outcomes if one.overloads]):
        return remedies
    factors = DistributionFactors(grid)
    count = most_tried or max(_FEWEST_TRIED, _WORK_AN_OUTAGE // len(grid.buses))
    say = progress.counter("Looking for a branch to open", len(overloaded))
    for first in range(0, len(overloaded), _OUTAGES_AT_ONCE):
        say(first)
        some = overloaded[first : first + _OUTAGES_AT_ONCE]
        solutions = analysis.solutions([one.contingency for one in some])
        candidates: list[list[int]] = [
            likely_remedies(factors, solution, one.contingency, count).tolist() if solution else []
            for one, solution in zip(some, solutions, strict=True)
        ]
        trials = [
            one.contingency | Contingency((branch,))
            for one, branches in zip(some, candidates, strict=True)
            for branch in branches
        ]
        results = iter(analysis.confirm(trials))
        for one, branches in zip(some, candidates, strict=True):
            remedies[one.contingency] = _best(one, [Remedy(at, next(results)) for at in branches])
    return remedies


def likely_remedies(
    factors: DistributionFactors,
    solution: PostOutage,
    contingency: Contingency,
    count: int,
    allowed: Bools | None = None,
) -> Ints:
    """The branches whose opening splits nothing and promises the lowest highest loading."""
    if len(contingency.branches) > 1 or contingency.buses:
        left, closed = solution.alone(), np.flatnonzero(solution.closed)
        allowed = None if allowed is None else allowed[closed]
        if not len(closed):
            return closed
        return closed[
            likely_remedies(DistributionFactors(left.grid), left, Contingency(), count, allowed)
        ]
    (out,) = contingency.branches or (None,)
    possible = factors.openable(out) & solution.closed
    candidates = np.flatnonzero(possible if allowed is None else possible & allowed)
    if len(candidates) <= count:
        return candidates
    lines, (sent, returned) = solution.grid.branches, solution.flows_mva
    # The heavier end, and the way in which its active power runs.
    flow = np.where(np.abs(sent) >= np.abs(returned), sent, -returned)
    per_rating = solution.closed / lines.rating_mva
    per_rating /= np.where(lines.rates_current & solution.closed, solution.vm_pu[lines.from_bus], 1)
    watched = np.argsort(-np.abs(flow) * per_rating)[:_WATCHED]

    def squared_loading(active: Floats, at: Ints | slice) -> Floats:
        # An open branch carries no reactive power either.
        return (active**2 + flow.imag[at] ** 2 * (active != 0)) * per_rating[at] ** 2

    first = squared_loading(factors.effects_on(watched, flow.real, out).T, watched).max(axis=1)
    shortlist = candidates[np.argsort(first[candidates], kind="stable")[: _SHORTLIST * count]]
    second = squared_loading(factors.effects_of(shortlist, flow.real, out), slice(None))
    # What overloads a sound branch goes last.
    harms = (second[:, np.abs(flow) * per_rating <= 1] > 1.02).any(axis=1)
    return shortlist[np.lexsort((second.max(axis=1), harms))[:count]]


def adds_violation(before: Outcome, after: Outcome) -> bool:
    """Whether `after` has no solution, loses more, or passes a limit that `before` keeps."""
    if after.status != before.status or after.lost_load_mw > before.lost_load_mw:
        return True
    if after.shortfall_mw and not before.shortfall_mw:
        return True
    outside = {one.bus: one.emergency_excess_pu + _DEEPER_PU for one in before.emergency_voltages}
    if any(one.emergency_excess_pu > outside.get(one.bus, 0) for one in after.emergency_voltages):
        return True
    return any(
        {one[0] for one in getattr(after, kind)} - {one[0] for one in getattr(before, kind)}
        for kind in ("overloads", "emergency_overloads", "voltage_violations")
    )


def _best(before: Outcome, tried: Sequence[Remedy]) -> Remedy | None:
    helping = [
        one for one in tried if one.outcome.highest_loading < before.highest_loading - MARGIN
    ]
    helping.sort(key=lambda one: one.outcome.highest_loading)
    return next((one for one in helping if not adds_violation(before, one.outcome)), None)
