"""Cost against load at risk: the secure dispatch for a range of budgets.

The figure traced is the one that the secure dispatch minimises: Σ probability × avoidable MW over
the credible attacks. Every budget starts from the cuts that those before it have found.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gridward.base import progress
from gridward.base.wording import noticeable_mw
from gridward.dispatch.budget import cost_ceiling
from gridward.dispatch.result import Dispatch
from gridward.harm.secure.attack_cuts import negligible_mw
from gridward.harm.secure.rounds import secure
from gridward.studies.capped_dispatch import CappedRun, capped_dispatch
from gridward.studies.frontier import STARTS_OBEDIENT, Frontier, Point, beyond_budget
from gridward.studies.operator_limits import obedient_dispatch
from gridward.studies.risk import harm_warnings, system_risk
from gridward.studies.secure_dispatch import Demands, demand_notes
from gridward.studies.study import Study

# The system's figure solves every attack at every point, so its time grows with the size squared.
MOST_BUSES_FOR_RISK = 150
_MOST_STEPS_TO_RULE = 8


@dataclass(frozen=True, eq=False)
class RiskPoint(Point):
    expected_avoidable_mw: float | None  # None if a solve failed
    avoidable_mw: float | None
    unsecured: int  # attacks, outages and frequency dips

    @property
    def noise_mw(self) -> float:
        """Two figures that differ by less are the same."""
        return noticeable_mw(self.dispatch.state.grid.most_load_mw) / 5

    @property
    def mw(self) -> float:
        return np.inf if self.expected_avoidable_mw is None else self.expected_avoidable_mw


@dataclass(frozen=True, eq=False)
class RiskFrontier(Frontier):
    """Its points are `RiskPoint`s, and `at_rule` risks no more than the rule's dispatch."""

    traditional: RiskPoint
    capped: RiskPoint
    credible_attacks: int
    risk_mw: dict[Point, float | None]  # the system's; empty on a large grid


def trace_risk_frontier(
    study: Study, points: int, budget_percent: float | None = None
) -> RiskFrontier:
    rule = capped_dispatch(study)
    with progress.stage("frontier", "Tracing the frontier"):
        curve = _Curve(rule)
        traditional = curve.judged(rule.traditional.dispatch)
        capped = curve.judged(rule.constrained.dispatch)
        curve.sweep(points)
        at_rule, for_budget = curve.within(capped.mw), None
        if budget_percent is not None:
            for_budget = curve.afforded(cost_ceiling(rule.traditional.dispatch, budget_percent))
        curve.keep(*filter(None, [at_rule, for_budget]))
    notes, risk_mw = [*rule.warnings, *curve.warnings], dict[Point, float | None]()
    if len(study.grid.buses) <= MOST_BUSES_FOR_RISK:
        for point in dict.fromkeys(filter(None, [traditional, capped, *curve.points, for_budget])):
            risk = system_risk(study, point.dispatch.state, rule.first.threat)
            risk_mw[point] = None if risk.failed else risk.risk_mw
            notes += risk.warnings
    else:
        notes.append(f"The system's risk_mw is left out above {MOST_BUSES_FOR_RISK} buses.")
    return RiskFrontier(
        points=tuple(curve.points),
        rule=rule,
        at_rule=at_rule,
        budget_percent=budget_percent,
        for_budget=for_budget,
        max_exposed_mw=None,
        for_cap=None,
        warnings=tuple(dict.fromkeys(notes)),
        traditional=traditional,
        capped=capped,
        credible_attacks=len(curve.demands.attacks),
        risk_mw=risk_mw,
    )


class _Curve:
    """The points found so far, the cheapest first."""

    def __init__(self, rule: CappedRun) -> None:
        self._first, self._study = rule.first, rule.first.study
        self.demands, self._known = Demands(rule.first), dict[Dispatch, RiskPoint]()
        self._start = obedient_dispatch(rule.first, rule.traditional.dispatch)
        self.warnings = [*self.demands.warnings, *self._start.warnings, *demand_notes(self.demands)]
        if self._start is not rule.traditional.dispatch:
            self.warnings.append(STARTS_OBEDIENT)
        if self._study.settings.secure.budget_percent is not None:
            self.warnings.append(
                "secure.budget_percent is not used: the frontier has every budget."
            )
        self.points = [self.judged(self._start)]

    def judged(self, dispatch: Dispatch) -> RiskPoint:
        if dispatch not in self._known:
            verdict = self.demands.judge(dispatch.state)
            self.warnings += harm_warnings(self._study.grid, verdict.attacks, " at some points")
            self._known[dispatch] = RiskPoint(
                dispatch,
                float(self._first.threat.probability @ dispatch.state.infeed_mw),
                None,
                verdict.expected_avoidable_mw,
                verdict.avoidable_mw,
                verdict.unsecured,
            )
        return self._known[dispatch]

    def sweep(self, count: int) -> None:
        """From the two ends, halve the cost of the longest stretch."""
        report, tried = progress.counter("Tracing the frontier", count), set[float]()
        if self.points[0].unsecured:
            self.keep(self._for(None))
        for _ in range(2 * count):
            middles = {(a.cost + b.cost) / 2: self._length(a, b) for a, b in pairwise(self.points)}
            if len(self.points) >= count or not (left := middles.keys() - tried):
                break
            report(len(self.points))
            tried.add(budget := max(sorted(left), key=middles.__getitem__))
            self.keep(self._for(budget))

    def within(self, mw: float) -> RiskPoint | None:
        """The cheapest dispatch found that risks at most this, by chords of the convex curve."""
        at = next(
            (n for n, point in enumerate(self.points) if point.mw <= mw + point.noise_mw), None
        )
        if at is None or np.isinf(mw):
            return None
        below, above = self.points[max(at - 1, 0)], self.points[at]
        for _ in range(_MOST_STEPS_TO_RULE):
            if (
                below is above
                or mw - above.mw <= negligible_mw(above.dispatch.state.grid)
                or np.isinf(below.mw)
            ):
                break
            part = (below.mw - mw) / (below.mw - above.mw)
            found = self._for(below.cost + part * (above.cost - below.cost))
            below, above = (below, found) if found.mw <= mw + found.noise_mw else (found, above)
        return above

    def afforded(self, cost: float) -> RiskPoint:
        if cost < self._start.cost:
            raise beyond_budget(cost, self.points[0])
        fitting = [point for point in self.points if point.cost <= cost]
        if len(fitting) == len(self.points):
            return fitting[-1]
        return min([fitting[-1], self._for(cost)], key=lambda point: (point.mw, point.unsecured))

    def keep(self, *found: RiskPoint) -> None:
        """Those that better every cheaper one. The first always stays, as the yardstick."""
        kept, others = self.points[:1], dict.fromkeys([*self.points[1:], *found])
        for point in sorted(others, key=lambda point: point.cost):
            if all(
                point.mw < one.mw - one.noise_mw or point.unsecured < one.unsecured for one in kept
            ):
                kept.append(point)
        self.points = kept

    def _for(self, budget: float | None) -> RiskPoint:
        self.demands.start_over()
        found = secure(self._start, self.demands.requirements, self._study.settings.opf, budget)
        self.warnings += found.warnings
        return self.judged(found.dispatch)

    def _length(self, left: RiskPoint, right: RiskPoint) -> float:
        first, last = self.points[0], self.points[-1]
        fall = (left.mw - right.mw) / max(first.mw - last.mw, last.noise_mw)
        rise = (right.cost - left.cost) / (last.cost - first.cost or 1.0)
        return float(np.hypot(fall if np.isfinite(fall) else 0.0, rise))
