"""The frontier as a table, then the rule and the answers against it."""

from typing import Any

from gridward.base.wording import named_buses, standing_name, traditional_name
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.devices import show_compromise, show_statuses_or_gap
from gridward.cli.views.state import cost_label
from gridward.report.frontier_words import marked_points, meaning, standing

_CHANGES_SHOWN = 5


def show_frontier(document: dict[str, Any]) -> None:
    points, rule = document["points"], document["rule"]
    moves, start = document["objective"] == "redispatch", standing_name(document)
    what, by_risk = "MW moved" if moves else "cost", document.get("by") == "risk"
    measure = "load at risk" if by_risk else "exposure"
    show_compromise(document)
    say(
        f"{document['case']}: {what} against {measure}, from the {start} dispatch to the safest.",
        "bold",
    )
    show_statuses_or_gap(document["device_status"])
    (_show_risks if by_risk else _show_exposures)(document, moves)
    say()
    if len(points) == 1:
        say(
            f"No dispatch {'was found that risks' if by_risk else 'exposes'} less than the {start}."
        )
    if not rule["restricted_buses"]:
        say("The threshold rule restricts nothing.")
    else:
        unmet = " (its caps are not all met)" if rule["status"] == "caps_not_met" else ""
        where = named_buses(rule["restricted_buses"])
        say(f"The threshold rule restricts {where}{unmet}: {_figures(rule, moves)}.")
        if rule["frontier_cost"] is not None:
            say(
                f"The frontier reaches that {measure} for {number(rule['frontier_cost'], 2)}, "
                f"a saving of {number(rule['saving'], 2)} ({number(rule['saving_percent'], 2)}%)."
            )
    if answer := document["for_budget"]:
        budget = f"{answer['budget_percent']:g}% {'of the load moved' if moves else 'more'}"
        _show_answer(f"The safest dispatch for {budget}", answer, document)
    if answer := document["for_cap"]:
        best = "least redispatch" if moves else "cheapest dispatch"
        _show_answer(f"The {best} within {answer['max_exposed_mw']:g} MW", answer, document)


def _show_exposures(document: dict[str, Any], moves: bool) -> None:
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
            for point in document["points"]
        ),
    )


def _show_risks(document: dict[str, Any], moves: bool) -> None:
    columns = {
        "Expected MW": ("expected_avoidable_mw", 2),
        "Avoidable MW": ("avoidable_mw", 1),
        "Open": ("unsecured", 0),
        cost_label(document): ("cost", 2),
        "% of load" if moves else "Added %": ("added_cost_percent", 2),
        **({"Risk MW": ("risk_mw", 1)} if "risk_mw" in document["points"][0] else {}),
    }
    rows = (
        [*(number(point.get(key), decimals) for key, decimals in columns.values()), label]
        for label, point in marked_points(document)
    )
    table([*columns, ""], rows, text=[""])
    say(meaning(document), "dim")


def _figures(point: dict[str, Any], moves: bool) -> str:
    share = number(point["added_cost_percent"], 2, signed=not moves)
    price = f"MW moved ({share}% of the load)" if moves else f"({share}%)"
    return f"{standing(point, number)}, for {number(point['cost'], 2)} {price}"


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
