"""A batch over its period: what security cost, which buses were flagged, what failed."""

from typing import Any

from gridward.base.wording import counted
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.devices import show_compromise

_BUSES_SHOWN, _FAILURES_SHOWN = 10, 3


def show_batch(document: dict[str, Any]) -> None:
    period = f", {document['start']} to {document['end']}" if document["start"] else ""
    show_compromise(document)
    say(f"{document['case']}: {counted(document['steps'], 'step')}{period}.", "bold")
    if resumed := document["resumed_steps"]:
        say(f"{counted(resumed, 'step')} had been done before.")
    say()
    if document.get("method") == "secure":
        _show_security(document["scenarios"])
    added = "Cost of security, $" if document["objective"] == "cost" else "Added losses, MWh"
    table(
        ["Scenario", "Solved h", "Unmet h", "Unsolved h", added, "%", "Exposed MWh", "After"],
        (
            [
                row["scenario"],
                *(_hours(row[f"{key}_hours"]) for key in ("solved", "caps_not_met", "no_solution")),
                number(row["cost_of_security"], 0),
                number(row["cost_of_security_percent"], 2),
                number(row["traditional_exposed_mwh"], 0),
                number(row["constrained_exposed_mwh"], 0),
            ]
            for row in document["scenarios"]
        ),
        text=["Scenario"],
    )
    say()
    if rows := [row for row in document["scenarios"] if "traditional_risk_mwh" in row]:
        keys = ("traditional_risk_mwh", "constrained_risk_mwh")
        cells = ([row["scenario"], *(number(row[key], 0) for key in keys)] for row in rows)
        table(["Scenario", "At risk MWh", "After"], cells, text=["Scenario"])
        say()
    _show_buses(document["flagged_buses"])
    say()
    for row in document["failures"][:_FAILURES_SHOWN]:
        say(f"{row['time'] or row['step']}, {row['scenario']}: {row['reason']}", "red")
    say(f"Every step is a row of the Parquet files under {document['folder']}.")


def _show_security(rows: list[dict[str, Any]]) -> None:
    keys = ("traditional_avoidable_mwh", "constrained_avoidable_mwh")
    table(
        ["Scenario", "Secured h", "Partly secured h", "Avoidable MWh", "After"],
        (
            [
                row["scenario"],
                *(_hours(row[key]) for key in ("solved_hours", "partly_secured_hours")),
                *("unknown" if row[key] is None else number(row[key], 0) for key in keys),
            ]
            for row in rows
        ),
        text=["Scenario"],
    )
    say("An hour in which no attack is credible counts as secured, which is not the same as safe.")
    say()


def _show_buses(rows: list[dict[str, Any]]) -> None:
    if not rows:
        say("No bus was flagged in a step that has a solution.")
        return
    keys = ("hours_flagged", "hours_flagged_after", "hours_restricted")
    ranked = sorted(rows, key=lambda row: (-row["hours_restricted"], -row["hours_flagged"]))
    table(
        ["Scenario", "Bus", "Flagged h", "After", "Restricted h"],
        (
            [row["scenario"], row["bus"], *(_hours(row[key]) for key in keys)]
            for row in ranked[:_BUSES_SHOWN]
        ),
        text=["Scenario"],
    )
    say_rest(len(rows), _BUSES_SHOWN, "rows")


def _hours(hours: float) -> str:
    return number(hours, 0 if hours == round(hours) else 2)
