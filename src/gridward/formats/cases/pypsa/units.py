"""What injects power in a PyPSA network: loads, generators, storage and links."""

from collections.abc import Sequence

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints, joined
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.pypsa.files import Component, Snapshot
from gridward.grid.costs import Costs
from gridward.grid.elements import DcLines, Generators, UnitKind


class Ports:
    """Finds the AC bus that a column of a table names."""

    def __init__(self, names: Sequence[str], is_ac: Bools) -> None:
        self._count = int(is_ac.sum())
        positions = np.where(is_ac, np.cumsum(is_ac) - 1, -1).tolist()
        self._position = dict(zip(names, positions, strict=True))

    def of(self, table: Component, column: str, optional: bool = False) -> Ints:
        """Positions among the AC buses, or -1."""
        names = table.texts(column)
        for at, name in enumerate(names):
            if name not in self._position and (name or not optional):
                table.refuse(at, f"there is no bus {name!r}", f"Correct its {column}.")
        return np.array([self._position.get(name, -1) for name in names], dtype=np.int64)

    def total(self, table: Component, column: str, values: Complexes | Floats) -> Complexes:
        """The sum at each AC bus over the active rows."""
        at = self.of(table, column, optional=column not in ("bus", "bus0", "bus1"))
        counts = (at >= 0) & table.flags("active", True)
        total = np.zeros(self._count, complex)
        np.add.at(total, at[counts], values[counts])
        return total


def capacity(table: Component, column: str) -> Floats:
    """What an optimisation chose, where the capacity could be extended."""
    given, chosen = table.numbers(column, 0.0), table.numbers(f"{column}_opt", np.nan)
    return np.where(table.flags(f"{column}_extendable", False) & (chosen >= 0), chosen, given)


def fixed_load_mva(tables: dict[str, Component], ports: Ports, draft: Draft) -> Complexes:
    """Loads, stores, and the links that are no DC line, at their power in the file."""
    load = sum(
        ports.total(table, "bus", -table.numbers("sign", sign) * _power_mva(table))
        for table, sign in ((tables["loads"], -1), (tables["stores"], 1))
    )
    links = tables["links"]
    held, touches = ~_is_dc_line(links, ports), np.zeros(len(links), bool)
    for column in _ends(links):
        port = column.removeprefix("bus")
        efficiency = links.numbers("efficiency" + port * (port != "1"), 1.0)
        drawn = _sent_mw(links) * (1 if port == "0" else -efficiency)
        load = load + ports.total(links, column, drawn * held)
        touches |= ports.of(links, column, optional=True) >= 0
    draft.warn_of(
        "these links do not run between two AC buses, and are held as load at their p_set or p0",
        np.array(links.names)[held & touches & links.flags("active", True)],
    )
    if len(tables["processes"]):
        draft.refuse("processes", "they are not modelled", "Replace them with links or loads.")
    return np.asarray(load, complex)


def units_of(
    snapshot: Snapshot, ports: Ports, draft: Draft
) -> tuple[Generators, DcLines, Costs | None, Bools]:
    """Generators, storage units and DC terminals, their costs, and which have control Slack."""
    tables = snapshot.components
    generators, storage, links = tables["generators"], tables["storage_units"], tables["links"]
    plants = joined(
        _plants(generators, ports, snapshot.hours), _plants(storage, ports, snapshot.hours)
    )
    units = joined(plants, *_terminals(links, ports))
    units = units.changed(row=np.arange(len(units)) + 1)
    polynomial = np.vstack(
        [
            _costs(generators, generators.numbers("sign", 1.0)),
            _costs(storage, storage.numbers("sign", 1.0)),
            _costs(links, np.full(len(links), -1.0)),
            np.zeros((len(links), 3)),
        ]
    )
    is_line = _is_dc_line(links, ports) & links.flags("active", True)
    kept = np.r_[plants.bus >= 0, is_line, is_line]
    first = np.cumsum(kept)[len(plants) : len(plants) + len(links)][is_line] - 1
    dc_lines = DcLines(
        from_terminal=first,
        to_terminal=first + len(first),
        row=np.flatnonzero(is_line) + 1,
        loss_fraction=1 - links.numbers("efficiency", 1.0)[is_line],
    )
    draft.warn("PyPSA has no reactive limits, so an OPF takes generators' reactive power as free.")
    draft.warn_of("the state of charge does not limit an OPF of these", storage.names)
    draft.warn_of(
        "these can be extended, but no optimisation has sized them, so they have their given size",
        [
            name
            for table in tables.values()
            for size in ("p_nom", "s_nom")
            if f"{size}_opt" not in table.static
            for name in np.array(table.names)[table.flags(f"{size}_extendable", False)]
        ],
    )
    is_slack = np.zeros(len(units), bool)
    is_slack[: len(generators)] = np.array(generators.texts("control"), dtype=object) == "Slack"
    costs = Costs(polynomial[kept]) if polynomial[kept].any() else None
    return units.take(kept), dc_lines, costs, is_slack[kept]


