"""A secure dispatch in words and as a table, for the terminal, the pages and the console."""

from collections.abc import Callable
from math import log10
from typing import Protocol

from gridward.base.wording import counted, noticeable_mw, traditional_name
from gridward.formats.documents.records import Document
from gridward.report.switching_words import opened_branches

NOTICEABLE_COST = 0.005


class NumberFormat(Protocol):
    def __call__(self, value: float | None, decimals: int = 1, signed: bool = False) -> str: ...


def security_of(run: Document) -> Document:
    """A run by the secure method, in the shape of the document of `secure` less `capped`."""
    security = run["security"]
    return (
        run | security | {key: run[key] | security[key] for key in ("traditional", "constrained")}
    )


def mw_decimals(state: Document) -> int:
    """Enough to show any move or loss that is worth telling of on this grid."""
    return min(round(-log10(2 * noticeable_mw(state["load_mw"]))), 4)


def side_names(document: Document) -> dict[str, str]:
    names = {"traditional": traditional_name(document), "capped": "capped", "constrained": "secure"}
    return {key: name.capitalize() for key, name in names.items() if key in document}


def headline(document: Document) -> str:
    """With no capital and no full stop."""
    return "an override cannot be met; " * bool(document.get("unmet_caps")) + _outcome(document)


def _outcome(document: Document) -> str:
    attacks, outages = len(document["constrained"]["attacks"]), document["outages_checked"]
    asked = [counted(attacks, "credible attack")] * bool(attacks)
    asked += [counted(outages, "outage")] if outages else []
    if not asked:
        return "no attack is credible, so nothing was secured"
    if unsecured := document["unsecured"]:
        # A plant's attack may be open both for the load and for the frequency.
        dips = {row["name"] for row in unsecured if row["kind"] == "frequency"}
        left = len(dips) + sum(row["name"] not in dips for row in unsecured)
        spent = " within the budget" * any(row["reason"] == "budget" for row in unsecured)
        return f"only partly secured{spent}: {left:,} left open, of {' and '.join(asked)}"
    parts = [f"no avoidable loss in {asked[0]}"] * bool(attacks)
    parts += [f"no emergency limit passed in {asked[-1]}"] * bool(outages)
    opened = len(opened_branches(document))
    having = f"with {counted(opened, 'branch', 'branches')} open, " * bool(opened)
    return f"{having}the secure dispatch leaves {' and '.join(parts)}"


def left_out(document: Document) -> list[str]:
    """Sentences on the attacks that no figure of the document counts."""
    is_asked = document["provenance"]["settings"]["secure"]["coordinated"]
    if is_asked or len(document["cyber"]["devices"]) < 2:
        return []
    return ["Coordinated attacks, by a shared flaw or device, are left out."]


def comparison(document: Document, cost_label: str, number: NumberFormat) -> list[list[str]]:
    """Rows of a label, and then a cell for each of `side_names`."""
    sides = [document[key] for key in side_names(document)]
    first, base, digits = sides[0], sides[0]["cost"], mw_decimals(sides[0])

    def known(key: str, decimals: int, otherwise: str = "unknown") -> Callable[[Document], str]:
        return lambda side: otherwise if side[key] is None else number(side[key], decimals)

    def added(side: Document) -> str:
        more = side["cost"] - base
        part = f" ({number(100 * more / abs(base), 1, True)}%)" if round(base, 2) else ""
        return "" if side is first else number(more, 2, True) + part

    def worst(side: Document) -> str:
        lost = [row["load_lost_mw"] for row in side["attacks"]]
        return "unknown" if None in lost else number(max(lost), digits)

    def dip(side: Document) -> str:
        return number(max(row["dip_hz"] for row in side["frequency_dips"]), 3)

    lines = [
        (cost_label, known("cost", 2), True),
        ("Added", added, first["objective"] != "redispatch"),
        ("Cost, $/h", known("generation_cost", 2), "generation_cost" in first),
        ("Avoidable MW, summed", known("avoidable_mw", digits), first["attacks"]),
        ("Worst attack, MW lost", worst, first["attacks"]),
        (
            "Outages that fail",
            known("failing_outages", 0, "not checked"),
            document["outages_checked"],
        ),
        ("Frequency dip, Hz", dip, first["frequency_dips"]),
        ("Exposed MW", known("exposed_mw", digits), document["kind"] == "run"),
    ]
    return [[label, *map(cell, sides)] for label, cell, is_shown in lines if is_shown]


def cause_of(cost: Document) -> str:
    why = {"frequency": "the frequency after ", "outage": "the outage of "}.get(cost["cause"], "")
    return why + cost["name"]
