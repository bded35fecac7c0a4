"""The Gen records of a PowerWorld auxiliary file: ids, participation factors and costs."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gridward.formats.cases.cost_curves import Curve, curve_through
from gridward.formats.cases.draft import Draft

# DATA (Gen, [fields]) { ... }, or the concise Gen (fields) { ... }.
_SECTION = re.compile(
    r"^[ \t]*(?:DATA[^(\n]*\(\s*Gen\s*,\s*\[([^\]]*)\][^)]*\)|Gen\s*\(([^)]*)\))"
    r"\s*\{(.*?)^[ \t]*\}",
    re.IGNORECASE | re.MULTILINE | re.DOTALL,
)
_TOKEN = re.compile(
    r'//[^\n]*|<SUBDATA\s+(?P<kind>\w+)\s*>(?P<lines>.*?)</SUBDATA>|"(?P<text>(?:[^"\n]|"")*)"'
    r'|(?P<word>[^\s,"]+)',
    re.IGNORECASE | re.DOTALL,
)
_COMMENT = re.compile(r"//[^\n]*")
# Concise names → the older ones.
_SYNONYMS = {
    "id": "genid",
    "partfact": "genparfac",
    "agc": "genagcable",
    "mwmax": "genmwmax",
    "costmodel": "gencostmodel",
    "fuelcost": "genfuelcost",
    "fixedcost": "genfixedcost",
    "variableom": "genvariableom",
    **{f"cubic{letter}": f"genio{letter}" for letter in "abcd"},
}


class Unit(NamedTuple):
    bus: int
    id: str
    participation: float
    cost: Curve | None


@dataclass
class _Record:
    fields: dict[str, str] = field(default_factory=dict)
    bids: str = ""


def unit_records(text: str, draft: Draft) -> list[Unit]:
    """In the file's order. A later section adds to the record of the same bus and id."""
    records: dict[tuple[str, str], _Record] = {}
    for record in _records(text):
        bus = record.fields.get("busnum", "")
        known = records.setdefault((bus, record.fields.get("genid", "1")), record)
        known.fields |= record.fields
        known.bids = record.bids or known.bids
    units = []
    for (bus, name), record in records.items():
        try:
            units.append(Unit(int(bus or -1), name, _participation(record), _cost(record)))
        except ValueError as error:
            problem = f"its cost or participation factor cannot be read ({str(error)[:100]})"
            draft.refuse(f"Gen {bus} {name!r}", problem, "Correct it, or save the file again.")
    draft.stop_at_faults()
    return units


def _records(text: str) -> Iterator[_Record]:
    for older, concise, body in _SECTION.findall(text):
        names = [name.strip().lower() for name in _COMMENT.sub("", older or concise).split(",")]
        names = [_SYNONYMS.get(name, name) for name in names]
        found: list[_Record] = []
        count = 0
        for token in _TOKEN.finditer(body):
            if token["kind"] and token["kind"].lower() == "bidcurve" and found:
                found[-1].bids = _COMMENT.sub("", token["lines"])
            elif (value := token["word"] or token["text"]) is not None:
                if count % len(names) == 0:
                    found.append(_Record())
                found[-1].fields[names[count % len(names)]] = value.strip()
                count += 1
        yield from found


def _number(record: _Record, name: str, default: float = 0.0) -> float:
    return float(record.fields.get(name) or default)


def _participation(record: _Record) -> float:
    share = _number(record, "genparfac", math.nan)
    off_agc = record.fields.get("genagcable", "").lower() == "no"
    return 0.0 if off_agc and not math.isnan(share) else share


def _cost(record: _Record) -> Curve | None:
    """Fuel prices the input-output curve, A included. The other fixed cost is in $/h as it is."""
    model = record.fields.get("gencostmodel", "").lower()
    fuel = _number(record, "genfuelcost", 1.0)
    a, b, c, d = (fuel * _number(record, f"genio{letter}") for letter in "abcd")
    fixed = _number(record, "gentotalfixedcosts", _number(record, "genfixedcost") + a)
    if model == "cubic":
        return Curve([fixed, b + _number(record, "genvariableom"), c, d])
    if not (model.startswith("piecewise") and record.bids.strip()):
        return None
    # Each price holds from its MW to the next; the first also below, and the last beyond.
    mw, price = np.array(record.bids.replace(",", " ").split(), float).reshape(-1, 2).T
    mw = np.r_[mw, max(_number(record, "genmwmax"), mw[-1] + 1)]
    cost = fixed + np.cumsum(np.r_[mw[0] * price[0], np.diff(mw) * price])
    return curve_through(np.column_stack([mw, cost]))
