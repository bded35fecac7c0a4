"""Openings that lower the CRPI of the buses that the capped dispatch leaves flagged."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridward.base.arrays import Bools, Floats
from gridward.dispatch.caps import Caps, Excess, solve_capped
from gridward.dispatch.policy import caps_of
from gridward.dispatch.result import Dispatch
from gridward.grid.model import Grid
from gridward.grid.outages.distribution import DistributionFactors
from gridward.studies.capped_dispatch import ConstrainedRun, ScoredDispatch, held_units, rescored
from gridward.studies.scoring import ScoredState
from gridward.studies.switching.search import Plan
from gridward.studies.switching.topology import study_without, without_branch

# A smaller fall of the summed CRPI is not worth a switching.
_LEAST_GAIN = 0.01
_EXCESS_NOISE = 0.01
# The ranking follows so many outages, and in each so many of the most loaded branches.
_OUTAGES, _WATCHED = 16, 24


@dataclass(frozen=True, eq=False)
class CappedPlan(Plan):
    """The caps stay as they were decided on the unswitched grid."""

    goal = "crpi"
    work = 6000

    first: ScoredState
    limits: Grid  # with the blind buses' units held
    caps: Caps
    targets: Bools  # the buses that were flagged before any opening
    scored: ScoredDispatch
    excesses: tuple[Excess, ...]

    @classmethod
    def of(cls, run: ConstrainedRun) -> Self:
        first, scored = run.first, run.constrained
        limits, policy = (
            held_units(first, run.traditional.dispatch).grid,
            first.study.settings.policy,
        )
        caps = caps_of(limits, run.decisions.values(), policy, first.threat.probability)
        return cls(first, limits, caps, scored.scores.flagged, scored, run.excesses)

    @property
    def dispatch(self) -> Dispatch:
        return self.scored.dispatch

    @property
    def crpi(self) -> float:
        """Summed over the targets."""
        return float(self.scored.scores.factors["crpi"][self.targets].sum())

    @property
    def can_gain(self) -> bool:
        return self.crpi >= _LEAST_GAIN

    def promise(self) -> Floats:
        """The fall of PI in the DC model, in the outages that set the targets' CRPI."""
        state, pi = self.dispatch.state, self.scored.scores.physical.outages.pi
        lines, flow = state.grid.branches, state.flows_mva[0].real
        worst, order = np.full(len(self.targets), -1), np.argsort(pi, kind="stable")
        for ends in (lines.from_bus, lines.to_bus):
            np.maximum.at(worst, ends[order], np.arange(len(order)))
        ranks, buses = np.unique(worst[self.targets & (worst >= 0)], return_counts=True)
        factors, power = DistributionFactors(state.grid), 2 * self.study.settings.outages.exponent
        promise = np.zeros(len(lines))
        for out, count in zip(order[ranks[-_OUTAGES:]].tolist(), buses[-_OUTAGES:], strict=True):
            (after,) = factors.effects_of(np.array([out]), flow, None)
            watched = np.argsort(-np.abs(after) / lines.rating_mva)[:_WATCHED]
            rating = lines.rating_mva[watched, None]
            each = ((factors.effects_on(watched, after, out) / rating) ** power).sum(axis=0)
            promise += count * (((after[watched, None] / rating) ** power).sum() - each)
        return promise

    def opened(self, row: int) -> Self:
        study, limits = study_without(self.study, row), without_branch(self.limits, row)
        found = solve_capped(limits, self.caps, study.settings.opf, self.dispatch)
        first = replace(self.first, study=study)
        scored = rescored(first, found.dispatch)
        return replace(self, first=first, limits=limits, scored=scored, excesses=found.excesses)

    def gain_over(self, before: Self) -> tuple[float, ...] | None:
        gain = before.crpi - self.crpi
        return (gain,) if gain >= _LEAST_GAIN else None

    def is_less_secure_than(self, before: Self) -> bool:
        """It flags another bus, or exceeds a cap further."""
        old, new = (
            {(one.generator, one.quantity): abs(one.value - one.cap) for one in plan.excesses}
            for plan in (before, self)
        )
        if any(key not in old or size > old[key] + _EXCESS_NOISE for key, size in new.items()):
            return True
        return bool((self.scored.scores.flagged & ~before.scored.scores.flagged).any())
