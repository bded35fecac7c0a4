"""The frontier as a table, then the rule and the answers against it."""

from typing import Any

from gridward.base.wording import named_buses, standing_name, traditional_name
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.state import cost_label

_CHANGES_SHOWN = 5


def show_frontier(document: dict[str, Any]) -> None:
    points, rule = document["points"], document["rule"]
    moves, start = document["objective"] == "redispatch", standing_name(document)
    what = "MW moved" if moves else "cost"
    say(
        f"{document['case']}: {what} against exposure, from the {start} dispatch to the safest.",
        "bold",
    )
    say()
    table(
        [
            "Exposed MW",
            cost_label(document),
            "Added",
            "% of load" if moves else "Added %",
            "Per exposed MW",
        ],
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
        say(f"No dispatch exposes less than the {start}.")
    if not rule["restricted_buses"]:
        say("The threshold rule restricts nothing.")
    else:
        unmet = " (its caps are not all met)" if rule["status"] == "caps_not_met" else ""
        where = named_buses(rule["restricted_buses"])
        say(f"The threshold rule restricts {where}{unmet}: {_figures(rule, moves)}.")
        if rule["frontier_cost"] is not None:
            say(
                f"The frontier reaches that exposure for {number(rule['frontier_cost'], 2)}, "
                f"a saving of {number(rule['saving'], 2)} ({number(rule['saving_percent'], 2)}%)."
            )
    if answer := document["for_budget"]:
        budget = f"{answer['budget_percent']:g}% {'of the load moved' if moves else 'more'}"
        _show_answer(f"The safest dispatch for {budget}", answer, document)
    if answer := document["for_cap"]:
        best = "least redispatch" if moves else "cheapest dispatch"
        _show_answer(f"The {best} within {answer['max_exposed_mw']:g} MW", answer, document)


def _figures(point: dict[str, Any], moves: bool) -> str:
    share = number(point["added_cost_percent"], 2, signed=not moves)
    price = f"MW moved ({share}% of the load)" if moves else f"({share}%)"
    return f"{number(point['exposed_mw'], 2)} MW exposed, for {number(point['cost'], 2)} {price}"


def _show_answer(question: str, answer: dict[str, Any], document: dict[str, Any]) -> None:
    say()
    say(f"{question}: {_figures(answer, answer['objective'] == 'redispatch')}.", "bold")
    if changes := answer["changes"]:
        table(
            ["Bus", "Probability", f"{traditional_name(document).capitalize()} MW", "MW"],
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