def _power_mva(table: Component) -> Complexes:
    """The set point, or where there is none, what an optimisation found."""
    p_mw = table.numbers("p_set", table.numbers("p", 0.0))
    return np.asarray(p_mw + 1j * table.numbers("q_set", 0.0), complex)


def _plants(table: Component, ports: Ports, hours: float) -> Generators:
    is_generator = table.kind == "generators"
    sign = table.numbers("sign", 1.0)
    power, size = _power_mva(table) * sign, capacity(table, "p_nom") * sign
    shares = [
        table.numbers("p_min_pu", 0.0 if is_generator else -1.0),
        table.numbers("p_max_pu", 1.0),
    ]
    low, high = np.sort(np.where(np.equal(shares, 0), 0.0, shares * size), axis=0)
    is_load = (high <= 0) & (low < 0)
    controls = np.array(table.texts("control"), dtype=object)
    free_q = is_generator & ~is_load
    return Generators(
        bus=ports.of(table, "bus"),
        row=np.zeros(len(table), np.int64),
        label=np.array(table.names, dtype=object),
        in_service=table.flags("active", True)
        & (table.flags("status", True) | ~table.flags("committable", False)),
        kind=np.where(is_load, UnitKind.CONTROLLABLE_LOAD, UnitKind.GENERATOR),
        p_mw=power.real,
        q_mvar=power.imag,
        p_min_mw=low,
        p_max_mw=high,
        q_min_mvar=np.where(free_q, -np.inf, power.imag),
        q_max_mvar=np.where(free_q, np.inf, power.imag),
        regulates_voltage=is_generator & np.isin(controls, ("PV", "Slack")),
        ramp_10_mw=table.numbers("ramp_limit_up", np.nan) * np.abs(size) / max(6 * hours, 1),
    )


def _costs(table: Component, sign: Floats) -> Floats:
    """Against the power into the bus, which is `sign` times the one that PyPSA prices."""
    standing = table.numbers("stand_by_cost", 0.0) * table.flags("committable", False)
    linear, square = (table.numbers(f"marginal_cost{end}", 0.0) for end in ("", "_quadratic"))
    return np.column_stack([standing, linear / sign, square / sign**2])


def _ends(links: Component) -> list[str]:
    further = [name for name in links.static if name[:3] == "bus" and name[3:].isdecimal()]
    return list(dict.fromkeys(["bus0", "bus1", *further]))


def _is_dc_line(links: Component, ports: Ports) -> Bools:
    is_line = (ports.of(links, "bus0") >= 0) & (ports.of(links, "bus1") >= 0)
    for column in _ends(links)[2:]:
        is_line &= np.array(links.texts(column), dtype=object) == ""
    return is_line


def _sent_mw(links: Component) -> Floats:
    return links.numbers("p_set", links.numbers("p0", 0.0))


def _terminals(links: Component, ports: Ports) -> list[Generators]:
    size, sent = capacity(links, "p_nom"), _sent_mw(links)
    low, high = links.numbers("p_min_pu", 0.0), links.numbers("p_max_pu", 1.0)
    start = Generators(
        bus=ports.of(links, "bus0"),
        row=np.zeros(len(links), np.int64),
        label=np.array(links.names, dtype=object),
        kind=np.array(UnitKind.DC_TERMINAL),
        p_mw=-sent,
        p_min_mw=np.where(high == 0, 0.0, -high * size),
        p_max_mw=np.where(low == 0, 0.0, -low * size),
        q_min_mvar=np.array(0.0),
        q_max_mvar=np.array(0.0),
        regulates_voltage=np.array(False),
    )
    received = sent * links.numbers("efficiency", 1.0)
    end = start.changed(
        bus=ports.of(links, "bus1"), p_mw=received, p_min_mw=-np.inf, p_max_mw=np.inf
    )
    return [start, end]
