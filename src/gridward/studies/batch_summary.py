"""What a batch comes to over its period, added up row by row in bounded memory."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

from gridward.studies.batch import Row
from gridward.studies.capped_dispatch import RunStatus

MOST_PERIODS = 400
_MOST_FAILURES = 100
_MOST_WARNINGS = 5


@dataclass
class Totals:
    """Sums over rows, weighted by duration. Costs and exposures leave out the unsolved rows."""

    first: Row
    hours: float = 0.0
    hours_by_status: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    restricted_hours: float = 0.0
    load_mwh: float = 0.0
    traditional_cost: float = 0.0
    constrained_cost: float = 0.0
    traditional_exposed_mwh: float = 0.0
    constrained_exposed_mwh: float = 0.0
    traditional_risk_mwh: float = 0.0
    constrained_risk_mwh: float = 0.0
    # None once a row has a dispatch but not this figure.
    traditional_avoidable_mwh: float | None = 0.0
    constrained_avoidable_mwh: float | None = 0.0

    @property
    def dispatched_hours(self) -> float:
        return sum(self.hours_by_status[one] for one in get_args(RunStatus))

    def add(self, row: Row) -> None:
        hours = row.duration_h
        self.hours += hours
        self.hours_by_status[row.status] += hours
        self.load_mwh += row.load_mw * hours
        if row.status != "no_solution":
            self.restricted_hours += hours * bool(row.restricted_buses)
            self.traditional_cost += (row.traditional_cost or 0) * hours
            self.constrained_cost += (row.constrained_cost or 0) * hours
            self.traditional_exposed_mwh += (row.traditional_exposed_mw or 0) * hours
            self.constrained_exposed_mwh += (row.constrained_exposed_mw or 0) * hours
            self.traditional_risk_mwh += (row.traditional_risk_mw or 0) * hours
            self.constrained_risk_mwh += (row.constrained_risk_mw or 0) * hours
            self.traditional_avoidable_mwh = _plus(
                self.traditional_avoidable_mwh, row.traditional_avoidable_mw, hours
            )
            self.constrained_avoidable_mwh = _plus(
                self.constrained_avoidable_mwh, row.constrained_avoidable_mw, hours
            )


def _plus(total_mwh: float | None, mw: float | None, hours: float) -> float | None:
    return None if total_mwh is None or mw is None else total_mwh + mw * hours


@dataclass
class BusHours:
    flagged: float = 0.0
    flagged_after: float = 0.0
    restricted: float = 0.0


@dataclass
class Summary:
    scenarios: dict[str, Totals] = field(default_factory=dict)
    periods: dict[tuple[str, int], Totals] = field(default_factory=dict)
    buses: dict[tuple[str, int], BusHours] = field(default_factory=lambda: defaultdict(BusHours))
    failures: list[Row] = field(default_factory=list)  # the first rows that are not solved
    warnings: dict[str, int] = field(default_factory=dict)  # the first few, and their rows


def summarise(rows: Iterable[Row], step_count: int) -> Summary:
    """`rows` come in order of time."""
    summary, seen = Summary(), defaultdict[str, int](int)
    steps_a_period = _steps_a_period(step_count)
    for row in rows:
        period = row.scenario, seen[row.scenario] // steps_a_period
        seen[row.scenario] += 1
        summary.scenarios.setdefault(row.scenario, Totals(row)).add(row)
        summary.periods.setdefault(period, Totals(row)).add(row)
        for bus in row.flagged_buses or ():
            summary.buses[row.scenario, bus].flagged += row.duration_h
        for bus in row.flagged_buses_after or ():
            summary.buses[row.scenario, bus].flagged_after += row.duration_h
        for bus in row.restricted_buses or ():
            summary.buses[row.scenario, bus].restricted += row.duration_h
        if row.status != "solved" and len(summary.failures) < _MOST_FAILURES:
            summary.failures.append(row)
        for note in row.warnings:
            if note in summary.warnings or len(summary.warnings) < _MOST_WARNINGS:
                summary.warnings[note] = summary.warnings.get(note, 0) + 1
    return summary


def _steps_a_period(step_count: int) -> int:
    """A divisor or multiple of 24, so that the daily cycle does not beat against the periods."""
    least = -(-step_count // MOST_PERIODS)
    return next(size for size in (1, 2, 3, 4, 6, 12, -(-least // 24) * 24) if size >= least)
