"""The risk on one screen: the worst attacks, what opens each, what goes dark, and why."""

from typing import Any

from gridward.base.wording import counted, listing, named_buses
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.devices import show_statuses
from gridward.report.attack_words import consequence, opened_by

_ROWS, _COORDINATED_ROWS, _EXPLAINED = 5, 2, 3
_STATES = {
    "opf": "the cheapest dispatch",
    "pf": "the case's own dispatch",
    "estimate": "the measured state",
}


def show_risk(document: dict[str, Any]) -> None:
    attacks, failed = document["attacks"], document["failed"]
    credible = sum(row["credible"] for row in attacks)
    say(
        f"{document['case']}: {at_risk(document)} "
        f"from {_STATES[document['state']]}. {credible:,} of {counted(len(attacks), 'attack')} "
        "credible.",
        "bold",
    )
    if failed:
        say(f"{counted(failed, 'solve')} failed: that loss is unknown, not zero.", "bold red")
    show_parts(document)
    show_statuses(document["cyber"]["device_status"])
    say()
    single = [row for row in attacks if row["kind"] != "coordinated"][:_ROWS]
    together = [row for row in attacks if row["kind"] == "coordinated"][:_COORDINATED_ROWS]
    shown = single + together
    table(
        ["Attack", "P", "Lost", "Unavoid.", "Cascade", "Risk", "Opened by"],
        map(_cells, shown),
        text=["Attack", "Opened by"],
    )
    say_rest(len(attacks), len(shown), "attacks")
    estimates = "; ~ is a linear estimate" * any(row["basis"] == "screen" for row in attacks)
    say(
        f"MW. Lost: the operator acts well. Cascade: nobody acts. Risk: P x lost{estimates}.", "dim"
    )
    say()
    for row in [row for row in single if row["causes"]][:_EXPLAINED]:
        say(explanation(row))
    if unseen := [row["name"] for row in attacks if row["credible"] and row["risk_mw"] == 0]:
        say(f"Credible, but no load is lost if the operator acts: {listing(unseen, 3)}.")
    if marked := [row["bus"] for row in document["stations"] if row["cip_014"]]:
        say(f"Meets CIP-014's line criteria (a screen, no finding): {named_buses(marked)}.")


def explanation(row: dict[str, Any]) -> str:
    return f"{row['name']}: {consequence(row)}."


def _cells(row: dict[str, Any]) -> list[str]:
    mark = "~" * (row["basis"] == "screen")
    name = (
        row["name"]
        if row["kind"] != "coordinated"
        else f"{counted(len(row['buses']), 'bus', 'buses')} at once"
    )
    return [
        name,
        f"{row['probability']:.3f}",
        "failed" if row["failed"] else mark + number(row["load_lost_mw"]),
        number(row["unavoidable_mw"]),
        number(row["cascade_mw"]),
        "?" if row["failed"] else mark + number(row["risk_mw"]),
        opened_by(row),
    ]


def at_risk(document: dict[str, Any]) -> str:
    return f"{'at least ' * bool(document['failed'])}{number(document['risk_mw'])} MW at risk"


def show_parts(document: dict[str, Any], indent: str = "") -> None:
    for key, name in (("areas", "area {area}"), ("islands", "the island of bus {first_bus}")):
        if len(parts := sorted(document[key], key=lambda part: -part["risk_mw"])) > 1:
            figures = (f"{number(part['risk_mw'])} in {name.format(**part)}" for part in parts)
            say(f"{indent}Of that, {listing(figures, 4 if key == 'areas' else 2)}.")
    if feeders := sorted(document.get("feeder_risks", ()), key=lambda row: -row["risk_mw"]):
        total, worst = sum(row["risk_mw"] for row in feeders), feeders[0]
        say(
            f"{indent}In the feeders, {number(total, 2)}; the most, {number(worst['risk_mw'], 2)}, "
            f"in {worst['feeder']}."
        )
