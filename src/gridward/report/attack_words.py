"""An attack's cause and consequence in words, for the page and the terminal."""

from gridward.base.wording import listing
from gridward.formats.documents.records import Document
from gridward.report.words import megawatts

COLLAPSE = (
    "A voltage collapse is met by shedding all over its island, so the cascade's figure may be far "
    "too high."
)
UNATTENDED = (
    "Doing nothing is not safer: the cascade loses less only because it lets units rise at once, "
    "and voltage and frequency go where they will."
)
_BASES = {
    "exploited": "an exploited flaw",
    "vector": "a rated flaw",
    "estimated": "a scored flaw",
    "assumed": "assumed",
    "unreachable": "out of reach",
}


def consequence(row: Document) -> str:
    dark = listing((f"{one['bus']} ({megawatts(one['mw'], 0)})" for one in row["dark_loads"]), 3)
    causes = [cause for cause in row["causes"] if cause["limit"] != "cut_off"][:2]
    why = " and ".join(cause["text"] for cause in causes)
    if row["cut_off_mw"]:
        why = f"{megawatts(row['cut_off_mw'], 0)} MW is cut off" + f", and {why}" * bool(why)
    noun = "bus" if len(row["dark_loads"]) == 1 else "buses"
    return f"MW lost at {noun} {dark}; {why}" if dark else why


def opened_by(row: Document) -> str:
    basis = row["probability_basis"]
    if row["device"] is None:
        return {"bad_data": "bad measurements", "listed": "your list"}.get(basis, "assumed")
    flaw = "compromised" if basis == "compromised" else row["cve"] or _BASES[basis]
    return f"{row['device']}, {flaw}"
