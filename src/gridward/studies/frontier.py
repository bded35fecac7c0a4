"""Cost against exposure: the dispatches that nothing beats on both.

A price λ on each exposed MW gives the point of the curve where its slope is −λ. The sweep starts
from the two ends and then splits the longest stretch, at the slope of its chord, so that points
spread along the curve whatever the scale of the costs.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridward.base import progress
from gridward.base.errors import NoSolutionError
from gridward.base.wording import counted
from gridward.dispatch.blocks.sums import OutputLimit, OutputPrice
from gridward.dispatch.budget import cost_ceiling
from gridward.dispatch.opf import solve_opf
from gridward.dispatch.policy import Action, Origin, caps_of
from gridward.dispatch.result import Dispatch
from gridward.grid.model import Grid
from gridward.studies.capped_dispatch import CappedRun, capped_dispatch, held_units
from gridward.studies.study import Study

# The last price, in multiples of the highest price of power, for each MW at the most exposed bus.
_LAST_PRICE = 1e3
_SAME_MW = 1e-4  # the solver's tolerance
_SAME_COST = 1e-7  # relative
_CLOSE_TO_BUDGET = 1e-6  # relative
_MOST_BUDGET_STEPS = 25
STARTS_OBEDIENT = (
    "The frontier obeys the operator's overrides and holds the cyber-blind buses, so it starts at "
    "the cheapest dispatch that does, not at the traditional one."
)


@dataclass(frozen=True, eq=False)
class Point:
    dispatch: Dispatch
    exposed_mw: float
    price_per_exposed_mwh: float | None  # None where a limit on exposure gave the point

    @property
    def cost(self) -> float:
        return self.dispatch.cost


@dataclass(frozen=True, eq=False)
class Frontier:
    points: tuple[Point, ...]  # cost rises and exposure falls
    rule: CappedRun  # the threshold rule's answer, and the traditional dispatch
    at_rule: Point | None  # the cheapest dispatch with no more exposure than the rule's
    budget_percent: float | None
    for_budget: Point | None
    max_exposed_mw: float | None
    for_cap: Point | None
    warnings: tuple[str, ...]


def trace_frontier(
    study: Study,
    points: int,
    budget_percent: float | None = None,
    max_exposed_mw: float | None = None,
) -> Frontier:
    rule = capped_dispatch(study)
    with progress.stage("frontier", "Tracing the frontier"):
        curve = _Curve(rule)
        curve.sweep(points)
        at_rule = curve.within(rule.constrained.scores.exposed_mw)
        for_cap = for_budget = None
        if max_exposed_mw is not None and not (for_cap := curve.within(max_exposed_mw)):
            raise _beyond_reach(max_exposed_mw, curve.points[-1])
        if budget_percent is not None:
            for_budget = curve.afforded(cost_ceiling(rule.traditional.dispatch, budget_percent))
    warnings = (*rule.warnings, *_notes(rule, curve, at_rule))
    return Frontier(
        curve.points, rule, at_rule, budget_percent, for_budget, max_exposed_mw, for_cap, warnings
    )


class _Curve:
    """The points found so far."""

    def __init__(self, rule: CappedRun) -> None:
        self._settings, self._probability = (
            rule.first.study.settings.opf,
            rule.first.threat.probability,
        )
        traditional = rule.traditional.dispatch
        self._grid = grid = _within_operators_limits(rule)
        self._weights = self._probability[grid.generators.bus] * grid.is_source
        self.is_constrained, self.failures = grid is not traditional.state.grid, 0
        if self.is_constrained:
            try:
                traditional = solve_opf(grid, self._settings, warm_start=traditional)
            except NoSolutionError as error:
                summary = (
                    "The frontier has no first point, because no dispatch obeys all the operator's "
                    "overrides and the cyber-blind buses. 'run' gives the one that comes nearest."
                )
                raise NoSolutionError(summary, error.reasons, error.details) from error
        self.points: tuple[Point, ...] = (self._point(traditional, 0.0),)

    def sweep(self, count: int) -> None:
        first, report = self.points[0], progress.counter("Tracing the frontier", count)
        if not self._weights.any():
            return
        dearest = np.abs(first.dispatch.price_per_mwh).max() or 1.0
        for multiple in (_LAST_PRICE, _LAST_PRICE / 30):
            if last := self._priced(multiple * dearest / self._weights.max(), first):
                self._add(last)
                break
        tried: set[tuple[Point, Point]] = set()
        for _ in range(2 * count):
            stretches = [pair for pair in pairwise(self.points) if pair not in tried]
            if len(self.points) >= count or not stretches:
                break
            report(len(self.points))
            left, right = max(stretches, key=self._length)
            tried.add((left, right))
            slope = (right.cost - left.cost) / (left.exposed_mw - right.exposed_mw)
            if found := self._priced(slope, left):
                self._add(found)

    def within(self, exposed_mw: float) -> Point | None:
        """The cheapest dispatch with at most this exposure."""
        if self.points[0].exposed_mw > exposed_mw + _SAME_MW and (
            found := self._limited(exposed_mw)
        ):
            self._add(found)
        return next((p for p in self.points if p.exposed_mw <= exposed_mw + _SAME_MW), None)

    def afforded(self, cost: float) -> Point:
        """The safest dispatch that costs at most this, by false position (Illinois) on exposure."""
        affordable = [point for point in self.points if point.cost <= cost]
        if not affordable:
            raise beyond_budget(cost, self.points[0])
        if len(affordable) == len(self.points):
            return affordable[-1]
        below, above = self.points[len(affordable) - 1 : len(affordable) + 1]
        # Aimed a little under the budget, so that rounding cannot carry the answer over it.
        margin = _CLOSE_TO_BUDGET * abs(cost)
        aim = cost - margin / 2
        under, over, was_under = aim - below.cost, above.cost - aim, None
        for _ in range(_MOST_BUDGET_STEPS):
            span = below.exposed_mw - above.exposed_mw
            if cost - below.cost <= margin or span <= _SAME_MW:
                break
            if not (found := self._limited(below.exposed_mw - span * under / (under + over))):
                self.failures += 1
                break
            if is_under := found.cost <= cost:
                below, under, over = found, aim - found.cost, over / (2 if was_under else 1)
            else:
                above, over = found, found.cost - aim
                under /= 2 if was_under is False else 1
            was_under = is_under
        self._add(below)
        return below

    def _priced(self, price: float, near: Point) -> Point | None:
        try:
            dispatch = solve_opf(
                self._grid,
                self._settings,
                OutputPrice(price * self._weights),
                warm_start=near.dispatch,
                explain=False,
            )
        except NoSolutionError:
            self.failures += 1
            return None
        return self._point(dispatch, float(price))

    def _limited(self, exposed_mw: float) -> Point | None:
        near = min(self.points, key=lambda point: abs(point.exposed_mw - exposed_mw))
        try:
            dispatch = solve_opf(
                self._grid,
                self._settings,
                OutputLimit(self._weights, exposed_mw),
                warm_start=near.dispatch,
                explain=False,
            )
        except NoSolutionError:
            return None
        return self._point(dispatch, None)

    def _point(self, dispatch: Dispatch, price: float | None) -> Point:
        return Point(dispatch, float(self._probability @ dispatch.state.infeed_mw), price)

    def _add(self, new: Point) -> None:
        """Keep what no other point beats. The first point always stays, as the yardstick."""
        first, *others = self.points
        if new.exposed_mw > first.exposed_mw - _SAME_MW or any(_covers(p, new) for p in others):
            return
        kept = [point for point in others if not _covers(new, point)]
        self.points = (first, *sorted([*kept, new], key=lambda point: -point.exposed_mw))

    def _length(self, stretch: tuple[Point, Point]) -> float:
        (left, right), first, last = stretch, self.points[0], self.points[-1]
        return float(
            np.hypot(
                (left.exposed_mw - right.exposed_mw) / (first.exposed_mw - last.exposed_mw),
                (right.cost - left.cost) / (last.cost - first.cost or 1.0),
            )
        )


def _covers(one: Point, other: Point) -> bool:
    return (
        one.exposed_mw <= other.exposed_mw + _SAME_MW
        and one.cost <= other.cost + _SAME_COST * abs(other.cost)
    )


def _within_operators_limits(rule: CappedRun) -> Grid:
    """Held set points and overrides are facts, which no price on exposure may trade away."""
    policy = rule.first.study.settings.policy
    grid = held_units(rule.first, rule.traditional.dispatch).grid
    decided = [
        d for d in rule.decisions.values() if d.origin is Origin.OPERATOR and d.action.restricts
    ]
    if not decided:
        return grid
    caps, units = caps_of(grid, decided, policy), grid.generators
    return grid.with_generators(
        p_min_mw=np.maximum(units.p_min_mw, caps.p_min_mw),
        p_max_mw=np.minimum(units.p_max_mw, caps.p_max_mw),
        q_max_mvar=np.minimum(units.q_max_mvar, caps.q_max_mvar),
        in_service=units.in_service & ~caps.disconnect,
    )


def beyond_budget(cost: float, cheapest: Point) -> NoSolutionError:
    return NoSolutionError(
        f"No dispatch fits the budget of {cost:,.2f}: with the operator's overrides and the "
        f"cyber-blind buses, the cheapest costs {cheapest.cost:,.2f}."
    )


def _beyond_reach(max_exposed_mw: float, safest: Point) -> NoSolutionError:
    return NoSolutionError(
        f"No dispatch was found that exposes at most {max_exposed_mw:,.6g} MW.",
        [f"The safest found exposes {safest.exposed_mw:,.2f} MW and costs {safest.cost:,.2f}."],
        [{"limit": "exposure", "by": safest.exposed_mw - max_exposed_mw, "unit": "MW"}],
    )


def _notes(rule: CappedRun, curve: _Curve, at_rule: Point | None) -> Iterable[str]:
    first, *others = curve.points
    if curve.is_constrained and first.cost != rule.traditional.dispatch.cost:
        yield STARTS_OBEDIENT
    if curve.failures:
        yield f"The solvers failed at {counted(curve.failures, 'point')} of the frontier."
    if others and others[0].cost < first.cost - 1e-5 * abs(first.cost):
        yield "The traditional dispatch is only a local optimum: a safer one costs less."
    if at_rule is None and any(d.action is Action.DISCONNECT for d in rule.decisions.values()):
        yield (
            "The rule exposes less than any point of the frontier, because it disconnects units, "
            "while the frontier keeps each at its minimum output or above."
        )
    elif at_rule is None:
        yield "The solvers found no point of the frontier with the rule's exposure."
