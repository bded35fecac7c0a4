"""pandapower JSON. The source is edited as data: nothing that it names is imported."""

import json
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandapower

from gridward.formats.cases.writers.pandapower_network import whole_network
from gridward.grid.assemble import slack_buses
from gridward.grid.elements import Branches, UnitKind
from gridward.grid.model import Grid
from gridward.grid.state import State


class _Table:
    """One of the file's tables, in pandas' 'split' form."""

    def __init__(self, entry: dict[str, Any]) -> None:
        self._entry, stored = entry, entry["_object"]
        self._content = json.loads(stored) if isinstance(stored, str) else stored
        self._column = {name: at for at, name in enumerate(self._content["columns"])}
        self.rows = dict(zip(self._content["index"], self._content["data"], strict=True))
        self._is_changed = False

    def get(self, index: int, column: str, default: Any = None) -> Any:
        value = self.rows[index][self._column[column]] if column in self._column else None
        return default if value is None else value

    def set(self, index: int, **values: Any) -> None:
        for column, value in values.items():
            row, at = self.rows[index], self._column[column]
            value = value if isinstance(value, bool | str) else float(value) + 0.0
            if row[at] != value:
                row[at], self._is_changed = value, True

    def set_scaled(self, index: int, **powers: float) -> None:
        """What was scaled to nothing is left so, unless it must now give something."""
        scaling = self.get(index, "scaling", 1.0)
        if scaling:
            self.set(index, **{name: value / scaling for name, value in powers.items()})
        elif any(powers.values()):
            self.set(index, scaling=1.0, **powers)

    def append(self, **values: Any) -> None:
        kinds = self._entry.get("dtype", {})
        empty = {"bool": False, "float64": 0.0}
        index = max(self.rows, default=-1) + 1
        self.rows[index] = [values.get(name, empty.get(kinds.get(name))) for name in self._column]
        self._content["index"].append(index)
        self._content["data"].append(self.rows[index])
        self._is_changed = True

    def save(self) -> None:
        if self._is_changed and isinstance(self._entry["_object"], str):
            self._entry["_object"] = json.dumps(self._content, separators=(",", ":"))


def patched(text: str, before: Grid, state: State, notes: list[str]) -> str | None:
    def change(tables: dict[str, _Table]) -> None:
        _set_units(tables, before, state)
        _set_dc_lines(tables, state)
        _set_loads(tables["load"], before, state.grid)
        _keep_a_slack(tables, state.grid, notes)
        _set_voltages(tables.get("res_bus"), state, notes)

    names = ("ext_grid", "gen", "sgen", "load", "storage", "xward", "dcline", "res_bus")
    return _edited(text, names, change)


def switched_off(text: str, opened: Branches) -> str | None:
    """Of a line or transformer with parallel circuits, one circuit goes."""
    elements = [label.split() for label in opened.label]

    def change(tables: dict[str, _Table]) -> None:
        for element, index in elements:
            table, at = tables[element], int(index)
            if element == "switch":
                table.set(at, closed=False)
            elif (circuits := table.get(at, "parallel", 1)) > 1:
                table.set(at, parallel=circuits - 1)
            else:
                table.set(at, in_service=False)

    return _edited(text, tuple(element for element, _ in elements), change)


def _edited(
    text: str, names: tuple[str, ...], change: Callable[[dict[str, _Table]], None]
) -> str | None:
    document = json.loads(text)
    is_nested = isinstance(document["_object"], str)
    entries = json.loads(document["_object"]) if is_nested else document["_object"]
    try:
        tables = {name: _Table(entries[name]) for name in names if name in entries}
        change(tables)
    except KeyError:  # the columns of pandapower 1, in kW
        return None
    for table in tables.values():
        table.save()
    document["_object"] = json.dumps(entries) if is_nested else entries
    return json.dumps(document, indent=2) + text[len(text.rstrip()) :]


def fresh(state: State, notes: list[str]) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pandas' notices to pandapower's authors
        return json_text(whole_network(state, notes))


def json_text(net: Any) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pandapower.to_json(net)


