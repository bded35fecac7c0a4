"""Openings that make the secure dispatch cheaper, or more secure for the same cost."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gridward.base.arrays import Floats
from gridward.dispatch.budget import cost_scale
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.result import Dispatch
from gridward.harm.secure.rounds import secure
from gridward.studies.scoring import ScoredState
from gridward.studies.secure_dispatch import Demands, SecureDispatch
from gridward.studies.switching.search import Plan
from gridward.studies.switching.topology import needed, study_without, without_branch

# As parts of the traditional cost: what is worth a switching, and what two solves differ by.
_LEAST_SAVING, _COST_NOISE = 1e-5, 1e-6
_FULL = 0.999


@dataclass(frozen=True, eq=False)
class SecurePlan(Plan):
    """The budget and the blind buses' set points stay those of the unswitched grid."""

    goal = "cost"
    work = 1500

    first: ScoredState
    secure: SecureDispatch

    @property
    def dispatch(self) -> Dispatch:
        return self.secure.dispatch

    @property
    def _traditional(self) -> Dispatch:
        assert isinstance(self.first.baseline.solution, Dispatch)
        return self.first.baseline.solution

    @property
    def can_gain(self) -> bool:
        added = self.dispatch.cost - self._traditional.cost
        is_dearer = added >= _LEAST_SAVING * cost_scale(self._traditional)
        return is_dearer or self.secure.status != "solved"

    def promise(self) -> Floats:
        """By what the branch takes from its two buses, at their prices. A useful one gives more.

        Prices do not show that opening a full branch also lifts its limit, so those take turns
        with the others.
        """
        lines, flows = self.study.grid.branches, self.dispatch.state.flows_mva
        price = self.dispatch.price_per_mwh - 1j * self.dispatch.price_per_mvarh
        taken = (price[lines.from_bus] * flows[0] + price[lines.to_bus] * flows[1]).real
        is_full, free = self.dispatch.state.loading > _FULL, ~needed(self.study.grid)
        promise = np.full(len(lines), -np.inf)
        for kind in (free & is_full, free & ~is_full):
            promise[kind] = -np.argsort(np.argsort(-taken[kind]))
        return promise

    def opened(self, row: int) -> Self:
        old, study, cheapest = self.secure, study_without(self.study, row), self._traditional
        limits, settings = without_branch(old.start.state.grid, row), study.settings.opf
        start = solve_opf(limits, settings, warm_start=old.start, explain=False)
        # The demands take only the real limits and the units that run from this state.
        state = replace(cheapest.state, grid=without_branch(cheapest.state.grid, row))
        baseline = replace(self.first.baseline, solution=replace(cheapest, state=state))
        first = replace(self.first, study=study, baseline=baseline)
        demands = Demands(first)
        found = secure(start, demands.requirements, settings, old.budget)
        kept = [note for note in old.warnings if note not in old.found.warnings]
        new = SecureDispatch(
            demands,
            start,
            found,
            demands.judge(found.dispatch.state),
            old.budget,
            (*kept, *found.warnings),
            old.unswitched_start or old.start,
        )
        return replace(self, first=first, secure=new)

    def gain_over(self, before: Self) -> tuple[float, ...] | None:
        scale, saving = cost_scale(self._traditional), before.dispatch.cost - self.dispatch.cost
        old, new = before.secure.verdict, self.secure.verdict
        mended = len(old.failing or ()) - len(new.failing or ())
        kept_mw = (old.expected_avoidable_mw or 0.0) - (new.expected_avoidable_mw or 0.0)
        gain = (kept_mw * (kept_mw > new.negligible_mw), mended, saving)
        if saving >= _LEAST_SAVING * scale or (
            saving >= -_COST_NOISE * scale and gain[:2] > (0, 0)
        ):
            return gain
        return None

    def is_less_secure_than(self, before: Self) -> bool:
        """Losses are compared whole: one that an opening makes unavoidable is no saving."""
        grid, whole = self.study.grid, before.study.grid
        old, new = before.secure.verdict, self.secure.verdict
        harms = {(row.attack.kind, row.attack.name(whole)): row.harm for row in old.attacks}
        for row in new.attacks:
            was, now = harms.get((row.attack.kind, row.attack.name(grid))), row.harm
            if was is None or (now.avoidable_mw is None and was.avoidable_mw is not None):
                return True
            if now.at_least_mw > was.at_least_mw + new.negligible_mw:
                return True
        failing = {one.contingency.moved(whole, grid) for one in old.failing or ()}
        if any(one.contingency not in failing for one in new.failing or ()):
            return True
        dips = before.secure.verdict.out_of_band
        return any(
            dip > dips.get(plant, 0.0) for plant, dip in self.secure.verdict.out_of_band.items()
        )
