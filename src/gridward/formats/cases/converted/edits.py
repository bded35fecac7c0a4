"""Changes to powerio's own form of a case, so that its writers lose less."""

from typing import Any

from gridward.formats.cases.bus_ids import numbers_for_ids
from gridward.formats.cases.draft import Draft
from gridward.grid.settings import CaseSettings

_BUS_KEYS = ("bus", "from", "to", "regulated_bus", "control_bus", "controlled_bus", "slack_bus")


def renumber(case: dict[str, Any], draft: Draft, settings: CaseSettings) -> None:
    """Where a format has ids and no numbers, powerio counts the buses in the file's order."""
    buses = case["buses"]
    ids = [bus["name" if case["source_format"] == "ucte" else "uid"] for bus in buses]
    if all(name == str(bus["id"]) for name, bus in zip(ids, buses, strict=True)):
        return
    if [bus["id"] for bus in buses] != list(range(1, len(buses) + 1)):
        return  # the file has numbers too
    new = dict(enumerate(numbers_for_ids(ids, draft, settings, lowest=1), 1))

    def visit(part: Any) -> None:
        if isinstance(part, dict):
            part |= {
                key: new[part[key]]
                for key in _BUS_KEYS
                if isinstance(part.get(key), int) and part[key] in new
            }
        for inner in part.values() if isinstance(part, dict) else part:
            if isinstance(inner, dict | list):
                visit(inner)

    for bus, name in zip(buses, ids, strict=True):
        bus |= {"id": new[bus["id"]], "name": name}
    visit([table for table in case.values() if isinstance(table, list)])


def drop_detail(case: dict[str, Any], draft: Draft) -> None:
    """Its node-breaker detail has been reduced to buses, and would only be reported as lost."""
    detail = case.pop("detailed_connectivity", None) or {}
    for unit in case["generators"]:
        unit.pop("regulating_terminal", None)
    lost = ("voltage_source_converters", "line_commutated_converters", "dc_lines")
    draft.warn_of(
        "these parts of a DC grid are not modelled, and were left out",
        [f"{len(detail[name])} {name.replace('_', ' ')}" for name in lost if detail.get(name)],
    )


def as_sources(case: dict[str, Any]) -> None:
    """Static var compensators as condensers, and DC terminals that hold Q as such."""
    buses = {bus["id"]: bus for bus in case["buses"]}
    for unit in case.pop("static_var_compensators", ()):
        bus = buses[unit["bus"]]
        kv, on = bus["base_kv"], unit["regulating"]
        regulates = on and unit["regulation_mode"] == "voltage" and kv > 0
        held = -unit["reactive_power_setpoint_mvar"] if on and not regulates else 0.0
        low, high = (
            unit[f"b_{end}_siemens"] * kv**2 if regulates else held for end in ("min", "max")
        )
        case["generators"].append(
            {
                **dict.fromkeys(("pg", "pmin", "pmax"), 0.0),
                **{key: unit[key] for key in ("bus", "uid", "in_service")},
                "qg": held,
                "qmin": low,
                "qmax": high,
                "vg": unit["voltage_setpoint_kv"] / kv if regulates else bus["vm"],
                "mbase": case["base_mva"],
                "cost": None,
                "caps": {},
                "voltage_regulation_on": regulates,
                "regulated_bus": unit.get("regulated_bus"),
            }
        )
        if regulates and unit["in_service"] and bus["kind"] == "PQ":
            bus["kind"] = "PV"
    case["static_var_compensators"] = []
    for line in case["hvdc"]:
        for end, bus in (("f", line["from"]), ("t", line["to"])):
            if not line[f"v{end}"] > 0:
                line[f"v{end}"] = buses[bus]["vm"]
                line[f"qmin{end}"] = line[f"qmax{end}"] = line[f"q{end}"]
