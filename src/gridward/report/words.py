"""Numbers and terms as the pages word them."""

from gridward.base.wording import constrained_name, cost_unit, decimals_for, traditional_name
from gridward.formats.documents.records import Document

# The pages' scripts have the same in static/factors.js.
PLAIN_NAMES = {
    "qcr": "cyber risk",
    "crpi": "outage severity",
    "vdi": "voltage deviation",
    "svsi": "voltage stability",
    "vcpi": "nearness to collapse",
    "bc": "betweenness",
    "cc": "closeness",
    "ebc": "edge betweenness",
}


def factor_name(name: str) -> str:
    return f"{PLAIN_NAMES[name]} ({name.upper()})" if name in PLAIN_NAMES else name


def number(value: float | None, decimals: int = 1, signed: bool = False) -> str:
    """With thousands marked, a true minus sign, a dash for none, and never a negative zero."""
    if value is None:
        return "–"
    return f"{value:{'+' if signed else ''}z,.{decimals}f}".replace("-", "−")


def megawatts(value: float | None, decimals: int = 1) -> str:
    return number(value, decimals_for(value, decimals))


def percent(fraction: float | None, decimals: int = 0, signed: bool = False) -> str:
    return "–" if fraction is None else number(100 * fraction, decimals, signed) + "%"


def cost_of(dispatch: Document) -> str:
    return f"{number(dispatch['cost'], 0)} {cost_unit(dispatch)}"


def traditional_title(document: Document) -> str:
    return f"{traditional_name(document).capitalize()} dispatch"


def constrained_title(document: Document) -> str:
    return f"{constrained_name(document).capitalize()} dispatch"


def restriction(action: Document) -> str:
    """Such as 'cap 54.3 MW'."""
    if action["action"] == "disconnect":
        return "disconnect"
    return f"{'hold' if action['action'] == 'hold' else 'cap'} {number(action['limit_mw'])} MW"
