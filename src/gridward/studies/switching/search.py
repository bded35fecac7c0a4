"""One branch at a time: rank, dispatch again with each of the likeliest open, and take the best."""

from collections import Counter
from dataclasses import dataclass, field
from typing import ClassVar, Generic, Literal, Self, TypeAlias, TypeVar

import numpy as np

from gridward.base import progress
from gridward.base.arrays import Floats
from gridward.base.errors import NoSolutionError
from gridward.dispatch.result import Dispatch
from gridward.studies.scoring import ScoredState
from gridward.studies.study import Study
from gridward.studies.switching.guards import Standing
from gridward.studies.switching.topology import needed, out_of_reach

Goal: TypeAlias = Literal["crpi", "cost"]
Refusal: TypeAlias = Literal[
    "not_ours", "splits", "not_tried", "no_dispatch", "no_gain", "less_secure", "n1", "risk"
]

_FEWEST_TRIED = 4


class Plan:
    """A dispatch with some branches open, and what more openings are to lower."""

    goal: ClassVar[Goal]
    work: ClassVar[int]  # the dispatches that one step may solve, times the buses
    first: ScoredState  # the traditional scores, with a study whose grid lacks the open branches

    @property
    def study(self) -> Study:
        return self.first.study

    @property
    def dispatch(self) -> Dispatch:
        raise NotImplementedError

    @property
    def can_gain(self) -> bool:
        raise NotImplementedError

    def promise(self) -> Floats:
        """By branch: an estimate of what opening it gains, good only for ranking."""
        raise NotImplementedError

    def opened(self, row: int) -> Self:
        """Raises NoSolutionError if there is no dispatch then."""
        raise NotImplementedError

    def gain_over(self, before: Self) -> tuple[float, ...] | None:
        """More is better. None if it gains nothing worth a switching."""
        raise NotImplementedError

    def is_less_secure_than(self, before: Self) -> bool:
        raise NotImplementedError


AnyPlan = TypeVar("AnyPlan", bound=Plan)


@dataclass(frozen=True, eq=False)
class Step(Generic[AnyPlan]):
    row: int | None  # of the branch that it opens; None before the first
    plan: AnyPlan
    standing: Standing
    not_tried: int = 0  # the branches that might have been a better choice


@dataclass(frozen=True, eq=False)
class Search(Generic[AnyPlan]):
    steps: list[Step[AnyPlan]]  # the first is the unswitched one
    # Why each branch that is still closed was not opened next. Empty if none was looked for.
    refusals: Counter[Refusal] = field(default_factory=Counter)


def search(start: AnyPlan) -> Search[AnyPlan]:
    """Open up to `policy.switch` branches. No step is taken back, so pairs may be missed."""
    steps = [Step(None, start, Standing(start.study, start.dispatch.state, start.first.threat))]
    with progress.stage("switching", "Looking for branches to open"):
        while len(steps) <= start.study.settings.policy.switch and steps[-1].plan.can_gain:
            refusals = Counter[Refusal]()
            if (step := _next_step(steps, refusals)) is None:
                return Search(steps, refusals)
            steps.append(step)
    return Search(steps)


def _next_step(steps: list[Step[AnyPlan]], refusals: Counter[Refusal]) -> Step[AnyPlan] | None:
    """Each is held to every earlier step, so that tolerances cannot add up."""
    now, gaining = steps[-1].plan, []
    rows = _candidates(now, refusals)
    say = progress.counter(f"Trying branches for opening {len(steps)}", len(rows))
    for done, row in enumerate(rows):
        say(done)
        try:
            plan = now.opened(row)
        except NoSolutionError:
            refusals["no_dispatch"] += 1
            continue
        if (gain := plan.gain_over(now)) is None:
            refusals["no_gain"] += 1
        elif any(plan.is_less_secure_than(step.plan) for step in steps):
            refusals["less_secure"] += 1
        else:
            gaining.append((gain, row, plan))
    for _, row, plan in sorted(gaining, key=lambda one: one[0], reverse=True):
        standing = Standing(plan.study, plan.dispatch.state, plan.first.threat)
        if any(standing.adds_violation_to(step.standing) for step in steps):
            refusals["n1"] += 1
        elif any(standing.is_riskier_than(step.standing) for step in steps):
            refusals["risk"] += 1
        else:
            return Step(row, plan, standing, refusals["not_tried"])
    return None


def _candidates(plan: Plan, refusals: Counter[Refusal]) -> list[int]:
    study, grid = plan.study, plan.study.grid
    foreign, splits = out_of_reach(plan.first), needed(grid)
    free = np.flatnonzero(~foreign & ~splits)
    most = study.settings.policy.switch_candidates or max(
        _FEWEST_TRIED, plan.work // len(grid.buses)
    )
    refusals["not_ours"], refusals["splits"] = int(foreign.sum()), int((splits & ~foreign).sum())
    if len(free) > most:
        refusals["not_tried"] = len(free) - most
        free = free[np.argsort(-plan.promise()[free], kind="stable")[:most]]
    return grid.branches.row[free].tolist()