def _elements(grid: Grid) -> Iterator[tuple[int, str, int]]:
    """Each unit's position, table and index there."""
    for at, label in enumerate(grid.generators.label):
        element, index = label.split()
        yield at, element, int(index)


def _set_units(tables: dict[str, _Table], before: Grid, state: State) -> None:
    units = state.grid.generators
    for at, element, index in _elements(state.grid):
        table, bus = tables[element], units.bus[at]
        if units.in_service[at] != before.generators.in_service[at]:
            table.set(index, in_service=bool(units.in_service[at]))
        if not units.in_service[at] or units.kind[at] == UnitKind.DC_TERMINAL:
            continue
        if units.regulates_voltage[at]:
            table.set(index, vm_pu=state.vm_pu[bus])
        if element == "ext_grid":
            table.set(index, va_degree=state.va_deg[bus])
        elif element == "gen":
            table.set_scaled(index, p_mw=state.p_mw[at])
        elif element != "xward":
            sign = 1 if element == "sgen" else -1
            table.set_scaled(index, p_mw=sign * state.p_mw[at], q_mvar=sign * state.q_mvar[at])


def _set_dc_lines(tables: dict[str, _Table], state: State) -> None:
    units, lines = state.grid.generators, state.grid.dc_lines
    for sending, receiving in zip(lines.from_terminal, lines.to_terminal, strict=True):
        # A line's own from end is listed first, and its power is negative when it receives.
        start, end = sorted((sending, receiving))
        tables["dcline"].set(
            int(units.label[start].split()[1]),
            p_mw=state.p_mw[sending] * (-1 if start == sending else 1),
            vm_from_pu=state.vm_pu[units.bus[start]],
            vm_to_pu=state.vm_pu[units.bus[end]],
        )


def _set_loads(table: _Table, before: Grid, grid: Grid) -> None:
    """An estimated load goes to the bus's first plain load, or to a new one."""
    special = ("controllable", "const_z_p_percent", "const_z_q_percent", "const_z_percent")
    plain = {
        grid.position_of.get(table.get(index, "bus")): index
        for index in reversed(table.rows)
        if table.get(index, "in_service") and table.get(index, "scaling", 1.0)
        if not any(table.get(index, name) for name in special)
    }
    more_mw = grid.buses.load_mw - before.buses.load_mw
    more_mvar = grid.buses.load_mvar - before.buses.load_mvar
    for at in np.flatnonzero(np.hypot(more_mw, more_mvar) > 1e-12).tolist():
        more = {"p_mw": float(more_mw[at]), "q_mvar": float(more_mvar[at])}
        if (index := plain.get(at)) is None:
            bus = int(grid.buses.number[at])
            table.append(bus=bus, name="gridward", scaling=1.0, in_service=True, type="wye", **more)
        else:
            scaling = table.get(index, "scaling", 1.0)
            table.set(index, **{n: table.get(index, n) + more[n] / scaling for n in more})


def _keep_a_slack(tables: dict[str, _Table], grid: Grid, notes: list[str]) -> None:
    """pandapower takes an island whose slack is disconnected for dead."""
    units = grid.generators
    orphaned = set(grid.island[slack_buses(grid)].tolist())
    plants = []
    for at, element, index in _elements(grid):
        if units.in_service[at] and (element == "ext_grid" or tables[element].get(index, "slack")):
            orphaned.discard(grid.island[units.bus[at]])
        elif units.in_service[at] and element == "gen":
            plants.append((units.p_max_mw[at], index, grid.island[units.bus[at]]))
    for _, index, island in sorted(plants, reverse=True):
        if island in orphaned:
            orphaned.remove(island)
            tables["gen"].set(index, slack=True)
            notes.append(f"the slack is disconnected, so gen {index} is now the slack.")


def _set_voltages(results: _Table | None, state: State, notes: list[str]) -> None:
    if results and results.rows:
        for number, at in state.grid.position_of.items():
            if number in results.rows:
                results.set(number, vm_pu=state.vm_pu[at], va_degree=state.va_deg[at])
        notes.append("its results, but for the voltages, are still the source's: run runpp.")
