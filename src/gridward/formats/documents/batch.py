"""The summary of a batch. The rows themselves are in its Parquet files."""

from gridward.base.wording import counted
from gridward.formats.documents.frontier import percent
from gridward.formats.documents.records import Document
from gridward.formats.readers.profile_times import time_text
from gridward.studies.batch import Row
from gridward.studies.batch_profile import Profile
from gridward.studies.batch_summary import Summary, Totals


def batch_document(summary: Summary, profile: Profile) -> Document:
    def when(row: Row) -> Document:
        time = None if row.time is None else time_text(row.time, profile.is_utc)
        return {"scenario": row.scenario, "step": row.step, "time": time}

    order, times = list(summary.scenarios), profile.steps.time_s
    buses = sorted(
        summary.buses.items(), key=lambda it: (order.index(it[0][0]), -it[1].flagged, it[0][1])
    )
    periods = sorted(summary.periods.values(), key=lambda it: order.index(it.first.scenario))
    return {
        "steps": len(profile.steps),
        "start": None if times is None else time_text(int(times[0]), profile.is_utc),
        "end": None if times is None else time_text(int(times[-1]), profile.is_utc),
        "scenarios": [_scenario(totals) for totals in summary.scenarios.values()],
        "flagged_buses": [
            {
                "scenario": scenario,
                "bus": bus,
                "hours_flagged": hours.flagged,
                "hours_flagged_after": hours.flagged_after,
                "hours_restricted": hours.restricted,
            }
            for (scenario, bus), hours in buses
        ],
        "series": [when(totals.first) | _means(totals) for totals in periods],
        "failures": [
            when(row) | {"load_mw": row.load_mw, "status": row.status, "reason": row.reason}
            for row in summary.failures
        ],
        "warnings": _warnings(summary),
    }


def _scenario(totals: Totals) -> Document:
    added = totals.constrained_cost - totals.traditional_cost
    sums = {
        "traditional_cost": totals.traditional_cost,
        "constrained_cost": totals.constrained_cost,
        "cost_of_security": added,
        "cost_of_security_percent": percent(added, totals.traditional_cost),
        "traditional_exposed_mwh": totals.traditional_exposed_mwh,
        "constrained_exposed_mwh": totals.constrained_exposed_mwh,
    }
    return {
        "scenario": totals.first.scenario,
        "hours": totals.hours,
        **{
            f"{status}_hours": totals.hours_by_status[status]
            for status in ("solved", "caps_not_met", "no_solution")
        },
        "restricted_hours": totals.restricted_hours,
        **(sums if totals.dispatched_hours else dict.fromkeys(sums)),
    }


def _means(totals: Totals) -> Document:
    sums = {
        "added_cost": totals.constrained_cost - totals.traditional_cost,
        "traditional_exposed_mw": totals.traditional_exposed_mwh,
        "constrained_exposed_mw": totals.constrained_exposed_mwh,
    }
    hours = totals.dispatched_hours
    return {
        "hours": totals.hours,
        "load_mw": totals.load_mwh / totals.hours,
        **{name: total / hours if hours else None for name, total in sums.items()},
        "no_solution_hours": totals.hours_by_status["no_solution"],
    }


def _warnings(summary: Summary) -> list[str]:
    notes = [f"In {counted(rows, 'row')}: {note}" for note, rows in summary.warnings.items()]
    for name, totals in summary.scenarios.items():
        if lost := totals.hours_by_status["no_solution"]:
            notes.append(
                f"In the scenario '{name}', {lost:,.6g} h of {totals.hours:,.6g} have no solution. "
                "The costs and exposures over the period leave them out."
            )
    return notes
