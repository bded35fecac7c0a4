"""The rows of a report's tables: picked from a document and put in order."""

from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

from gridward.base.wording import counted, noticeable_mw
from gridward.formats.documents.outages import worst_outages
from gridward.formats.documents.records import Document
from gridward.report.columns import flaw_of

_OUTAGES_SHOWN = 15


def dispatch_changes(run: Document) -> list[Document]:
    """The generators that move, the largest move first."""
    restricted = {unit for action in run["actions"] for unit in action["generators"]}
    pairs = zip(run["traditional"]["generators"], run["constrained"]["generators"], strict=True)
    rows = [
        {
            "old": old,
            "new": new,
            "change_mw": new["p_mw"] - old["p_mw"],
            "restricted": old["generator"] in restricted,
        }
        for old, new in pairs
    ]
    least_mw = noticeable_mw(run["traditional"]["load_mw"])
    moved = [row for row in rows if abs(row["change_mw"]) >= least_mw]
    return sorted(moved, key=lambda row: -round(abs(row["change_mw"]), 2))


def outage_pairs(run: Document) -> list[tuple[Document, Document]]:
    """The worst outages of either dispatch under both; failing such, those of the highest PI."""
    parts = run["n1"]["traditional"], run["n1"]["constrained"]

    def key(outage: Document) -> tuple[object, ...]:
        return outage.get("branch"), outage.get("generator"), *outage.get("branches", ())

    tables = "confirmed", "unit_outages", "transformer_outages"
    before, after = (
        {key(outage): outage for table in tables for outage in part.get(table, ())}
        for part in parts
    )
    worst = zip_longest(*(worst_outages(part, _OUTAGES_SHOWN) for part in reversed(parts)))
    chosen = dict.fromkeys([*(key(outage) for pair in worst for outage in pair if outage), *before])
    return [(before[one], after[one]) for one in chosen if one in before and one in after][
        :_OUTAGES_SHOWN
    ]


def attack_paths(document: Document, scores: Sequence[Document]) -> list[Document]:
    """With each device's record, and the bus to which cyber risk adds most first."""
    cyber, score_of = document["cyber"], {row["bus"]: row for row in scores}
    devices = {device["name"]: device for device in cyber["devices"]}
    paths = [
        path
        | {
            "score": score_of[path["bus"]],
            "steps": [devices[name] | {"flaw": flaw_of(devices[name])} for name in path["devices"]],
        }
        for path in cyber["attack_paths"]
    ]
    return sorted(paths, key=lambda path: -path["score"]["cyber_contribution"])


def heaviest_branches(state: Document) -> list[Document]:
    rated = [branch for branch in state["branches"] if branch["loading"] is not None]
    return sorted(rated, key=lambda branch: -branch["loading"])


def doubtful_and_firm(weights: Document) -> list[Document]:
    """The buses that are flagged or may be, the highest score first."""
    rows = [row for row in weights["buses"] if row["verdict"] != "clear"]
    return sorted(rows, key=lambda row: -row["cq"])


def weights_headline(weights: Document) -> str:
    count = Counter(row["verdict"] for row in weights["buses"])
    change = f"a {100 * weights['spread']:g}% change of the weights and ρ"
    near = counted(count["near"], "more bus", "more buses")
    if flags := count["firm"] + count["fragile"]:
        survive = "survives" if count["firm"] == 1 else "survive"
        return (
            f"{count['firm']:,} of {counted(flags, 'flag')} {survive} {change}; {near} may get one"
        )
    return f"No bus is flagged; with {change}, {count['near']:,} may be"
