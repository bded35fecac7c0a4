"""The secure dispatch on one screen: what it costs, what moves, and what is left."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gridward.base.wording import listing
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.devices import show_statuses_or_gap
from gridward.cli.views.state import cost_label
from gridward.report.security_words import (
    NOTICEABLE_COST,
    cause_of,
    comparison,
    headline,
    side_names,
)
from gridward.report.switching_words import switching_limits, switching_steps

_MOST_LISTED = 3


def show_secure(document: dict[str, Any]) -> None:
    say(f"{document['case']}: {headline(document)}.", "bold")
    show_statuses_or_gap(document["cyber"]["device_status"])
    show_comparison(document)
    say()
    show_security(document)


def show_switching(document: dict[str, Any]) -> None:
    for sentence in switching_steps(document):
        say(sentence, "bold")
    for sentence in switching_limits(document):
        say(sentence)


def show_security(document: dict[str, Any]) -> None:
    """`document` has the keys of a `SecurityPart`."""
    show_switching(document)
    for verb, sign in (("Raise", 1), ("Lower", -1)):
        if moves := [move for move in document["moves"] if sign * move["change_mw"] > 0]:
            say(f"{verb}: {listing(map(_move, moves), _MOST_LISTED)}.")
    if costs := [row for row in document["costs"] if row["added_cost"] >= NOTICEABLE_COST]:
        moved = document.get("state", "opf") != "opf"
        say(f"{'MW moved' if moved else 'Added cost'}: {listing(map(_cost, costs), _MOST_LISTED)}.")
    held: dict[str, list[str]] = defaultdict(list)
    for row in document["reserves"]:
        held[row["attack"]].append(f"{_unit(row)} {number(row['used_mw'], 0)} MW")
    for row in [row for row in costs if row["name"] in held and row["cause"] == "attack"][:1]:
        say(f"Reserve for {row['name']}: {listing(held[row['name']], _MOST_LISTED)}.")
    _show_list(document["unsecured"], "Not secured:", "bold red", _unsecured, "unsecured")
    _show_list(document["unavoidable"], "No dispatch can prevent:", "", _unavoidable, "attacks")


def show_comparison(document: dict[str, Any]) -> None:
    lines = comparison(document, cost_label(document["traditional"]), number)
    table(["", *side_names(document).values()], lines, text=[""])


def _show_list(
    rows: list[dict[str, Any]], title: str, style: str, text: Callable[[Any], str], noun: str
) -> None:
    if rows:
        say(title, style)
        for row in rows[:_MOST_LISTED]:
            say(f"  {row['name']}: {text(row)}.")
        say_rest(len(rows), _MOST_LISTED, noun)


def _unsecured(row: dict[str, Any]) -> str:
    return row["text"]


def _unavoidable(row: dict[str, Any]) -> str:
    return f"{number(row['unavoidable_mw'])} MW; {row['patch']}"


def _unit(row: dict[str, Any]) -> str:
    return f"unit {row['generator']} (bus {row['bus']})"


def _move(move: dict[str, Any]) -> str:
    return (
        f"{_unit(move)} by {number(abs(move['change_mw']))} to {number(move['constrained_mw'])} MW"
    )


def _cost(row: dict[str, Any]) -> str:
    return f"{number(row['added_cost'], 0 if row['added_cost'] >= 100 else 2)} for {cause_of(row)}"
