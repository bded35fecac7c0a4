"""The branches to open beforehand in words, for the terminal and the pages."""

from gridward.base.wording import cost_unit, counted, listing
from gridward.formats.documents.records import Document

_REFUSALS = {
    "no_gain": "would gain nothing",
    "n1": "would add an N-1 violation",
    "risk": "would raise the risk",
    "less_secure": "would {less_secure}",
    "no_dispatch": "had no dispatch",
    "splits": "would let an outage split the grid",
    "not_ours": "cannot be switched safely",
    "not_tried": "not tried",
}
_GOALS = {
    "crpi": ("no flagged bus has a CRPI to lower", "flag another bus or miss a cap"),
    "cost": ("security adds no cost", "be less secure"),
}


def opened_branches(document: Document) -> list[Document]:
    return list(document.get("switching", {}).get("opened", ()))


def branch_name(row: Document) -> str:
    return f"branch {row['branch']} ({row['from_bus']}–{row['to_bus']})"


def opening(document: Document) -> str:
    """Such as 'open branch 3 (1–5)', or nothing."""
    opened = opened_branches(document)
    if len(opened) > 2:
        return f"open {counted(len(opened), 'branch', 'branches')}"
    return f"open {listing(map(branch_name, opened))}" if opened else ""


def switching_steps(document: Document) -> list[str]:
    """A sentence for each opening, with what it bought."""
    unit = cost_unit(document["traditional"])
    return [
        f"Open {branch_name(row)}: {', '.join(_changes(row['before'], row['after'], unit))}."
        for row in opened_branches(document)
    ]


def switching_limits(document: Document) -> list[str]:
    """Why no more are opened, and what was not tried."""
    if not (part := document.get("switching")):
        return []
    nothing, less_secure = _GOALS[part["goal"]]
    further, sentences = "further " * bool(part["opened"]), []
    if part["stopped"] == "nothing_to_gain":
        sentences.append(f"No {further}switch helps: {nothing}.")
    elif part["stopped"] == "none_helps":
        count = {row["reason"]: row["branches"] for row in part["refusals"]}
        reasons = [f"{count[key]:,} {text}" for key, text in _REFUSALS.items() if key in count]
        tried = ", of those tried" * ("not_tried" in count)
        why = ", ".join(reasons).format(less_secure=less_secure)
        sentences.append(f"No {further}switch helps{tried}" + f": {why}" * bool(why) + ".")
    if left := max((row["not_tried"] for row in part["opened"]), default=0):
        sentences.append(f"A better choice may be among up to {left:,} branches not tried.")
    return sentences


def _changes(before: Document, after: Document, unit: str) -> list[str]:
    def change(key: str, label: str, decimals: int, suffix: str = "") -> list[str]:
        if before[key] is None or after[key] is None:
            return []
        old, new = (f"{side[key]:,.{decimals}f}" for side in (before, after))
        return [f"{label} {old} to {new}{suffix}"] * (old != new or key in ("crpi", "risk_mw"))

    return [
        *change("crpi", "CRPI of flagged buses", 2),
        *change("flagged", "flagged", 0),
        *change("avoidable_mw", "avoidable", 1, " MW"),
        *change("failing_outages", "failing outages", 0),
        f"{after['cost'] - before['cost']:+z,.2f} {unit}",
        *(change("risk_mw", "risk", 1, " MW") or ["risk not known in full"]),
    ]
