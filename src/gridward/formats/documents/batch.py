"""The summary of a batch. The rows themselves are in its Parquet files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal, NotRequired, TypedDict

from gridward.base.wording import counted
from gridward.dispatch.policy_settings import Method
from gridward.formats.documents.definition import Part, Table, definition, with_warnings
from gridward.formats.documents.frontier import percent
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import compromised_devices
from gridward.formats.readers.profile_times import time_text
from gridward.studies.batch import Row
from gridward.studies.batch_profile import Profile
from gridward.studies.batch_summary import Summary, Totals
from gridward.studies.threat import Threat


class ScenarioRow(TypedDict):
    scenario: str
    compromised: list[str]
    hours: float
    solved_hours: float
    caps_not_met_hours: float
    no_solution_hours: float
    restricted_hours: float
    traditional_cost: float | None
    constrained_cost: float | None
    cost_of_security: float | None
    cost_of_security_percent: float | None
    traditional_exposed_mwh: float | None
    constrained_exposed_mwh: float | None
    traditional_risk_mwh: NotRequired[float | None]
    constrained_risk_mwh: NotRequired[float | None]
    # These three under the secure method.
    partly_secured_hours: NotRequired[float]
    traditional_avoidable_mwh: NotRequired[float | None]
    constrained_avoidable_mwh: NotRequired[float | None]


class FlaggedBusRow(TypedDict):
    scenario: str
    bus: int
    hours_flagged: float
    hours_flagged_after: float
    hours_restricted: float


class StepName(TypedDict):
    scenario: str
    step: int
    time: str | None


class PeriodRow(StepName):
    hours: float
    load_mw: float
    added_cost: float | None
    traditional_exposed_mw: float | None
    constrained_exposed_mw: float | None
    traditional_risk_mw: NotRequired[float | None]
    constrained_risk_mw: NotRequired[float | None]
    no_solution_hours: float


class FailureRow(StepName):
    load_mw: float
    status: str
    reason: str | None


@definition
class BatchDocument(Part):
    objective: Literal["cost", "losses"]
    method: Method
    folder: str
    resumed_steps: int
    steps: int
    start: str | None
    end: str | None
    scenarios: Table[ScenarioRow]
    """Hours, costs and exposure over the period."""
    flagged_buses: Table[FlaggedBusRow]
    series: Table[PeriodRow]
    failures: Table[FailureRow]


def batch_document(
    summary: Summary,
    profile: Profile,
    objective: Literal["cost", "losses"],
    folder: Path,
    resumed_steps: int,
    threats: Mapping[str, Threat],
    has_risk: bool = False,
    method: Method = "caps",
) -> Document:
    def when(row: Row) -> StepName:
        time = None if row.time is None else time_text(row.time, profile.is_utc)
        return {"scenario": row.scenario, "step": row.step, "time": time}

    order, times = list(summary.scenarios), profile.steps.time_s
    buses = sorted(
        summary.buses.items(), key=lambda it: (order.index(it[0][0]), -it[1].flagged, it[0][1])
    )
    periods = sorted(summary.periods.values(), key=lambda it: order.index(it.first.scenario))
    body = BatchDocument(
        objective=objective,
        method=method,
        folder=str(folder.resolve()),
        resumed_steps=resumed_steps,
        steps=len(profile.steps),
        start=None if times is None else time_text(int(times[0]), profile.is_utc),
        end=None if times is None else time_text(int(times[-1]), profile.is_utc),
        scenarios=[
            _scenario(totals, threats[name], has_risk, method)
            for name, totals in summary.scenarios.items()
        ],
        flagged_buses=[
            {
                "scenario": scenario,
                "bus": bus,
                "hours_flagged": hours.flagged,
                "hours_flagged_after": hours.flagged_after,
                "hours_restricted": hours.restricted,
            }
            for (scenario, bus), hours in buses
        ],
        series=[_period(when(totals.first), totals, has_risk) for totals in periods],
        failures=[
            {**when(row), "load_mw": row.load_mw, "status": row.status, "reason": row.reason}
            for row in summary.failures
        ],
    )
    return with_warnings(body, _warnings(summary))


def _scenario(totals: Totals, threat: Threat, has_risk: bool, method: Method) -> ScenarioRow:
    def if_known(total: float | None) -> float | None:
        return total if totals.dispatched_hours else None

    added, hours = totals.constrained_cost - totals.traditional_cost, totals.hours_by_status
    row: ScenarioRow = {
        "scenario": totals.first.scenario,
        "compromised": compromised_devices(threat.assessment.inventory, threat.assessment.settings),
        "hours": totals.hours,
        "solved_hours": hours["solved"],
        "caps_not_met_hours": hours["caps_not_met"],
        "no_solution_hours": hours["no_solution"],
        "restricted_hours": totals.restricted_hours,
        "traditional_cost": if_known(totals.traditional_cost),
        "constrained_cost": if_known(totals.constrained_cost),
        "cost_of_security": if_known(added),
        "cost_of_security_percent": if_known(percent(added, totals.traditional_cost)),
        "traditional_exposed_mwh": if_known(totals.traditional_exposed_mwh),
        "constrained_exposed_mwh": if_known(totals.constrained_exposed_mwh),
    }
    if has_risk:
        row["traditional_risk_mwh"] = if_known(totals.traditional_risk_mwh)
        row["constrained_risk_mwh"] = if_known(totals.constrained_risk_mwh)
    if method == "secure":
        row["partly_secured_hours"] = hours["partly_secured"]
        row["traditional_avoidable_mwh"] = if_known(totals.traditional_avoidable_mwh)
        row["constrained_avoidable_mwh"] = if_known(totals.constrained_avoidable_mwh)
    return row


def _period(start: StepName, totals: Totals, has_risk: bool) -> PeriodRow:
    def mean(total: float) -> float | None:
        return total / totals.dispatched_hours if totals.dispatched_hours else None

    row: PeriodRow = {
        "scenario": start["scenario"],
        "step": start["step"],
        "time": start["time"],
        "hours": totals.hours,
        "load_mw": totals.load_mwh / totals.hours,
        "added_cost": mean(totals.constrained_cost - totals.traditional_cost),
        "traditional_exposed_mw": mean(totals.traditional_exposed_mwh),
        "constrained_exposed_mw": mean(totals.constrained_exposed_mwh),
        "no_solution_hours": totals.hours_by_status["no_solution"],
    }
    if has_risk:
        row["traditional_risk_mw"] = mean(totals.traditional_risk_mwh)
        row["constrained_risk_mw"] = mean(totals.constrained_risk_mwh)
    return row


def _warnings(summary: Summary) -> list[str]:
    notes = [f"In {counted(rows, 'row')}: {note}" for note, rows in summary.warnings.items()]
    for name, totals in summary.scenarios.items():
        if lost := totals.hours_by_status["no_solution"]:
            notes.append(
                f"In the scenario '{name}', {lost:,.6g} h of {totals.hours:,.6g} have no solution. "
                "The costs and exposures over the period leave them out."
            )
        if partly := totals.hours_by_status["partly_secured"]:
            notes.append(
                f"In the scenario '{name}', {partly:,.6g} h of {totals.hours:,.6g} are only partly "
                "secured."
            )
    return notes
