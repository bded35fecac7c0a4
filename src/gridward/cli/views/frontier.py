"""The frontier as a table, then the rule and the answers against it."""

from typing import Any

from gridward.base.wording import named_buses
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.state import cost_label

_CHANGES_SHOWN = 5


def show_frontier(document: dict[str, Any]) -> None:
    points, rule = document["points"], document["rule"]
    say(
        f"{document['case']}: cost against exposure, from the cheapest dispatch to the safest.",
        "bold",
    )
    say()
    table(
        ["Exposed MW", cost_label(document), "Added", "Added %", "Per exposed MW"],
        (
            [
                number(point["exposed_mw"], 2),
                number(point["cost"], 2),
                number(point["added_cost"], 2),
                number(point["added_cost_percent"], 2),
                number(point["price_per_exposed_mwh"], 2),
            ]
            for point in points
        ),
    )
    say()
    if len(points) == 1:
        say("No dispatch exposes less than the cheapest.")
    if not rule["restricted_buses"]:
        say("The threshold rule restricts nothing.")
    else:
        unmet = " (its caps are not all met)" if rule["status"] == "caps_not_met" else ""
        where = named_buses(rule["restricted_buses"])
        say(f"The threshold rule restricts {where}{unmet}: {_figures(rule)}.")
        if rule["frontier_cost"] is not None:
            say(
                f"The frontier reaches that exposure for {number(rule['frontier_cost'], 2)}, "
                f"a saving of {number(rule['saving'], 2)} ({number(rule['saving_percent'], 2)}%)."
            )
    if answer := document["for_budget"]:
        _show_answer(f"The safest dispatch for {answer['budget_percent']:g}% more", answer)
    if answer := document["for_cap"]:
        _show_answer(f"The cheapest dispatch within {answer['max_exposed_mw']:g} MW", answer)


def _figures(point: dict[str, Any]) -> str:
    return (
        f"{number(point['exposed_mw'], 2)} MW exposed, for {number(point['cost'], 2)} "
        f"({number(point['added_cost_percent'], 2, signed=True)}%)"
    )


def _show_answer(question: str, answer: dict[str, Any]) -> None:
    say()
    say(f"{question}: {_figures(answer)}.", "bold")
    if changes := answer["changes"]:
        table(
            ["Bus", "Probability", "Traditional MW", "MW"],
            (
                [
                    row["bus"],
                    f"{row['probability']:.3f}",
                    number(row["traditional_mw"]),
                    number(row["p_mw"]),
                ]
                for row in changes[:_CHANGES_SHOWN]
            ),
        )
        say_rest(len(changes), _CHANGES_SHOWN, "changes")
