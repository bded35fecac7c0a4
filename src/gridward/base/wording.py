"""Small pieces of the sentences in warnings and errors."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from math import floor, log10
from typing import Any


def listing(items: Iterable[object], most: int = 8) -> str:
    """'1, 2, 3 and 40 more'."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def decimals_for(mw: float | None, usual: int = 1) -> int:
    """So many that a microgrid's kilowatts do not show as 0 MW: two digits, down to 0.1 kW."""
    if mw is None or not 5e-5 <= abs(mw) < 1:
        return usual
    return max(usual, min(1 - floor(log10(abs(mw))), 4))


def noticeable_mw(load_mw: float) -> float:
    """The least move or loss worth telling of, on a grid with this load: less on a microgrid."""
    return min(0.05, 1e-3 * load_mw) if load_mw > 0 else 0.05


def counted(number: int, singular: str, plural: str = "") -> str:
    """'1 bus' or '1,200 buses'."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def named_buses(numbers: Iterable[object]) -> str:
    """'bus 7' or 'buses 7, 8'."""
    items = list(numbers)
    return f"{'bus' if len(items) == 1 else 'buses'} {listing(items)}"


def constrained_name(document: Mapping[str, Any]) -> str:
    """What the `constrained` dispatch of a document is called: 'capped' or 'secure'."""
    return {"caps": "capped", "secure": "secure"}[document.get("method", "caps")]


def traditional_name(document: Mapping[str, Any]) -> str:
    """What the dispatch that a document's study starts from is called."""
    names = {"opf": "traditional", "pf": "own", "estimate": "estimated"}
    return names[document.get("state", "opf")]


def standing_name(document: Mapping[str, Any]) -> str:
    """The same where it stands alone, and not beside another: 'the ... dispatch stands'."""
    names = {"opf": "cheapest", "pf": "case's own", "estimate": "estimated"}
    return names[document.get("state", "opf")]


def attacked_names(document: Mapping[str, Any]) -> dict[str, str]:
    """By its key, the name of each dispatch that an attack or a sweep has simulated."""
    names = {"traditional": traditional_name(document), "constrained": constrained_name(document)}
    rows = document.get("plants", [document])
    return {key: name for key, name in names.items() if any(row[key] for row in rows)}


def cost_unit(document: Mapping[str, Any]) -> str:
    units = {"cost": "$/h", "losses": "MW generated", "redispatch": "MW moved"}
    return units[document.get("objective", "cost")]


def unmet_cap(cap: Mapping[str, Any]) -> str:
    """What a row of `unmet_caps` says of its unit. A small unit's excess never reads as 0.00."""
    if cap["quantity"] == "disconnect":
        if round(cap["value"], 2) == 0:
            return "it cannot be disconnected, as the grid needs its reactive power"
        return f"it cannot be disconnected, and runs at {cap['value']:,.2f} MW"
    unit = "MVAr" if cap["quantity"].startswith("q") else "MW"
    form = "z,.2f" if round(cap["excess"], 2) else "z,.5f"
    value, excess, limit = (format(cap[key], form) for key in ("value", "excess", "cap"))
    return f"{value} {unit}, {excess} beyond its cap of {limit}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for a misspelt name: the nearest known one, or else the choices."""
    choices = list(known)
    if close := get_close_matches(word.lower(), choices, n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Use one of: {listing(choices, 20)}."


def safe(text: object) -> str:
    """`text` on one line, with control characters spelt out."""
    line = str(text)
    return line if line.isprintable() else "".join(map(_visible, line))


def _visible(character: str) -> str:
    return character if character.isprintable() else ascii(character)[1:-1]
