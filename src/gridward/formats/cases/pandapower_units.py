"""The elements of a pandapower network that become generators, with their limits and costs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridward.base.arrays import Bools, Floats, joined
from gridward.formats.cases.cost_curves import Curve, costs_of, curve_through
from gridward.formats.cases.draft import Draft
from gridward.grid.costs import Costs
from gridward.grid.elements import DcLines, Generators, UnitKind

_POLYNOMIAL_COLUMNS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}
_COUNTED_AS_CONSUMPTION = ("load", "storage", "dcline")


def numbers(table: Any, column: str, default: float | Floats) -> Floats:
    """A column that may be absent or have gaps."""
    values = table.get(column)
    given = np.nan if values is None else values.to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(given), default, given) + np.zeros(len(table))


def flags(table: Any, column: str, default: bool) -> Bools:
    return numbers(table, column, default) != 0


def units_of(net: Any, xward_buses: Any) -> tuple[Generators, DcLines]:
    """External grids, generators, static generators, controllable loads, wards, DC terminals."""
    plants = joined(
        _units(net, "ext_grid", net.ext_grid, p_min_mw=numbers(net.ext_grid, "min_p_mw", -np.inf)),
        _generators(net),
        _injections(net, "sgen", net.sgen),
        _injections(net, "load", net.load[flags(net.load, "controllable", False)]),
        _injections(net, "storage", net.storage[flags(net.storage, "controllable", False)]),
        _units(net, "xward", net.xward, bus=xward_buses, p_max_mw=0.0),
    )
    lines = net.dcline[flags(net.dcline, "in_service", True)]
    first = len(plants) + np.arange(len(lines))
    forward = numbers(lines, "p_mw", 0) >= 0
    dc_lines = DcLines(
        from_terminal=np.where(forward, first, first + len(lines)),
        to_terminal=np.where(forward, first + len(lines), first),
        row=net.dcline.index.get_indexer(lines.index) + 1,
        loss_mw=numbers(lines, "loss_mw", 0),
        loss_fraction=numbers(lines, "loss_percent", 0) / 100,
    )
    ends = [_terminals(net, lines, "from", forward), _terminals(net, lines, "to", ~forward)]
    units = joined(plants, *ends)
    return units.changed(row=np.arange(len(units)) + 1), dc_lines


def _units(net: Any, element: str, table: Any, **columns: Any) -> Generators:
    usual = {
        "bus": net.bus.index.get_indexer(table.get("bus", [])),
        "row": 0,
        "label": np.array([f"{element} {index}" for index in table.index], dtype=object),
        "in_service": flags(table, "in_service", True),
        "vm_setpoint_pu": numbers(table, "vm_pu", 1.0),
        "p_max_mw": numbers(table, "max_p_mw", np.inf),
        "q_min_mvar": numbers(table, "min_q_mvar", -np.inf),
        "q_max_mvar": numbers(table, "max_q_mvar", np.inf),
        "machine_base_mva": numbers(table, "sn_mva", 0.0),
        # By default the external grid has all the weight, which says nothing of the plants.
        "participation": numbers(table, "slack_weight", 0.0) if _has_weights(net) else np.nan,
    }
    return Generators(**usual | columns)


def _has_weights(net: Any) -> bool:
    return bool(flags(net.gen, "slack_weight", False).any())


def _generators(net: Any) -> Generators:
    table = net.gen
    p_mw = table.p_mw.to_numpy(float) * numbers(table, "scaling", 1.0)
    free = flags(table, "controllable", True)
    return _units(
        net,
        "gen",
        table,
        p_mw=p_mw,
        p_min_mw=np.where(free, numbers(table, "min_p_mw", np.minimum(p_mw, 0)), p_mw),
        p_max_mw=np.where(free, numbers(table, "max_p_mw", np.inf), p_mw),
    )


def _injections(net: Any, element: str, table: Any) -> Generators:
    """Elements that hold P and Q in a power flow, and in an OPF too unless `controllable`."""
    sign = -1 if element in _COUNTED_AS_CONSUMPTION else 1
    free, columns = flags(table, "controllable", False), {}
    for power, unit in (("p", "mw"), ("q", "mvar")):
        held = table[f"{power}_{unit}"].to_numpy(float) * numbers(table, "scaling", 1.0)
        low = numbers(table, f"min_{power}_{unit}", np.minimum(held, 0) if power == "p" else held)
        high = numbers(table, f"max_{power}_{unit}", np.maximum(held, 0) if power == "p" else held)
        low, high = (sign * np.where(free, limit, held) for limit in (low, high)[::sign])
        columns[f"{power}_{unit}"] = sign * held
        columns |= {f"{power}_min_{unit}": low, f"{power}_max_{unit}": high}
    if element == "sgen":
        scaling = numbers(table, "scaling", 1.0)
        limits = [numbers(table, f"{end}_q_mvar", np.nan) * scaling for end in ("min", "max")]
        low, high = np.where(scaling < 0, limits[::-1], limits)
        columns |= {
            "q_held_min_mvar": np.where(np.isnan(low), -np.inf, low),
            "q_held_max_mvar": np.where(np.isnan(high), np.inf, high),
        }
    kind = UnitKind.CONTROLLABLE_LOAD if element == "load" else UnitKind.GENERATOR
    return _units(net, element, table, regulates_voltage=False, kind=kind, **columns)


def _terminals(net: Any, lines: Any, end: str, sends: Bools) -> Generators:
    sent = np.abs(numbers(lines, "p_mw", 0))
    received = sent * (1 - numbers(lines, "loss_percent", 0) / 100) - numbers(lines, "loss_mw", 0)
    return _units(
        net,
        "dcline",
        lines,
        bus=net.bus.index.get_indexer(lines[f"{end}_bus"]),
        kind=UnitKind.DC_TERMINAL,
        p_mw=np.where(sends, -sent, received),
        p_min_mw=np.where(sends, -numbers(lines, "max_p_mw", np.inf), -np.inf),
        p_max_mw=np.where(sends, 0, np.inf),
        q_min_mvar=numbers(lines, f"min_q_{end}_mvar", -np.inf),
        q_max_mvar=numbers(lines, f"max_q_{end}_mvar", np.inf),
        vm_setpoint_pu=numbers(lines, f"vm_{end}_pu", 1.0),
    )


def costs_of_units(net: Any, units: Generators, draft: Draft) -> tuple[Costs | None, Costs | None]:
    """The active and the reactive costs. A DC line's are those of its from terminal."""
    by_power = {power: _curves(net, power) for power in "pq"}
    first = {label: at for at, label in reversed(list(enumerate(units.label)))}
    if by_power["p"]:
        varies = units.in_service & (units.p_min_mw < units.p_max_mw)
        varies &= units.kind != UnitKind.DC_TERMINAL
        free = [label for label in units.label[varies] if label not in by_power["p"]]
        draft.warn_of("these have no cost, so an OPF takes their power as free", free)

    def costs(curves: Mapping[str, Curve]) -> Costs:
        own = {first[label]: curve for label, curve in curves.items() if label in first}
        return costs_of([own.get(at, Curve()) for at in range(len(units))])

    reactive = costs(by_power["q"])
    has_reactive = reactive.polynomial.any() or reactive.breakpoints
    return costs(by_power["p"]) if by_power["p"] else None, reactive if has_reactive else None


def _curves(net: Any, power: str) -> dict[str, Curve]:
    polynomials, pieces = net.poly_cost, net.pwl_cost[net.pwl_cost.power_type == power]
    columns = [numbers(polynomials, name, 0.0) for name in _POLYNOMIAL_COLUMNS[power]]
    curves = [Curve(row) for row in np.column_stack(columns).tolist()]
    for points in pieces.points:
        # Rows of (from, to, price); the first piece passes through the origin.
        start, end, price = np.array(points, dtype=float).T
        if (start[1:] != end[:-1]).any():
            raise ValueError("the pieces of a pwl_cost do not follow one another")
        cost = np.cumsum(np.r_[start[0] * price[0], (end - start) * price])
        curves.append(curve_through(np.column_stack([np.r_[start[0], end], cost])))
    owners = zip(
        [*polynomials.et, *pieces.et], [*polynomials.element, *pieces.element], strict=True
    )
    return {
        f"{element} {int(index)}": curve.mirrored() if element in _COUNTED_AS_CONSUMPTION else curve
        for (element, index), curve in zip(owners, curves, strict=True)
    }
