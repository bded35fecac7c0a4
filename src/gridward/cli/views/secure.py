"""The secure dispatch on one screen: what it costs, what moves, and what is left."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from gridward.base.wording import counted, listing, traditional_name
from gridward.cli.terminal import number, say, say_rest, table
from gridward.cli.views.state import cost_label

_SIDES = {"traditional": "Traditional", "capped": "Capped", "constrained": "Secure"}
_MOST_LISTED = 3


def show_secure(document: dict[str, Any]) -> None:
    say(f"{document['case']}: {_headline(document)}", "bold")
    say()
    _show_comparison(document)
    say()
    show_security(document)


def show_security(document: dict[str, Any]) -> None:
    """`document` has the keys of a `SecurityPart`."""
    for verb, sign in (("Raise", 1), ("Lower", -1)):
        if moves := [move for move in document["moves"] if sign * move["change_mw"] > 0]:
            say(f"{verb}: {listing(map(_move, moves), _MOST_LISTED)}.")
    if costs := [row for row in document["costs"] if row["added_cost"] >= 0.005]:
        moved = document.get("state", "opf") != "opf"
        say(f"{'MW moved' if moved else 'Added cost'}: {listing(map(_cost, costs), _MOST_LISTED)}.")
    held: dict[str, list[str]] = defaultdict(list)
    for row in document["reserves"]:
        held[row["attack"]].append(f"{_unit(row)} {number(row['used_mw'], 0)} MW")
    for row in [row for row in costs if row["name"] in held and row["cause"] == "attack"][:1]:
        say(f"Reserve for {row['name']}: {listing(held[row['name']], _MOST_LISTED)}.")
    _show_list(document["unsecured"], "Not secured:", "bold red", _unsecured, "unsecured")
    _show_list(document["unavoidable"], "No dispatch can prevent:", "", _unavoidable, "attacks")


def _headline(document: dict[str, Any]) -> str:
    attacks, outages = len(document["constrained"]["attacks"]), document["outages_checked"]
    asked = [counted(attacks, "credible attack")] * bool(attacks)
    asked += [counted(outages, "outage")] if outages else []
    if not asked:
        return "no attack is credible, so nothing was secured."
    if left := len(document["unsecured"]):
        spent = " within the budget" * any(r["reason"] == "budget" for r in document["unsecured"])
        return f"only partly secured{spent}: {left:,} left open, of {' and '.join(asked)}."
    parts = [f"no avoidable loss in {asked[0]}"] * bool(attacks)
    parts += [f"no limit passed in {asked[-1]}"] * bool(outages)
    return f"the secure dispatch leaves {' and '.join(parts)}."


def _show_comparison(document: dict[str, Any]) -> None:
    sides, base = [document[key] for key in _SIDES], document["traditional"]["cost"]

    def line(label: str, cell: Callable[[dict[str, Any]], str]) -> list[str]:
        return [label, *map(cell, sides)]

    def added(side: dict[str, Any]) -> str:
        part = f" ({(side['cost'] - base) / abs(base):+z.1%})" if round(base, 2) else ""
        return "" if side is sides[0] else number(side["cost"] - base, 2, True) + part

    def worst(side: dict[str, Any]) -> str:
        lost = [row["load_lost_mw"] for row in side["attacks"]]
        return "unknown" if None in lost else number(max(lost))

    lines = [line(cost_label(sides[0]), lambda side: number(side["cost"], 2)), line("Added", added)]
    if sides[0]["objective"] == "redispatch":
        del lines[1]  # the start has moved nothing
    if "generation_cost" in sides[0]:
        lines.append(line("Cost, $/h", lambda side: number(side["generation_cost"], 2)))
    if sides[0]["attacks"]:
        lines += [
            line("Avoidable MW, summed", lambda side: _known(side["avoidable_mw"], 1, "unknown")),
            line("Worst attack, MW lost", worst),
        ]
    if document["outages_checked"]:
        lines.append(
            line(
                "Outages that fail", lambda side: _known(side["failing_outages"], 0, "not checked")
            )
        )
    if sides[0]["frequency_dips"]:
        lines.append(
            line(
                "Frequency dip, Hz",
                lambda side: number(max(row["dip_hz"] for row in side["frequency_dips"]), 3),
            )
        )
    names = _SIDES | {"traditional": traditional_name(document).capitalize()}
    table(["", *names.values()], lines, text=[""])


def _known(value: float | None, decimals: int, otherwise: str) -> str:
    return otherwise if value is None else number(value, decimals)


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
    why = {"frequency": "the frequency after ", "outage": "the outage of "}.get(row["cause"], "")
    return (
        f"{number(row['added_cost'], 0 if row['added_cost'] >= 100 else 2)} for {why}{row['name']}"
    )
