"""Branch ratings that powerio reads but does not write: IIDM's limits, and ratings as currents."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

from gridward.grid.elements import Branches
from gridward.grid.model import Grid

# Branches by from bus and normal rating, since the conversion puts them in another order.
Rated: TypeAlias = set[tuple[int, float]]

# A limit that holds for less leaves no time to redispatch, so it is no emergency rating.
_SHORTEST_EMERGENCY_S = 600
_NO_LIMIT = 1e9
_RATES = ("rate_a", "rate_b", "rate_c")


def restore_ratings(case: dict[str, Any], data: bytes) -> Rated:
    """Give powerio's case its ratings in MVA at 1 pu, and return those that limit the current."""
    form = case["source_format"]
    if form in ("xiidm", "jiidm"):
        return _from_operational_limits(case)
    lines_by_current = transformers_by_current = False
    if form == "psse-rawx":
        header = json.loads(data)["network"]["caseid"]
        given = dict(zip(map(str.lower, header["fields"]), header["data"], strict=False))
        lines_by_current, transformers_by_current = (
            float(given.get(name) or 0) > 0 for name in ("nxfrat", "xfrrat")
        )
    elif form == "ucte":
        lines_by_current = transformers_by_current = True
        for branch in case["branches"]:
            branch["current_ratings"] = None  # it has them in MVA too
    currents = {
        _key(branch["from"], branch["rate_a"])
        for branch in case["branches"]
        if (transformers_by_current if branch["tap"] else lines_by_current)
    }
    windings = [winding for unit in case["transformers_3w"] for winding in unit["windings"]]
    return currents | {_key(w["bus"], w["rate_a"]) for w in windings if transformers_by_current}


def mark_currents(grid: Grid, currents: Rated) -> Branches:
    """powerio's RAW says that every line is rated by current, whatever its source says."""
    keys = map(_key, grid.branch_buses[:, 0].tolist(), grid.branches.rating_mva.tolist())
    return grid.branches.changed(rates_current=[key in currents for key in keys])


def _key(bus: int, rating: float) -> tuple[int, float]:
    return bus, round(rating, 6)


def _from_operational_limits(case: dict[str, Any]) -> Rated:
    base_kv = {bus["id"]: bus["base_kv"] for bus in case["buses"]}
    groups = defaultdict(list)
    for group in (case.get("detailed_connectivity") or {}).get("operational_limit_groups", ()):
        if group.get("selected"):
            groups[group["equipment"]["local_id"], group["terminal"]].append(group)
    rated = [(b, b["uid"], {1: b["from"], 2: b["to"]}) for b in case["branches"]]
    for unit in case["transformers_3w"]:
        rated += [(w, unit["uid"], {end: w["bus"]}) for end, w in enumerate(unit["windings"], 1)]
    currents = set()
    for element, name, ends in rated:
        limits = [
            limit
            for end, bus in ends.items()
            for group in groups[name, end]
            for limit in _limits(group, base_kv[bus])
        ]
        if limits:
            for rate, values in zip(_RATES, zip(*limits, strict=True), strict=False):
                element[rate] = min(values)
            if "current_ratings" in element:
                element["current_ratings"] = None
            if min(limits)[-1]:
                currents.add(_key(next(iter(ends.values())), element["rate_a"]))
    return currents


def _limits(group: dict[str, Any], kv: float) -> Iterator[tuple[float, float, float, bool]]:
    """Permanent, longest temporary and highest temporary limit, and whether they are currents."""
    for kind in ("current", "apparent_power", "active_power"):
        limits = group.get(f"{kind}_limits") or {}
        normal = limits.get("permanent_limit")
        if not (isinstance(normal, int | float) and 0 < normal < _NO_LIMIT):
            continue
        lasting = sorted(
            limit["value"]
            for limit in limits.get("temporary_limits", ())
            if limit["acceptable_duration_seconds"] >= _SHORTEST_EMERGENCY_S
            and isinstance(limit["value"], int | float)
            and normal < limit["value"] < _NO_LIMIT
        ) or [normal]
        to_mva = math.sqrt(3) * kv / 1000 if kind == "current" else 1.0
        yield normal * to_mva, lasting[0] * to_mva, lasting[-1] * to_mva, kind == "current"
