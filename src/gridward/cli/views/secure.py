"""The secure dispatch on one screen: what it costs, what moves, and what is left."""

from collections import defaultdict
from functools import partial
from typing import Any

from gridward.base.wording import listing, unmet_cap
from gridward.cli.terminal import megawatts, number, say, say_rest, show_what_fits, table
from gridward.cli.views.devices import show_compromise, show_statuses_or_gap
from gridward.cli.views.state import cost_label
from gridward.report.instruction import load_and_dc_sentences, moves_of
from gridward.report.security_words import (
    NOTICEABLE_COST,
    cause_of,
    comparison,
    headline,
    left_out,
    side_names,
)
from gridward.report.switching_words import switching_limits, switching_steps

MOST_LISTED = 3
_ALARM = "bold red"


def show_secure(document: dict[str, Any]) -> None:
    show_what_fits(partial(_show_secure, document), MOST_LISTED)


def _show_secure(document: dict[str, Any], most: int) -> None:
    show_compromise(document)
    say(f"{document['case']}: {headline(document)}.", "bold")
    show_statuses_or_gap(document["cyber"]["device_status"])
    show_comparison(document)
    say()
    show_unmet_overrides(document, most)
    show_security(document, most)


def show_switching(document: dict[str, Any]) -> None:
    for sentence in switching_steps(document):
        say(sentence, "bold")
    for sentence in switching_limits(document):
        say(sentence)


def show_unmet_overrides(document: dict[str, Any], most: int) -> None:
    unmet = sorted(document["unmet_caps"], key=lambda cap: -cap["excess"])
    _show_list("Overrides not met:", [f"{_unit(c)}: {unmet_cap(c)}" for c in unmet], most, _ALARM)


def show_security(document: dict[str, Any], most: int) -> None:
    """`document` has the keys of a `SecurityPart`. With `most` at 0 it is as short as can be."""
    show_switching(document)
    inline, units = max(most, 1), moves_of(document, document["moves"])
    for verb, sign in (("Raise", 1), ("Lower", -1)):
        if moves := [move for move in units if sign * move["change_mw"] > 0]:
            say(f"{verb}: {listing(map(_move, moves), inline)}.")
    for sentence in load_and_dc_sentences(document, document["moves"]):
        say(sentence)
    if costs := [row for row in document["costs"] if row["added_cost"] >= NOTICEABLE_COST]:
        moved = document.get("state", "opf") != "opf"
        say(f"{'MW moved' if moved else 'Added cost'}: {listing(map(_cost, costs), inline)}.")
    held: dict[str, list[str]] = defaultdict(list)
    for row in document["reserves"]:
        held[row["attack"]].append(f"{_unit(row)} {megawatts(row['used_mw'], 0)} MW")
    for row in [row for row in costs if row["name"] in held and row["cause"] == "attack"][
        : min(most, 1)
    ]:
        say(f"Reserve for {row['name']}: {listing(held[row['name']], inline)}.")
    _show_list("Not secured:", list(map(_unsecured, document["unsecured"])), most, _ALARM)
    _show_list("No dispatch can prevent:", list(map(_unavoidable, document["unavoidable"])), most)


def show_comparison(document: dict[str, Any]) -> None:
    lines = comparison(document, cost_label(document["traditional"]), number)
    table(["", *side_names(document).values()], lines, text=[""])
    for sentence in left_out(document):
        say(sentence)


def _show_list(title: str, items: list[str], most: int, style: str = "") -> None:
    if items and not most:
        say(f"{title} {listing(items, 1)}.", style)
    elif items:
        say(title, style)
        for item in items[:most]:
            say(f"  {item}.")
        say_rest(len(items), most, "of these")


def _unsecured(row: dict[str, Any]) -> str:
    return f"{row['name']}: {row['text']}"


def _unavoidable(row: dict[str, Any]) -> str:
    return f"{row['name']}: {megawatts(row['unavoidable_mw'])} MW; {row['patch']}"


def _unit(row: dict[str, Any]) -> str:
    return f"unit {row['generator']} (bus {row['bus']})"


def _move(move: dict[str, Any]) -> str:
    change, output = megawatts(abs(move["change_mw"])), megawatts(move["constrained_mw"])
    return f"{_unit(move)} by {change} to {output} MW"


def _cost(row: dict[str, Any]) -> str:
    return f"{number(row['added_cost'], 0 if row['added_cost'] >= 100 else 2)} for {cause_of(row)}"
